"""Everything that the add-on puts into Blender, and takes out again."""

import atexit
import importlib
import pkgutil
from contextlib import ExitStack
from types import ModuleType

import bpy
from bpy.props import BoolProperty, PointerProperty

from . import cli, operators, ui
from .bridge.cameras import record as camera_record
from .bridge.commit import learning
from .bridge.fcurves.actions import IN_LIBRARY, TICK
from .bridge.markers import record
from .bridge.rig import bone_maps
from .bridge.takes import renames
from .operators import background, batch, modal, preview
from .operators.contacts import DragContact
from .ui import cameras, character, handles, marker_overlay, menus, overlay, physics, settings, summary, takes, timeline

_PROPERTIES = (
    (bpy.types.WindowManager, "mocapsmith", PointerProperty(type=settings.PanelSettings)),
    (bpy.types.WindowManager, "mocapsmith_take", takes.ACTIVE_TAKE),
    (bpy.types.WindowManager, "mocapsmith_row", character.ACTIVE_ROW),
    (bpy.types.Object, "mocapsmith_map", PointerProperty(type=bone_maps.BoneMap, override=bone_maps.OVERRIDABLE)),
    (bpy.types.Mesh, "mocapsmith_markers", PointerProperty(type=record.MarkerRecord)),
    (bpy.types.Camera, "mocapsmith_camera", PointerProperty(type=camera_record.CameraRecord)),
    (bpy.types.Scene, "mocapsmith_tracks", PointerProperty(type=cameras.TrackPaths)),
    (bpy.types.Action, TICK, BoolProperty(name="Export", description="Include this take in Export Takes")),
    (bpy.types.Action, IN_LIBRARY, BoolProperty(name="Use", description="Make new motion of this take", default=True)),
)
_DRAWERS = (
    (bpy.types.SpaceView3D, overlay.draw, "POST_VIEW"),
    (bpy.types.SpaceDopeSheetEditor, timeline.draw, "POST_PIXEL"),
    (bpy.types.SpaceView3D, marker_overlay.draw_labels, "POST_PIXEL"),
    (bpy.types.SpaceDopeSheetEditor, marker_overlay.draw_gaps, "POST_PIXEL"),
)

_undo = ExitStack()


def _classes() -> list[type]:
    """Return the classes to register, in panel order."""
    listed = (each for top in (operators, ui) for each in pkgutil.iter_modules(top.__path__, f"{top.__name__}."))
    modules = [bone_maps, record, camera_record, *(importlib.import_module(each.name) for each in listed)]
    found = [cls for module in modules for cls in vars(module).values() if _is_defined_in(cls, module)]
    return sorted(found, key=lambda cls: getattr(cls, "bl_order", 0))


def _is_defined_in(cls: object, module: ModuleType) -> bool:
    return isinstance(cls, type) and cls.__module__ == module.__name__ and "bl_idname" in vars(cls)


def register() -> None:
    """Add the add-on to Blender, and note how to undo each step."""
    unregister()
    if not bpy.app.binary_path:
        # The 4.5 wheel hangs at exit if classes are still registered.
        atexit.register(unregister)
        _undo.callback(atexit.unregister, unregister)
    for cls in _classes():
        bpy.utils.register_class(cls)
        _undo.callback(bpy.utils.unregister_class, cls)
    for owner, name, declared in _PROPERTIES:
        setattr(owner, name, declared)
        _undo.callback(delattr, owner, name)
    for handlers, handler in (*summary.HANDLERS, *bone_maps.HANDLERS, *renames.HANDLERS):
        handlers.append(handler)
        _undo.callback(handlers.remove, handler)
    for space, draw, stage in _DRAWERS:
        _undo.callback(space.draw_handler_remove, space.draw_handler_add(draw, (), "WINDOW", stage), "WINDOW")
    if not bpy.app.background:
        _add_tools_and_keys()
    _undo.callback(background.stop)
    _undo.callback(batch.stop)
    _undo.callback(preview.stop)
    _undo.callback(summary.stop)
    _undo.callback(physics.stop)
    _undo.callback(learning.forget)
    _undo.callback(modal.abandon)
    for menu, entry in menus.ENTRIES:
        menu.append(entry)
        _undo.callback(menu.remove, entry)
    _undo.callback(bpy.utils.unregister_cli_command, bpy.utils.register_cli_command("mocapsmith", cli.main))


def _add_tools_and_keys() -> None:
    for tool in handles.TOOLS:
        bpy.utils.register_tool(tool, separator=True)
        _undo.callback(bpy.utils.unregister_tool, tool)
    # In a low timeline the contacts' bars lie on the ruler, which has a keymap of its own.
    for name, space in (("Dopesheet", "DOPESHEET_EDITOR"), ("Time Scrub", "EMPTY")):
        items = bpy.context.window_manager.keyconfigs.addon.keymaps.new(name, space_type=space).keymap_items
        _undo.callback(items.remove, items.new(DragContact.bl_idname, "LEFTMOUSE", "PRESS"))


def unregister() -> None:
    _undo.close()
