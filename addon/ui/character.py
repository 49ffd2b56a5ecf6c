"""The Character and Retarget panels."""

import re
from collections.abc import Iterable
from itertools import takewhile
from typing import Any

import bpy
from bpy.props import IntProperty
from bpy.types import Context, Object, PropertyGroup, UILayout, UIList, WindowManager

from ..bridge.rig import choosing
from ..bridge.rig.choosing import active_rig
from .common import MocapPanel, WatchedPanel, button, filtered

_RETARGET_OPTIONS = ("likeness", "arm_spacing", "keep_unmapped")


class CharacterPanel(MocapPanel):
    bl_idname = "MOCAPSMITH_PT_character"
    bl_label = "Rig and Skin"
    bl_options = {"DEFAULT_CLOSED"}
    bl_order = 3

    def draw(self, context: Context) -> None:
        column = self.layout.column()
        button(column, "add_mannequin", icon="OUTLINER_OB_ARMATURE")
        button(column, "add_skeleton", icon="ARMATURE_DATA")
        column.operator_menu_enum("mocapsmith.skin", "method", icon="MOD_ARMATURE")
        column.operator_menu_enum("mocapsmith.set_rest_pose", "pose", icon="OUTLINER_DATA_ARMATURE")


def chosen_source(context: Context, character: Object) -> Object | None:
    """Return the armature that was chosen as the source, or else the one that is plainly meant."""
    name = context.window_manager.mocapsmith.performer
    chosen = [obj for obj in choosing.performers(context, character) if obj.name == name]
    return chosen[0] if chosen else choosing.usual_performer(context, character)


def retarget_options(context: Context) -> dict[str, Any]:
    return {name: getattr(context.window_manager.mocapsmith, name) for name in _RETARGET_OPTIONS}


def _row_index(manager: WindowManager) -> int:
    return armature.mocapsmith_map.active if (armature := active_rig(bpy.context)) else -1


def _select_row(manager: WindowManager, index: int) -> None:
    armature = active_rig(bpy.context)
    if bpy.ops.mocapsmith.select_map_row.poll() and 0 <= index < len(armature.mocapsmith_map.rows):
        source = chosen_source(bpy.context, armature)
        bpy.ops.mocapsmith.select_map_row("EXEC_DEFAULT", True, index=index, source=source.name if source else "")


ACTIVE_ROW = IntProperty(
    name="Row", description="The row of the bone map whose bones are selected", get=_row_index, set=_select_row
)


def _shared_prefix(rows: Iterable[PropertyGroup], side: str) -> str:
    """Return the words that all bones on one side of a map begin with, such as "mixamorig:"."""
    names = [name for row in rows if (name := getattr(row, side))]
    shared = "".join(letters[0] for letters in takewhile(lambda each: len(set(each)) == 1, zip(*names, strict=False)))
    return re.sub("[^ _:.-]*$", "", shared)


class BoneMapList(UIList):
    bl_idname = "MOCAPSMITH_UL_bone_map"
    prefixes = "", ""

    def draw_item(
        self, context: Context, layout: UILayout, data: Any, item: PropertyGroup, icon: int, owner: Any, name: str
    ) -> None:
        halves, source, target = layout.split(), *map(str.removeprefix, (item.source, item.target), self.prefixes)
        halves.label(
            text=source or f"({item.role or 'none'})", icon="ERROR" if item.is_doubtful else "NONE", translate=False
        )
        halves.label(text=target or "(none)", icon="FORWARD", translate=False)

    def filter_items(self, context: Context, data: Any, name: str) -> tuple[list[int], list[int]]:
        # Blender calls this once before it draws the rows.
        BoneMapList.prefixes = _shared_prefix(data.rows, "source"), _shared_prefix(data.rows, "target")
        return filtered(self, (f"{row.role} {row.source} {row.target}" for row in data.rows))


class RetargetPanel(WatchedPanel):
    bl_idname = "MOCAPSMITH_PT_retarget"
    bl_label = "Retarget"
    bl_order = 4

    def draw_body(self, context: Context) -> None:
        layout, settings = self.layout, context.window_manager.mocapsmith
        fields, options, source = self.fields(), retarget_options(context), chosen_source(context, active_rig(context))
        name = source.name if source else ""
        fields.prop(settings, "performer", icon="OUTLINER_OB_ARMATURE", placeholder=name or "Choose a capture")
        for option in _RETARGET_OPTIONS:
            fields.prop(settings, option)
        column = layout.column(align=True)
        button(column, "retarget", f"Retarget from {name}" if name else None, "ARMATURE_DATA", source=name, **options)
        row = column.row(align=True)
        button(row, "retarget", "All Actions", source=name, all_actions=True, **options)
        button(row, "retarget_files", "From Files", **options)


class BoneMapPanel(WatchedPanel):
    bl_idname = "MOCAPSMITH_PT_bone_map"
    bl_parent_id = "MOCAPSMITH_PT_retarget"
    bl_label = "Bone Map"
    bl_order = 5

    def draw_body(self, context: Context) -> None:
        layout, armature = self.layout, active_rig(context)
        stored, source = armature.mocapsmith_map, chosen_source(context, armature)
        row = layout.row(align=True)
        button(row, "map_bones", source=source.name if source else "")
        button(row, "load_bone_map", "", "FILEBROWSER")
        button(row, "save_bone_map", "", "FILE_TICK")
        if not stored.rows:
            layout.label(text="Automatic")
            return
        layout.template_list(
            BoneMapList.bl_idname, "", stored, "rows", context.window_manager, "mocapsmith_row", rows=6
        )
        row = layout.row(align=True)
        for change, icon in (("ADD", "ADD"), ("REMOVE", "REMOVE"), ("CLEAR", "X")):
            button(row, "edit_bone_map", "", icon, change=change)
        if stored.active < len(stored.rows):
            fields = self.fields()
            for name, owner in (("source", source), ("target", armature)):
                if owner and "rig_id" not in owner.data:  # a Rigify rig goes by its metarig's names
                    fields.prop_search(stored.rows[stored.active], name, owner.data, "bones")
                else:
                    fields.prop(stored.rows[stored.active], name)
            fields.prop(stored.rows[stored.active], "offset")
