"""Ease an edit of a range in and out, over as many frames as its size needs."""

from collections.abc import Sequence

import numpy as np

from ..math import quat, vec
from ..math.vec import Floats
from ..model.clip import Clip, blend_joints
from ..model.kinematics import forward
from ..model.skeleton import Skeleton
from .blending import crossfaded

SHORTEST_SECONDS = 0.25
_LONGEST_SECONDS = 0.6  # even half a turn is smooth over this, and more would leave little of the edit
_NEAR_SECONDS = 0.5  # the change is measured over this time at each end
# What easing should add at most to a joint's speed, at its middle: radians, and sizes of the skeleton, a second.
_TURN_RATE, _SPEED = np.radians(240), 0.7
_PEAK = 1.5  # the steepest slope of smoothstep


def frames_needed(skeleton: Skeleton, before: Clip, after: Clip, ends: tuple[bool, bool]) -> int:
    """Return how many frames `after` needs to ease from `before`, at those of its two `ends` that are open."""
    count, near = before.frame_count, round(_NEAR_SECONDS * before.fps)
    rows = np.arange(count)
    if not (rows := rows[(ends[0] & (rows <= near)) | (ends[1] & (rows >= count - 1 - near))]).size:
        return 0
    old, new = before[rows], after[rows]
    way = vec.norm(forward(skeleton, old).positions - forward(skeleton, new).positions).max() / skeleton.size
    seconds = _PEAK * max(quat.distance(old.rotations, new.rotations).max() / _TURN_RATE, way / _SPEED)
    return min(round(np.clip(seconds, SHORTEST_SECONDS, _LONGEST_SECONDS) * before.fps), (count - 1) // sum(ends))


def eased(before: Clip, after: Clip, joints: Sequence[int], shares: Floats) -> Clip:
    """Return `before` with the (frames,) `shares` of `after` on `joints`."""
    return blend_joints(before, crossfaded(before, after, shares), joints, (shares > 0) * 1.0)
