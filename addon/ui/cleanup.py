"""The Clean Up panel."""

from bpy.types import Context

from ..bridge.rig.choosing import active_rig
from ..operators.cleanup import last_check
from . import summary
from .common import RigPanel, button

_LISTED_FAULTS = 8
_FIX_WIDTH = 1.6  # in Blender's units of one icon


class CleanupPanel(RigPanel):
    bl_idname = "MOCAPSMITH_PT_cleanup"
    bl_label = "Clean Up"
    bl_order = 8

    def draw(self, context: Context) -> None:
        layout, settings, armature = self.layout, context.window_manager.mocapsmith, active_rig(context)
        row = layout.row(align=True)
        button(row, "check_clip", icon="VIEWZOOM", terrain=settings.terrain)
        button(row, "fix_all", icon="CHECKMARK", terrain=settings.terrain)
        row = layout.row(align=True)
        button(row, "despike")
        button(row, "smooth")
        column = layout.column(align=True)
        row = column.row(align=True)
        button(row, "detect_contacts")
        button(row, "clear_contacts", "", "X")
        row = column.row(align=True)
        row.enabled = bool(summary.of(armature).contacts)
        button(row, "set_contact", "Plant", planted=True)
        button(row, "set_contact", "Free", planted=False)
        button(column, "lock_feet", icon="LOCKED")
        column = layout.column(align=True)
        column.prop_search(settings, "terrain", context.scene, "objects", text="")
        button(column, "ground", "Put on Terrain" if settings.terrain else "Put on Floor", terrain=settings.terrain)
        button(layout, "reduce_keys", icon="IPO_BEZIER")
        if last_check.is_of(armature):  # last, so that no button moves when the list comes and goes
            self._draw_faults(context)

    def _draw_faults(self, context: Context) -> None:
        """List the faults nearest to the current frame, with buttons that go there and that fix each."""
        column, now, faults = self.layout.column(align=True), context.scene.frame_current, last_check.faults
        nearest = sorted(faults, key=lambda fault: max(fault.first - now, now - fault.last, 0))[:_LISTED_FAULTS]
        for fault in sorted(nearest, key=faults.index):
            row = column.row(align=True)
            button(row, "jump_to_frame", fault.label, frame=fault.first, reason=fault.sentence)
            end = row.row(align=True)
            end.ui_units_x = _FIX_WIDTH
            button(end, fault.tool, "Fix", **fault.remedy)
        if not 0 < len(faults) <= _LISTED_FAULTS:
            column.label(text=f"The nearest {_LISTED_FAULTS} of {len(faults)}" if faults else "No faults")
