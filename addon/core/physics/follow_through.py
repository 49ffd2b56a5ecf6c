"""Let chains of a clip's bones lag, swing and settle."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..ik.joints import EulerLimits, Hinge, euler_angles
from ..math import euler, quat, vec
from ..math.quat import twist_angle
from ..math.vec import Floats
from ..model.clip import Clip
from ..model.kinematics import forward, oriented
from ..model.skeleton import Skeleton
from ..progress import Progress, no_progress
from .chains import Chains, Dynamics, simulate

_NO_LENGTH = 2e-3  # of the skeleton's size; a shorter bone only follows its parent
_SETTLING_SECONDS = 1.5
_LIGHTEST = 0.05  # of the heaviest bone's mass for its length; a far lighter tip would whip

Limit = Hinge | EulerLimits | float  # the last is the widest angle from the animation


@dataclass(frozen=True, eq=False)
class _Bones:
    """The simulated bones as they are animated, in the world. Arrays are (frames, bones, ...)."""

    parents: list[int]
    axes: Floats  # (bones, 3), from each head to its tip in the bone's own frame, of unit length
    rotations: Floats
    turns: Floats  # from the rest pose, in each bone's own frame
    limits: list[Limit | None]

    def posed(self, rows: Floats, directions: Floats) -> Floats:
        """Return the rotations with which the bones point in those `directions` on those frames, within limits."""
        before = np.minimum(rows.astype(int), max(len(self.turns) - 2, 0))
        after, shares = np.minimum(before + 1, len(self.turns) - 1), (rows - before)[:, None]
        animated, turns = (quat.slerp(each[before], each[after], shares) for each in (self.rotations, self.turns))
        result = animated.copy()
        for bone, (parent, limit) in enumerate(zip(self.parents, self.limits, strict=True)):
            carried = animated[:, bone]
            if parent >= 0:
                carried = quat.multiply(result[:, parent], quat.relative(animated[:, parent], carried))
            wanted = quat.rotate(quat.inverse(carried), directions[:, bone])
            result[:, bone] = quat.multiply(carried, _swing(self.axes[bone], wanted, turns[:, bone], limit))
        return result

    def limited(self, row: float, directions: Floats) -> Floats:
        return quat.rotate(self.posed(np.array([row]), directions[None])[0], self.axes)


def _swing(axis: Floats, wanted: Floats, turns: Floats, limit: Limit | None) -> Floats:
    """Return the turn that takes a bone's own `axis` towards `wanted`. What the animation's `turns` do is allowed."""
    if isinstance(limit, Hinge):
        pin = vec.normalize(np.array(limit.axis))
        own, angles = quat.rotate(quat.inverse(turns), pin), twist_angle(turns, pin)
        start = vec.reject(axis, own)
        more = np.arctan2(vec.dot(vec.cross(start, wanted), own), vec.dot(start, wanted))
        low, high = np.minimum(limit.range[0] - angles, 0.0), np.maximum(limit.range[1] - angles, 0.0)
        return quat.from_axis_angle(own, np.clip(more, low, high))
    swing = quat.between(axis, wanted)
    if limit is None:
        return swing
    if isinstance(limit, float):
        return quat.slerp(quat.IDENTITY, swing, limit / np.maximum(quat.angle(swing), limit))
    old, new = (euler_angles(each, limit) for each in (turns, quat.multiply(turns, swing)))
    low, high = np.array([limit.ranges[index] or (np.inf, -np.inf) for index in euler.axis_indices(limit.order)]).T
    return quat.relative(turns, euler.to_quat(np.clip(new, np.minimum(low, old), np.maximum(high, old)), limit.order))


def bone_vectors(skeleton: Skeleton, tails: Floats, joints: Sequence[int]) -> dict[int, Floats]:
    """Return the way from each joint to its tip, in its own frame: to its only child, since importers invent tails."""
    sites, ways = {joint: np.array(offset) for joint, offset in skeleton.end_sites}, {}
    for joint in sorted(joints):
        children = skeleton.children[joint]
        way = skeleton.offsets[list(children)].mean(axis=0) if children else sites.get(joint, tails[joint])
        if vec.norm(way) > _NO_LENGTH * skeleton.size:
            ways[joint] = way
    return ways


def follow_through(
    skeleton: Skeleton,
    clip: Clip,
    world: Floats,
    ways: Mapping[int, Floats],
    masses: Floats,
    limits: Mapping[int, Limit],
    settings: Dynamics,
    *,
    settles: bool = False,
    progress: Progress = no_progress,
) -> Clip:
    """Return `clip` with the joints of `ways` simulated. `world` is (frames or 1, 4, 4), and `masses` are all joints'.

    With `settles` they hang still under their weight on the first frame, and else they begin as they are animated.
    """
    joints, local = list(ways), forward(skeleton, clip)
    pose = local.transformed(world)
    tips = pose.points(joints, list(ways.values()))
    vectors = tips - pose.positions[:, joints]
    owners = [
        next((joints.index(each) for each in skeleton.lineage(j)[::-1] if each in ways), -1)
        for j in range(len(skeleton))
    ]
    parents = [owners[parent] if (parent := skeleton.parents[joint]) >= 0 else -1 for joint in joints]
    lengths, directions = vec.norm(vectors).mean(axis=0), vec.normalize(vectors)
    weights = np.bincount(np.array(owners) + 1, masses, len(joints) + 1)[1:]
    chains = Chains(parents, lengths, np.maximum(weights, lengths * (_LIGHTEST * (weights / lengths).max() or 1.0)))
    rotations, turns = (
        pose.rotations[:, joints],
        quat.relative(skeleton.rest_rotations[joints], clip.rotations[:, joints]),
    )
    axes = quat.rotate(quat.inverse(rotations[0]), directions[0])
    bones = _Bones(parents, axes, rotations, turns, [limits.get(joint) for joint in joints])
    limiter, start = bones.limited if any(bones.limits) else None, None
    if settles:
        held, calm = np.zeros(round(_SETTLING_SECONDS * 30), int), replace(settings, damping=1.0)
        at_first = limiter and (lambda _, directions: bones.limited(0.0, directions))
        start = simulate(chains, directions[held], tips[held], 30, calm, limiter=at_first)[-1]
    result = simulate(chains, directions, tips, clip.fps, settings, start=start, limiter=limiter, progress=progress)
    changes = quat.relative(rotations, bones.posed(np.arange(clip.frame_count, dtype=float), result))
    wanted = quat.multiply(local.rotations[:, joints], changes)
    return oriented(skeleton, clip, dict(zip(joints, wanted.swapaxes(0, 1), strict=True)))
