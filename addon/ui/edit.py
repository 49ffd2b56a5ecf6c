"""The Edit panel."""

import bpy
from bpy.types import Context

from ..bridge.rig.choosing import active_rig
from .common import RigPanel, button, easing


class EditPanel(RigPanel):
    bl_idname = "MOCAPSMITH_PT_edit"
    bl_label = "Edit"
    bl_order = 7

    def draw(self, context: Context) -> None:
        layout, settings = self.layout, context.window_manager.mocapsmith
        layout.operator_menu_enum("mocapsmith.select_part", "part", text="Select Part", icon="RESTRICT_SELECT_OFF")
        row = layout.row(align=True)
        button(row, "freeze", **easing(context))
        button(row, "warp_pose")

        column = layout.column(align=True)
        column.label(text="With Another Action")
        column.prop_search(settings, "source", bpy.data, "actions", text="")
        row = column.row(align=True)
        row.enabled = settings.source in bpy.data.actions
        button(row, "splice", source=settings.source, **easing(context))
        button(row, "join", source=settings.source)
        button(row, "mix", source=settings.source, blend=settings.blend * context.scene.use_preview_range)

        layout.label(text="Whole Clip")
        grid = layout.grid_flow(columns=2, row_major=True, even_columns=True, align=True)
        for name in ("trim", "loop", "retime", "mirror"):
            button(grid, name)
        button(grid, "retime", "Reverse", reverse=True)
        if "time_warp" in active_rig(context):
            button(grid, "retime", "Apply Warp", use_warp=True)
        else:
            button(grid, "add_time_warp", "Time Warp")
        layout.operator_menu_enum("mocapsmith.root_motion", "mode")
