"""Work on arrays that may take a while. From a button it runs beside the window, with progress, and Esc cancels it."""

import queue
import threading
import time
from collections.abc import Callable
from concurrent.futures import CancelledError, Future, wait
from contextlib import suppress
from functools import partial
from typing import Any

import bpy
from bpy.types import Context, Event

from ..core.errors import MocapError
from ..core.progress import Progress, untold
from .base import MocapOperator

_POLL_SECONDS = 0.1
_ERRAND_SECONDS = 0.4

Work = Callable[[Progress], Any]


def _settle(future: Future[Any], call: Callable[[], Any]) -> None:
    try:
        future.set_result(call())
    except Exception as error:  # it is raised again on the thread that waits for it
        future.set_exception(error)


class _Job:
    def __init__(self) -> None:
        self.share, self.is_cancelled, self.outcome = 0.0, False, Future[Any]()
        self._errands = queue.SimpleQueue[tuple[Callable[[], Any], Future[Any]]]()

    def start(self, work: Work) -> None:
        threading.Thread(target=self._run, args=(work,), daemon=True).start()

    def _run(self, work: Work) -> None:
        _settle(self.outcome, partial(work, self._note))

    def ask(self, errand: Callable[[], Any]) -> Any:
        """Return the result of a call that Blender's own thread makes."""
        self._errands.put((errand, answer := Future[Any]()))
        while not wait([answer], _POLL_SECONDS).done:
            self._note(self.share)
        return answer.result()

    def run_errands(self) -> None:
        """Make the calls that the work asks for, until the window must be drawn again."""
        until, patience = time.monotonic() + _ERRAND_SECONDS, 0.0
        with suppress(queue.Empty):
            while time.monotonic() < until:
                errand, answer = self._errands.get(timeout=patience)
                _settle(answer, errand)
                patience = _POLL_SECONDS  # as a rule another follows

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

    def on_main_thread(self, function: Callable[..., Any]) -> Callable[..., Any]:
        """Return a function that touches Blender in a form which the work may call."""
        job = self.__dict__.get("_job")
        return (lambda *arguments: job.ask(partial(function, *arguments))) if job else function

    def run(self, context: Context) -> str:
        job = self.__dict__.pop("_job", None)
        return self.finish(context, job.outcome.result() if job else self.prepare(context)(untold))

    def invoke(self, context: Context, event: Event) -> set[str]:
        if bpy.app.background:
            return self.execute(context)
        self._job = _Job()
        try:
            self._job.start(self.prepare(context))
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
        if event.type == "TIMER":
            self._job.run_errands()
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
