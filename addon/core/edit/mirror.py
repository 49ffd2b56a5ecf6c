"""Swap left and right, whatever the bones' own axes."""

import numpy as np

from ..anatomy.actor import Actor
from ..anatomy.feet import model_feet
from ..anatomy.frames import anatomical_frames
from ..anatomy.naming import named_partners
from ..anatomy.stance import has_four_legs, rest_stance
from ..math import axes, quat, vec
from ..math.vec import Floats
from ..model.clip import Clip
from ..model.kinematics import rest_pose
from ..model.skeleton import Skeleton

_LEVEL = 0.1  # the largest cosine between the up axis and hips that are level
_CROOKED = np.radians(5)  # two sides that differ by less are meant to be alike, so the rest pose mirrors onto itself
_NO_BONE = 0.01  # of the skeleton's size; a shorter offset has no direction to go by
_ON_AXIS = 0.97  # the cosine from which the mirror's normal snaps to an axis
_MOST_ASYMMETRY = 0.3  # between unnamed partners, as a share of the distance from the parent
_X = np.array([1.0, 0.0, 0.0])


def mirror(actor: Actor, clip: Clip) -> tuple[Clip, int]:
    """Reflect `clip` in an upright plane through the origin. Also return how many pairs of joints were swapped."""
    skeleton, across = actor.skeleton, _rest_normal(actor)
    partners, stands = find_partners(skeleton, across), not actor.body.limbs or rest_stance(actor, clip) is not None
    # A rest pose that is no standing pose says how the joints pair up, but not where the mirror stands.
    is_upright = stands and abs(across @ actor.up) < _LEVEL
    normal = vec.normalize(vec.reject(across, actor.up)) if is_upright else vec.cross(actor.up, actor.front)
    frames, trunk = (
        _reflections(actor, None if stands else clip, partners, normal, across),
        skeleton.lineage(actor.centre),
    )
    into_parent = quat.inverse(np.concatenate([frames, [[0.0, *normal]]])[list(skeleton.parents)])
    # A bone with no partner, such as a prop in one hand, only follows its parent.
    unpaired = np.zeros(len(skeleton), bool)
    for joint, parent in enumerate(skeleton.parents):
        unpaired[joint] = parent >= 0 and (unpaired[parent] or skeleton.parents[partners[joint]] != partners[parent])

    result = clip.copy()
    moves = clip.departures(skeleton).max(axis=1) > 0
    for joint in np.flatnonzero(~unpaired).tolist():
        partner = partners[joint]
        result.rotations[:, joint] = quat.sandwich(into_parent[joint], clip.rotations[:, partner], frames[joint])
        if joint in trunk or skeleton.parents[joint] < 0:
            result.translations[:, joint] = -quat.rotate(into_parent[joint], clip.translations[:, partner])
        elif moves[joint] or moves[partner]:
            shift = clip.translations[:, partner] - skeleton.offsets[partner]
            result.translations[:, joint] = skeleton.offsets[joint] - quat.rotate(into_parent[joint], shift)
        if result.scales is not None and clip.scales is not None:
            result.scales[:, joint] = clip.scales[:, partner][:, np.abs(quat.to_matrix(frames[joint])).argmax(axis=0)]
    return result, sum(partner > joint for joint, partner in enumerate(partners))


def _reflections(actor: Actor, clip: Clip | None, partners: list[int], normal: Floats, across: Floats) -> Floats:
    """Return the (joints, 4) reflection from each joint's own space into its partner's.

    A reflection is a half turn about its normal with the sign reversed, and on rotations the signs cancel. The rest
    pose gives them where it is symmetric, and anatomy elsewhere. `clip` is given if the rest pose does not stand.
    """
    skeleton, body, rest = actor.skeleton, actor.body, rest_pose(actor.skeleton).rotations[0]
    stood_on = body.limbs if has_four_legs(actor, clip) else list(body.legs.values())
    anatomy = anatomical_frames(actor, model_feet(actor, stood_on, clip), clip)
    by_anatomy = quat.multiply(quat.multiply(anatomy[partners], np.array([0.0, *_X])), quat.inverse(anatomy))
    in_limbs = {joint for limb in body.limbs for joint in (*limb.joints, limb.toe) if joint is not None}
    ends = [*in_limbs, *([] if body.head is None else [body.head])]
    in_body = {joint for end in ends for joint in skeleton.lineage(end)} - set(skeleton.lineage(actor.centre)[:-1])

    frames = np.empty_like(rest)
    for joint, (parent, partner) in enumerate(zip(skeleton.parents, partners, strict=True)):
        if partner < joint:
            frames[joint] = quat.inverse(frames[partner])
            continue
        if parent < 0 or joint == actor.centre:
            half = np.array([0.0, *(normal if joint in skeleton.lineage(actor.centre)[:-1] else across)])
        else:
            half = quat.multiply(quat.multiply(rest[partners[parent]], frames[parent]), quat.inverse(rest[parent]))
        frame = quat.multiply(quat.relative(rest[partner], half), rest[joint])
        if clip is not None and joint in in_body:
            # Motion shows the axes only roughly, but a rig's two sides differ by a flip of whole axes.
            flips = quat.multiply(quat.relative(rest[partner], np.eye(4)), rest[joint])
            frame = min(flips, key=lambda flip: _asymmetry(skeleton, joint, partners, flip, by_anatomy[joint]))
        elif joint in in_limbs and partner != joint and quat.distance(frame, by_anatomy[joint]) > _CROOKED:
            frame = by_anatomy[joint]
        frames[joint] = (
            _along_the_bone(skeleton, joint, partners, frame, _CROOKED * (clip is None)) if joint in in_body else frame
        )
    return frames


