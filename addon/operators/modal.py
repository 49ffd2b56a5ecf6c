"""Tools that follow the mouse live. A click or a release confirms, and Esc puts everything back."""

from collections.abc import Callable
from dataclasses import dataclass

import bpy
from bpy.types import Context, Event, Object

from ..bridge.rig.choosing import active_rig
from ..bridge.scene.clock import PoseSnapshot
from ..core.errors import MocapError
from .base import EditOperator

_CONFIRM = {"LEFTMOUSE", "RET", "NUMPAD_ENTER", "SPACE"}
_CANCEL = {"ESC", "RIGHTMOUSE"}

Follower = Callable[[Context, Event], str]


@dataclass
class _Session:
    """A running tool's state is kept apart from its operator, which Blender frees when the add-on is disabled."""

    armature_id: int
    bones: list[str]
    pose: PoseSnapshot
    follow: Follower

    def armature(self) -> Object | None:
        """Return the rig, or None once it or its bones are no longer those that the tool began with."""
        found = next((obj for obj in bpy.data.objects if obj.session_uid == self.armature_id), None)
        return found if found and found.mode != "EDIT" and found.pose.bones.keys() == self.bones else None


_sessions: list[_Session] = []


def running() -> Follower | None:
    """Return the follower of the tool that is running."""
    return _sessions[0].follow if _sessions else None


def abandon() -> None:
    """End the running tool, if there is one, and put its rig back."""
    while _sessions:
        session = _sessions.pop()
        if armature := session.armature():
            session.pose.restore(armature)
        for window in bpy.context.window_manager.windows:
            window.cursor_modal_restore()
            for area in window.screen.areas:
                area.header_text_set(None)
                area.tag_redraw()


class LiveOperator(EditOperator):
    """`follower` poses the rig and keeps the options up to date, so that `run` can repeat the result."""

    bl_options = {"REGISTER", "UNDO", "BLOCKING"}

    is_held = False  # it began with the mouse button going down, and so ends when that comes up
    hint = ""  # what other keys do, for the header

    def follower(self, context: Context, event: Event) -> Follower:
        """Prepare, and return what to call on each mouse move and key press. That returns the header's text."""
        raise NotImplementedError

    def confirm(self, context: Context) -> set[str]:
        return self.execute(context)

    def invoke(self, context: Context, event: Event) -> set[str]:
        abandon()
        if context.screen and context.screen.is_animation_playing:
            bpy.ops.screen.animation_cancel(restore_frame=False)
        armature = active_rig(context)
        try:
            follow = self.follower(context, event)
        except MocapError as error:
            self.report({"ERROR"}, str(error))
            return {"CANCELLED"}
        _sessions.append(_Session(armature.session_uid, armature.pose.bones.keys(), PoseSnapshot(armature), follow))
        context.window.cursor_modal_set("SCROLL_XY")
        context.window_manager.modal_handler_add(self)
        return {"RUNNING_MODAL"}

    def modal(self, context: Context, event: Event) -> set[str]:
        armature = _sessions[0].armature() if _sessions else None
        if armature is None or armature != active_rig(context) or (event.type in _CANCEL and event.value == "PRESS"):
            abandon()
            return {"CANCELLED"}
        if event.type in _CONFIRM and (event.value == "PRESS" or (self.is_held and event.type == "LEFTMOUSE")):
            abandon()
            return self.confirm(context)
        if event.type == "MOUSEMOVE" or event.value == "PRESS":
            _sessions[0].pose.restore(armature)
            text = _sessions[0].follow(context, event)
            if context.area:
                ending = "Esc to cancel" if self.is_held else "Click to confirm, Esc to cancel"
                context.area.header_text_set("    ".join(filter(None, [text, self.hint, ending])))
        return {"RUNNING_MODAL"}

    def cancel(self, context: Context) -> None:
        abandon()
