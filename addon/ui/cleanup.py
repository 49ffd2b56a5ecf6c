"""The Clean Up panel."""

from bpy.types import Context

from ..bridge import compat
from ..operators.cleanup import last_check
from . import summary
from .common import RigPanel, button

_LISTED_FAULTS = 8


class CleanupPanel(RigPanel):
    bl_idname = "MOCAPSMITH_PT_cleanup"
    bl_label = "Clean Up"
    bl_order = 7

    def draw(self, context: Context) -> None:
        layout, settings, armature = self.layout, context.window_manager.mocapsmith, context.active_object
        button(layout, "check_clip", icon="VIEWZOOM")
        action = compat.active_action(armature)
        if action and action.session_uid == last_check.action_id:
            column, now, faults = layout.column(align=True), context.scene.frame_current, last_check.lines
            nearest = sorted(faults, key=lambda line: abs(line[0] - now))[:_LISTED_FAULTS]
            for frame, label, sentence in sorted(nearest):
                button(column, "jump_to_frame", label, "ERROR", frame=frame, reason=sentence)
            if not 0 < len(faults) <= _LISTED_FAULTS:
                column.label(text=f"The nearest {_LISTED_FAULTS} of {len(faults)}" if faults else "No faults")

        row = layout.row(align=True)
        button(row, "despike")
        button(row, "smooth")
        column = layout.column(align=True)
        row = column.row(align=True)
        button(row, "detect_contacts")
        if summary.of(armature).contacts:
            button(row, "clear_contacts", "", "X")
            row = column.row(align=True)
            button(row, "set_contact", "Plant", planted=True)
            button(row, "set_contact", "Free", planted=False)
        button(column, "lock_feet", icon="LOCKED")
        column = layout.column(align=True)
        column.prop_search(settings, "terrain", context.scene, "objects", text="")
        button(column, "ground", "Put on Terrain" if settings.terrain else "Put on Floor", terrain=settings.terrain)
        button(layout, "reduce_keys", icon="IPO_BEZIER")
