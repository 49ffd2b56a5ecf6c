"""Keep feet on the ground between key poses."""

from collections.abc import Sequence

import numpy as np

from ..anatomy.actor import Actor
from ..anatomy.feet import Foot
from ..ik.limbs import fold_axes, reach_with_limbs
from ..math import quat, vec
from ..model.clip import Clip
from ..model.kinematics import partial_pose
from .holding import CLEAR_FOLD

_SAME_PLACE = 0.02  # of a leg; a foot that goes no further from one key pose to the next has not taken a step


def with_standing_feet(actor: Actor, clip: Clip, feet: Sequence[Foot]) -> Clip:
    """Return `clip`, with each foot that is in one place on its first and last frame staying there in between.

    Turning the joints of a leg evenly from straight to bent would push its foot through the floor.
    """
    ends = partial_pose(actor.skeleton, clip[[0, -1]], [foot.leg.end for foot in feet])
    steps = vec.norm(ends.positions[1] - ends.positions[0])
    standing = [index for index, foot in enumerate(feet) if steps[index] < _SAME_PLACE * foot.length]
    legs, shares = [feet[index].leg for index in standing], np.linspace(0, 1, clip.frame_count)[:, None]
    (start, end), (first, last) = ends.positions[:, standing], ends.rotations[:, standing]
    places, turns = vec.lerp(start, end, shares), quat.slerp(first, last, shares)
    return reach_with_limbs(actor, clip, legs, places, turns, axes=fold_axes(actor, clip, legs, CLEAR_FOLD))
