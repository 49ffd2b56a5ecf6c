"""Mocapsmith. Nothing here imports bpy until `register` runs, so `mocapsmith.core` needs numpy alone."""


def register() -> None:
    from . import registration

    registration.register()


def unregister() -> None:
    from . import registration

    registration.unregister()
