"""Give a figure masses: a person's from published tables, and any other's by volume."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..anatomy.actor import Actor
from ..anatomy.body import leg_length, tip_of
from ..anatomy.limbs import sampled
from ..anatomy.skin import Skin
from ..anatomy.stance import has_four_legs
from ..math import vec
from ..math.vec import Floats
from ..model.clip import Clip
from ..model.kinematics import rest_pose
from ..model.skeleton import Skeleton


class _Segment(NamedTuple):
    mass: float  # percent of the body's
    centre: float  # as a share of the way from its end that is nearer to the hips
    radius: float  # of gyration about a crosswise axis, as a share of its length


# de Leva (1996), for men. The trunk's three parts lie on the line from the hip joints to the neck.
_THIGH, _SHIN, _FOOT = _Segment(14.16, 0.4095, 0.329), _Segment(4.33, 0.4459, 0.255), _Segment(1.37, 0.44, 0.257)
_UPPER_ARM, _FOREARM, _HAND = _Segment(2.71, 0.5772, 0.285), _Segment(1.62, 0.4574, 0.276), _Segment(0.61, 0.79, 0.6)
_HEAD, _TRUNK = _Segment(6.94, 0.4, 0.3), ((11.17, 0.1), (16.33, 0.44), (15.96, 0.8))
_SKULL, _PALM, _TRUNK_WIDTH = 0.24, 0.1, 0.13  # legs: two lengths that skeletons seldom have, and a radius of gyration
_HUMAN_LEGS = 0.36, 0.6  # of the mesh's height; a figure with other legs is a cartoon
_HUMAN_HEAD = 0.7  # legs across; so is one with a larger head
_LIMB_RADIUS, _TRUNK_RADIUS = 0.035, 0.09  # of the skeleton's size, for the bones of a figure with no mesh
_FEWEST_POINTS = 4

Piece = tuple[int, Floats, float]  # a joint, a point at rest that it carries, and the mass there


@dataclass(frozen=True, eq=False)
class Masses:
    """A few points on each segment have its mass, its centre and about its inertia."""

    points: Skin
    shares: Floats  # of the whole mass
    is_from_tables: bool

    @classmethod
    def of(cls, actor: Actor, clip: Clip | None = None) -> "Masses":
        measured, is_person = sampled(actor.skeleton, clip)[0], _is_person(actor, clip)
        pieces = list(_of_a_person(actor, measured) if is_person else _of_a_mesh(actor))
        bound = actor.skeleton if pieces and not is_person else measured  # a mesh is modelled on the rest pose itself
        joints, points, masses = zip(*(pieces or _of_bones(actor, measured)), strict=True)
        return cls(Skin.rigid(bound, np.array(points), joints), np.array(masses) / sum(masses), is_person)

    @property
    def of_joints(self) -> Floats:
        return self.shares @ self.points.weights

    def centres(self, clip: Clip) -> Floats:
        """Return the (frames, 3) centre of mass."""
        return self.shares @ self.points.posed(clip)


def _is_person(actor: Actor, clip: Clip | None) -> bool:
    body = actor.body
    if len(body.limbs) < 4 or body.head is None or has_four_legs(actor, clip):
        return False
    if actor.skin is None:
        return True
    rest, leg = rest_pose(actor.skeleton), body.legs["L"]
    along = vec.normalize(
        rest.positions[0, body.head] - rest.positions[0, [each.end for each in body.legs.values()]].mean(axis=0)
    )
    skin, length = _body_of(actor, actor.skin), leg_length(rest, leg)
    head = skin.points[skin.below(body.head)]
    is_big_headed = len(head) > 0 and np.median(np.ptp(head, axis=0)) > _HUMAN_HEAD * length
    return bool(_HUMAN_LEGS[0] < length / np.ptp(skin.points @ along) < _HUMAN_LEGS[1] and not is_big_headed)


def _body_of(actor: Actor, skin: Skin) -> Skin:
    """Return the points without props. Where not even the legs are skinned, the parts are the body, as on a robot."""
    skinned = skin.without_props()
    return skinned if all(skinned.below(leg.upper).any() for leg in actor.body.legs.values()) else skin


def _of_a_person(actor: Actor, skeleton: Skeleton) -> Iterator[Piece]:
    body, rest = actor.body, rest_pose(skeleton)
    heads, leg = rest.positions[0], leg_length(rest, body.legs["L"])

    def segment(joint: int, end: Floats, table: _Segment) -> Iterator[Piece]:
        for share in (table.centre - table.radius, table.centre + table.radius):
            yield joint, vec.lerp(heads[joint], end, share), table.mass / 2

    def beyond(joint: int, length: float) -> Floats:
        onwards = vec.normalize(heads[joint] - heads[skeleton.parents[joint]])
        return heads[joint] + length * leg * vec.normalize(tip_of(skeleton, rest, joint)[0] - heads[joint], onwards)

    for limbs, (upper, lower, end) in ((body.legs, (_THIGH, _SHIN, _FOOT)), (body.arms, (_UPPER_ARM, _FOREARM, _HAND))):
        for limb in limbs.values():
            yield from segment(limb.upper, heads[limb.lower], upper)
            yield from segment(limb.lower, heads[limb.end], lower)
            tip = (
                beyond(limb.end, _PALM)
                if end is _HAND
                else heads[limb.toe]
                if limb.toe
                else tip_of(skeleton, rest, limb.end)[0]
            )
            yield from segment(limb.end, tip, end)
    head, hips = body.head or actor.centre, [heads[limb.upper] for limb in body.legs.values()]
    yield from segment(head, beyond(head, _SKULL), _HEAD)

    line = skeleton.lineage(body.neck[0] if body.neck else head)
    spine = [joint for joint in line[line.index(actor.centre) + 1 :] if vec.norm(skeleton.offsets[joint]) > 1e-3 * leg]
    # A root that sits above the hip joints is on the way up from them, but one below them is not.
    places = np.array([np.mean(hips, axis=0), *heads[spine or [head]]])
    owners = [actor.centre, *(skeleton.parents[joint] for joint in spine[1:])]
    lengths, across = np.append(0.0, np.cumsum(vec.norm(np.diff(places, axis=0)))), vec.normalize(hips[0] - hips[1])
    for mass, share in _TRUNK:
        index = min(int(np.searchsorted(lengths, share * lengths[-1])) - 1, len(owners) - 1)
        centre = vec.stack(*(np.interp(share * lengths[-1], lengths, axis) for axis in places.T))
        for side in (-1, 1):
            yield owners[index], centre + side * _TRUNK_WIDTH * leg * across, mass / 2


def _of_a_mesh(actor: Actor) -> Iterator[Piece]:
    """Take the points of each joint for an ellipsoid."""
    if actor.skin is None:
        return
    skin = _body_of(actor, actor.skin)
    owners = skin.weights.argmax(axis=1)
    for joint in np.flatnonzero(np.bincount(owners) >= _FEWEST_POINTS).tolist():
        points = skin.points[owners == joint]
        # Nearly a cube has no principal axes, so the skeleton's own are tried too.
        boxes = [(axes, points @ axes) for axes in (np.linalg.eigh(np.cov(points.T))[1], np.eye(3))]
        axes, local = min(boxes, key=lambda box: float(np.ptp(box[1], axis=0).prod()))
        centre, radii = axes @ (local.max(axis=0) + local.min(axis=0)) / 2, np.ptp(local, axis=0) / 2
        if volume := float(radii.prod()):
            for offset in np.concatenate([(axes * radii).T, -(axes * radii).T]) * np.sqrt(3 / 5):
                yield joint, centre + offset, volume / 6


def _of_bones(actor: Actor, skeleton: Skeleton) -> list[Piece]:
    """Take each bone for a cylinder, and a thicker one in the trunk."""
    rest, body = rest_pose(skeleton), skeleton.subtree(actor.centre)
    ends = [(skeleton.parents[joint], rest.positions[0, joint]) for joint in body[1:]]
    ends += [(joint, rest.points(joint, offset)[0]) for joint, offset in skeleton.end_sites if joint in body]
    pieces = []
    for joint, end in ends:
        radius = _TRUNK_RADIUS if joint in (actor.centre, *actor.body.spine) else _LIMB_RADIUS
        mass = float(vec.norm(end - rest.positions[0, joint])) * radius**2 / 2
        pieces += [(joint, vec.lerp(rest.positions[0, joint], end, 0.5 + side / np.sqrt(12)), mass) for side in (-1, 1)]
    return [piece for piece in pieces if piece[2]] or [(actor.centre, rest.positions[0, actor.centre], 1.0)]