def _bone_pairs(skeleton: Skeleton, joint: int, partners: list[int]) -> tuple[Floats, Floats]:
    """Return the (n, 3) offsets of a joint's children, and those of their partners."""
    children = [child for child in skeleton.children[joint] if skeleton.parents[partners[child]] == partners[joint]]
    return skeleton.offsets[children], skeleton.offsets[[partners[child] for child in children]]


def _asymmetry(skeleton: Skeleton, joint: int, partners: list[int], flip: Floats, by_anatomy: Floats) -> float:
    ours, theirs = (vec.normalize(each) for each in _bone_pairs(skeleton, joint, partners))
    return float(quat.distance(flip, by_anatomy) + vec.norm(quat.rotate(flip, ours) + theirs).sum())


def _along_the_bone(skeleton: Skeleton, joint: int, partners: list[int], frame: Floats, tolerance: float) -> Floats:
    """Return `frame`, tilted so that a joint's only bone lands on its partner's if it misses by over `tolerance`."""
    ours, theirs = _bone_pairs(skeleton, joint, partners)
    if len(ours) != 1 or vec.norm(ours[0]) < _NO_BONE * skeleton.size:
        return frame
    tilt = quat.between(-quat.rotate(frame, ours[0]), theirs[0])
    return quat.multiply(tilt, frame) if quat.angle(tilt) > tolerance else frame


def _rest_normal(actor: Actor) -> Floats:
    """Return the direction from right to left at rest. Captured skeletons are a bit crooked, so it snaps to an axis."""
    heads = rest_pose(actor.skeleton).positions[0]
    pairs = [(limbs["L"].upper, limbs["R"].upper) for limbs in (actor.body.legs, actor.body.arms) if len(limbs) == 2]
    pairs = pairs or list(named_partners(actor.skeleton.names).items())[:1]
    normal = vec.normalize(heads[pairs[0][0]] - heads[pairs[0][1]], _X) if pairs else _X
    nearest = axes.vector(axes.nearest(normal))
    return nearest if nearest @ normal > _ON_AXIS else normal


def find_partners(skeleton: Skeleton, normal: Floats) -> list[int]:
    """Return each joint's opposite, or itself: by name, or else by mirrored position below opposite parents."""
    heads, partners = rest_pose(skeleton).positions[0], list(range(len(skeleton)))
    named = named_partners(skeleton.names)
    centres = np.array([heads[skeleton.subtree(joint)].mean(axis=0) for joint in range(len(skeleton))])
    for joint, parent in enumerate(skeleton.parents):
        if partners[joint] != joint:
            continue
        siblings = skeleton.children[partners[parent]] if parent >= 0 else skeleton.roots
        options = [each for each in siblings if partners[each] == each]
        other = named.get(joint)
        if other is None and options:
            origins = (heads[parent], heads[partners[parent]]) if parent >= 0 else (np.zeros(3), np.zeros(3))
            way = centres[joint] - origins[0]
            misses = vec.norm(centres[options] - origins[1] - (way - 2 * (way @ normal) * normal))
            best = options[int(np.argmin(misses))]
            is_alike = len(skeleton.subtree(best)) == len(skeleton.subtree(joint)) and best not in named
            is_opposite = misses.min() <= _MOST_ASYMMETRY * vec.norm(way) + 1e-3 * skeleton.size
            other = best if is_alike and is_opposite else None
        if other is not None and other in options:
            partners[joint], partners[other] = other, joint
    return partners
