"""Selecting bones, blending and looking at poses, and going back to the original take."""

from dataclasses import replace
from typing import Any

import bpy
import numpy as np
from bpy.types import Context, Event

from ..bridge import compat
from ..bridge.commit import posing
from ..bridge.commit.host import SceneHost
from ..bridge.history import restoring
from ..bridge.rig.armature import read_rig
from ..bridge.rig.choosing import active_rig
from ..bridge.scene import objects
from ..bridge.takes import originals
from ..core.anatomy import PARTS, body_part, find_body
from ..core.errors import counted
from ..core.model.clip import blend
from .base import ArmatureOperator, EditOperator
from .ik import TOOL, is_tool_active
from .modal import Follower, LiveOperator
from .options import choice, saved, unsaved

_FULL_BLEND_PIXELS = 300  # how far the mouse moves for a factor of 1
_PART_ITEMS = [(part, part.replace("_", " ").title(), f"The {part.replace('_', ' ').lower()}") for part in PARTS]


class JumpToFrame(ArmatureOperator):
    """Go to this frame"""

    bl_idname = "mocapsmith.jump_to_frame"
    bl_label = "Jump to Frame"
    bl_options = {"INTERNAL"}

    frame: saved("Frame", "The frame to go to", 0.0)
    reason: unsaved("Reason", "What is there, for the tooltip", "")

    @classmethod
    def description(cls, context: Context, properties: Any) -> str:
        return properties.reason or "Go to this frame"

    def run(self, context: Context) -> str:
        context.scene.frame_set(int(self.frame // 1), subframe=self.frame % 1)
        return ""


class BlendPose(LiveOperator):
    """Slerp the selected bones towards a neighbouring key or the rest pose, by moving the mouse sideways"""

    bl_idname = "mocapsmith.blend_pose"
    bl_label = "Blend Pose"

    toward: choice(
        "Towards",
        "The pose to blend towards",
        ("PREVIOUS", "Previous Key", "Each bone's key before this frame"),
        ("NEXT", "Next Key", "Each bone's key after this frame"),
        ("REST", "Rest Pose", "The armature's rest pose"),
    )
    factor: saved("Factor", "How far to go", 0.5, min=0.0, max=1.0, subtype="FACTOR")

    def follower(self, context: Context, event: Event) -> Follower:
        host = SceneHost(context, active_rig(context))
        rig, joints, origin = host.rig, host.selection(), event.mouse_x
        start, goal = posing.current_clip(rig), posing.neighbouring_pose(context, rig, joints, self.toward)
        self.factor = 0.0

        def follow(context: Context, event: Event) -> str:
            # Either way counts, since the button may be close to the window's edge.
            self.factor = abs(event.mouse_x - origin) / (_FULL_BLEND_PIXELS * context.preferences.system.ui_scale)
            blended = blend(start, goal, np.array(self.factor))
            posing.set_pose(replace(rig, object=active_rig(context)), start, blended, joints)
            return f"Blend {self.factor:.0%}"

        return follow

    def run(self, context: Context) -> str:
        host = SceneHost(context, active_rig(context))
        rig, joints = host.rig, host.selection()
        start, goal = posing.current_clip(rig), posing.neighbouring_pose(context, rig, joints, self.toward)
        self.warn(*posing.apply_pose(context, rig, start, blend(start, goal, np.array(self.factor)), joints))
        return f"Blended {counted(len(joints), 'bone')} by {self.factor:.0%}"


class ToggleRestPose(ArmatureOperator):
    """Show the rest pose, or return to the animation. No key changes"""

    bl_idname = "mocapsmith.toggle_rest_pose"
    bl_label = "Rest Pose"

    @classmethod
    def why_disabled(cls, context: Context) -> str | None:
        if reason := super().why_disabled(context):
            return reason
        return "The armature is linked from a library; make it local" if active_rig(context).data.library else None

    def run(self, context: Context) -> str:
        data = active_rig(context).data
        data.pose_position = "POSE" if data.pose_position == "REST" else "REST"
        return "Showing the rest pose" if data.pose_position == "REST" else "Showing the animation"


class RestoreOriginal(EditOperator):
    """Drop all edits, and go back to the take as it was before the first one"""

    bl_idname = "mocapsmith.restore_original"
    bl_label = "Back to Original Take"

    @classmethod
    def why_disabled(cls, context: Context) -> str | None:
        if reason := super().why_disabled(context):
            return reason
        original = originals.original_of(compat.active_action(active_rig(context)))
        return None if original else "This take has not been edited"

    def run(self, context: Context) -> str:
        return f'Back to the original "{restoring.restore(context, active_rig(context)).name}"'


class SelectPart(ArmatureOperator):
    """Select the bones of one part of the body"""

    bl_idname = "mocapsmith.select_part"
    bl_label = "Select Body Part"

    part: choice("Part", "The part to select", *_PART_ITEMS)

    def invoke(self, context: Context, event: Event) -> set[str]:
        has_handles = is_tool_active(context)
        objects.enter_pose_mode(context, active_rig(context))  # or the selection would not show
        if has_handles:  # each mode has its own tool
            bpy.ops.wm.tool_set_by_id(name=TOOL)
        return self.execute(context)

    def run(self, context: Context) -> str:
        rig = read_rig(active_rig(context))
        chosen = body_part(rig.skeleton, find_body(rig.skeleton, posing.current_clip(rig)), self.part)
        compat.select_bones(rig.object, {rig.skeleton.names[joint] for joint in chosen})
        return f"Selected {counted(len(chosen), 'bone')}"
