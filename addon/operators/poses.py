"""Key poses, their inbetweens, and looking at the rest pose."""

from dataclasses import replace
from typing import Any

import numpy as np
from bpy.props import EnumProperty, FloatProperty, IntProperty, StringProperty
from bpy.types import Context, Event

from ..bridge import compat
from ..bridge.animation import editing, key_poses, originals, posing
from ..bridge.rig.armature import read_rig
from ..core.errors import counted
from ..core.model.clip import blend
from .base import ArmatureTool, EditTool, Ranged
from .modal import Follower, LiveTool

_PIXELS_FOR_ALL = 300


class KeyPose(EditTool):
    """Key the selected bones on this frame, and mark it as a key pose"""

    bl_idname = "mocapsmith.key_pose"
    bl_label = "Key Pose"

    def run(self, context: Context) -> str:
        rig = read_rig(context.active_object)
        joints = editing.selected_joints(rig)
        key_poses.key_pose(context, rig, joints)
        return f"Keyed {counted(len(joints), 'bone')} on frame {context.scene.frame_current}"


class JumpToFrame(ArmatureTool):
    """Go to this frame"""

    bl_idname = "mocapsmith.jump_to_frame"
    bl_label = "Jump to Frame"
    bl_options = {"INTERNAL"}

    frame: FloatProperty(name="Frame", description="The frame to go to")
    reason: StringProperty(name="Reason", description="What is there, for the tooltip", options={"SKIP_SAVE"})

    @classmethod
    def description(cls, context: Context, properties: Any) -> str:
        return properties.reason or "Go to this frame"

    def run(self, context: Context) -> str:
        context.scene.frame_set(int(self.frame // 1), subframe=self.frame % 1)
        return ""


class MoveKeyPose(EditTool):
    """Move a key pose to another frame. Interpolate again afterwards"""

    bl_idname = "mocapsmith.move_key_pose"
    bl_label = "Move Key Pose"

    frame: FloatProperty(name="From", description="The key pose's frame", precision=0, step=100, options={"SKIP_SAVE"})
    to_frame: IntProperty(name="To", description="The frame to move it to", options={"SKIP_SAVE"})

    def invoke(self, context: Context, event: Event) -> set[str]:
        if self.given("frame") is None:
            self.frame = context.scene.frame_current_final
        self.to_frame = round(self.frame)
        return context.window_manager.invoke_props_dialog(self)

    def run(self, context: Context) -> str:
        key_poses.move_key_pose(context.active_object, self.frame, self.to_frame)
        return f"Moved the key pose from frame {self.frame:g} to {self.to_frame}"


class DeleteKeyPose(EditTool):
    """Delete a key pose, and the inbetweens on either side of it"""

    bl_idname = "mocapsmith.delete_key_pose"
    bl_label = "Delete Key Pose"

    frame: FloatProperty(
        name="Frame", description="The key pose's frame; by default the current one", options={"SKIP_SAVE"}
    )

    def run(self, context: Context) -> str:
        if self.given("frame") is None:
            self.frame = context.scene.frame_current_final
        key_poses.move_key_pose(context.active_object, self.frame, None)
        return f"Deleted the key pose on frame {self.frame:g}"


class InterpolatePoses(Ranged, EditTool):
    """Fill the frames between the selected bones' keys. On a capture, bridge the range from its two ends"""

    bl_idname = "mocapsmith.interpolate_poses"
    bl_label = "Interpolate Poses"

    method: EnumProperty(
        name="Method",
        description="The path from one key to the next",
        items=(
            ("SLERP", "Slerp", "The shortest arc, at constant speed"),
            ("SPLINE", "Spline", "A smooth path through all the keys"),
            ("CONSTANT", "Hold", "Hold each key until the next"),
        ),
    )
    easing: EnumProperty(
        name="Easing",
        description="Where to slow down between two keys",
        items=(
            ("NONE", "None", "Nowhere"),
            ("IN", "Ease In", "Start slowly"),
            ("OUT", "Ease Out", "Arrive slowly"),
            ("IN_OUT", "Ease In and Out", "Start and arrive slowly"),
        ),
    )

    def run(self, context: Context) -> str:
        rig = read_rig(context.active_object)
        joints = editing.selected_joints(rig)
        frames = self.shown(editing.frames_between(*self.asked_range(), editing.clip_range(rig.object)))
        filled, bones = key_poses.interpolate(context, rig, joints, frames, method=self.method, easing=self.easing)
        return f"Filled {counted(filled, 'frame')} on {counted(bones, 'bone')}"


class BlendPose(LiveTool):
    """Slerp the selected bones towards a neighbouring key or the rest pose, by moving the mouse sideways"""

    bl_idname = "mocapsmith.blend_pose"
    bl_label = "Blend Pose"

    toward: EnumProperty(
        name="Towards",
        description="The pose to blend towards",
        items=(
            ("PREVIOUS", "Previous Key", "Each bone's key before this frame"),
            ("NEXT", "Next Key", "Each bone's key after this frame"),
            ("REST", "Rest Pose", "The armature's rest pose"),
        ),
    )
    factor: FloatProperty(name="Factor", description="How far to go", default=0.5, min=0.0, max=1.0, subtype="FACTOR")

    def follower(self, context: Context, event: Event) -> Follower:
        rig = read_rig(context.active_object)
        joints, origin = editing.selected_joints(rig), event.mouse_x
        start, goal = posing.current_clip(rig), posing.neighbouring_pose(context, rig, joints, self.toward)
        self.factor = 0.0

        def follow(context: Context, event: Event) -> str:
            # Either way counts, since the button may be close to the window's edge.
            self.factor = abs(event.mouse_x - origin) / (_PIXELS_FOR_ALL * context.preferences.system.ui_scale)
            posing.set_pose(
                replace(rig, object=context.active_object), start, blend(start, goal, np.array(self.factor)), joints
            )
            return f"Blend {self.factor:.0%}"

        return follow

    def run(self, context: Context) -> str:
        rig = read_rig(context.active_object)
        joints = editing.selected_joints(rig)
        start, goal = posing.current_clip(rig), posing.neighbouring_pose(context, rig, joints, self.toward)
        posing.apply_pose(context, rig, start, blend(start, goal, np.array(self.factor)), joints)
        return f"Blended {counted(len(joints), 'bone')} by {self.factor:.0%}"


class ToggleRestPose(ArmatureTool):
    """Show the rest pose, or return to the animation. No key changes"""

    bl_idname = "mocapsmith.toggle_rest_pose"
    bl_label = "Rest Pose"

    @classmethod
    def obstacle(cls, context: Context) -> str | None:
        if reason := super().obstacle(context):
            return reason
        return "The armature is linked from a library; make it local" if context.active_object.data.library else None

    def run(self, context: Context) -> str:
        data = context.active_object.data
        data.pose_position = "POSE" if data.pose_position == "REST" else "REST"
        return "Showing the rest pose" if data.pose_position == "REST" else "Showing the animation"


class RestoreOriginal(EditTool):
    """Drop all edits, and go back to the take as it was before the first one"""

    bl_idname = "mocapsmith.restore_original"
    bl_label = "Back to Original Take"

    @classmethod
    def obstacle(cls, context: Context) -> str | None:
        if reason := super().obstacle(context):
            return reason
        return (
            None
            if originals.original_of(compat.active_action(context.active_object))
            else "This take has not been edited"
        )

    def run(self, context: Context) -> str:
        return f'Back to the original "{originals.restore(context.active_object).name}"'
