"""Anatomical axes for each bone, so that two skeletons can be compared whatever their rest poses and rolls.

Trunk, collars and feet have X to the left, Y back and Z up when the figure stands. Along a limb or a finger, Y
follows the bone, and X is the axis that the knee or elbow folds about. Frames are in each joint's own space.
"""

import numpy as np

from .. import axes, quat, vec
from ..actor import Actor
from ..anatomy import Limb, tip_of
from ..cleanup.contacts import detect_contacts
from ..cleanup.feet import Foot
from ..clip import Clip
from ..kinematics import Pose, forward, partial_pose, rest_pose
from ..limbs import sampled
from ..vec import Floats

_SPLAYED = np.radians(14)  # a leg that is turned out by more has taken its foot along, as in CMU's rest pose
_BENT = np.radians(25)
_TILTED = np.radians(6)


def rest_stance(actor: Actor) -> Floats | None:
    """The trunk's frame in the rest pose, in the skeleton's space; or None if that is no standing pose."""
    heads, body = rest_pose(actor.skeleton).positions[0], actor.body
    trunk = np.diff(heads[[actor.centre, *body.spine, *body.neck, *([] if body.head is None else [body.head])]], axis=0)
    ways = [heads[leg.upper] - heads[leg.end] for leg in body.legs.values()] + list(trunk)
    up = vec.normalize(np.sum(ways, axis=0), actor.up) if ways else actor.up
    lefts = [
        vec.normalize(heads[limbs["L"].upper] - heads[limbs["R"].upper])
        for limbs in (body.legs, body.arms)
        if len(limbs) == 2
    ]
    is_upright = all(vec.normalize(way) @ up > 0.6 for way in ways if vec.norm(way) > 0.12 * actor.skeleton.size)
    if not is_upright or (len(lefts) == 2 and lefts[0] @ lefts[1] < 0.8):
        return None
    up, left = _snapped(up, 0.9), _snapped(lefts[0], 0.99) if lefts else np.eye(3)[0]
    return quat.frame_from(vec.cross(up, left), vec.reject(left, up))


def _snapped(direction: Floats, cosine: float) -> Floats:
    nearest = axes.vector(axes.nearest(direction))
    return nearest if nearest @ direction > cosine else direction


def anatomical_frames(actor: Actor, clip: Clip | None = None) -> Floats:
    """(joints, 4). `clip` stands in for a rest pose that is no human pose, and shows when the feet are flat."""
    skeleton, body = actor.skeleton, actor.body
    rest, stance = rest_pose(skeleton), rest_stance(actor)
    if stance is not None or clip is None:
        frames = quat.relative(rest.rotations[0], quat.IDENTITY if stance is None else stance)
    else:
        frames = _frames_from_motion(actor, clip)
    for limb in body.limbs:
        is_leg = limb in body.legs.values()
        if stance is not None or clip is None:
            fold = _fold_at_rest(rest, limb, quat.IDENTITY if stance is None else stance, is_leg)
            upper_fold, lower_fold = (
                quat.rotate(quat.inverse(rest.rotations[0, joint]), fold) for joint in limb.joints[:2]
            )
        else:
            upper_fold, lower_fold = _folds_in_motion(actor, clip, limb)
        frames[limb.upper] = quat.frame_from(_towards(rest, limb.upper, rest.positions[0, limb.lower]), upper_fold)
        frames[limb.lower] = quat.frame_from(_towards(rest, limb.lower, rest.positions[0, limb.end]), lower_fold)
        if is_leg:
            _foot_frames(actor, limb, frames, stance, clip)
        else:
            _hand_frames(actor, limb, frames)
    return frames


def _towards(rest: Pose, joint: int, point: Floats) -> Floats:
    return quat.rotate(quat.inverse(rest.rotations[0, joint]), point - rest.positions[0, joint])


def _fold_at_rest(rest: Pose, limb: Limb, stance: Floats, is_leg: bool) -> Floats:
    """Shins fold backwards and forearms forwards, unless the rest pose is bent enough to say otherwise."""
    upper, lower = vec.normalize(np.diff(rest.positions[0, list(limb.joints)], axis=0))
    if upper @ lower < np.cos(_BENT):
        return vec.cross(upper, lower)
    return vec.cross(upper, quat.rotate(stance, np.array([0.0, 1.0 if is_leg else -1.0, 0.0])))


def _folds_in_motion(actor: Actor, clip: Clip, limb: Limb) -> Floats:
    """(2, 3), the axis that the limb usually folds about, as its upper and its lower bone see it."""
    pose = partial_pose(actor.skeleton, sampled(actor.skeleton, clip)[1], limb.joints)
    upper, lower = vec.normalize(np.diff(pose.positions, axis=1)).swapaxes(0, 1)
    return quat.rotate(quat.inverse(pose.rotations[:, :2]), vec.cross(upper, lower)[:, None]).mean(axis=0)


