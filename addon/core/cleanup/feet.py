"""Finding the feet, and putting them somewhere else with the legs and hips following."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .. import filters, quat, vec
from ..actor import Actor
from ..anatomy import Limb, tip_of
from ..clip import Clip
from ..errors import MocapError
from ..ik.learning import limb_hinge
from ..ik.two_bone import aim, bend_axes, bend_to_reach
from ..interpolation import smoothstep
from ..kinematics import Pose, forward, moved_rigidly, oriented
from ..limbs import limb_joints, limb_pairs, sampled
from ..vec import Floats

_NEARLY_STRAIGHT = 0.985  # of a leg's length; beyond this a knee's angle is too touchy to steer
_HIP_SECONDS = 0.12


@dataclass(frozen=True)
class Foot:
    leg: Limb
    length: float  # from hip to ankle

    def points(self, actor: Actor, pose: Pose) -> Floats:
        """(frames, 3, 3): ankle, ball and tip. A foot with no toe joint has its tip for a ball."""
        tip = tip_of(actor.skeleton, pose, self.leg.end if self.leg.toe is None else self.leg.toe)
        ball = tip if self.leg.toe is None else pose.positions[:, self.leg.toe]
        return np.stack([pose.positions[:, self.leg.end], ball, tip], axis=1)


def find_feet(actor: Actor, clip: Clip) -> list[Foot]:
    """The legs, and any other limbs that the figure stands on, as an animal does on its forelegs."""
    skeleton, few = sampled(actor.skeleton, clip)
    pose, limbs = forward(skeleton, few), actor.body.limbs
    taken = {joint for limb in limbs for joint in skeleton.lineage(limb.end)}
    free = set(skeleton.subtree(actor.centre)) - taken  # a rig's IK controls come in pairs too, but hang elsewhere
    for first in (side for pair in limb_pairs(skeleton) for side in pair.sides if side in free):
        if joints := limb_joints(skeleton, first, 0.3):
            limbs.append(Limb(*joints, is_named=False))
    floor = (pose.positions @ actor.up).min(axis=1)
    feet = []
    for limb in limbs:
        foot = Foot(limb, float(vec.norm(np.diff(pose.positions[0, list(limb.joints)], axis=0)).sum()))
        height = np.median((foot.points(actor, pose) @ actor.up).min(axis=1) - floor)
        if limb in actor.body.legs.values() or (actor.body.legs and height < 0.15 * foot.length):
            feet.append(foot)
    if not feet:
        raise MocapError("No feet were found on this rig; it needs legs of a thigh, a shin and a foot")
    return feet


def place_feet(
    actor: Actor, clip: Clip, feet: Sequence[Foot], ankles: Floats, rotations: Floats, *, lowers_hips: bool = True
) -> Clip:
    """Put the ankles at (frames, feet, 3) with (frames, feet, 4) orientations.

    Where a leg would have to stretch, the hips come down instead.
    """
    skeleton, up = actor.skeleton, actor.up
    pose = forward(skeleton, clip)
    needed = np.zeros(clip.frame_count)
    for index, foot in enumerate(feet if lowers_hips else ()):
        hip, knee, ankle = (pose.positions[:, joint] for joint in foot.leg.joints)
        safe = _NEARLY_STRAIGHT * (vec.norm(knee - hip) + vec.norm(ankle - knee))
        # A captured leg may be straighter than that, but less so the farther its foot is moved.
        moved = smoothstep(vec.norm(ankles[:, index] - ankle) / (0.06 * foot.length))
        longest = safe + np.maximum(vec.norm(ankle - hip) - safe, 0.0) * (1 - moved)
        way = hip - ankles[:, index]
        room = np.sqrt(np.maximum(longest**2 - vec.norm(vec.reject(way, up)) ** 2, (0.5 * longest) ** 2))
        needed = np.maximum(needed, way @ up - room)
    needed[needed < 1e-6 * skeleton.size] = 0.0
    drop = filters.smooth_cover(needed, max(round(_HIP_SECONDS * clip.fps), 1))

    wanted = {}
    for index, foot in enumerate(feet):
        hip, knee, ankle = (pose.positions[:, joint] - drop[:, None] * up for joint in foot.leg.joints)
        upper, lower = pose.rotations[:, foot.leg.upper], pose.rotations[:, foot.leg.lower]
        unposed = quat.multiply(
            lower, quat.relative(clip.rotations[:, foot.leg.lower], skeleton.rest_rotations[foot.leg.lower])
        )
        usual = quat.rotate(unposed, np.array(limb_hinge(skeleton, clip, actor.body, foot.leg).axis))
        axis = bend_axes(hip, knee, ankle, usual)
        bend = bend_to_reach(hip, knee, ankle, ankles[:, index], axis)
        # A leg that needs no change keeps its knee, even one that is captured bent a little backwards.
        is_kept = vec.norm(ankles[:, index] - ankle) < 1e-7 * skeleton.size
        bend[is_kept] = quat.IDENTITY
        swing = aim(hip, knee + quat.rotate(bend, ankle - knee), ankles[:, index], axis)
        wanted[foot.leg.upper] = quat.multiply(swing, upper)
        wanted[foot.leg.lower] = quat.multiply(swing, quat.multiply(bend, lower))
        wanted[foot.leg.end] = rotations[:, index]
    lowered = shifted_hips(actor, clip, -drop[:, None] * up) if drop.any() else clip
    return oriented(skeleton, lowered, wanted)


def shifted_hips(actor: Actor, clip: Clip, shift: Floats) -> Clip:
    """The body moved by (frames, 3), with a root bone below it left on the ground."""
    return moved_rigidly(actor.skeleton, clip, [actor.lifter], quat.IDENTITY, shift)
