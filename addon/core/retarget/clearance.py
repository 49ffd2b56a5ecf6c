"""Keep more than the feet out of the floor: a body that kneels or lies, and an animal's head and tail."""

import numpy as np

from ..anatomy.figure import Figure
from ..anatomy.skin import sphere_directions
from ..ik.legs import shifted_hips, swing_to_clear
from ..math import filters, quat, vec
from ..math.interpolation import smoothstep
from ..math.vec import Floats
from ..model.clip import Clip
from ..model.kinematics import Pose, oriented, partial_pose
from .footfalls import Footfalls

_DIRECTIONS = sphere_directions(20)
_NEAR_FLOOR = (0.2, 0.35)  # of a leg: a knee or a trunk that is this near the floor may be on it
_LYING = 0.5  # the cosine of a trunk that leans by 60 degrees
_EASE_SECONDS = 0.1  # for a lift to ease in and out
_X = np.eye(3)[0]


def nearness_to_floor(performer: Figure, pose: Pose, falls: Footfalls) -> Floats:
    """Return (frames,) weights that are 0 while the performer stands, and 1 while it kneels, lies or is in the air."""
    actor, (low, high) = performer.actor, _NEAR_FLOOR
    trunk = [*actor.body.spine, *([] if actor.body.head is None else [actor.body.head])]
    joints = [*trunk, *(joint for leg in actor.body.legs.values() for joint in leg.joints[:2])]
    heights = (pose.positions[:, joints] @ actor.up).min(axis=1) - falls.floor
    is_low = smoothstep((high - heights / performer.leg_length()) / (high - low))
    upright = vec.normalize(pose.positions[:, [actor.centre, *trunk][-1]] - pose.positions[:, actor.centre], actor.up)
    return np.max([is_low, 1 - smoothstep(upright @ actor.up / _LYING), ~falls.is_planted.any(axis=1)], axis=0)


def with_body_above_floor(character: Figure, clip: Clip, floor: float, nearness: Floats) -> Clip:
    """Lift a mesh that is thicker than the performer was. A standing one is not lifted for a cape or a skirt."""
    actor, frames = character.actor, np.flatnonzero(nearness)
    if actor.skin is None or not len(frames):
        return clip
    apart = [foot.leg.end for foot in character.feet.values()] + [first for first, _ in _swinging_parts(character)]
    apart += [] if character.has_four_legs else [arm.upper for arm in actor.body.arms.values()]
    is_body = actor.skin.below(actor.centre) & ~np.any([actor.skin.below(joint) for joint in apart], axis=0)
    if not is_body.any():
        return clip
    depths, outline = np.zeros(clip.frame_count), actor.skin[is_body].without_props().outline(_DIRECTIONS)
    depths[frames] = floor - vec.dot(outline.posed(clip[frames]), actor.up).min(axis=1)
    lift = filters.upper_envelope(np.maximum(depths, 0.0) * nearness, filters.whole_frames(_EASE_SECONDS, clip.fps))
    return shifted_hips(actor, clip, np.outer(lift, actor.up))


def _swinging_parts(character: Figure) -> list[tuple[int, float]]:
    """Return the first joint of a tail and of an animal's neck, each with the sense about X that lifts it."""
    body = character.actor.body
    neck = (*body.neck, body.head)[0] if character.has_four_legs else None
    return [(joint, 1.0) for joint in body.tail[:1]] + ([] if neck is None else [(neck, -1.0)])


def with_head_and_tail_above_floor(character: Figure, clip: Clip, floor: float) -> Clip:
    """Swing a long tail or neck up from its base, by as much as clears the floor."""
    actor, up = character.actor, character.actor.up
    for joint, sense in _swinging_parts(character):
        if actor.skin is None or not (is_part := actor.skin.below(joint)).any():
            continue
        base = partial_pose(actor.skeleton, clip, [joint, actor.centre])
        left = quat.rotate(quat.multiply(base.rotations[:, 1], character.frames[actor.centre]), _X)
        axis = sense * vec.normalize(vec.reject(left, up), _X)
        points = actor.skin[is_part].outline(_DIRECTIONS).posed(clip)
        lift = swing_to_clear(points, base.positions[:, 0], axis, up, floor)
        turn = quat.from_axis_angle(axis, filters.upper_envelope(lift, filters.whole_frames(_EASE_SECONDS, clip.fps)))
        clip = oriented(actor.skeleton, clip, {joint: quat.multiply(turn, base.rotations[:, 0])})
    return clip
