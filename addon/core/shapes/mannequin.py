"""Build a jointed wooden figure for any skeleton, from rounded parts that each belong to one joint.

The numbers in the builders are the model's dimensions. On a human they are in units of an ordinary leg's length.
"""

from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ..anatomy import Limb, tip_of
from ..anatomy.actor import Actor
from ..anatomy.body import leg_length
from ..anatomy.feet import Foot
from ..anatomy.figure import Figure
from ..anatomy.naming import parse_names
from ..anatomy.stance import has_four_legs
from ..math import quat, vec
from ..math.vec import Floats, Ints
from ..model.clip import Clip
from ..model.kinematics import rest_pose

COLOURS = ("CENTRE", "LEFT", "RIGHT", "JOINT")
_CENTRE, _JOINT = COLOURS.index("CENTRE"), COLOURS.index("JOINT")
_SIDE_COLOURS = {"": _CENTRE, "L": COLOURS.index("LEFT"), "R": COLOURS.index("RIGHT")}
_AROUND, _CAP_RINGS = 16, 4  # a capsule's vertices in each ring, and its rings in each cap
_LEG_RADII, _ARM_RADII = (0.092, 0.064, 0.044), (0.056, 0.045, 0.033)  # at the upper, lower and end joint
_LEG_AND_TRUNK = 1.6  # their usual length together, in legs
_X, _Y = np.eye(3)[:2]


class Part(NamedTuple):
    """A part is a tapering capsule, in the skeleton's space at rest. Radii are along `side`, and then across it."""

    joint: int
    colour: int
    start: Floats
    end: Floats
    side: Floats
    start_radii: tuple[float, float]
    end_radii: tuple[float, float]


class Shape(NamedTuple):
    vertices: Floats
    quads: Ints
    joints: Ints  # for each vertex
    colours: Ints  # for each quad, an index into COLOURS


