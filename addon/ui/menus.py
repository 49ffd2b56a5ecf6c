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


# Being in a menu is also what puts an operator in the F3 search.
_TOOLS = (
    ("add_sample", "add_mannequin", "add_skeleton", "skin"),
    ("retarget", "retarget_files", "map_bones", "load_bone_map", "save_bone_map"),
    ("key_pose", "move_key_pose", "delete_key_pose", "interpolate_poses", "blend_pose", "toggle_rest_pose"),
    ("solve_ik", "drag_ik", "learn_joints", "set_joint"),
    ("select_part", "freeze", "splice", "warp_pose", "join", "mix"),
    ("trim", "loop", "retime", "add_time_warp", "mirror", "root_motion"),
    ("check_clip", "despike", "smooth", "detect_contacts", "set_contact", "clear_contacts", "lock_feet", "ground"),
    ("reduce_keys", "bake_fk", "bake_joints", "render_preview", "restore_original"),
)
_BY_CHOICE = {
    "skin": "method",
    "blend_pose": "toward",
    "select_part": "part",
    "root_motion": "mode",
    "bake_joints": "output",
}


class MocapMenu(Menu):
    bl_idname = "MOCAPSMITH_MT_tools"
    bl_label = "Mocap"

    def draw(self, context: Context) -> None:
        row = self.layout.row()
        for groups in (_TOOLS[:4], _TOOLS[4:]):
            column = row.column()
            column.operator_context = "INVOKE_REGION_WIN"
            for group in groups:
                for name in group:
                    if name in _BY_CHOICE:
                        column.operator_menu_enum(f"mocapsmith.{name}", _BY_CHOICE[name])
                    else:
                        column.operator(f"mocapsmith.{name}")
                column.separator()


def _tools_entry(menu: Menu, context: Context) -> None:
    menu.layout.separator()
    menu.layout.menu(MocapMenu.bl_idname)


ENTRIES = (
    (bpy.types.TOPBAR_MT_file_import, _import_entry),
    (bpy.types.TOPBAR_MT_file_export, _export_entry),
    (bpy.types.VIEW3D_MT_object, _tools_entry),
    (bpy.types.VIEW3D_MT_pose, _tools_entry),
)
