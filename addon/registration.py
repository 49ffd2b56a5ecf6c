"""Everything that the add-on puts into Blender, and takes out again."""

import atexit
from contextlib import ExitStack
from types import ModuleType

import bpy

from . import cli
from .bridge.rig import bone_maps
from .operators import (
    bake,
    batch,
    bvh_export,
    bvh_import,
    character,
    cleanup,
    combine,
    ik,
    layers,
    modal,
    poses,
    reshape,
    retarget,
)
from .ui import (
    batch_panel,
    character_panel,
    cleanup_panel,
    edit_panel,
    ik_panel,
    menus,
    overlay,
    panels,
    settings,
    summary,
)

_OPERATORS = (bvh_import, character, retarget, poses, ik, layers, combine, reshape, cleanup, bake, bvh_export, batch)
_MODULES = (
    bone_maps,
    *_OPERATORS,
    settings,
    menus,
    panels,
    character_panel,
    ik_panel,
    edit_panel,
    cleanup_panel,
    batch_panel,
)
_PROPERTIES = (
    (bpy.types.WindowManager, "mocapsmith", settings.Settings),
    (bpy.types.Object, "mocapsmith_map", bone_maps.BoneMap),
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
    if not bpy.app.binary_path:
        # The 4.5 wheel hangs at exit if classes are still registered.
        atexit.register(unregister)
        _undo.callback(atexit.unregister, unregister)
    for cls in _classes():
        bpy.utils.register_class(cls)
        _undo.callback(bpy.utils.unregister_class, cls)
    for owner, name, group in _PROPERTIES:
        setattr(owner, name, bpy.props.PointerProperty(type=group))
        _undo.callback(delattr, owner, name)
    for handlers, handler in summary.HANDLERS:
        handlers.append(handler)
        _undo.callback(handlers.remove, handler)
    for space, draw, stage in overlay.DRAWERS:
        _undo.callback(space.draw_handler_remove, space.draw_handler_add(draw, (), "WINDOW", stage), "WINDOW")
    _undo.callback(batch.stop)
    _undo.callback(summary.stop)
    _undo.callback(modal.abandon)
    for menu, entry in menus.ENTRIES:
        menu.append(entry)
        _undo.callback(menu.remove, entry)
    _undo.callback(bpy.utils.unregister_cli_command, bpy.utils.register_cli_command("mocapsmith", cli.main))


def unregister() -> None:
    _undo.close()
