"""What all operators share: errors become reports, and a disabled button says why."""

from typing import Any

from bpy.props import IntProperty
from bpy.types import Context, Event, Operator

from ..bridge.animation import reading
from ..bridge.animation.commit import why_read_only
from ..core.errors import MocapError, listed
from ..core.math.vec import Floats


class MocapOperator(Operator):
    bl_options = {"REGISTER", "UNDO"}

    @classmethod
    def why_disabled(cls, context: Context) -> str | None:
        """Why the tool cannot run now, if it cannot."""
        return None

    def run(self, context: Context) -> str:
        """Do the work, and return the line to report."""
        raise NotImplementedError

    @classmethod
    def poll(cls, context: Context) -> bool:
        if reason := cls.why_disabled(context):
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

    def warn(self, *messages: str) -> None:
        for message in messages:
            self.report({"WARNING"}, message)

    def given(self, name: str) -> Any:
        """The option's value if the caller set it, else None."""
        return getattr(self, name) if self.properties.is_property_set(name) else None


class ArmatureOperator(MocapOperator):
    @classmethod
    def why_disabled(cls, context: Context) -> str | None:
        armature = context.active_object
        if armature is None or armature.type != "ARMATURE":
            return "Select an armature first"
        if armature.mode == "EDIT":
            return "Leave Edit Mode first"
        return None if armature.data.bones else "The armature has no bones; add some in Edit Mode"


class EditOperator(ArmatureOperator):
    """It changes the active armature or its action."""

    @classmethod
    def why_disabled(cls, context: Context) -> str | None:
        return super().why_disabled(context) or why_read_only(context.active_object)

    def execute(self, context: Context) -> set[str]:
        result, active = super().execute(context), context.active_object
        others = [obj.name for obj in context.view_layer.objects if obj.mode == "POSE" and obj != active]
        if others and active.mode == "POSE" and "FINISHED" in result:
            self.warn(f'Only the active rig, "{active.name}", was edited, and not {listed(others)}')
        return result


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
            start, end = reading.usual_range(context, context.active_object)
            overlaps = first <= end and start <= last
            self.frame_start, self.frame_end = (max(first, start), min(last, end)) if overlaps else (first, last)

    def asked_range(self: Any) -> tuple[int | None, int | None]:
        return self.given("frame_start"), self.given("frame_end")

    def shown(self: Any, frames: Floats) -> Floats:
        """Put the range that is used into the redo panel, and pass it on."""
        self.frame_start, self.frame_end = int(frames[0]), int(frames[-1])
        return frames
