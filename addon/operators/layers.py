"""Freeze, splice and warp: edits of some bones over some frames."""

from bpy.props import BoolProperty, EnumProperty, FloatProperty, IntProperty
from bpy.types import Context, Event

from ..bridge import compat
from ..bridge.animation import contacts, editing, layering, posing
from ..bridge.rig.armature import read_rig
from ..bridge.scene import clock, objects
from ..core.anatomy import PARTS, body_part, find_body
from ..core.errors import counted, listed
from .base import ArmatureTool, EditTool, Ranged, Sourced
from .options import blend_option, fit_option


class SelectPart(ArmatureTool):
    """Select the bones of one part of the body"""

    bl_idname = "mocapsmith.select_part"
    bl_label = "Select Body Part"

    part: EnumProperty(
        name="Part",
        description="The part to select",
        items=[(part, part.replace("_", " ").title(), f"The {part.replace('_', ' ').lower()}") for part in PARTS],
    )

    def invoke(self, context: Context, event: Event) -> set[str]:
        objects.enter_pose_mode()  # or the selection would not show
        return self.execute(context)

    def run(self, context: Context) -> str:
        rig = read_rig(context.active_object)
        chosen = body_part(rig.skeleton, find_body(rig.skeleton, posing.current_clip(rig)), self.part)
        compat.select_bones(rig.object, {rig.skeleton.names[joint] for joint in chosen})
        return f"Selected {counted(len(chosen), 'bone')}"


class Freeze(Ranged, EditTool):
    """Hold the selected bones in one pose"""

    bl_idname = "mocapsmith.freeze"
    bl_label = "Freeze"

    source_frame: IntProperty(
        name="Pose Frame",
        description="The frame whose pose to hold; by default the pose on screen",
        options={"SKIP_SAVE"},
    )
    space: EnumProperty(
        name="Space",
        description="What the bones keep still against",
        items=(("LOCAL", "Local", "Their parents"), ("WORLD", "World", "The world: each keeps its orientation")),
    )
    blend: blend_option()

    def run(self, context: Context) -> str:
        rig = read_rig(context.active_object)
        chosen, frames, source = editing.selected_joints(rig), self.frames_in_clip(context), self.given("source_frame")
        editing.frames_in_clip(rig.object, source, source)
        layering.freeze(context, rig, chosen, frames, source, blend=self.blend, in_world=self.space == "WORLD")
        self.warn_of_constraints(context, [rig.skeleton.names[joint] for joint in chosen])
        return f"Froze {counted(len(chosen), 'bone')} on {counted(len(frames), 'frame')}"


class Splice(Sourced, Ranged, EditTool):
    """Give the selected bones their motion from another action"""

    bl_idname = "mocapsmith.splice"
    bl_label = "Splice"

    source_start: IntProperty(
        name="Source Start", description="The source's frame to begin with; by default its first", options={"SKIP_SAVE"}
    )
    skip_calibration: BoolProperty(
        name="Skip T-Pose",
        description="By default, begin after the source's calibration pose",
        options={"SKIP_SAVE", "HIDDEN"},
    )
    fit: fit_option()
    space: EnumProperty(
        name="Space",
        description="What the spliced part moves with",
        items=(
            ("LOCAL", "Local", "Its parent"),
            (
                "CHARACTER",
                "Character",
                "The figure as a whole: upright and facing as in the source, however the hips swing",
            ),
        ),
    )
    weight: FloatProperty(
        name="Weight", description="How much of the source", default=1.0, min=0.0, max=1.0, subtype="FACTOR"
    )
    blend: blend_option()

    def draw(self, context: Context) -> None:
        self.draw_with_source(
            "source_start", "source_fps", "fit", "space", "weight", "frame_start", "frame_end", "blend"
        )

    def run(self, context: Context) -> str:
        rig = read_rig(context.active_object)
        source, frames = self.source_action(context, rig), self.frames_in_clip(context)
        chosen, lacking = layering.shared_joints(rig, source, editing.selected_joints(rig))
        if (start := self.given("source_start")) is None:
            start = source.after_calibration() if self.skip_calibration else source.span[0]
            self.source_start = round(start)
        clip = layering.fitted(source, start, len(frames), self.fit, self.blend)
        upright = self.space == "CHARACTER"
        layering.splice(context, rig, clip, chosen, frames, weight=self.weight, blend=self.blend, upright=upright)
        if any(leg.lower in chosen for leg in find_body(rig.skeleton).legs.values()):
            contacts.discard(rig.object)
        if lacking:
            self.warn(f'"{self.source}" does not move {listed(lacking)}, which stay as they were')
        self.warn_of_constraints(context, [rig.skeleton.names[joint] for joint in chosen])
        return f'Spliced {counted(len(chosen), "bone")} from "{self.source}" on {counted(len(frames), "frame")}'


class WarpPose(EditTool):
    """Fade the changes made to this frame's pose into the frames around it, and keep the captured detail"""

    bl_idname = "mocapsmith.warp_pose"
    bl_label = "Warp Pose"

    radius: IntProperty(
        name="Radius",
        description="Frames on each side to fade over; by default half a second",
        min=1,
        default=12,
        options={"SKIP_SAVE"},
    )

    def run(self, context: Context) -> str:
        self.radius = self.given("radius") or round(clock.fps(context.scene) / 2)
        bones = layering.warp_pose(context, read_rig(context.active_object), self.radius)
        return f"Warped {counted(bones, 'bone')} over {counted(self.radius, 'frame')} each way"
