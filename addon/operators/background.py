"""Work on arrays that may take a while. From a button it runs in another process, with progress, and Esc cancels it."""

from typing import Any

import bpy
from bpy.types import Context, Event

from ..bridge.files.jobs import Job, Work
from ..bridge.scene import clock
from ..core.errors import MocapError
from .base import MocapOperator

_POLL_SECONDS = 0.05

jobs: list[Job] = []  # those that are running, at most one for each window


def stop() -> None:
    while jobs:
        jobs.pop().close()


class BackgroundOperator(MocapOperator):
    """Clicks and keys are held back while it works, so the scene is the same when the result is written."""

    def needs_blender(self) -> bool:
        """Say whether the work imports bpy, which makes its process slower to start."""
        return False

    def prepare(self, context: Context) -> Work:
        """Read the scene, and return the work, which must not touch it."""
        raise NotImplementedError

    def finish(self, context: Context, result: Any) -> str:
        """Write the work's result to the scene, and return the line to report."""
        raise NotImplementedError

    def run(self, context: Context) -> str:
        if job := self.__dict__.pop("_ended", None):
            return self.finish(context, job.result())
        with clock.progress_cursor(context) as progress:
            result = self.prepare(context)(progress)
        return self.finish(context, result)

    def invoke(self, context: Context, event: Event) -> set[str]:
        if bpy.app.background:
            return self.execute(context)
        try:
            self._job = Job(self.prepare(context), in_blender=self.needs_blender())
        except MocapError as error:
            self.report({"ERROR"}, str(error))
            return {"CANCELLED"}
        jobs.append(self._job)
        self._timer = context.window_manager.event_timer_add(_POLL_SECONDS, window=context.window)
        context.window.cursor_modal_set("WAIT")
        context.window_manager.modal_handler_add(self)
        return {"RUNNING_MODAL"}

    def modal(self, context: Context, event: Event) -> set[str]:
        if (event.type, event.value) == ("ESC", "PRESS") or self._job not in jobs:
            self.cancel(context)
            self.report({"INFO"}, f"Cancelled {self.bl_label}")
            return {"CANCELLED"}
        if self._job.is_running:
            context.workspace.status_text_set(f"{self.bl_label}: {self._job.share:.0%}    Esc to cancel")
            return {"RUNNING_MODAL"}
        jobs.remove(self._job)
        self._ended = self._job
        self.cancel(context)
        return self.execute(context)

    def cancel(self, context: Context) -> None:
        if timer := self.__dict__.pop("_timer", None):
            if self._job in jobs:
                jobs.remove(self._job)
                self._job.close()
            context.window_manager.event_timer_remove(timer)
            if context.window:
                context.window.cursor_modal_restore()
                context.workspace.status_text_set(None)
