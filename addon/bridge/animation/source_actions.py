"""Another action as a source of motion for a rig: its bones, its rate and its poses."""

from dataclasses import dataclass, replace

import bpy
import numpy as np
from bpy.types import Action, Context, Object

from ...core.anatomy.figure import has_calibration_frame
from ...core.errors import MocapError
from ...core.math import quat
from ...core.math.vec import Floats
from ...core.model.clip import Clip
from ...core.model.kinematics import rest_pose
from .. import compat
from ..rig.armature import Rig, read_rig
from ..rig.source import Take
from . import curves, reading
from .modes import AT_REST

_OTHER_ROLL = np.radians(25)


@dataclass(frozen=True)
class SourceAction:
    rig: Rig
    action: Action
    joints: list[int]  # those of `rig` that it has curves for
    span: tuple[float, float]
    step: float  # its frames for one of the active action's
    fps: float  # the active action's

    @classmethod
    def find(cls, context: Context, rig: Rig, name: str, fps: float = 0.0) -> "SourceAction":
        """`fps` is the source's rate, where it is not the one that `action_fps` gives."""
        if not name:
            raise MocapError("No source was given; choose an action")
        if (action := bpy.data.actions.get(name)) is None:
            raise MocapError(f'There is no action named "{name}"; check the spelling, or import it first')
        paths = {path for path, _ in curves.curve_map(rig.object, action)}
        joints = [
            joint
            for joint, bone in enumerate(rig.skeleton.names)
            if any(curves.bone_path(bone, each) in paths for each in AT_REST)
        ]
        span = curves.key_range(rig.object, action)
        if not joints or span is None:
            raise MocapError(f'"{name}" has no bones in common with "{rig.object.name}"; retarget it first')
        own_fps = reading.action_fps(context, compat.active_action(rig.object))
        step = (fps or reading.action_fps(context, action)) / own_fps
        return cls(rig, action, joints, span, 1.0 if abs(step - 1) < 1e-4 else step, own_fps)

    def after_calibration(self) -> float:
        """The first frame that is past a leading calibration pose."""
        take = Take.load(self.action)
        row = max(take.step if take else 1.0, 1.0)
        return self.span[0] + row * has_calibration_frame(self.read(self.span[0] + row * np.arange(12)))

    def frames_from(self, start: float) -> Floats:
        if not self.span[0] - 1 < start < self.span[1] + 1:
            first, last = self.span
            raise MocapError(f'Frame {start:g} is outside "{self.action.name}", which runs from {first:g} to {last:g}')
        return start + self.step * np.arange(max(int((self.span[1] - start) / self.step + 1e-3), 0) + 1)

    def whole(self) -> Clip:
        return self.read(self.frames_from(self.after_calibration()))

    def read(self, frames: Floats) -> Clip:
        rig, owner, take = self.rig, self._owner(), Take.load(self.action)
        modes = {bone.name: bone.rotation_mode for bone in owner.pose.bones} if owner else take.modes if take else {}
        keyed_as = replace(rig, modes=tuple(map(modes.get, rig.skeleton.names, rig.modes)))
        clip = reading.read_clip(keyed_as, frames, self.fps, self.action)
        return clip if owner in (None, rig.object) else self._from_other_rest_pose(clip, read_rig(owner))

    def _owner(self) -> Object | None:
        users = [obj for obj in bpy.data.objects if obj.type == "ARMATURE" and compat.active_action(obj) == self.action]
        return self.rig.object if self.rig.object in users else next(iter(users), None)

    def _from_other_rest_pose(self, clip: Clip, owner: Rig) -> Clip:
        """Keys are relative to the rest pose of the rig that they were made on, whose rolls and root may differ."""
        ours, theirs = self.rig.skeleton, owner.skeleton
        shared = [joint for joint in self.joints if ours.names[joint] in theirs.names]
        others = [theirs.index(ours.names[joint]) for joint in shared]
        changes = quat.relative(rest_pose(theirs).rotations[0, others], rest_pose(ours).rotations[0, shared])
        is_rerolled = quat.angle(changes).max(initial=0.0) > _OTHER_ROLL
        for joint, other, change in zip(shared, others, changes, strict=True):
            locations = self.rig.locations(clip, joint)
            if is_rerolled:
                left = quat.multiply(ours.rest_rotations[joint], quat.inverse(change))
                clip.rotations[:, joint] = quat.sandwich(left, self.rig.turns(clip, joint), change)
                turned = quat.rotate(self.rig.location_frames[joint], quat.rotate(quat.inverse(change), locations))
                clip.translations[:, joint] = ours.offsets[joint] + turned
            if ours.parents[joint] < 0 and theirs.parents[other] < 0:
                clip.translations[:, joint] = theirs.offsets[other] + quat.rotate(
                    owner.location_frames[other], locations
                )
        return clip
