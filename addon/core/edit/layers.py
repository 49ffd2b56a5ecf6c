"""These edits lay other motion over some joints, and keep the clip's length."""

from collections.abc import Sequence

import numpy as np

from ..anatomy.actor import Actor, Path
from ..math import quat, vec
from ..math.interpolation import envelope, fade
from ..math.vec import Floats
from ..model.clip import Clip, blend_joints, scales_of
from ..model.kinematics import oriented, partial_pose
from ..model.skeleton import Skeleton

POSED_DEGREES = 0.01  # a bone that is this far from its keys has been posed


def freeze(clip: Clip, joints: Sequence[int], pose: Clip, *, blend: int = 0) -> Clip:
    """Hold `joints` at their local transform in the one-frame `pose`."""
    return blend_joints(clip, pose, joints, envelope(clip.frame_count, blend))


def freeze_orientations(
    skeleton: Skeleton, clip: Clip, joints: Sequence[int], rotations: Floats, *, blend: int = 0
) -> Clip:
    """Hold `joints` at the (frames or 1, joints, 4) `rotations` in the skeleton's space, whatever their parents do."""
    held = oriented(skeleton, clip, {joint: rotations[:, index] for index, joint in enumerate(joints)})
    return blend_joints(clip, held, joints, envelope(clip.frame_count, blend))


def splice(
    actor: Actor,
    clip: Clip,
    source: Clip,
    joints: Sequence[int],
    *,
    weight: float = 1.0,
    blend: int = 0,
    upright: bool = False,
) -> Clip:
    """Give `joints` the motion of `source`, which has as many frames. Spliced hips start from where they are.

    With `upright`, the part stands and faces as it did in `source`, however the hips swing in `clip`.
    """
    if actor.carrier in joints:
        here, there = actor.path(clip[:1]), actor.path(source[:1])
        source = actor.carried(source, there, Path(here.places, here.headings if upright else there.headings))
    elif upright:
        tops = [joint for joint in joints if actor.skeleton.parents[joint] not in joints]
        turn = actor.yaw(actor.steady_path(clip).headings - actor.steady_path(source).headings)
        wanted = quat.multiply(turn[:, None], partial_pose(actor.skeleton, source, tops).rotations)
        spliced = blend_joints(clip, source, joints, np.ones(clip.frame_count))
        source = oriented(actor.skeleton, spliced, {joint: wanted[:, index] for index, joint in enumerate(tops)})
    return blend_joints(clip, source, joints, weight * envelope(clip.frame_count, blend))


def add_layer(clip: Clip, source: Clip, reference: Clip, joints: Sequence[int], weights: Floats) -> Clip:
    """Add how `source` differs from `reference`, by (frames,) `weights`. Each of the two has one frame or all."""
    chosen, weights = list(joints), weights[:, None, None]
    result = clip.copy(with_scales=source.scales is not None or reference.scales is not None)
    turns = quat.log(quat.relative(reference.rotations[:, chosen], source.rotations[:, chosen]))
    result.rotations[:, chosen] = quat.multiply(clip.rotations[:, chosen], quat.exp(turns * weights))
    result.translations[:, chosen] += (source.translations[:, chosen] - reference.translations[:, chosen]) * weights
    if result.scales is not None:
        result.scales[:, chosen] += (scales_of(source)[:, chosen] - scales_of(reference)[:, chosen]) * weights
    return result


def without_travel(actor: Actor, clip: Clip, facing: float) -> Clip:
    """Hold `clip` at the origin with one steady heading, so that as a layer it adds posture but no travel."""
    return actor.carried(clip, actor.steady_path(clip), Path(np.zeros(3), np.array(facing)))


def warp_pose(clip: Clip, frame: int, pose: Clip, joints: Sequence[int], *, radius: int) -> Clip:
    """Reach the one-frame `pose` on `frame`. The change fades to nothing `radius` frames either side."""
    return add_layer(clip, pose, clip[frame : frame + 1], joints, fade(clip.frame_count, frame, radius))


def differing_joints(skeleton: Skeleton, a: Clip, b: Clip, degrees: float) -> list[int]:
    """Return the joints whose first frames differ by more than that angle, or by as much of the skeleton's size."""
    moves = vec.norm(a.translations[0] - b.translations[0]) / skeleton.size
    shifts = moves + vec.norm(scales_of(a)[0] - scales_of(b)[0])
    return np.flatnonzero(quat.distance(a.rotations[0], b.rotations[0]) + shifts > np.radians(degrees)).tolist()
