"""Another action as a source of motion for a rig."""

from functools import partial

import bpy
import numpy as np
from bpy.types import Action, Context, Object

from ...core.errors import MocapError
from ...core.math import quat
from ...core.math.vec import Floats
from ...core.model.clip import Clip
from ...core.model.kinematics import rest_pose
from ...core.tools.sources import Source
from .. import compat
from ..fcurves import actions, curves
from ..rig import reading, transforms
from ..rig.armature import Rig, read_rig
from ..rig.source import TakeTiming
from ..scene.modes import AT_REST
from . import contacts, tracks, travel

_OTHER_ROLL = np.radians(25)  # rest poses that differ by less count as the same, so keys are copied as they are
_SAME_RATE = 1e-4  # rates that differ by a smaller share count as the same, so nothing is resampled


def find(context: Context, rig: Rig, name: str, fps: float = 0.0, *, with_travel: bool = False) -> Source:
    """Return that action as a source, by bone names. `fps` is its rate, if not the one that `action_fps` gives."""
    if (action := bpy.data.actions.get(name)) is None:
        raise MocapError(f'There is no action named "{name}"; check the spelling, or import it first')
    paths, names = {path for path, _ in curves.curve_map(rig.object, action)}, rig.skeleton.names
    joints = [j for j, bone in enumerate(names) if any(curves.bone_path(bone, each) in paths for each in AT_REST)]
    span, take, own_fps = (
        curves.key_range(rig.object, action),
        TakeTiming.load(action),
        reading.rate_of(context, rig.object),
    )
    if span is None:
        raise MocapError(f'"{name}" has no keys; choose another action')
    step, owner = (fps or reading.action_fps(context, action)) / own_fps, owner_of(action, rig.object)
    is_playing = owner is not None and compat.active_action(owner) == action
    modes = (
        {bone.name: bone.rotation_mode for bone in owner.pose.bones}
        if owner and is_playing
        else take.modes
        if take
        else {}
    )
    keyed_as = rig.with_modes(modes)

    def read(frames: Floats) -> Clip:
        clip = reading.read_clip(keyed_as, frames, own_fps, action)
        clip = clip if owner in (None, rig.object) else _from_other_rest_pose(clip, joints, read_rig(owner), rig)
        moves = with_travel and travel.read(
            owner if is_playing else rig.object, frames, span[0], None if is_playing else action
        )
        return transforms.actor_of(rig, clip).moved(clip, *moves) if moves else clip

    step = 1.0 if abs(step - 1) < _SAME_RATE else step
    row = max(take.step if take else 1.0, 1.0)
    planted, face = partial(contacts.read, rig.object, action=action), partial(tracks.read, rig.object, take=action)
    return Source(name, joints, span, step, read, row, planted, face, actions.events_of(action))


def owner_of(action: Action, preferred: Object) -> Object | None:
    """Return the armature that plays `action`, or else one that it was made for. `preferred` comes first."""
    rigs = sorted((obj for obj in bpy.data.objects if obj.pose), key=lambda obj: obj != preferred)
    owners = [obj for obj in rigs if compat.active_action(obj) == action] or [
        obj for obj in rigs if compat.players_of(obj, action)
    ]
    if made_for := actions.armature_of(action):
        return next(iter(owners or [obj for obj in rigs if obj.data == made_for]), None)
    fitting = (
        obj for obj in rigs if (bones := curves.keyed_bones(obj, action)) and set(bones) <= set(obj.pose.bones.keys())
    )
    return next(iter(owners or fitting), None)


def _from_other_rest_pose(clip: Clip, joints: list[int], owner: Rig, rig: Rig) -> Clip:
    """Correct keys that are relative to the rest pose of `owner`, whose rolls and root may differ from `rig`'s."""
    ours, theirs = rig.skeleton, owner.skeleton
    shared = [joint for joint in joints if ours.names[joint] in theirs.names]
    others = [theirs.index(ours.names[joint]) for joint in shared]
    changes = quat.relative(rest_pose(theirs).rotations[0, others], rest_pose(ours).rotations[0, shared])
    is_rerolled = quat.angle(changes).max(initial=0.0) > _OTHER_ROLL
    for joint, other, change in zip(shared, others, changes, strict=True):
        is_root = ours.parents[joint] < 0 and theirs.parents[other] < 0
        if not is_root and not is_rerolled:
            continue
        locations = rig.locations(clip, joint)
        if is_rerolled:
            left = quat.multiply(ours.rest_rotations[joint], quat.inverse(change))
            clip.rotations[:, joint] = quat.sandwich(left, rig.turns(clip, joint), change)
            turned = quat.rotate(rig.location_frames[joint], quat.rotate(quat.inverse(change), locations))
            clip.translations[:, joint] = ours.offsets[joint] + turned
        if is_root:
            clip.translations[:, joint] = theirs.offsets[other] + quat.rotate(owner.location_frames[other], locations)
    return clip
