"""Turn the body towards a target, by as much as the takes have left over."""

import numpy as np

from ..ik.limbs import reach_with_limbs
from ..math import filters, quat, vec
from ..math.vec import Floats
from ..model.clip import Clip
from ..model.kinematics import oriented, partial_pose
from . import plane
from .library import Library

_MOST_TWIST = np.radians(90)  # from the feet to the head
_HIPS, _CHEST = 0.25, 0.8  # the shares of that which these have
_SECONDS = 0.3  # of smoothing, which leaves the hips their own swing


def misses_of(library: Library, clip: Clip, aims: Floats) -> Floats:
    """Return how far the figure would have to turn to have the headings `aims`."""
    turns = np.unwrap(aims - library.actor.path(clip).headings)
    return vec.wrap(filters.average(turns, _SECONDS * clip.fps))


def aims_at(library: Library, clip: Clip, targets: Floats) -> Floats:
    return np.angle(plane.flat(library.actor, targets - library.actor.path(clip).places))


def twisted(library: Library, clip: Clip, misses: Floats) -> Clip:
    """Turn hips, chest and head by what they can of `misses`, with the feet where they are."""
    actor, skeleton, legs = library.actor, library.actor.skeleton, [foot.leg for foot in library.feet]
    if actor.body.head is None:
        return clip
    # A target straight behind is looked at over neither shoulder, so the trunk passes smoothly from one to the other.
    twists = np.clip(misses, -_MOST_TWIST, _MOST_TWIST)
    twists = filters.average(twists * np.minimum((np.pi - np.abs(misses)) / (np.pi / 3), 1.0), _SECONDS * clip.fps / 2)
    line = skeleton.lineage(actor.body.head)
    line = line[line.index(actor.lifter) :] if actor.lifter in line else line
    on_legs = max(
        (index for index, joint in enumerate(line) if any(joint in skeleton.lineage(leg.upper) for leg in legs)),
        default=0,
    )
    arms = (
        index
        for index, joint in enumerate(line)
        if any(joint in skeleton.lineage(arm.upper) for arm in actor.body.arms.values())
    )
    chest = max(max(arms, default=0), on_legs)
    shares = np.interp(
        np.arange(len(line)), (on_legs, chest + 1e-3, len(line) - 1 + 2e-3), (_HIPS * (len(legs) == 2), _CHEST, 1.0)
    )
    pose, ankles = (partial_pose(skeleton, clip, joints) for joints in (line, [leg.end for leg in legs] or line))
    turns = quat.multiply(actor.yaw(np.outer(twists, shares)), pose.rotations)
    clip = oriented(skeleton, clip, dict(zip(line, turns.swapaxes(0, 1), strict=True)))
    return reach_with_limbs(actor, clip, legs, ankles.positions, ankles.rotations)
