"""The Character and Retarget panels."""

from typing import Any

from bpy.types import Context, Object, PropertyGroup, UILayout, UIList

from ..bridge.rig.choosing import active_rig
from .common import MocapPanel, RigPanel, button

_RETARGET_OPTIONS = ("likeness", "arm_spacing", "keep_unmapped")


class CharacterPanel(MocapPanel):
    bl_idname = "MOCAPSMITH_PT_character"
    bl_label = "Rig and Skin"
    bl_options = {"DEFAULT_CLOSED"}
    bl_order = 1

    def draw(self, context: Context) -> None:
        column = self.layout.column()
        button(column, "add_mannequin", icon="OUTLINER_OB_ARMATURE")
        button(column, "add_skeleton", icon="ARMATURE_DATA")
        column.operator_menu_enum("mocapsmith.skin", "method", icon="MOD_ARMATURE")
        column.operator_menu_enum("mocapsmith.set_rest_pose", "pose", icon="OUTLINER_DATA_ARMATURE")


def _source(context: Context) -> Object | None:
    source = context.scene.objects.get(context.window_manager.mocapsmith.performer)
    return source if source and source.type == "ARMATURE" else None


class BoneMapList(UIList):
    bl_idname = "MOCAPSMITH_UL_bone_map"

    def draw_item(
        self, context: Context, layout: UILayout, data: Any, item: PropertyGroup, icon: int, owner: Any, name: str
    ) -> None:
        layout.label(text=item.role or item.target or "New row", icon="ERROR" if item.is_doubtful else "CHECKMARK")


class RetargetPanel(RigPanel):
    bl_idname = "MOCAPSMITH_PT_retarget"
    bl_label = "Retarget"
    bl_order = 2

    def draw(self, context: Context) -> None:
        layout, settings = self.layout, context.window_manager.mocapsmith
        fields, options = self.fields(), {name: getattr(settings, name) for name in _RETARGET_OPTIONS}
        fields.prop_search(settings, "performer", context.scene, "objects")
        for name in options:
            fields.prop(settings, name)
        options["replace"] = True
        column = layout.column(align=True)
        button(column, "retarget", icon="ARMATURE_DATA", source=settings.performer, **options)
        row = column.row(align=True)
        button(row, "retarget", "All Actions", source=settings.performer, all_actions=True, **options)
        button(row, "retarget_files", "From Files", **options)


class BoneMapPanel(RigPanel):
    bl_idname = "MOCAPSMITH_PT_bone_map"
    bl_parent_id = "MOCAPSMITH_PT_retarget"
    bl_label = "Bone Map"
    bl_order = 3

    def draw(self, context: Context) -> None:
        layout, armature = self.layout, active_rig(context)
        stored, source = armature.mocapsmith_map, _source(context)
        row = layout.row(align=True)
        button(row, "map_bones", source=context.window_manager.mocapsmith.performer)
        button(row, "load_bone_map", "", "FILEBROWSER")
        button(row, "save_bone_map", "", "FILE_TICK")
        if not stored.rows:
            layout.label(text="Automatic")
            return
        row = layout.row()
        row.template_list("MOCAPSMITH_UL_bone_map", "", stored, "rows", stored, "active", rows=6)
        column = row.column(align=True)
        for change, icon in (("ADD", "ADD"), ("REMOVE", "REMOVE"), ("CLEAR", "X")):
            button(column, "edit_bone_map", "", icon, change=change)
        if stored.active < len(stored.rows):
            fields = self.fields()
            for name, owner in (("source", source), ("target", armature)):
                if owner and "rig_id" not in owner.data:  # a Rigify rig goes by its metarig's names
                    fields.prop_search(stored.rows[stored.active], name, owner.data, "bones")
                else:
                    fields.prop(stored.rows[stored.active], name)
            fields.prop(stored.rows[stored.active], "offset")
