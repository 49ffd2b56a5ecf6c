"""Retime, trim, mirror and root motion: one clip, reshaped as a whole."""

from bpy.props import BoolProperty, EnumProperty, FloatProperty, StringProperty
from bpy.types import Context, Event

from ..bridge.animation import contacts, editing, root_motion, timeline
from ..bridge.rig.armature import read_rig
from ..bridge.scene import clock, objects
from ..core import edit
from ..core.errors import counted
from .base import EditTool, Ranged
from .options import bones_of, draw_sections


class Retime(EditTool):
    """Change the clip's speed, rate or direction, by slerp"""

    bl_idname = "mocapsmith.retime"
    bl_label = "Retime"

    speed: FloatProperty(
        name="Speed",
        description="2 plays twice as fast",
        default=1.0,
        min=0.001,
        soft_min=0.1,
        soft_max=4.0,
        options={"SKIP_SAVE"},
    )
    fps: FloatProperty(
        name="Frame Rate",
        description="A new rate for the clip and the scene; 0 keeps it",
        min=0.0,
        max=10000.0,
        options={"SKIP_SAVE"},
    )
    reverse: BoolProperty(name="Reverse", description="Play backwards", options={"SKIP_SAVE"})
    use_warp: BoolProperty(
        name="Time Warp", description="Follow the time-warp curve, and remove it", options={"SKIP_SAVE"}
    )

    def invoke(self, context: Context, event: Event) -> set[str]:
        return (
            self.execute(context) if self.reverse or self.use_warp else context.window_manager.invoke_props_dialog(self)
        )

    def run(self, context: Context) -> str:
        rig = read_rig(context.active_object)
        count = timeline.retime(
            context, rig, speed=self.speed, fps=self.fps, reverse=self.reverse, use_warp=self.use_warp
        )
        return f"Retimed to {counted(count, 'frame')} at {clock.fps(context.scene):.4g} fps"


class AddTimeWarp(EditTool):
    """Add a curve that says which of the clip's frames to show on each frame. Shape it, and then retime"""

    bl_idname = "mocapsmith.add_time_warp"
    bl_label = "Add Time Warp"

    def run(self, context: Context) -> str:
        timeline.add_time_warp(context.active_object)
        return f'Added the curve "{timeline.WARP}"; shape it in the Graph Editor'


class Trim(Ranged, EditTool):
    """Keep only a range of the clip"""

    bl_idname = "mocapsmith.trim"
    bl_label = "Trim"

    to_start: BoolProperty(name="Move to Start", description="Move what is left to where the clip began")

    def run(self, context: Context) -> str:
        frames = self.frames_in_clip(context)
        timeline.trim(context, context.active_object, int(frames[0]), int(frames[-1]), to_start=self.to_start)
        return f"Trimmed to {counted(len(frames), 'frame')}"


class Mirror(EditTool):
    """Swap left and right over the whole clip"""

    bl_idname = "mocapsmith.mirror"
    bl_label = "Mirror"

    def run(self, context: Context) -> str:
        rig, frames = read_rig(context.active_object), editing.frames_in_clip(context.active_object)
        actor, clip = root_motion.whole_clip(context, rig, frames)
        mirrored, pairs = edit.mirror(actor, clip)
        editing.commit_clip(context, rig, clip, mirrored, frames)
        contacts.discard(rig.object)
        return f"Mirrored, with {counted(pairs, 'pair')} of bones swapped"


class RootMotion(EditTool):
    """Take the travel out of the clip, or move it between the hips, a root bone and the object"""

    bl_idname = "mocapsmith.root_motion"
    bl_label = "Root Motion"

    mode: EnumProperty(
        name="Mode",
        description="What to do with the travel",
        items=(
            ("IN_PLACE", "In Place", "Remove it, and keep the sway"),
            ("TO_OBJECT", "To Object", "Let the object travel"),
            ("TO_BONE", "To Root Bone", "Let a bone above the hips travel"),
            ("TO_HIPS", "Back to Hips", "Take it back from the object or the root bone"),
            ("RESTART", "Restart at Origin", "Begin at the armature's origin, facing a chosen way"),
        ),
    )
    bone: StringProperty(
        name="Root Bone", description="A bone above the hips; by default the topmost", options={"SKIP_SAVE"}
    )
    turning: BoolProperty(name="Turning Too", description="Count changes of heading as travel")
    heading: FloatProperty(name="Facing", description="The way to face, turned from the front (-Y)", subtype="ANGLE")

    def draw(self, context: Context) -> None:
        extra = {"RESTART": ["heading"], "TO_BONE": ["bone", "turning"], "TO_HIPS": ["bone"]}.get(
            self.mode, ["turning"]
        )
        draw_sections(self, {"": ["mode", *extra]}, bone=bones_of(context.active_object))

    def run(self, context: Context) -> str:
        rig = read_rig(context.active_object)
        length = root_motion.root_motion(
            context, rig, self.mode, bone=self.bone, turning=self.turning, heading=self.heading
        )
        done = self.properties.bl_rna.properties["mode"].enum_items[self.mode].name
        return f"{done}: {objects.length_text(context, length * objects.size_of(rig.object))} of travel"
