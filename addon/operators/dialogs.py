"""Operators that change the scene after a file dialog, and still get a redo panel."""

from contextlib import AbstractContextManager, nullcontext
from typing import Any

import bpy
from bpy.types import Context, Event

from .options import unsaved


def in_3d_view(context: Context) -> AbstractContextManager[Any]:
    """Return an override for the present 3D view, or else the largest, since that is where a redo panel shows."""
    views = [area for area in context.screen.areas if area.type == "VIEW_3D"]
    if not views:
        return nullcontext()
    area = context.area if context.area in views else max(views, key=lambda area: area.width * area.height)
    return context.temp_override(area=area, region=next(each for each in area.regions if each.type == "WINDOW"))  # type: ignore[no-any-return]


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
            return super().execute(context)  # type: ignore[misc,no-any-return]
        self._timer = context.window_manager.event_timer_add(0.0, window=context.window)
        with in_3d_view(context):
            context.window_manager.modal_handler_add(self)
        return {"RUNNING_MODAL"}

    def modal(self: Any, context: Context, event: Event) -> set[str]:
        self.cancel(context)
        return self.execute(context) if self.poll(context) else {"CANCELLED"}  # type: ignore[no-any-return]

    def cancel(self: Any, context: Context) -> None:
        if timer := self.__dict__.pop("_timer", None):
            context.window_manager.event_timer_remove(timer)


class FromFile(AfterDialog):
    """This operator has no option but its file."""

    bl_options = {"UNDO"}

    def invoke(self, context: Context, event: Event) -> set[str]:
        return self.ask_for_files(context)
