"""Entries in Blender's own menus, and dropping files on the window."""

import bpy
from bpy.types import Context, FileHandler, Menu


class DropBvh(FileHandler):
    bl_idname = "MOCAPSMITH_FH_bvh"
    bl_label = "Motion Capture (Mocapsmith)"
    bl_import_operator = "mocapsmith.import_bvh"
    bl_file_extensions = ".bvh"

    @classmethod
    def poll_drop(cls, context: Context) -> bool:
        return bool(context.area and context.area.type in ("VIEW_3D", "OUTLINER"))


def _import_entry(menu: Menu, context: Context) -> None:
    menu.layout.operator("mocapsmith.import_bvh", text="Motion Capture, Mocapsmith (.bvh)")


def _export_entry(menu: Menu, context: Context) -> None:
    menu.layout.operator("mocapsmith.export_bvh", text="Motion Capture, Mocapsmith (.bvh)")


ENTRIES = ((bpy.types.TOPBAR_MT_file_import, _import_entry), (bpy.types.TOPBAR_MT_file_export, _export_entry))
