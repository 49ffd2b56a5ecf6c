"""The Markers panel."""

from typing import Any

from bpy.types import Context, PropertyGroup, UILayout, UIList

from ..bridge.markers.record import AUTO
from ..bridge.markers.storage import active_markers
from ..core.markers.faults import POOR_FIT
from .common import MocapPanel, button, filtered, paragraph


class MarkerList(UIList):
    bl_idname = "MOCAPSMITH_UL_markers"
    names: list[str] = []

    def draw_item(
        self,
        context: Context,
        layout: UILayout,
        data: Any,
        item: PropertyGroup,
        icon: int,
        owner: Any,
        name: str,
        index: int,
    ) -> None:
        halves, chosen = layout.split(factor=0.4), UILayout.enum_item_name(item, "bone", item.bone)
        halves.label(text=self.names[index], translate=False)
        rest = halves.split(factor=0.68)
        found = item.solved_bone or "(not used)" * bool(data.report)
        rest.label(text=found if item.bone == AUTO else chosen, translate=False)
        error = f"{1000 * item.residual:.0f}" if item.residual < 1 else "1 m+"
        rest.alert = item.residual > POOR_FIT
        rest.label(text=error * bool(item.solved_bone))

    def filter_items(self, context: Context, data: Any, name: str) -> tuple[list[int], list[int]]:
        # Blender calls this once before it draws the rows. Of several subjects, each is told by its initial.
        parts = [row.label.rpartition(":") for row in data.rows]
        has_several = len({subject for subject, _, _ in parts} - {""}) > 1
        MarkerList.names = [
            f"{subject[:1]}{colon}" * has_several + (own or f"#{number}")
            for number, (subject, colon, own) in enumerate(parts, 1)
        ]
        return filtered(self, (f"{row.label} {row.solved_bone}" for row in data.rows))


class MarkersPanel(MocapPanel):
    bl_idname = "MOCAPSMITH_PT_markers"
    bl_label = "Markers"
    bl_order = 1

    @classmethod
    def poll(cls, context: Context) -> bool:
        return active_markers(context) is not None

    def draw(self, context: Context) -> None:
        layout, record = self.layout, active_markers(context).data.mocapsmith_markers
        column = layout.column(align=True)
        row = column.row(align=True)
        button(row, "relabel_markers")
        button(row, "fill_marker_gaps")
        button(column, "solve_markers", "Solve", "ARMATURE_DATA")
        layout.template_list(MarkerList.bl_idname, "", record, "rows", record, "active", rows=5)
        if record.active < len(record.rows):
            row = layout.row(align=True)
            row.prop(record.rows[record.active], "bone", text="", icon="BONE_DATA")
            button(row, "load_marker_assignment", "", "FILEBROWSER")
            button(row, "save_marker_assignment", "", "FILE_TICK")
        row = layout.row(align=True)
        button(row, "swap_markers", "Swap")
        button(row, "name_marker", "Name")
        row.prop(context.window_manager.mocapsmith, "show_labels", toggle=True)
        row = layout.row(align=True)
        button(row, "export_markers", "Export")
        button(row, "restore_markers", "Restore")
        paragraph(context, layout, record.report)
