"""Find how a body stands: on two legs or four, and which way is up and forwards for each of its joints.

A stance is a rotation with X to the body's left, Y to its back and Z up.
"""

from functools import lru_cache

import numpy as np

from ..math import axes, quat, vec
from ..math.vec import Floats
from ..model.clip import Clip
from ..model.kinematics import Pose, forward, rest_pose
from .actor import Actor
from .body import Limb, leg_length
from .guesses import is_on_all_fours
from .limbs import sampled
from .soles import foot_mesh, sole_normal

_STOOPING = np.cos(np.radians(25))  # a bare skeleton that is this close to an axis only stoops
_UPRIGHT = np.cos(np.radians(8))  # beyond this, the soles of a mesh tell a stoop from a tilted rest pose
_ON_AXIS = np.cos(np.radians(8))  # a left direction that is this close to an axis snaps to it
_MOST_TRUNK_BEND = np.radians(50)  # no trunk is bent by more on average
_LEVEL_TRUNK, _VERTICAL_LEG = 0.6, 0.8  # cosines to the up axis: the most for an animal's trunk, the least for its legs
_VERTICAL_BONE, _LONG_BONE = 0.6, 0.12  # a standing body has this cosine to up on bones over this share of its size
_UNTWISTED = 0.8  # the least cosine between the lines of the hips and the shoulders
_BONE_ON_AXIS = 0.998  # the cosine from which a bone lies on one of its own axes
_X = np.eye(3)[0]
_AXIS_ALIGNED_FRAMES = np.array([axes.to_blender(*pair) for pair in axes.PAIRS])


def upright_frame(up: Floats, left: Floats) -> Floats:
    """Return the rotation whose Z axis is along `up`, and whose X axis is as close to `left` as it can be."""
    return quat.frame_from(vec.cross(up, left), vec.reject(left, vec.normalize(up)))


def _middle(pose: Pose, limbs: dict[str, Limb]) -> Floats:
    return pose.positions[:, [limb.upper for limb in limbs.values()]].mean(axis=1)


def trunk_line(actor: Actor, pose: Pose) -> Floats:
    """Return the (frames, 3) vector from between the hips to between the shoulders."""
    return _middle(pose, actor.body.arms) - _middle(pose, actor.body.legs)


@lru_cache(maxsize=4)
def _stance_on_four_legs(actor: Actor) -> Floats | None:
    if len(actor.body.limbs) < 4:
        return None
    rest = rest_pose(actor.skeleton)
    heads = rest.positions[0]
    ways = vec.normalize(np.array([heads[limb.upper] - heads[limb.end] for limb in actor.body.limbs]))
    up = _snapped(vec.normalize(ways.sum(axis=0)), _STOOPING)
    is_level = abs(vec.normalize(trunk_line(actor, rest)[0]) @ up) < _LEVEL_TRUNK
    if not (is_level and (ways @ up > _VERTICAL_LEG).all() and is_on_all_fours(actor.skeleton, actor.body, rest, up)):
        return None
    return upright_frame(up, _snapped(_left_vectors(actor)[0], _ON_AXIS))


def rest_stance(actor: Actor, clip: Clip | None = None) -> Floats | None:
    """Return the stance of the rest pose in the skeleton's space, or None if that is no standing pose.

    Half a body looks upright in almost any rest pose, so there the motion in `clip` has to agree.
    """
    stance, body = _apparent_stance(actor), actor.body
    if stance is None or clip is None or bool(body.legs) == bool(body.arms):
        return stance
    trunk = [actor.centre, *body.spine]
    at_rest = quat.relative(rest_pose(actor.skeleton).rotations[0, trunk], stance)
    return stance if quat.distance(at_rest, _frames_from_motion(actor, clip)[trunk]).max() < _MOST_TRUNK_BEND else None


