"""The Convert Folder panel."""

from bpy.types import Context

from ..operators.batch import conversion
from .common import MocapPanel, button, paragraph


class BatchPanel(MocapPanel):
    bl_idname = "MOCAPSMITH_PT_batch"
    bl_label = "Convert Folder"
    bl_options = {"DEFAULT_CLOSED"}
    bl_order = 9

    def draw(self, context: Context) -> None:
        settings, fields = context.window_manager.mocapsmith, self.fields()
        names = ("folder", "output", "to", "recipe", "character")
        fields.enabled = conversion.process is None
        for name in names:
            fields.prop(settings, f"batch_{name}")
        if conversion.process:
            self.layout.progress(
                text=f"{conversion.done} of {conversion.total}", factor=conversion.done / max(conversion.total, 1)
            )
            button(self.layout, "cancel_conversion", icon="CANCEL")
        else:
            button(
                self.layout,
                "convert_folder",
                "Convert",
                "PLAY",
                **{name: getattr(settings, f"batch_{name}") for name in names},
            )
            for line in conversion.lines[-3:]:
                paragraph(context, self.layout, line[-200:])