def _frames_from_motion(actor: Actor, clip: Clip) -> Floats:
    """On average the trunk is straight. Where a bone lies along one of its own axes, posture snaps away too."""
    (skeleton, clip), body = sampled(actor.skeleton, clip), actor.body
    pose, limbs = forward(skeleton, clip), body.legs if len(body.legs) == 2 else body.arms
    top = next((joint for joint in (body.head, *body.spine[::-1]) if joint is not None), None)
    up = actor.up if top is None else pose.positions[:, top] - pose.positions[:, actor.centre]
    left = (
        pose.positions[:, limbs["L"].upper] - pose.positions[:, limbs["R"].upper] if len(limbs) == 2 else np.eye(3)[0]
    )
    seen = quat.relative(pose.rotations, np.reshape(quat.frame_from(vec.cross(up, left), left), (-1, 1, 4)))
    frames = quat.normalize(quat.nearest(seen, seen[len(seen) // 2]).mean(axis=0))
    square = np.array([axes.to_blender(*pair) for pair in axes.PAIRS])
    for joint, children in enumerate(skeleton.children):
        bones = [*skeleton.offsets[list(children)], *(offset for owner, offset in skeleton.end_sites if owner == joint)]
        if any(np.abs(vec.normalize(np.array(bone))).max() > 0.998 for bone in bones):
            frames[joint] = square[np.argmax(np.abs(square @ frames[joint]))]
    return frames


def _foot_frames(actor: Actor, leg: Limb, frames: Floats, stance: Floats | None, clip: Clip | None) -> None:
    rest = rest_pose(actor.skeleton)
    hip, knee, ankle = rest.positions[0, list(leg.joints)]
    up = quat.rotate(frames[leg.end], np.array([0.0, 0.0, 1.0]))
    if stance is not None:
        upright = quat.rotate(stance, np.array([0.0, 0.0, 1.0]))
        if vec.normalize(hip - ankle) @ upright < np.cos(_SPLAYED):
            up = vec.normalize(_towards(rest, leg.end, hip))
    foot = Foot(leg, float(vec.norm(knee - hip) + vec.norm(ankle - knee)))
    if clip is not None and (planted := _up_when_flat(actor, clip, foot)) is not None:
        up = planted if stance is None or planted @ up < np.cos(_TILTED) else up
    back = vec.reject(-_towards(rest, leg.end, foot.points(actor, rest)[0, 1]), up)
    if vec.norm(back) < 0.05 * foot.length:
        back = vec.reject(quat.rotate(frames[leg.end], np.array([0.0, 1.0, 0.0])), up)
    frames[leg.end] = quat.frame_from(back, vec.cross(back, up))
    if leg.toe is not None and stance is None and clip is not None:
        # Toes are straight for most of a clip.
        pose = partial_pose(actor.skeleton, sampled(actor.skeleton, clip)[1], [leg.toe, leg.end])
        seen = quat.relative(pose.rotations[:, 0], quat.multiply(pose.rotations[:, 1], frames[leg.end]))
        frames[leg.toe] = quat.normalize(np.median(quat.nearest(seen, seen[0]), axis=0))
    elif leg.toe is not None:
        frames[leg.toe] = quat.relative(
            rest.rotations[0, leg.toe], quat.multiply(rest.rotations[0, leg.end], frames[leg.end])
        )


def _up_when_flat(actor: Actor, clip: Clip, foot: Foot) -> Floats | None:
    """The sole's normal in the foot's own space, from the frames on which heel and toe are both down."""
    flat = np.flatnonzero(detect_contacts(actor, clip, [foot])[:, 0].all(axis=-1))
    if len(flat) < 0.15 * clip.fps:
        return None
    pose = forward(actor.skeleton, clip[flat[:: max(len(flat) // 200, 1)]])
    heights = pose.positions[:, foot.leg.end] @ actor.up
    lowest = pose.rotations[heights <= np.median(heights), foot.leg.end]
    return vec.normalize(np.median(quat.rotate(quat.inverse(lowest), actor.up), axis=0))


def _hand_frames(actor: Actor, arm: Limb, frames: Floats) -> None:
    """At rest the hand carries on from the forearm. Where it has knuckles, they say better how it lies."""
    skeleton, rest = actor.skeleton, rest_pose(actor.skeleton)
    heads, rotations = rest.positions[0], rest.rotations[0]
    forearm = quat.to_matrix(quat.multiply(rotations[arm.lower], frames[arm.lower]))
    fold, along = forearm[:, 0], forearm[:, 1]
    knuckles = [heads[arm.fingers[name][0]] for name in ("index", "middle", "ring", "little") if name in arm.fingers]
    if len(knuckles) > 1:
        along = vec.normalize(np.mean(knuckles, axis=0) - heads[arm.end], along)
        fold = vec.normalize(vec.cross(along, knuckles[0] - knuckles[-1]), fold)
    frames[arm.end] = quat.relative(rotations[arm.end], quat.frame_from(along, fold))
    for chain in arm.fingers.values():
        for joint in chain:
            child = next(iter(skeleton.children[joint]), None)
            way = (tip_of(skeleton, rest, joint)[0] if child is None else heads[child]) - heads[joint]
            way = vec.normalize(way, vec.normalize(heads[joint] - heads[skeleton.parents[joint]], along))
            frames[joint] = quat.relative(
                rotations[joint], quat.multiply(quat.between(along, way), quat.frame_from(along, fold))
            )
