"""Everything that the add-on puts into Blender, and takes out again."""

from contextlib import ExitStack
from types import ModuleType

import bpy

from . import cli
from .operators import bake, bvh_export, bvh_import, cleanup, combine, ik, layers, modal, poses, reshape
from .ui import cleanup_panel, edit_panel, ik_panel, menus, overlay, panels, settings, summary

_MODULES = (
    bvh_import,
    bvh_export,
    poses,
    ik,
    layers,
    combine,
    reshape,
    cleanup,
    bake,
    settings,
    menus,
    panels,
    ik_panel,
    edit_panel,
    cleanup_panel,
)

_undo = ExitStack()


def _classes() -> list[type]:
    """Those with an ID of their own. Panels appear in the order in which they are registered."""
    found = [cls for module in _MODULES for cls in vars(module).values() if _is_defined_in(cls, module)]
    return sorted(found, key=lambda cls: getattr(cls, "bl_order", 0))


def _is_defined_in(cls: object, module: ModuleType) -> bool:
    return isinstance(cls, type) and cls.__module__ == module.__name__ and "bl_idname" in vars(cls)


def register() -> None:
    unregister()
    for cls in _classes():
        bpy.utils.register_class(cls)
        _undo.callback(bpy.utils.unregister_class, cls)
    bpy.types.WindowManager.mocapsmith = bpy.props.PointerProperty(type=settings.Settings)
    _undo.callback(delattr, bpy.types.WindowManager, "mocapsmith")
    for handlers, handler in summary.HANDLERS:
        handlers.append(handler)
        _undo.callback(handlers.remove, handler)
    for space, draw, stage in overlay.DRAWERS:
        _undo.callback(space.draw_handler_remove, space.draw_handler_add(draw, (), "WINDOW", stage), "WINDOW")
    _undo.callback(summary.stop)
    _undo.callback(modal.abandon)
    for menu, entry in menus.ENTRIES:
        menu.append(entry)
        _undo.callback(menu.remove, entry)
    _undo.callback(bpy.utils.unregister_cli_command, bpy.utils.register_cli_command("mocapsmith", cli.main))


def unregister() -> None:
    _undo.close()
