"""Everything that the add-on puts into Blender, and takes out again."""

from contextlib import ExitStack

import bpy

from . import cli
from .operators import bvh_export, bvh_import
from .ui import menus, panels

_CLASSES = (bvh_import.ImportBvh, bvh_export.ExportBvh, menus.DropBvh, panels.ClipPanel)

_undo = ExitStack()


def register() -> None:
    unregister()
    for cls in _CLASSES:
        bpy.utils.register_class(cls)
        _undo.callback(bpy.utils.unregister_class, cls)
    for menu, entry in menus.ENTRIES:
        menu.append(entry)
        _undo.callback(menu.remove, entry)
    _undo.callback(bpy.utils.unregister_cli_command, bpy.utils.register_cli_command("mocapsmith", cli.main))


def unregister() -> None:
    _undo.close()
