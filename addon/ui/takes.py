"""The Takes panel, and the History of the take that plays."""

from contextlib import suppress
from typing import Any

import bpy
from bpy.props import IntProperty
from bpy.types import Action, Context, Object, UILayout, UIList, WindowManager

from ..bridge.fcurves.actions import TICK
from ..bridge.rig.choosing import active_rig
from ..bridge.takes import compare, takes
from ..core.errors import counted
from ..core.tools import TOOLS
from . import summary
from .common import RigPanel, button, filtered, paragraph
from .summary import StepRow, Summary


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
        own = summary.of(active_rig(context)).takes
        return filtered(self, (each.name if each.session_uid in own else None for each in getattr(data, name)))

    def draw_filter(self, context: Context, layout: UILayout) -> None:
        layout.prop(self, "filter_name", text="", icon="VIEWZOOM")  # Blender's Invert would show other rigs' actions


class TakesPanel(RigPanel):
    bl_idname = "MOCAPSMITH_PT_clip"
    bl_label = "Takes"
    bl_order = 2

    def draw(self, context: Context) -> None:
        layout, armature, settings = self.layout, active_rig(context), context.window_manager.mocapsmith
        self._draw_takes(context, armature)
        self._draw_facts(summary.of(armature))
        layout.prop(context.scene, "use_preview_range", text="Work on a Range", icon="PREVIEW_RANGE")
        column = layout.column(align=True)
        column.enabled = context.scene.use_preview_range
        row = column.row(align=True)
        row.prop(context.scene, "frame_preview_start", text="Start")
        row.prop(context.scene, "frame_preview_end", text="End")
        row = column.row(align=True)
        row.prop(settings, "blend_auto", toggle=True)
        chosen = row.row(align=True)
        chosen.enabled = not settings.blend_auto
        chosen.prop(settings, "blend")

    def _draw_takes(self, context: Context, armature: Object) -> None:
        settings, column = context.window_manager.mocapsmith, self.layout.column(align=True)
        column.enabled = not (armature.animation_data and armature.animation_data.use_tweak_mode)
        column.template_list(
            TakeList.bl_idname, "", bpy.data, "actions", context.window_manager, "mocapsmith_take", rows=3
        )
        row = column.row(align=True)
        button(row, "retarget_files", "Add Takes", "ADD")
        button(row, "duplicate_take", "", "DUPLICATE")
        button(row, "delete_take", "", "TRASH")
        row.prop(settings, "sets_range", text="", icon="TIME")
        row = column.row(align=True)
        button(row, "split_take")
        button(row, "update_takes", "Update")
        button(row, "tick_takes")
        button(row, "rename_takes", "", "SORTALPHA")
        self.layout.prop(settings, "on_ticked")

    def _draw_facts(self, facts: Summary) -> None:
        first, last = facts.span or (0, 0)
        frames, column = last - first, self.layout.column(align=True)
        column.label(
            text=f"{frames + 1:,.0f} frames, {frames / facts.fps:.1f} s, {facts.fps:.4g} fps"
            if facts.span
            else "No motion yet"
        )
        toe_spans = sum(len(spans) for (_, part), spans in facts.contacts.items() if part)
        column.label(text=f"{counted(len(facts.key_poses), 'key pose')}, {counted(toe_spans, 'contact')}")


class HistoryPanel(RigPanel):
    """It grows with each edit, so it is the last panel, and its list comes after its buttons."""

    bl_idname = "MOCAPSMITH_PT_history"
    bl_label = "History"
    bl_order = 11

    def draw(self, context: Context) -> None:
        layout, armature = self.layout, active_rig(context)
        facts, is_before = summary.of(armature), compare.is_on(armature)
        row = layout.row(align=True)
        row.operator("mocapsmith.compare_take", text="Before" if is_before else "Compare", depress=is_before)
        button(row, "apply_recipe", "", "FILEBROWSER")
        button(row, "save_recipe", "", "FILE_TICK")
        button(layout, "restore_original", icon="LOOP_BACK")
        if facts.fault:
            paragraph(context, layout, facts.fault)
        column = layout.column(align=True)
        if facts.origin:
            button(column, "change_source", facts.origin, "IMPORT")
        for index, step in enumerate(facts.steps):
            _draw_step(context, column, index, step)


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
