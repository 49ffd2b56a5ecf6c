"""What all operators share: errors become reports, and a disabled button says why."""

from collections.abc import Iterable
from typing import Any

import bpy
from bpy.props import FloatProperty, IntProperty, StringProperty
from bpy.types import Context, Event, Operator

from ..bridge.animation import editing
from ..bridge.animation.source_actions import SourceAction
from ..bridge.rig import joints
from ..bridge.rig.armature import Rig
from ..core.errors import MocapError, listed
from ..core.math.vec import Floats
from .options import draw_sections


class Tool(Operator):
    bl_options = {"REGISTER", "UNDO"}

    @classmethod
    def obstacle(cls, context: Context) -> str | None:
        """Why the tool cannot run now, if it cannot."""
        return None

    def run(self, context: Context) -> str:
        """Do the work, and return the line to report."""
        raise NotImplementedError

    @classmethod
    def poll(cls, context: Context) -> bool:
        if reason := cls.obstacle(context):
            cls.poll_message_set(reason)
        return not reason

    def execute(self, context: Context) -> set[str]:
        try:
            if message := self.run(context):
                self.report({"INFO"}, message)
        except MocapError as error:
            self.report({"ERROR"}, str(error))
            return {"CANCELLED"}
        return {"FINISHED"}

    def warn(self, message: str) -> None:
        self.report({"WARNING"}, message)

    def given(self, name: str) -> Any:
        """The option's value if the caller set it, else None."""
        return getattr(self, name) if self.properties.is_property_set(name) else None


class ArmatureTool(Tool):
    @classmethod
    def obstacle(cls, context: Context) -> str | None:
        armature = context.active_object
        if armature is None or armature.type != "ARMATURE":
            return "Select an armature first"
        if armature.mode == "EDIT":
            return "Leave Edit Mode first"
        return None if armature.data.bones else "The armature has no bones; add some in Edit Mode"


class EditTool(ArmatureTool):
    """Changes the active action."""

    @classmethod
    def obstacle(cls, context: Context) -> str | None:
        return super().obstacle(context) or editing.why_read_only(context.active_object)

    def warn_of_constraints(self, context: Context, bones: Iterable[str]) -> None:
        if names := joints.overriding_constraints(context.active_object, bones):
            self.warn(f"Constraints on {listed(names)} act on top of the new keys; use Bake FK first")


class Ranged:
    """A frame range. From a button it starts as the preview range, where that is on."""

    frame_start: IntProperty(name="Start Frame", description="The first frame to work on", options={"SKIP_SAVE"})
    frame_end: IntProperty(name="End Frame", description="The last frame to work on", options={"SKIP_SAVE"})

    def invoke(self: Any, context: Context, event: Event) -> set[str]:
        self.take_preview_range(context)
        return self.execute(context)

    def take_preview_range(self: Any, context: Context) -> None:
        scene = context.scene
        if scene.use_preview_range and self.asked_range() == (None, None):
            first, last = scene.frame_preview_start, scene.frame_preview_end
            start, end = editing.usual_range(context, context.active_object)
            overlaps = first <= end and start <= last
            self.frame_start, self.frame_end = (max(first, start), min(last, end)) if overlaps else (first, last)

    def asked_range(self: Any) -> tuple[int | None, int | None]:
        return self.given("frame_start"), self.given("frame_end")

    def shown(self: Any, frames: Floats) -> Floats:
        """Put the range that is used into the redo panel, and pass it on."""
        self.frame_start, self.frame_end = int(frames[0]), int(frames[-1])
        return frames

    def frames_in_clip(self, context: Context) -> Floats:
        return self.shown(editing.frames_in_clip(context.active_object, *self.asked_range()))


class Sourced:
    """Takes motion from another action."""

    source: StringProperty(name="Source", description="The action to take motion from")
    source_fps: FloatProperty(
        name="Source Rate",
        description="The source's frames per second; at 0, as imported or else the scene's",
        min=0.0,
        options={"SKIP_SAVE"},
    )
    is_asking = False  # the dialog has only the source; the other options show their values after a first run

    def invoke(self: Any, context: Context, event: Event) -> set[str]:
        """From a menu there is no source yet, so ask for it."""
        if isinstance(self, Ranged):
            self.take_preview_range(context)
        self.is_asking = not self.given("source")
        return context.window_manager.invoke_props_dialog(self) if self.is_asking else self.execute(context)

    def source_action(self, context: Context, rig: Rig) -> SourceAction:
        self.is_asking = False
        return SourceAction.find(context, rig, self.source, self.source_fps)

    def draw_with_source(self, *names: str) -> None:
        actions = (bpy.data, "actions")
        draw_sections(self, {"": ["source", *(() if self.is_asking else names)]}, source=actions, reference=actions)
