"""Mocapsmith. Nothing here imports bpy until `register` runs, so `mocapsmith.core` needs no Blender."""


def register() -> None:
    from . import registration

    registration.register()


def unregister() -> None:
    from . import registration

    registration.unregister()
