"""Apply two-bone IK to whole arms and legs, for the small corrections that clean-up and retargeting make."""

from collections.abc import Sequence

import numpy as np

from ..anatomy import Limb
from ..anatomy.limbs import sampled
from ..ik.learning import limb_hinge
from ..ik.two_bone import aim, bend_axes, bend_to_reach
from ..math import quat, vec
from ..math.interpolation import smoothstep
from ..math.vec import Floats
from ..model.actor import Actor
from ..model.clip import Clip
from ..model.kinematics import oriented, partial_pose

_SWIVEL_DAMPING = 0.05  # more keeps a straight limb from spinning, but follows the wanted elbow or knee less
_UNLOCKING = 0.02  # of a limb; over this much of a move, a joint that was bent backwards comes to bend forwards


def reach_with_limbs(
    actor: Actor,
    clip: Clip,
    limbs: Sequence[Limb],
    targets: Floats,
    rotations: Floats,
    *,
    middles: Floats | None = None,
    softness: float = 0.0,
) -> Clip:
    """Return `clip` with the limbs' ends at (frames, limbs, 3) `targets`, and turned to (frames, limbs, 4).

    A limb with a stiff knee or elbow only points at its target. Bent ones swivel towards any `middles`, and
    `softness` is as in `bend_to_reach`.
    """
    skeleton, few, wanted = actor.skeleton, sampled(actor.skeleton, clip)[1], {}
    for index, limb in enumerate(limbs):
        pose, target = partial_pose(skeleton, clip, limb.joints), targets[:, index]
        (root, middle, end), (upper, lower, _) = pose.positions.swapaxes(0, 1), pose.rotations.swapaxes(0, 1)
        to_rest = quat.relative(clip.rotations[:, limb.lower], skeleton.rest_rotations[limb.lower])
        unposed = quat.multiply(lower, to_rest)
        usual = quat.rotate(unposed, np.array(limb_hinge(skeleton, few, actor.body, limb).axis))
        axis, bend = bend_axes(root, middle, end, usual), quat.IDENTITY
        if limb.lower not in actor.stiff:
            bend = bend_to_reach(root, middle, end, target, axis, softness=softness)
            # A limb that needs no change keeps its joint, even one that is captured bent a little backwards.
            move = vec.norm(target - end) / np.maximum(vec.norm(end - root), vec.TINY)
            is_backwards = vec.dot(vec.cross(end - middle, root - middle), axis) < 0
            bend = quat.slerp(quat.IDENTITY, bend, np.where(is_backwards, smoothstep(move / _UNLOCKING), move > 1e-7))
        swing = aim(root, middle + quat.rotate(bend, end - middle), target, axis)
        if middles is not None:
            line, upper_bone = vec.normalize(target - root), quat.rotate(swing, middle - root)
            sideways = vec.cross(line, upper_bone)
            # A straight limb would have to spin far to move its middle joint at all.
            leverage = vec.dot(sideways, sideways) + _SWIVEL_DAMPING * vec.dot(upper_bone, upper_bone) + vec.TINY
            swivel = vec.dot(sideways, middles[:, index] - root - upper_bone) / leverage
            swing = quat.multiply(quat.from_axis_angle(line, swivel), swing)
        wanted[limb.upper] = quat.multiply(swing, upper)
        wanted[limb.lower] = quat.multiply(swing, quat.multiply(bend, lower))
        wanted[limb.end] = rotations[:, index]
    return oriented(skeleton, clip, {joint: turn for joint, turn in wanted.items() if joint not in actor.stiff})
