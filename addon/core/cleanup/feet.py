"""Move feet to new positions, with the legs and hips following."""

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

_NEARLY_STRAIGHT = 0.985  # of a leg's length; beyond this a knee's angle is too sensitive to control
_CLEAR_MOVE = 0.06  # of a leg's length; a foot that is moved this far gets no straighter leg than that
_SHORTEST_RISE = 0.5  # of a leg's reach; the hips come down no nearer to the level of the ankle
_HIP_SECONDS = 0.12  # for the hips to come down; longer is smoother, but crouches for longer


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
        moved = smoothstep(vec.norm(ankles[:, index] - ankle) / (_CLEAR_MOVE * foot.length))
        longest = safe + np.maximum(vec.norm(ankle - hip) - safe, 0.0) * (1 - moved)
        needed = np.maximum(needed, drop_to_reach(hip - ankles[:, index], longest, up))
    if any(leg.lower in actor.stiff for leg in legs):
        # With no knees to bend, the hips alone keep the feet from sinking.
        clip = reach_with_limbs(actor, clip, legs, ankles, rotations)
        shown = partial_pose(skeleton, clip, [leg.end for leg in legs]).positions
        return shifted_hips(actor, clip, np.outer(((ankles - shown) @ up).max(axis=1), up))
    needed[needed < 1e-6 * skeleton.size] = 0.0
    drop = filters.smooth_cover(needed, filters.whole_frames(_HIP_SECONDS, clip.fps))
    lowered = shifted_hips(actor, clip, -drop[:, None] * up) if drop.any() else clip
    return reach_with_limbs(actor, lowered, legs, ankles, rotations)


def drop_to_reach(to_hip: Floats, longest: Floats, up: Floats) -> Floats:
    """Return how far a hip must come down for `to_hip`, (frames, 3) from its ankle, to be no longer than `longest`."""
    height_squared = longest**2 - vec.norm(vec.reject(to_hip, up)) ** 2
    return to_hip @ up - np.sqrt(np.maximum(height_squared, (_SHORTEST_RISE * longest) ** 2))


def shifted_hips(actor: Actor, clip: Clip, shift: Floats) -> Clip:
    """Move the body by the (frames, 3) `shift`, and leave any root bone on the ground."""
    return moved_rigidly(actor.skeleton, clip, [actor.lifter], quat.IDENTITY, shift)
