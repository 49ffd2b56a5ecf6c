"""Choose a new rest pose. A clip holds each joint's whole transform, so it plays the same on the new skeleton."""

from dataclasses import replace

import numpy as np

from ..anatomy.actor import Actor, Path
from ..anatomy.completion import find_whole_body
from ..anatomy.feet import lowest_points
from ..anatomy.figure import Figure
from ..anatomy.frames import palm_of
from ..anatomy.limbs import sampled
from ..anatomy.stance import rest_stance, upright_frame
from ..errors import MocapError
from ..math import axes, quat, vec
from ..math.vec import Floats
from ..model import transfer
from ..model.clip import Clip
from ..model.kinematics import forward, inverse, oriented
from ..model.skeleton import Skeleton

_X, _Y, _Z = np.eye(3)
_UPRIGHT = np.cos(np.radians(10))


def with_rest_pose(skeleton: Skeleton, pose: Clip) -> Skeleton:
    """Return the skeleton that has the first frame of `pose` as its rest pose. Scale is no part of a rest pose."""
    world = forward(skeleton, transfer.without_scale(skeleton, pose[:1]))
    posed = Skeleton.from_rest_pose(skeleton.names, skeleton.parents, world.positions[0], world.rotations[0])
    return replace(skeleton, offsets=posed.offsets, rest_rotations=posed.rest_rotations)


def played_on(target: Skeleton, skeleton: Skeleton, clip: Clip) -> Clip:
    """Return `clip` for `target`, which differs from `skeleton` only in its rest pose."""
    return inverse(target, forward(skeleton, clip), clip.fps) if skeleton.inheritance else clip


def centred(actor: Actor, pose: Clip) -> Clip:
    """Return `pose` above the origin, facing the front."""
    completion, body = find_whole_body(actor.skeleton, pose)
    whole = completion.actor(pose := completion.extend(pose), actor.up, body, fixed=actor.fixed)
    front = vec.cross(_left(whole), whole.up)
    heading = np.arctan2(vec.cross(whole.front, front) @ whole.up, front @ whole.front)
    return completion.restrict(whole.carried(pose, whole.path(pose), Path(np.zeros(3), np.array(heading))))


def _left(actor: Actor) -> Floats:
    """Return the figure's left. One that stands at rest keeps its own, since its object may be turned to suit that."""
    if (stance := rest_stance(actor)) is not None and quat.rotate(stance, _Z) @ actor.up > _UPRIGHT:
        return axes.vector(axes.nearest(quat.rotate(stance, _X)))
    return vec.cross(actor.up, actor.front)


def t_pose(actor: Actor, clip: Clip, floor: float = 0.0) -> Clip:
    """Return one frame in which the figure stands on `floor` at the origin, with its arms out and its palms down.

    `clip` shows which way its joints bend, where its rest pose does not.
    """
    completion, body = find_whole_body(actor.skeleton, clip)
    clip = completion.extend(clip)
    whole = completion.actor(clip, actor.up, body, skin=actor.skin, fixed=actor.fixed)
    if not body.limbs or (figure := Figure.of(whole, clip)).has_four_legs:
        raise MocapError("A T-pose needs a person's arms or legs, and none were found; use a frame as the rest pose")
    stance = upright_frame(whole.up, _left(whole))
    wanted = {
        joint: quat.multiply(quat.multiply(stance, frame), quat.inverse(figure.frames[joint]))
        for joint, frame in _standing_frames(whole).items()
        if joint not in whole.stiff
    }
    pose = oriented(whole.skeleton, Clip.at_rest(sampled(whole.skeleton, clip)[0], 1, clip.fps), wanted)
    whole = replace(whole, carrier=whole.lifter)
    hips, feet = forward(whole.skeleton, pose).positions[0, whole.centre], list(figure.feet.values())
    usual = np.median(forward(whole.skeleton, sampled(whole.skeleton, clip)[1]).positions[:, whole.centre] @ whole.up)
    rise = floor - lowest_points(whole, pose, feet).min() if feet else usual - hips @ whole.up
    return completion.restrict(whole.moved(pose, quat.IDENTITY, rise * whole.up - vec.reject(hips, whole.up)))


def _standing_frames(actor: Actor) -> dict[int, Floats]:
    """Return the anatomical axes that a T-pose gives to joints, with X to the left and Z up. Others follow parents."""
    skeleton, body = actor.skeleton, actor.body
    ends = [*(skeleton.parents[limb.upper] for limb in body.limbs), *body.spine, *body.neck, body.head]
    trunk = {joint for end in ends if end is not None for joint in skeleton.lineage(end)}
    frames = dict.fromkeys(trunk - set(skeleton.lineage(actor.centre)[:-1]), quat.IDENTITY)
    for leg in body.legs.values():
        frames |= dict.fromkeys((leg.upper, leg.lower), quat.frame_from(-_Z, _X))
        frames |= {joint: quat.IDENTITY for joint in (leg.end, leg.toe) if joint is not None}
    for side, arm in body.arms.items():
        outwards = _X if side == "L" else -_X
        fingers = [joint for name, chain in arm.fingers.items() if name != "thumb" for joint in chain]
        straight = quat.frame_from(outwards, vec.cross(outwards, -_Y))
        frames |= dict.fromkeys((*arm.joints, palm_of(actor, arm), *fingers), straight)
    return frames
