"""Give each bone anatomical axes, so that two skeletons can be compared whatever their rest poses and rolls.

Trunk, collars and feet have X to the left, Y back and Z up when the figure stands. An animal's trunk, neck and head,
and any tail, have Z along them. Along a limb or a finger, Y follows the bone, and X is the axis that the knee or elbow
folds about. Frames are in each joint's own space.
"""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from ..math import quat, vec
from ..math.vec import Floats
from ..model.clip import Clip
from ..model.kinematics import Pose, partial_pose, rest_pose
from .actor import Actor
from .body import Limb, common_ancestor, tip_of
from .feet import Foot
from .limbs import sampled
from .skin import far_end
from .stance import has_four_legs, rest_stance, standing_frames, trunk_line, upright_frame

_BENT = np.radians(25)  # a limb that is bent by more at rest shows its own fold
_X, _Y, _Z = np.eye(3)


def anatomical_frames(actor: Actor, feet: Sequence[Foot], clip: Clip | None = None) -> Floats:
    """Return (joints, 4) frames. `clip` stands in for a rest pose that is no standing pose."""
    body, rest, stance = actor.body, rest_pose(actor.skeleton), rest_stance(actor, clip)
    frames = standing_frames(actor, clip)
    motion = sampled(actor.skeleton, clip)[1] if stance is None and clip is not None else None
    if has_four_legs(actor, clip):
        _animal_trunk_frames(actor, frames, stance)
    _frames_along(actor, frames, body.tail)
    for limb in body.limbs:
        if motion is None:
            fold = _fold_at_rest(rest, limb, quat.IDENTITY if stance is None else stance, limb in body.legs.values())
            folds = quat.rotate(quat.inverse(rest.rotations[0, [limb.upper, limb.lower]]), fold)
        else:
            folds = _folds_in_motion(actor, motion, limb)
        for (joint, following), fold in zip(pairwise(limb.joints), folds, strict=True):
            frames[joint] = quat.frame_from(_local_offset(rest, joint, rest.positions[0, following]), fold)
    for arm in body.arms.values():
        _hand_frames(actor, arm, frames)
    for foot in feet:
        frames[foot.leg.end] = foot.frame
        if foot.leg.toe is not None:
            frames[foot.leg.toe] = _toe_frame(actor, foot, foot.leg.toe, motion)
    return frames


def palm_of(actor: Actor, arm: Limb) -> int:
    """Return the joint that the fingers hang from. Some skeletons turn the hand there, and not at the wrist."""
    knuckles = [chain[0] for name, chain in arm.fingers.items() if name != "thumb"]
    parents = [actor.skeleton.parents[joint] for joint in knuckles]
    palm = common_ancestor(actor.skeleton, parents) if len(knuckles) > 1 else None
    return palm if palm is not None and arm.end in actor.skeleton.lineage(palm) else arm.end


def _local_offset(rest: Pose, joint: int, point: Floats) -> Floats:
    return quat.rotate(quat.inverse(rest.rotations[0, joint]), point - rest.positions[0, joint])


def _animal_trunk_frames(actor: Actor, frames: Floats, stance: Floats | None) -> None:
    body, rest = actor.body, rest_pose(actor.skeleton)
    if stance is not None:
        trunk = [actor.centre, *body.spine, *(arm.collar for arm in body.arms.values() if arm.collar is not None)]
        lying = upright_frame(trunk_line(actor, rest)[0], quat.rotate(stance, _X))
        frames[trunk] = quat.relative(rest.rotations[0, trunk], lying)
    _frames_along(actor, frames, () if body.head is None else (*body.neck, body.head))


def _frames_along(actor: Actor, frames: Floats, chain: Sequence[int]) -> None:
    """Point each Z at the next joint of `chain`, and the last at the snout or the tip of the tail."""
    rest = rest_pose(actor.skeleton)
    for joint, following in zip(chain, [*chain[1:], None], strict=False):
        if following is not None:
            aim = rest.positions[0, following]
        elif actor.skin is not None and (part := actor.skin.below(joint)).any():
            aim = far_end(actor.skin.points[part], rest.positions[0, joint])
        else:
            aim = tip_of(actor.skeleton, rest, joint)[0]
        way = vec.normalize(_local_offset(rest, joint, aim), quat.rotate(frames[joint], _Z))
        frames[joint] = upright_frame(way, quat.rotate(frames[joint], _X))


def _fold_at_rest(rest: Pose, limb: Limb, stance: Floats, is_leg: bool) -> Floats:
    """Return the fold axis: shins fold backwards and forearms forwards, unless the rest pose is clearly bent."""
    upper, lower = vec.normalize(np.diff(rest.positions[0, list(limb.joints)], axis=0))
    if upper @ lower < np.cos(_BENT):
        return vec.cross(upper, lower)
    return vec.cross(upper, quat.rotate(stance, _Y if is_leg else -_Y))


def _folds_in_motion(actor: Actor, clip: Clip, limb: Limb) -> Floats:
    """Return the (2, 3) axis that the limb usually folds about, in its upper and its lower bone's space."""
    pose = partial_pose(actor.skeleton, clip, limb.joints)
    upper, lower = vec.normalize(np.diff(pose.positions, axis=1)).swapaxes(0, 1)
    return quat.rotate(quat.inverse(pose.rotations[:, :2]), vec.cross(upper, lower)[:, None]).mean(axis=0)


def _toe_frame(actor: Actor, foot: Foot, toe: int, motion: Clip | None) -> Floats:
    """Return the frame of toes that are straight at rest or, where there is `motion`, for most of that."""
    pose = partial_pose(actor.skeleton, motion or Clip.at_rest(actor.skeleton), [toe, foot.leg.end])
    seen = quat.relative(pose.rotations[:, 0], quat.multiply(pose.rotations[:, 1], foot.frame))
    return quat.normalize(np.median(quat.nearest(seen, seen[0]), axis=0))


def _hand_frames(actor: Actor, arm: Limb, frames: Floats) -> None:
    """Set the frames of a hand and its fingers. It continues the forearm, unless knuckles show how it lies."""
    skeleton, rest = actor.skeleton, rest_pose(actor.skeleton)
    heads, rotations = rest.positions[0], rest.rotations[0]
    fold, along, _ = quat.to_matrix(quat.multiply(rotations[arm.lower], frames[arm.lower])).T
    knuckles = [heads[arm.fingers[name][0]] for name in ("index", "middle", "ring", "little") if name in arm.fingers]
    if len(knuckles) > 1:
        along = vec.normalize(np.mean(knuckles, axis=0) - heads[arm.end], along)
        fold = vec.normalize(vec.cross(along, knuckles[0] - knuckles[-1]), fold)
    hand, both = quat.frame_from(along, fold), [arm.end, palm_of(actor, arm)]
    frames[both] = quat.relative(rotations[both], hand)
    if joints := [joint for chain in arm.fingers.values() for joint in chain]:
        below = [(joint, skeleton.children[joint]) for joint in joints]
        ends = [heads[children[0]] if children else tip_of(skeleton, rest, joint)[0] for joint, children in below]
        onward = vec.normalize(heads[joints] - heads[[skeleton.parents[joint] for joint in joints]], along)
        ways = vec.normalize(np.array(ends) - heads[joints], onward)
        frames[joints] = quat.relative(rotations[joints], quat.multiply(quat.between(along, ways), hand))
