"""Freeze, splice, layer and warp in the scene."""

from collections.abc import Sequence

import numpy as np
from bpy.types import Context

from ...core.edit import layers
from ...core.edit.seams import gap_between, with_fading_gap
from ...core.errors import MocapError
from ...core.math import quat
from ...core.math.interpolation import envelope
from ...core.math.vec import Floats
from ...core.model.clip import Clip, blend
from ...core.model.kinematics import partial_pose
from ..rig.armature import Rig
from ..scene import transforms
from . import editing, posing, reading
from .source_actions import SourceAction


def freeze(
    context: Context, rig: Rig, joints: Sequence[int], frames: Floats, source: int | None, *, blend: int, in_world: bool
) -> None:
    """Hold the pose of the frame `source`, or with None the pose on screen."""
    read = reading.shown_clip if in_world else reading.own_clip
    moment = np.array([context.scene.frame_current_final if source is None else source], dtype=float)
    clip = read(context, rig, frames)
    if source is not None:
        pose = read(context, rig, moment)
    else:
        pose = posing.current_shown_clip(context, rig) if in_world else posing.current_clip(rig)
    if in_world:
        then, always = (transforms.world_matrices(context, rig.object, each) for each in (moment, frames))
        held = partial_pose(rig.skeleton, pose, joints).transformed(np.linalg.pinv(always) @ then).rotations
        frozen = layers.freeze_orientations(rig.skeleton, clip, joints, held, blend=blend)
    else:
        frozen = layers.freeze(clip, joints, pose, blend=blend)
    editing.commit_clip(context, rig, clip, frozen, frames, joints)


def fitted(source: SourceAction, start: float, count: int, fit: str, blend: int) -> Clip:
    """`count` frames of the source from `start`. `fit` is HOLD, LOOP or STRETCH."""
    frames = source.frames_from(start)
    if fit == "STRETCH":
        return source.read(np.linspace(start, source.span[1], count))
    clip = source.read(frames[:count])
    if fit == "HOLD" or count <= len(frames) or len(frames) < 2:
        return clip[np.minimum(np.arange(count), clip.frame_count - 1)]
    cycle = with_fading_gap(clip, gap_between(clip, clip).times(-1), blend, at_end=True)
    return cycle[np.arange(count) % (len(frames) - 1)]


def shared_joints(rig: Rig, source: SourceAction, joints: Sequence[int]) -> tuple[list[int], list[str]]:
    """Those of `joints` that the source moves, and the names of the others."""
    shared = [joint for joint in joints if joint in source.joints]
    if not shared:
        raise MocapError(
            f'"{source.action.name}" moves none of the selected bones; select others, or retarget it first'
        )
    return shared, [rig.skeleton.names[joint] for joint in joints if joint not in shared]


def splice(
    context: Context,
    rig: Rig,
    source: Clip,
    joints: Sequence[int],
    frames: Floats,
    *,
    weight: float,
    blend: int,
    upright: bool,
) -> None:
    clip = reading.own_clip(context, rig, frames)
    spliced = layers.splice(
        transforms.actor_of(rig, clip), clip, source, joints, weight=weight, blend=blend, upright=upright
    )
    editing.commit_clip(context, rig, clip, spliced, frames, joints)


def add_layer(
    context: Context,
    rig: Rig,
    source: Clip,
    reference: Clip,
    joints: Sequence[int],
    frames: Floats,
    *,
    weight: float,
    blend: int,
) -> None:
    clip = reading.own_clip(context, rig, frames)
    actor = transforms.actor_of(rig, source)
    facing = float(np.median(actor.path(clip[:: max(len(frames) // 50, 1)]).headings))
    source, reference = (layers.without_travel(actor, each, facing) for each in (source, reference))
    layered = layers.add_layer(clip, source, reference, joints, weight * envelope(len(frames), blend))
    editing.commit_clip(context, rig, clip, layered, frames, joints)


def warp_pose(context: Context, rig: Rig, radius: int) -> int:
    """Spread what was changed on the current frame over its neighbours. Returns the number of bones."""
    now, pose = context.scene.frame_current, posing.current_clip(rig)
    editing.frames_in_clip(rig.object, now, now)
    start, end = editing.clip_range(rig.object)
    frames = editing.frames_between(max(start, now - radius), min(end, now + radius), (0, 0))
    clip, row = reading.own_clip(context, rig, frames), int(now - frames[0])
    before = clip
    joints = layers.differing_joints(rig.skeleton, pose, clip[row : row + 1], 0.01)
    if not joints and 0 < row < len(frames) - 1:
        # Under auto-keying the change is in the keys already, and stands out from the frames beside it.
        between = blend(clip[row - 1 : row], clip[row + 1 : row + 2], np.array(0.5))
        bumps = quat.distance(between.rotations[0], pose.rotations[0]) > 0.5 * quat.distance(
            clip.rotations[row - 1], clip.rotations[row + 1]
        )
        shifted = np.abs(between.translations[0] - pose.translations[0]).max(axis=1) > 0.01 * rig.skeleton.size
        joints = [
            joint
            for joint in layers.differing_joints(rig.skeleton, pose, between, 1.0)
            if bumps[joint] or shifted[joint]
        ]
        before = clip.copy()
        before.rotations[row, joints], before.translations[row, joints] = (
            between.rotations[0, joints],
            between.translations[0, joints],
        )
    if not joints:
        raise MocapError("The pose on this frame has not been changed; move some bones first")
    return editing.commit_clip(
        context, rig, clip, layers.warp_pose(before, row, pose, joints, radius=radius), frames, joints
    )
