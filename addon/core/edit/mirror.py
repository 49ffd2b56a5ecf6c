"""Swap left and right, whatever the bones' own axes."""

import numpy as np

from ..anatomy.limbs import sampled
from ..anatomy.naming import named_partners
from ..math import axes, quat, vec
from ..math.vec import Floats
from ..model.actor import Actor
from ..model.clip import Clip
from ..model.kinematics import forward, rest_pose
from ..model.skeleton import Skeleton

_STANDING, _LEVEL = 0.7, 0.1  # cosines to the up axis: the least for standing legs, and the most for level hips
_ON_AXIS = 0.97  # the cosine from which the mirror's normal snaps to an axis
_MOST_ASYMMETRY = 0.3  # between unnamed partners, as a share of the distance from the parent
_X = np.array([1.0, 0.0, 0.0])


def mirror(actor: Actor, clip: Clip) -> tuple[Clip, int]:
    """Reflect `clip` in an upright plane through the origin. Also return how many pairs of joints were swapped."""
    skeleton, rest = actor.skeleton, rest_pose(actor.skeleton)
    across = _rest_normal(actor)
    partners = find_partners(skeleton, across)
    # A rest pose that is no standing pose says how the joints pair up, but not where the mirror stands.
    legs = [rest.positions[0, leg.upper] - rest.positions[0, leg.end] for leg in actor.body.legs.values()]
    is_standing = all(vec.normalize(leg) @ actor.up > _STANDING for leg in legs)
    normal = across if is_standing and abs(across @ actor.up) < _LEVEL else vec.cross(actor.up, actor.front)
    trunk = skeleton.lineage(actor.centre)
    normals = np.array([normal if joint in trunk[:-1] else across for joint in range(len(skeleton))])

    # A reflection is a half turn about its normal with the sign reversed, and on rotations the signs cancel.
    halves = vec.stack(0.0, *vec.unstack(normals))
    frames = quat.multiply(quat.relative(rest.rotations[0, partners], halves), rest.rotations[0])
    if not is_standing:
        frames[actor.centre :] = _frames_from_motion(actor, clip, partners)[actor.centre :]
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


def _frames_from_motion(actor: Actor, clip: Clip, partners: list[int]) -> Floats:
    """Return the axis flips between partners, which only motion shows if all bones rest along one axis."""
    skeleton, clip = sampled(actor.skeleton, clip)
    rotations = quat.multiply(actor.yaw(-actor.path(clip).headings)[:, None], forward(skeleton, clip).rotations)
    half = np.array([0.0, *vec.cross(actor.up, actor.front)])
    seen = quat.multiply(quat.relative(rotations[:, partners], half), rotations)  # (frames, joints, 4)
    rest = rest_pose(skeleton).rotations[0]
    frames = np.empty_like(rest)
    for joint, partner in enumerate(partners):
        flips = quat.multiply(quat.relative(rest[partner], np.eye(4)), rest[joint])
        scores = (vec.dot(seen[:, joint, None], flips) ** 2).mean(axis=0)
        for child in skeleton.children[joint]:
            landed = -quat.rotate(quat.inverse(flips), skeleton.offsets[partners[child]])
            scores = scores + vec.normalize(landed) @ vec.normalize(skeleton.offsets[child])
        frames[joint] = flips[np.argmax(scores)]
    return frames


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
