"""The Clip panel, with the rig's takes and the history of the one that plays."""

from contextlib import suppress
from typing import Any

import bpy
from bpy.props import IntProperty
from bpy.types import Action, Context, Object, UILayout, UIList, WindowManager

from ..bridge import compat
from ..bridge.animation import originals, takes
from ..bridge.history import compare
from ..bridge.rig.choosing import active_rig
from ..bridge.scene.objects import TICK
from ..core.errors import counted
from ..core.tools import TOOLS
from . import summary
from .common import MocapPanel, button, paragraph
from .summary import StepRow, Summary

_ENGINES = (("UNITY", "Unity"), ("UNREAL", "Unreal"), ("GODOT", "Godot"))


def _take_index(manager: WindowManager) -> int:
    armature = active_rig(bpy.context)
    take = armature and takes.active_take(armature)
    return list(bpy.data.actions).index(take) if take else -1


def _play_take(manager: WindowManager, index: int) -> None:
    if 0 <= index < len(bpy.data.actions) and bpy.ops.mocapsmith.play_take.poll():
        with suppress(RuntimeError):  # the list is greyed out in tweak mode, and shows only the rig's own takes
            name = bpy.data.actions[index].name
            bpy.ops.mocapsmith.play_take("EXEC_DEFAULT", True, take=name, set_range=manager.mocapsmith.sets_range)


ACTIVE_TAKE = IntProperty(name="Take", description="The take that plays", get=_take_index, set=_play_take)


class TakeList(UIList):
    bl_idname = "MOCAPSMITH_UL_takes"

    def draw_item(
        self, context: Context, layout: UILayout, data: Any, item: Action, icon: int, owner: Any, name: str
    ) -> None:
        layout.prop(item, "name", text="", emboss=False, icon="FILE_REFRESH" if item.use_cyclic else "ACTION")
        layout.prop(item, TICK, text="")

    def filter_items(self, context: Context, data: Any, name: str) -> tuple[list[int], list[int]]:
        own, typed = summary.of(active_rig(context)).takes, self.filter_name.casefold()
        shown = (each.session_uid in own and typed in each.name.casefold() for each in getattr(data, name))
        return [self.bitflag_filter_item * each for each in shown], []

    def draw_filter(self, context: Context, layout: UILayout) -> None:
        layout.prop(self, "filter_name", text="", icon="VIEWZOOM")  # Blender's Invert would show other rigs' actions


class ClipPanel(MocapPanel):
    bl_idname = "MOCAPSMITH_PT_clip"
    bl_label = "Clip"

    def draw(self, context: Context) -> None:
        layout = self.layout
        button(layout, "import_bvh", icon="IMPORT")
        if (armature := active_rig(context)) is None:
            paragraph(context, layout, "Drop a .bvh file on the view, or select an armature.")
            button(layout, "add_sample", icon="ARMATURE_DATA")
            return
        facts = summary.of(armature)
        self._draw_takes(context, armature)
        if facts.span is None:
            paragraph(context, layout, "No motion yet: add takes from BVH files, or key poses.")
            return
        self._draw_facts(facts)
        row = layout.row(align=True)
        button(row, "fix_all", icon="CHECKMARK", terrain=context.window_manager.mocapsmith.terrain)
        button(row, "loop", icon="FILE_REFRESH")
        column = layout.column(align=True)
        column.label(text="Export Takes for")
        row = column.row(align=True)
        for preset, text in _ENGINES:
            button(row, "export_takes", text, preset=preset)
        layout.prop(context.scene, "use_preview_range", text="Work on a Range", icon="PREVIEW_RANGE")
        if context.scene.use_preview_range:
            column = layout.column(align=True)
            column.prop(context.scene, "frame_preview_start", text="Start")
            column.prop(context.scene, "frame_preview_end", text="End")
            column.prop(context.window_manager.mocapsmith, "blend")

    def _draw_takes(self, context: Context, armature: Object) -> None:
        settings, column = context.window_manager.mocapsmith, self.layout.column(align=True)
        column.enabled = not (armature.animation_data and armature.animation_data.use_tweak_mode)
        column.template_list(
            TakeList.bl_idname, "", bpy.data, "actions", context.window_manager, "mocapsmith_take", rows=3
        )
        row = column.row(align=True)
        button(row, "retarget_files", "Add Takes", "ADD", replace=True)
        button(row, "duplicate_take", "", "DUPLICATE")
        button(row, "delete_take", "", "TRASH")
        row.prop(settings, "sets_range", text="", icon="TIME")

    def _draw_facts(self, facts: Summary) -> None:
        first, last = facts.span or (0, 0)
        frames, column = last - first, self.layout.column(align=True)
        column.label(text=f"{frames + 1:,.0f} frames, {frames / facts.fps:.1f} s, {facts.fps:.4g} fps")
        toe_spans = sum(len(spans) for (_, part), spans in facts.contacts.items() if part)
        column.label(text=f"{counted(len(facts.key_poses), 'key pose')}, {counted(toe_spans, 'contact')}")


class HistoryPanel(MocapPanel):
    bl_idname = "MOCAPSMITH_PT_history"
    bl_parent_id = ClipPanel.bl_idname
    bl_label = "History"

    @classmethod
    def poll(cls, context: Context) -> bool:
        return bool((armature := active_rig(context)) and compat.active_action(armature))

    def draw(self, context: Context) -> None:
        layout, armature = self.layout, active_rig(context)
        facts, is_before = summary.of(armature), compare.is_on(armature)
        if facts.fault or facts.origin:
            paragraph(context, layout, facts.fault or facts.origin)
        column = layout.column(align=True)
        for index, step in enumerate(facts.steps):
            _draw_step(context, column, index, step)
        row = layout.row(align=True)
        row.operator("mocapsmith.compare_take", text="Before" if is_before else "Compare", depress=is_before)
        button(row, "apply_recipe", "", "FILEBROWSER")
        button(row, "save_recipe", "", "FILE_TICK")
        if originals.original_of(compat.active_action(armature)):
            button(layout, "restore_original", icon="LOOP_BACK")


def _draw_step(context: Context, layout: UILayout, index: int, step: StepRow) -> None:
    row, icon = layout.row(align=True), "CHECKBOX_DEHLT" if step.is_muted else "CHECKBOX_HLT"
    row.alert = bool(step.fault) and not step.is_muted
    button(row, "mute_step", "", icon, index=index, toggle=True, details=step.details)
    middle = row.row(align=True)
    middle.active = not step.is_muted
    if step.tool in TOOLS and TOOLS[step.tool].options:
        button(middle, step.tool, step.label, edit_step=index)
    else:
        middle.label(text=f"  {step.label}")
    button(row, "remove_step", "", "X", index=index)
    if step.fault and not step.is_muted:
        paragraph(context, layout, f"It cannot run: {step.fault}.")
