"""Work on arrays that may take a while. From a button it runs beside the window, with progress, and Esc cancels it."""

import threading
from collections.abc import Callable
from concurrent.futures import CancelledError, Future
from typing import Any

import bpy
from bpy.types import Context, Event

from ..core.errors import MocapError
from ..core.progress import Progress, untold
from .base import MocapOperator

_POLL_SECONDS = 0.1

Work = Callable[[Progress], Any]


class _Job:
    def __init__(self, work: Work) -> None:
        self.share, self.is_cancelled, self.outcome = 0.0, False, Future[Any]()
        threading.Thread(target=self._run, args=(work,), daemon=True).start()

    def _run(self, work: Work) -> None:
        try:
            self.outcome.set_result(work(self._note))
        except Exception as error:  # it is raised again on Blender's own thread
            self.outcome.set_exception(error)

    def _note(self, share: float) -> None:
        if self.is_cancelled:
            raise CancelledError
        self.share = share


class BackgroundOperator(MocapOperator):
    """Clicks and keys are held back while it works, so the scene is the same when the result is written."""

    def prepare(self, context: Context) -> Work:
        """Read the scene, and return the work, which must not touch Blender."""
        raise NotImplementedError

    def finish(self, context: Context, result: Any) -> str:
        """Write the work's result to the scene, and return the line to report."""
        raise NotImplementedError

    def run(self, context: Context) -> str:
        job = self.__dict__.pop("_job", None)
        return self.finish(context, job.outcome.result() if job else self.prepare(context)(untold))

    def invoke(self, context: Context, event: Event) -> set[str]:
        if bpy.app.background:
            return self.execute(context)
        try:
            self._job = _Job(self.prepare(context))
        except MocapError as error:
            self.report({"ERROR"}, str(error))
            return {"CANCELLED"}
        self._timer = context.window_manager.event_timer_add(_POLL_SECONDS, window=context.window)
        context.window.cursor_modal_set("WAIT")
        context.window_manager.modal_handler_add(self)
        return {"RUNNING_MODAL"}

    def modal(self, context: Context, event: Event) -> set[str]:
        if (event.type, event.value) == ("ESC", "PRESS"):
            self.cancel(context)
            self.report({"INFO"}, f"Cancelled {self.bl_label}")
            return {"CANCELLED"}
        if not self._job.outcome.done():
            context.workspace.status_text_set(f"{self.bl_label}: {self._job.share:.0%}    Esc to cancel")
            return {"RUNNING_MODAL"}
        self.cancel(context)
        return self.execute(context)

    def cancel(self, context: Context) -> None:
        if timer := self.__dict__.pop("_timer", None):
            self._job.is_cancelled = True
            context.window_manager.event_timer_remove(timer)
            if context.window:
                context.window.cursor_modal_restore()
                context.workspace.status_text_set(None)
