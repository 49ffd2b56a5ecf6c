"""Operators that change the scene after a file dialog, and still get a redo panel."""

from typing import Any

import bpy
from bpy.types import Context, Event

from ..bridge.scene.windows import in_3d_view
from .options import unsaved


class AfterDialog:
    """Blender does not register an operator that a dialog finishes, so this one finishes on the next event instead.

    Otherwise the redo panel of the tool before would stay up, and using it would undo this operator.
    """

    deferred: unsaved("Deferred", "For the window's own use", False, is_hidden=True)

    def ask_for_files(self: Any, context: Context) -> set[str]:
        self.deferred = True
        context.window_manager.fileselect_add(self)
        return {"RUNNING_MODAL"}

    def execute(self: Any, context: Context) -> set[str]:
        is_deferred, self.deferred = self.deferred and not bpy.app.background, False
        if not is_deferred:
            return super().execute(context)  # type: ignore[misc]
        self._timer = context.window_manager.event_timer_add(0.0, window=context.window)
        with in_3d_view(context):  # where the redo panel shows
            context.window_manager.modal_handler_add(self)
        return {"RUNNING_MODAL"}

    def modal(self: Any, context: Context, event: Event) -> set[str]:
        self.cancel(context)
        return self.execute(context) if self.poll(context) else {"CANCELLED"}

    def cancel(self: Any, context: Context) -> None:
        if timer := self.__dict__.pop("_timer", None):
            context.window_manager.event_timer_remove(timer)


class FromFile(AfterDialog):
    """This operator has no option but its file."""

    bl_options = {"UNDO"}

    def invoke(self, context: Context, event: Event) -> set[str]:
        return self.ask_for_files(context)
