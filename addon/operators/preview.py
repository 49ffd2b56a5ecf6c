"""The preview render. From a button it runs in the background, with progress, and can be cancelled."""

import math
from pathlib import Path

import bpy
from bpy.props import BoolProperty, StringProperty
from bpy.types import Context, Event

from ..bridge.files import preview
from ..bridge.files.preview_job import PreviewJob
from ..bridge.rig import reading
from ..bridge.rig.choosing import active_rig
from ..bridge.scene.windows import redraw_windows
from ..core.errors import MocapError, counted
from .base import ArmatureOperator, MocapOperator, RangedOperator
from .character import selected_of_type
from .options import choice, saved, unsaved

_ENDINGS = (".mp4", ".png")
_POLL_SECONDS = 0.3  # shorter moves the bar sooner, but redraws every area more often

jobs: list[PreviewJob] = []  # the one that is running


def stop() -> None:
    while jobs:
        jobs.pop().close()


class RenderPreview(RangedOperator, ArmatureOperator):
    """Render the character on a floor, with a camera that follows it. The scene's own settings stay as they are"""

    bl_idname = "mocapsmith.render_preview"
    bl_label = "Render Preview"
    bl_options = {"PRESET"}

    filepath: unsaved("File", "An .mp4 for a video, or a .png for a contact sheet", "", subtype="FILE_PATH")
    filter_glob: StringProperty(default="*.mp4;*.png", options={"HIDDEN"})
    check_existing: BoolProperty(default=True, options={"HIDDEN"})
    size: saved("Size", "The height of each picture", 480, min=32, max=4096, subtype="PIXEL")
    tiles: saved("Pictures", "How many a contact sheet has", 8, min=1, max=100)
    angle: saved("Angle", "The camera's place, round from the figure's front", math.radians(35), subtype="ANGLE")
    engine: choice(
        "Engine",
        "What renders it",
        ("AUTO", "Auto", "Workbench in the window, and Cycles without one"),
        ("CYCLES", "Cycles", "On the CPU, so it works anywhere"),
        ("WORKBENCH", "Workbench", "Much faster, but it needs OpenGL"),
    )
    ending: unsaved("Ending", "For the dialog's own use", "", is_hidden=True)
    in_background: unsaved("In Background", "For the window's own use", False, is_hidden=True)

    @classmethod
    def why_disabled(cls, context: Context) -> str | None:
        return "A preview is being rendered; wait for it, or cancel it" if jobs else super().why_disabled(context)

    def invoke(self, context: Context, event: Event) -> set[str]:
        self.take_preview_range(context)
        if self.asked_range() == (None, None):
            self.frame_start, self.frame_end = reading.usual_range(context, active_rig(context))
        self.ending = Path(self.properties.filepath).suffix or _ENDINGS[0]
        self.filepath = bpy.path.clean_name(active_rig(context).name) + self.ending
        self.in_background = True
        context.window_manager.fileselect_add(self)
        return {"RUNNING_MODAL"}

    def check(self, context: Context) -> bool:
        """Give a name that was typed with no ending the one that the dialog began with."""
        lacks_ending = bool(bpy.path.basename(self.filepath)) and Path(self.filepath).suffix.lower() not in _ENDINGS
        self.filepath += self.ending * lacks_ending
        return lacks_ending

    def draw(self, context: Context) -> None:
        tiles = ["tiles"] * (Path(self.filepath).suffix.lower() == ".png")
        self.draw_sections({"": ["frame_start", "frame_end", "size", *tiles, "angle", "engine"]})

    def execute(self, context: Context) -> set[str]:
        self.check(context)
        result = super().execute(context)
        if not jobs:
            return result
        self._timer = context.window_manager.event_timer_add(_POLL_SECONDS, window=context.window)
        self._shown = -1  # how many pictures the progress bars say
        context.window_manager.modal_handler_add(self)
        return {"RUNNING_MODAL"}

    def run(self, context: Context) -> str:
        armature, path, frames = active_rig(context), self.output_path(), self.frames(context)
        engine = self.engine if self.engine != "AUTO" else "CYCLES" if bpy.app.background else "WORKBENCH"
        options = preview.PreviewOptions(self.size, engine, tiles=self.tiles, angle=self.angle)
        props = selected_of_type(context, "MESH")
        if not self.in_background:
            with self.saving(path) as temporary:
                return _rendered(preview.render_preview(context, armature, frames, temporary, options, props), path)
        jobs.append(PreviewJob(context, armature, frames, path, options, props))
        return ""

    def modal(self, context: Context, event: Event) -> set[str]:
        is_escape = (event.type, event.value) == ("ESC", "PRESS") and not context.screen.is_animation_playing
        is_cancelled = is_escape or not jobs
        if jobs and jobs[0].done != self._shown:
            self._shown = jobs[0].done
            _show_progress(context)
        if is_cancelled:
            self.report({"INFO"}, "Cancelled the render")
        elif jobs[0].is_running:
            return {"PASS_THROUGH"}
        else:
            try:
                warnings = (job := jobs.pop()).finish()
                self.report({"INFO"}, _rendered(job.total, job.path))
                for warning in warnings:
                    self.report({"WARNING"}, warning)
            except MocapError as error:
                self.report({"ERROR"}, str(error))
        self.cancel(context)
        _show_progress(context)
        return {"CANCELLED"} if is_cancelled else {"CANCELLED", "PASS_THROUGH"}  # the file has not changed

    def cancel(self, context: Context) -> None:
        stop()
        if timer := self.__dict__.pop("_timer", None):
            context.window_manager.event_timer_remove(timer)


def _show_progress(context: Context) -> None:
    redraw_windows()
    context.workspace.status_text_set(None)  # nothing else has the status bar drawn again


def _rendered(count: int, path: Path) -> str:
    return f"Rendered {counted(count, 'picture')} to {path.name}"


class CancelPreview(MocapOperator):
    """Stop rendering the preview. No file is written"""

    bl_idname = "mocapsmith.cancel_preview"
    bl_label = "Cancel"
    bl_options = {"INTERNAL"}

    def run(self, context: Context) -> str:
        stop()
        return ""