@lru_cache(maxsize=4)
def _apparent_stance(actor: Actor) -> Floats | None:
    if (stance := _stance_on_four_legs(actor)) is not None:
        return stance
    heads, body = rest_pose(actor.skeleton).positions[0], actor.body
    trunk = np.diff(heads[[actor.centre, *body.spine, *body.neck, *([] if body.head is None else [body.head])]], axis=0)
    ways = [heads[leg.upper] - heads[leg.end] for leg in body.legs.values()] + list(trunk)
    up, lefts = vec.normalize(np.sum(ways, axis=0), actor.up) if ways else actor.up, _left_vectors(actor)
    long_bones = [way for way in ways if vec.norm(way) > _LONG_BONE * actor.skeleton.size]
    is_upright = all(vec.normalize(way) @ up > _VERTICAL_BONE for way in long_bones)
    if not is_upright or (len(lefts) == 2 and lefts[0] @ lefts[1] < _UNTWISTED):
        return None
    left = _snapped(lefts[0], _ON_AXIS) if lefts else _X
    return upright_frame(_true_up(actor, up, left), left)


def _left_vectors(actor: Actor) -> list[Floats]:
    heads = rest_pose(actor.skeleton).positions[0]
    pairs = [limbs for limbs in (actor.body.legs, actor.body.arms) if len(limbs) == 2]
    return [vec.normalize(heads[limbs["L"].upper] - heads[limbs["R"].upper]) for limbs in pairs]


def _true_up(actor: Actor, line: Floats, left: Floats) -> Floats:
    """Return the axis that the body's `line` is near to, unless the soles show that the whole figure is tilted."""
    rest, frame = rest_pose(actor.skeleton), upright_frame(line, left)
    if (axes.VECTORS @ line).max() < _UPRIGHT:
        meshes = [(leg, foot_mesh(actor.skin, leg, line)) for leg in actor.body.legs.values()]
        normals = [sole_normal(mesh, frame, leg_length(rest, leg)) for leg, mesh in meshes if mesh]
        if normals and (normal := vec.normalize(np.sum(normals, axis=0))) @ line > _STOOPING:
            return _snapped(normal, _UPRIGHT)
    return _snapped(line, _STOOPING)


def _snapped(direction: Floats, cosine: float) -> Floats:
    nearest = axes.vector(axes.nearest(direction))
    return nearest if nearest @ direction > cosine else direction


def has_four_legs(actor: Actor, clip: Clip | None = None) -> bool:
    """Return whether the figure is an animal. A person who crawls is none, since their rest pose stands."""
    if _apparent_stance(actor) is not None or clip is None:
        return _stance_on_four_legs(actor) is not None
    return is_on_all_fours(actor.skeleton, actor.body, forward(*sampled(actor.skeleton, clip)), actor.up)


def standing_frames(actor: Actor, clip: Clip | None = None) -> Floats:
    """Return the (joints, 4) stance in each joint's space. `clip` stands in for a rest pose that does not stand."""
    if (stance := rest_stance(actor, clip)) is None and clip is not None:
        return _frames_from_motion(actor, clip)
    return quat.relative(rest_pose(actor.skeleton).rotations[0], quat.IDENTITY if stance is None else stance)


def _frames_from_motion(actor: Actor, clip: Clip) -> Floats:
    """Return each joint's mean stance, with Z along the trunk. It snaps to the axes of a bone that lies on one."""
    (skeleton, clip), body = sampled(actor.skeleton, clip), actor.body
    pose, limbs = forward(skeleton, clip), body.legs if len(body.legs) == 2 else body.arms
    top = next((joint for joint in (body.head, *body.spine[::-1]) if joint is not None), None)
    up = actor.up if top is None else pose.positions[:, top] - pose.positions[:, actor.centre]
    if top is None and body.legs:
        up = _middle(pose, body.legs) - pose.positions[:, [leg.end for leg in body.legs.values()]].mean(axis=1)
    if has_four_legs(actor, clip):
        up = trunk_line(actor, pose)
    left = pose.positions[:, limbs["L"].upper] - pose.positions[:, limbs["R"].upper] if len(limbs) == 2 else _X
    seen = quat.relative(pose.rotations, np.reshape(quat.frame_from(vec.cross(up, left), left), (-1, 1, 4)))
    frames = quat.normalize(quat.nearest(seen, seen[len(seen) // 2]).mean(axis=0))
    for joint, children in enumerate(skeleton.children):
        bones = [*skeleton.offsets[list(children)], *(offset for owner, offset in skeleton.end_sites if owner == joint)]
        if bones and np.abs(vec.normalize(np.array(bones))).max() > _BONE_ON_AXIS:
            frames[joint] = _AXIS_ALIGNED_FRAMES[np.argmax(np.abs(_AXIS_ALIGNED_FRAMES @ frames[joint]))]
    return frames
