"""The Convert Folder panel."""

from bpy.types import Context

from ..operators.batch import conversion
from .common import MocapPanel, button, paragraph

_OPTIONS = ("folder", "output", "to", "recipe", "character")
_LAST_LINES, _LAST_LETTERS = 3, 200  # how much of the log's end fits in the panel


class BatchPanel(MocapPanel):
    bl_idname = "MOCAPSMITH_PT_batch"
    bl_label = "Convert Folder"
    bl_options = {"DEFAULT_CLOSED"}
    bl_order = 10

    def draw(self, context: Context) -> None:
        settings, fields = context.window_manager.mocapsmith, self.fields()
        options = {name: getattr(settings, f"batch_{name}") for name in _OPTIONS}
        fields.enabled = conversion.process is None
        for name in options:
            fields.prop(settings, f"batch_{name}")
        if conversion.process:
            done, total = conversion.done, conversion.total
            self.layout.progress(text=f"{done} of {total}", factor=done / max(total, 1))
            button(self.layout, "cancel_conversion", icon="CANCEL")
        else:
            button(self.layout, "convert_folder", "Convert", "PLAY", **options)
            for line in conversion.lines[-_LAST_LINES:]:
                paragraph(context, self.layout, line[-_LAST_LETTERS:])
