"""Entries in Blender's own menus, and dropping files on the window."""

import bpy
from bpy.types import Context, FileHandler, Header, Menu

from ..core.formats.markers import READERS
from ..core.tools import TOOLS
from ..operators import preview
from .panels import draw_render_progress

_PROGRESS_WIDTH = 10  # in Blender's units of one icon


class _Drop(FileHandler):
    @classmethod
    def poll_drop(cls, context: Context) -> bool:
        return bool(context.area and context.area.type in ("VIEW_3D", "OUTLINER"))


class BvhHandler(_Drop):
    bl_idname = "MOCAPSMITH_FH_bvh"
    bl_label = "Motion Capture (Mocapsmith)"
    bl_import_operator = "mocapsmith.drop_bvh"
    bl_file_extensions = ".bvh"


class MarkerHandler(_Drop):
    bl_idname = "MOCAPSMITH_FH_markers"
    bl_label = "Markers (Mocapsmith)"
    bl_import_operator = "mocapsmith.drop_markers"
    bl_file_extensions = ";".join(READERS)


def _import_entry(menu: Menu, context: Context) -> None:
    menu.layout.operator("mocapsmith.import_bvh", text="Motion Capture, Mocapsmith (.bvh)")
    menu.layout.operator("mocapsmith.import_markers", text="Markers, Mocapsmith (.c3d/.trc/.csv/.npz)")
    menu.layout.operator("mocapsmith.import_calibration", text="Camera Calibration, Mocapsmith (.toml/.csv)")


def _export_entry(menu: Menu, context: Context) -> None:
    menu.layout.operator("mocapsmith.export_bvh", text="Motion Capture, Mocapsmith (.bvh)")
    menu.layout.operator("mocapsmith.export_takes", text="Takes, Mocapsmith (.glb/.fbx)")
    menu.layout.operator("mocapsmith.export_markers", text="Markers, Mocapsmith (.c3d/.trc)")
    menu.layout.operator("mocapsmith.export_calibration", text="Camera Calibration, Mocapsmith (.toml)")


# Being in a menu is also what puts an operator in the F3 search. Each section begins with the tools declared for it.
_SECTIONS = {
    "Character": ("add_sample", "import_character", "add_mannequin", "add_skeleton", "skin"),
    "Markers": ("relabel_markers", "fill_marker_gaps", "swap_markers", "name_marker", "solve_markers"),
    "Retarget": ("retarget", "retarget_files", "map_bones", "load_bone_map", "save_bone_map"),
    "Key Poses": ("blend_pose", "toggle_rest_pose"),
    "IK": ("drag_ik",),
    "Layers": ("select_part",),
    "Whole Clip": (),
    "Paths": ("renew_path", "curve_from_annotation", "curve_on_surface", "follow_character"),
    "Clean Up": ("check_clip",),
    "Physics": (),
    "Output": ("bake_joints", "render_preview", "export_takes"),
    "Takes": (
        *("duplicate_take", "delete_take", "split_take", "rename_takes", "tick_takes", "update_takes"),
        *("change_source", "compare_take", "apply_recipe", "save_recipe", "restore_original"),
    ),
}
_BY_CHOICE = {"skin": "method", "blend_pose": "toward", "select_part": "part", "bake_joints": "output"}


class MocapMenu(Menu):
    bl_idname = "MOCAPSMITH_MT_tools"
    bl_label = "Mocap"

    def draw(self, context: Context) -> None:
        row = self.layout.row()
        columns = row.column(), row.column()
        for index, (section, others) in enumerate(_SECTIONS.items()):
            column = columns[2 * index // len(_SECTIONS)]
            column.operator_context = "INVOKE_REGION_WIN"
            declared = {name: tool.menu_option for name, tool in TOOLS.items() if tool.menu == section}
            for name, choice in (declared | {name: _BY_CHOICE.get(name, "") for name in others}).items():
                if choice:
                    column.operator_menu_enum(f"mocapsmith.{name}", choice)
                else:
                    column.operator(f"mocapsmith.{name}")
            column.separator()


def _tools_entry(menu: Menu, context: Context) -> None:
    menu.layout.separator()
    menu.layout.menu(MocapMenu.bl_idname)


def _status_entry(header: Header, context: Context) -> None:
    if preview.jobs:
        row = header.layout.row(align=True)
        row.ui_units_x = _PROGRESS_WIDTH
        draw_render_progress(row)


ENTRIES = (
    (bpy.types.STATUSBAR_HT_header, _status_entry),
    (bpy.types.TOPBAR_MT_file_import, _import_entry),
    (bpy.types.TOPBAR_MT_file_export, _export_entry),
    (bpy.types.VIEW3D_MT_object, _tools_entry),
    (bpy.types.VIEW3D_MT_pose, _tools_entry),
)
