"""Putting feet somewhere else, with the legs and hips following."""

from collections.abc import Sequence

import numpy as np

from ..anatomy.feet import Foot
from ..math import filters, quat, vec
from ..math.interpolation import smoothstep
from ..math.vec import Floats
from ..model.actor import Actor
from ..model.clip import Clip
from ..model.kinematics import moved_rigidly, partial_pose
from .limb_ik import reach_with_limbs

_NEARLY_STRAIGHT = 0.985  # of a leg's length; beyond this a knee's angle is too touchy to steer
_HIP_SECONDS = 0.12


def place_feet(actor: Actor, clip: Clip, feet: Sequence[Foot], ankles: Floats, rotations: Floats) -> Clip:
    """Put the ankles at (frames, feet, 3) with (frames, feet, 4) orientations.

    Where a leg would have to stretch, the hips come down instead.
    """
    skeleton, up, legs = actor.skeleton, actor.up, [foot.leg for foot in feet]
    needed = np.zeros(clip.frame_count)
    for index, foot in enumerate(feet):
        hip, knee, ankle = partial_pose(skeleton, clip, foot.leg.joints).positions.swapaxes(0, 1)
        safe = _NEARLY_STRAIGHT * (vec.norm(knee - hip) + vec.norm(ankle - knee))
        # A captured leg may be straighter than that, but less so the farther its foot is moved.
        moved = smoothstep(vec.norm(ankles[:, index] - ankle) / (0.06 * foot.length))
        longest = safe + np.maximum(vec.norm(ankle - hip) - safe, 0.0) * (1 - moved)
        needed = np.maximum(needed, drop_to_reach(hip - ankles[:, index], longest, up))
    if any(leg.lower in actor.stiff for leg in legs):
        # With no knees to bend, the hips alone keep the feet from sinking.
        clip = reach_with_limbs(actor, clip, legs, ankles, rotations)
        shown = partial_pose(skeleton, clip, [leg.end for leg in legs]).positions
        return shifted_hips(actor, clip, np.outer(((ankles - shown) @ up).max(axis=1), up))
    needed[needed < 1e-6 * skeleton.size] = 0.0
    drop = filters.smooth_cover(needed, max(round(_HIP_SECONDS * clip.fps), 1))
    lowered = shifted_hips(actor, clip, -drop[:, None] * up) if drop.any() else clip
    return reach_with_limbs(actor, lowered, legs, ankles, rotations)


def drop_to_reach(to_hip: Floats, longest: Floats, up: Floats) -> Floats:
    """Return how far a hip must come down, for the (frames, 3) way `to_hip` from its ankle to be `longest` at most."""
    return to_hip @ up - np.sqrt(np.maximum(longest**2 - vec.norm(vec.reject(to_hip, up)) ** 2, (0.5 * longest) ** 2))


def shifted_hips(actor: Actor, clip: Clip, shift: Floats) -> Clip:
    """The body moved by (frames, 3), with a root bone below it left on the ground."""
    return moved_rigidly(actor.skeleton, clip, [actor.lifter], quat.IDENTITY, shift)
