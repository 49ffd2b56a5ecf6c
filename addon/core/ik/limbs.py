"""Apply two-bone IK to whole arms and legs, for the small corrections that clean-up and retargeting make."""

from collections.abc import Sequence

import numpy as np

from ..anatomy import Limb
from ..anatomy.actor import Actor
from ..anatomy.limbs import sampled
from ..math import quat, vec
from ..math.interpolation import smoothstep
from ..math.vec import Floats
from ..model.clip import Clip
from ..model.kinematics import oriented, partial_pose
from .learning import LEAST_FOLD, limb_hinge
from .two_bone import aim, bend_axes, bend_to_reach

_SWIVEL_DAMPING = 0.05  # more keeps a straight limb from spinning, but follows the wanted elbow or knee less
_UNLOCKING = 0.02  # of a limb; over this much of a move, a joint that was bent backwards comes to bend forwards


def fold_axes(actor: Actor, clip: Clip, limbs: Sequence[Limb], least_fold: float = LEAST_FOLD) -> Floats:
    """Return the (limbs, 3) axes that the knees and elbows fold about in `clip`, each in its joint's rest frame."""
    few = sampled(actor.skeleton, clip)[1]
    return np.reshape([limb_hinge(actor.skeleton, few, actor.body, limb, least_fold).axis for limb in limbs], (-1, 3))


def reach_with_limbs(
    actor: Actor,
    clip: Clip,
    limbs: Sequence[Limb],
    targets: Floats,
    rotations: Floats,
    *,
    middles: Floats | None = None,
    softness: float = 0.0,
    axes: Floats | None = None,
) -> Clip:
    """Return `clip` with the limbs' ends at (frames, limbs, 3) `targets`, and turned to (frames, limbs, 4).

    A limb with a stiff knee or elbow only points at its target. Bent ones swivel towards any `middles`, and
    `softness` is as in `bend_to_reach`. `axes` are the `fold_axes`, if those are known already.
    """
    if not limbs:
        return clip
    skeleton, lowers = actor.skeleton, [limb.lower for limb in limbs]
    pose = partial_pose(skeleton, clip, [limb.joints[part] for part in range(3) for limb in limbs])
    (root, middle, end), (upper, lower, _) = np.split(pose.positions, 3, axis=1), np.split(pose.rotations, 3, axis=1)
    unposed = quat.multiply(lower, quat.relative(clip.rotations[:, lowers], skeleton.rest_rotations[lowers]))
    axis = bend_axes(root, middle, end, quat.rotate(unposed, fold_axes(actor, clip, limbs) if axes is None else axes))
    # A limb that needs no change keeps its joint, even one that is captured bent a little backwards.
    move = vec.norm(targets - end) / np.maximum(vec.norm(end - root), vec.TINY)
    is_backwards = vec.dot(vec.cross(end - middle, root - middle), axis) < 0
    shares = np.where(is_backwards, smoothstep(move / _UNLOCKING), move > 1e-7) * [j not in actor.stiff for j in lowers]
    bend = quat.slerp(quat.IDENTITY, bend_to_reach(root, middle, end, targets, axis, softness=softness), shares)
    swing = aim(root, middle + quat.rotate(bend, end - middle), targets, axis)
    if middles is not None:
        line, upper_bone = vec.normalize(targets - root), quat.rotate(swing, middle - root)
        sideways = vec.cross(line, upper_bone)
        # A straight limb would have to spin far to move its middle joint at all.
        leverage = vec.dot(sideways, sideways) + _SWIVEL_DAMPING * vec.dot(upper_bone, upper_bone) + vec.TINY
        swivel = vec.dot(sideways, middles - root - upper_bone) / leverage
        swing = quat.multiply(quat.from_axis_angle(line, swivel), swing)
    turns = quat.multiply(swing, upper), quat.multiply(swing, quat.multiply(bend, lower)), rotations
    wanted = {
        joint: turn[:, index]
        for index, limb in enumerate(limbs)
        for joint, turn in zip(limb.joints, turns, strict=True)
    }
    return oriented(skeleton, clip, {joint: turn for joint, turn in wanted.items() if joint not in actor.stiff})