def mannequin(actor: Actor, tails: Floats, clip: Clip | None = None) -> Shape:
    """Return the mesh for bones that end at (joints, 3) `tails`. `clip` helps where the rest pose is not human."""
    is_human = len(actor.body.legs) == 2 and actor.body.hips is not None and not has_four_legs(actor, clip)
    parts = list(_human(actor, clip) if is_human else _plain(actor, tails))
    vertices = [_capsule(part) for part in parts]
    count = len(vertices[0])
    ring, step = np.meshgrid(np.arange(count // _AROUND - 1) * _AROUND, np.arange(_AROUND), indexing="ij")
    following = (step + 1) % _AROUND
    corners = [ring + step, ring + _AROUND + step, ring + _AROUND + following, ring + following]
    quads = np.stack(corners, -1).reshape(-1, 4)
    return Shape(
        np.concatenate(vertices),
        np.concatenate([quads + index * count for index in range(len(parts))]),
        np.repeat([part.joint for part in parts], count),
        np.repeat([part.colour for part in parts], len(quads)),
    )


def _capsule(part: Part) -> Floats:
    angles, turn = np.linspace(0, 2 * np.pi, _AROUND, endpoint=False), quat.frame_from(part.end - part.start, part.side)
    rings = []
    for centre, radii, latitudes in (
        (part.start, part.start_radii, np.linspace(-0.499 * np.pi, 0, _CAP_RINGS + 1)),
        (part.end, part.end_radii, np.linspace(0, 0.499 * np.pi, _CAP_RINGS + 1)),
    ):
        width, height = np.cos(latitudes)[:, None], np.sin(latitudes)[:, None]
        local = vec.stack(radii[0] * width * np.cos(angles), min(radii) * height, radii[1] * width * np.sin(angles))
        rings.append((centre + quat.rotate(turn, local)).reshape(-1, 3))
    return np.concatenate(rings)


def _rod(joint: int, colour: int, start: Floats, end: Floats, first: float, last: float) -> Part:
    """Return a round capsule from joint to joint, with its caps inside that span."""
    way = vec.normalize(end - start, _Y)
    inset = min(first + last, 0.9 * float(vec.norm(end - start))) / (first + last) * 0.6
    return Part(joint, colour, start + way * first * inset, end - way * last * inset, _X, (first, first), (last, last))


def _ball(joint: int, centre: Floats, radius: float) -> Part:
    return Part(joint, _JOINT, centre, centre, _X, (radius, radius), (radius, radius))


def _plain(actor: Actor, tails: Floats) -> Iterator[Part]:
    skeleton, heads = actor.skeleton, rest_pose(actor.skeleton).positions[0]
    radii = 0.02 * skeleton.size + 0.035 * skeleton.reach
    if has_four_legs(actor):
        # An animal's lowest joints are just above its soles, so its legs grow thin towards them.
        radii = np.minimum(radii, 0.008 * skeleton.size + 0.2 * (heads @ actor.up - (tails @ actor.up).min()))
    for joint, (name, radius) in enumerate(zip(parse_names(skeleton.names), radii.tolist(), strict=True)):
        yield _ball(joint, heads[joint], 1.1 * radius)
        ends = [(heads[child], float(radii[child])) for child in skeleton.children[joint]]
        for end, thinnest in ends or [(tails[joint], radius)]:
            yield _rod(joint, _SIDE_COLOURS[name.side], heads[joint], end, radius, min(0.8 * radius, thinnest))


def _human(actor: Actor, clip: Clip | None) -> Iterator[Part]:
    body, rest = actor.body, rest_pose(actor.skeleton)
    figure = Figure.of(actor, clip)
    heads, axes = rest.positions[0], quat.to_matrix(quat.multiply(rest.rotations[0], figure.frames))
    legs = list(body.legs.values())
    leg = leg_length(rest, legs[0])
    trunk = [actor.centre, *body.spine]
    top = next((joint for joint in (*body.neck, body.head) if joint is not None), trunk[-1])
    shoulders = np.mean([heads[arm.upper] for arm in body.arms.values()] or [heads[top]], axis=0)
    # Where the legs hang from a root on the floor, the trunk begins at them.
    crotch = np.mean([heads[each.upper] for each in legs], axis=0)
    base = heads[actor.centre] if vec.norm(heads[actor.centre] - crotch) < 0.5 * leg else crotch
    # The unit is a leg of ordinary proportions, so that a short-legged character is not thin too.
    unit = (leg + float(vec.norm(heads[top] - base))) / _LEG_AND_TRUNK if body.spine else leg

    points = [base, *heads[trunk[1:]], heads[top] if top not in trunk else shoulders]
    yield from _trunk(actor, trunk, points, axes, unit)
    for joint, following in pairwise([*body.neck, body.head] if body.head is not None else []):
        start = heads[joint] - 0.03 * unit * axes[joint][:, 2]
        yield Part(joint, _JOINT, start, heads[following], _X, (0.05 * unit,) * 2, (0.047 * unit,) * 2)
    if body.head is not None:
        left, back, up = axes[body.head].T * unit
        jaw = heads[body.head] + (0.05 if body.neck else 0.1) * up - 0.02 * back
        jaw_radii, skull_radii = (0.078 * unit, 0.09 * unit), (0.095 * unit, 0.11 * unit)
        yield Part(body.head, _CENTRE, jaw, jaw + 0.075 * up + 0.012 * back, left, jaw_radii, skull_radii)
        eyes, eye_radii = jaw + 0.065 * up - 0.072 * back, (0.026 * unit, 0.034 * unit)
        yield Part(body.head, _JOINT, eyes - 0.035 * left, eyes + 0.035 * left, up, eye_radii, eye_radii)
    for side, limb in body.legs.items():
        yield from _limb(actor, limb, _SIDE_COLOURS[side], [radius * unit for radius in _LEG_RADII])
        yield from _foot(figure.feet[f"foot.{side}"], _SIDE_COLOURS[side], axes, unit)
    for side, limb in body.arms.items():
        yield from _limb(actor, limb, _SIDE_COLOURS[side], [radius * unit for radius in _ARM_RADII])
        yield from _hand(actor, limb, _SIDE_COLOURS[side], axes, unit)


def _trunk(actor: Actor, joints: Sequence[int], points: Sequence[Floats], axes: Floats, unit: float) -> Iterator[Part]:
    """Yield a trunk that is wide at the hips and chest and narrow at the waist, however many bones share it."""
    heads, legs = rest_pose(actor.skeleton).positions[0], list(actor.body.legs.values())
    crotch = (heads[legs[0].upper] + heads[legs[1].upper]) / 2
    hips = max(0.5 * float(vec.norm(heads[legs[0].upper] - heads[legs[1].upper])) + 0.075 * unit, 0.16 * unit)
    along = np.append(0.0, np.cumsum(vec.norm(np.diff(points, axis=0))))

    def radii(distance: float) -> tuple[float, float]:
        share = distance / max(along[-1], vec.TINY)
        return (
            float(np.interp(share, (0, 0.3, 0.7, 1), (hips, 0.14 * unit, 0.185 * unit, 0.17 * unit))),
            float(np.interp(share, (0, 0.3, 0.7, 1), (0.115, 0.1, 0.125, 0.09)) * unit),
        )

    left, _, up = axes[joints[0]].T
    bottom, top = crotch + 0.01 * unit * up, points[0] + 0.03 * unit * up
    yield Part(joints[0], _CENTRE, bottom, top, left, radii(0), radii(0.1 * along[-1]))
    for index, joint in enumerate(joints):
        end = min(along[index + 1], along[-1] - 0.09 * unit)
        if end > along[index]:
            tip = vec.lerp(points[index], points[index + 1], (end - along[index]) / (along[index + 1] - along[index]))
            yield Part(joint, _CENTRE, points[index], tip, axes[joint][:, 0], radii(along[index]), radii(end))


def _limb(actor: Actor, limb: Limb, colour: int, radii: list[float]) -> Iterator[Part]:
    heads = rest_pose(actor.skeleton).positions[0]
    if limb.collar is not None:
        start = vec.lerp(heads[limb.collar], heads[limb.upper], 0.3)
        yield _rod(limb.collar, _CENTRE, start, heads[limb.upper], 1.2 * radii[0], radii[0])
    for index, joint in enumerate(limb.joints):
        yield _ball(joint, heads[joint], 0.88 * radii[index])
    for index, (joint, following) in enumerate(pairwise(limb.joints)):
        yield _rod(joint, colour, heads[joint], heads[following], radii[index], 0.95 * radii[index + 1])


def _foot(foot: Foot, colour: int, axes: Floats, unit: float) -> Iterator[Part]:
    """Yield a foot and its toes, whose underside is the model's sole from heel to tip."""
    (heel, ball, tip), (left, back, up) = foot.marks.points, axes[foot.leg.end].T
    level = min((foot.marks.points @ up).min(), foot.ankle @ up - 0.04 * unit)
    behind_ankle = max((heel - foot.ankle) @ back - 0.04 * unit, 0.02 * unit)
    heel = foot.ankle + up * (level - foot.ankle @ up) + back * behind_ankle
    to_tip = max((heel - tip) @ back, 0.19 * unit)
    to_ball = float(np.clip((heel - ball) @ back, 0.6 * to_tip, 0.78 * to_tip))
    stations = (  # the middle of each, and its half width and half height
        (heel + 0.045 * unit * up, (0.043 * unit, 0.045 * unit)),
        (heel - to_ball * back + 0.026 * unit * up, (0.053 * unit, 0.026 * unit)),
        (heel - (to_tip - 0.015 * unit) * back + 0.019 * unit * up, (0.044 * unit, 0.019 * unit)),
    )
    joints = (foot.leg.end, foot.leg.end if foot.leg.toe is None else foot.leg.toe)
    for joint, ((start, first), (end, last)) in zip(joints, pairwise(stations), strict=True):
        yield Part(joint, colour, start, end, left, first, last)


def _hand(actor: Actor, arm: Limb, colour: int, axes: Floats, unit: float) -> Iterator[Part]:
    rest = rest_pose(actor.skeleton)
    heads, (_, along, thumbward) = rest.positions[0], axes[arm.end].T
    wrist, has_fingers = heads[arm.end], len(arm.fingers) > 2
    knuckles = [(heads[chain[0]] - wrist) @ along for name, chain in arm.fingers.items() if name != "thumb"]
    length = float(np.mean(knuckles)) - 0.01 * unit if has_fingers else 0.16 * unit
    radii = (0.042 * unit, 0.021 * unit), (0.046 * unit, 0.015 * unit)
    yield Part(arm.end, colour, wrist + 0.04 * unit * along, wrist + length * along, thumbward, *radii)
    if not has_fingers:
        root = wrist + (0.04 * along + 0.025 * thumbward) * unit
        yield _rod(arm.end, colour, root, root + (0.06 * along + 0.065 * thumbward) * unit, 0.018 * unit, 0.013 * unit)
    for chain in arm.fingers.values() if has_fingers else ():
        ends = [*heads[list(chain[1:])], tip_of(actor.skeleton, rest, chain[-1])[0]]
        for joint, end in zip(chain, ends, strict=True):
            yield Part(joint, colour, heads[joint], end, _X, (0.0115 * unit,) * 2, (0.01 * unit,) * 2)
