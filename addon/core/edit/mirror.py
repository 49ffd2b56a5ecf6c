"""Swapping left and right, whatever the bones' own axes."""

import numpy as np

from ..anatomy.limbs import sampled
from ..anatomy.naming import named_partners
from ..math import axes, quat, vec
from ..math.vec import Floats
from ..model.actor import Actor
from ..model.clip import Clip
from ..model.kinematics import forward, rest_pose
from ..model.skeleton import Skeleton

_X = np.array([1.0, 0.0, 0.0])


def mirror(actor: Actor, clip: Clip) -> tuple[Clip, int]:
    """The reflection in an upright plane through the origin, and the number of pairs of joints that swapped."""
    skeleton, rest = actor.skeleton, rest_pose(actor.skeleton)
    across = _rest_normal(actor)
    partners = find_partners(skeleton, across)
    # A rest pose that is no standing pose says how the joints pair up, but not where the mirror stands.
    is_standing = all(
        vec.normalize(rest.positions[0, leg.upper] - rest.positions[0, leg.end]) @ actor.up > 0.7
        for leg in actor.body.legs.values()
    )
    normal = across if is_standing and abs(across @ actor.up) < 0.1 else vec.cross(actor.up, actor.front)
    trunk = skeleton.lineage(actor.centre)
    normals = np.array([normal if joint in trunk[:-1] else across for joint in range(len(skeleton))])

    # A reflection is a half turn about its normal with the sign reversed, and on rotations the signs cancel.
    halves = vec.stack(0.0, *vec.unstack(normals))
    frames = quat.multiply(quat.relative(rest.rotations[0, partners], halves), rest.rotations[0])
    if not is_standing:
        frames[actor.centre :] = _frames_from_motion(actor, clip, partners)[actor.centre :]
    into_parent = quat.inverse(np.concatenate([frames, [[0.0, *normal]]])[list(skeleton.parents)])
    # A bone with no twin, such as a prop in one hand, just rides along on its parent.
    rides = np.array(
        [
            parent >= 0 and skeleton.parents[partners[joint]] != partners[parent]
            for joint, parent in enumerate(skeleton.parents)
        ]
    )
    for joint, parent in enumerate(skeleton.parents):
        rides[joint] |= parent >= 0 and rides[parent]

    result = clip.copy()
    moves = clip.departures(skeleton).max(axis=1) > 0
    for joint in np.flatnonzero(~rides).tolist():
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
    """For zero poses with every bone along one axis, where twins differ by flipped axes that only motion shows."""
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
    """Across the rest pose, from right to left. Captured skeletons are a little crooked, so it snaps to an axis."""
    heads = rest_pose(actor.skeleton).positions[0]
    pairs = [(limbs["L"].upper, limbs["R"].upper) for limbs in (actor.body.legs, actor.body.arms) if len(limbs) == 2]
    pairs = pairs or list(named_partners(actor.skeleton.names).items())[:1]
    normal = vec.normalize(heads[pairs[0][0]] - heads[pairs[0][1]], _X) if pairs else _X
    nearest = axes.vector(axes.nearest(normal))
    return nearest if nearest @ normal > 0.97 else normal


def find_partners(skeleton: Skeleton, normal: Floats) -> list[int]:
    """Each joint's twin, or itself: by name, or else by where the two stand on twin parents."""
    heads, partners = rest_pose(skeleton).positions[0], list(range(len(skeleton)))
    named = named_partners(skeleton.names)
    centres = np.array([heads[skeleton.subtree(joint)].mean(axis=0) for joint in range(len(skeleton))])
    for joint, parent in enumerate(skeleton.parents):
        if partners[joint] != joint:
            continue
        options = [
            each
            for each in (skeleton.children[partners[parent]] if parent >= 0 else skeleton.roots)
            if partners[each] == each
        ]
        twin = named.get(joint)
        if twin is None and options:
            origins = (heads[parent], heads[partners[parent]]) if parent >= 0 else (np.zeros(3), np.zeros(3))
            way = centres[joint] - origins[0]
            misses = vec.norm(centres[options] - origins[1] - (way - 2 * (way @ normal) * normal))
            best = options[int(np.argmin(misses))]
            is_alike = len(skeleton.subtree(best)) == len(skeleton.subtree(joint)) and best not in named
            twin = best if is_alike and misses.min() <= 0.3 * vec.norm(way) + 1e-3 * skeleton.size else None
        if twin is not None and twin in options:
            partners[joint], partners[twin] = twin, joint
    return partners
