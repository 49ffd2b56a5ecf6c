"""Solve a limb in closed form: the law of cosines bends the middle joint, and the root aims."""

import numpy as np

from ..errors import MocapError
from ..math import quat, vec
from ..math.quat import twist_angle
from ..math.vec import Floats
from .joints import BALL, HINGE, SLIDE
from .linkage import Linkage

_NEARLY_STRAIGHT, _USUAL_AXIS_WEIGHT = 0.35, 0.7  # below this sine of its bend, a limb's usual axis fades in to this
_SWING_PASSES = 12  # over the hinges of a root with limits; more come closer to the wanted swing


def bend_to_reach(
    root: Floats, middle: Floats, end: Floats, target: Floats, bend_axis: Floats, *, softness: float = 0.0
) -> Floats:
    """Return the world-space turn about `middle` that puts `end` as far from `root` as `target` is.

    Points are (frames, 3). The unit `bend_axis` folds the limb when turned about in the positive sense. Over the
    last `softness` share of its length, the limb eases towards straight.
    """
    lower, back = end - middle, root - middle
    flat_lower, flat_back = vec.reject(lower, bend_axis), vec.reject(back, bend_axis)
    a, b = vec.norm(flat_lower), vec.norm(flat_back)
    aside = vec.dot(lower - back, bend_axis) ** 2  # no turn about the axis changes this part of the distance
    distance = vec.norm(target - root)
    if softness:
        distance = _eased(distance, vec.norm(end - root), np.sqrt((a + b) ** 2 + aside), softness)
    wanted = np.arccos(np.clip((a * a + b * b + aside - distance**2) / np.maximum(2 * a * b, vec.TINY), -1, 1))
    opening = np.arctan2(vec.dot(vec.cross(flat_lower, flat_back), bend_axis), vec.dot(flat_lower, flat_back))
    return quat.from_axis_angle(bend_axis, vec.wrap(opening - wanted) * (a * b > vec.TINY))


def aim(root: Floats, end: Floats, target: Floats, bend_axis: Floats, pole: Floats | None = None) -> Floats:
    """Return the world-space turn about `root` that points `end` at `target`, with the middle joint facing `pole`."""
    swing = quat.between(end - root, target - root)
    if pole is None:
        return swing
    line = vec.normalize(target - root, (0.0, 0.0, 1.0))
    # Taken from the axis, the way that the joint faces is known even when the limb is straight.
    facing = vec.reject(quat.rotate(swing, vec.cross(end - root, bend_axis)), line)
    wanted = vec.reject(pole - root, line)
    swivel = np.arctan2(vec.dot(vec.cross(facing, wanted), line), vec.dot(facing, wanted))
    return quat.multiply(quat.from_axis_angle(line, swivel), swing)


def bend_axes(root: Floats, middle: Floats, end: Floats, usual: Floats) -> Floats:
    """Return the normal of the limb's plane. As the limb straightens and that plane gets vague, `usual` takes over."""
    normal = vec.cross(vec.normalize(end - middle), vec.normalize(root - middle))
    vagueness = np.clip(1 - vec.norm(normal) / _NEARLY_STRAIGHT, 0.0, 1.0)[..., None]
    return vec.normalize(normal + _USUAL_AXIS_WEIGHT * vagueness * usual, usual)


def _eased(distance: Floats, present: Floats, longest: Floats, softness: float) -> Floats:
    """Return `distance` eased towards `longest`. A limb that is already straighter than that allows stays so."""
    start = np.minimum(np.maximum(present, longest * (1 - softness)), longest * (1 - 1e-9))
    room = np.maximum(longest - start, vec.TINY)
    return np.where(distance > start, longest - room * np.exp(-np.maximum(distance - start, 0) / room), distance)


def solve_linkage(linkage: Linkage, values: Floats, targets: Floats, pole: Floats | None, softness: float) -> Floats:
    """Return new values: the freedoms at the root aim, the one with the most leverage bends, and others hold still."""
    spans = np.cumsum([0.0, *vec.norm(linkage.offsets[0, 1:])])
    leverage = spans * (linkage.length - spans) * [freedom.kind != SLIDE for freedom in linkage.freedoms]
    if leverage.max() < 1e-6 * linkage.length**2:
        raise MocapError("The two-bone solver needs a joint between the root and the tip; select two bones")
    positions, rotations, effectors = linkage.pose(values)
    at_middle = np.flatnonzero(leverage > leverage.max() * (1 - 1e-6)).tolist()
    middle = max(at_middle, key=lambda index: np.diff(linkage.freedoms[index].range))
    limb, freedom = (positions[:, 0], positions[:, middle], effectors[:, 0]), linkage.freedoms[middle]
    before = quat.multiply(rotations[:, middle], quat.inverse(freedom.motion(values[:, middle])))
    values = values.copy()
    if freedom.kind == HINGE:
        lean = sum(freedom.range) if np.isfinite(freedom.range).all() else 0.0
        sense = np.sign(lean or linkage.bend_axes[middle] @ freedom.axis or 1.0)
        axis = quat.rotate(before, sense * np.array(freedom.axis))
        bend = bend_to_reach(*limb, targets[:, 0], axis, softness=softness)
        values[:, middle, 0] += sense * twist_angle(bend, axis)
    else:
        axis = bend_axes(*limb, quat.rotate(before, linkage.bend_axes[middle]))
        bend = bend_to_reach(*limb, targets[:, 0], axis, softness=softness)
        values[:, middle] = quat.normalize(quat.relative(before, quat.multiply(bend, rotations[:, middle])))
    values = linkage.clamp(values)

    # Aim with the bend that the limits have left.
    swing = aim(limb[0], linkage.pose(values)[2][:, 0], targets[:, 0], axis, pole)
    if linkage.freedoms[0].kind == BALL:
        values[:, 0] = quat.relative(linkage.frames[:, 0], quat.multiply(swing, rotations[:, 0]))
        return values
    return _follow_swing(linkage, values, int(np.count_nonzero(spans < 1e-6 * linkage.length)), swing)


def sweep(linkage: Linkage, values: Floats, targets: Floats, *, softness: float) -> tuple[Floats, Floats]:
    """Run `solve_linkage` in the form of an iterative solver's step."""
    values = solve_linkage(linkage, values, targets, None, softness)
    return values, linkage.errors(values, targets)


def _follow_swing(linkage: Linkage, values: Floats, count: int, swing: Floats) -> Floats:
    """Turn the first `count` freedoms, a root with limits, as close to `swing` as they can come."""
    wanted = quat.multiply(swing, linkage.pose(values)[1][:, count - 1])
    for index in [*range(count)] * _SWING_PASSES:
        if (freedom := linkage.freedoms[index]).kind == HINGE:
            rotations = linkage.pose(values)[1]
            left = quat.multiply(wanted, quat.inverse(rotations[:, count - 1]))
            values[:, index, 0] += twist_angle(left, quat.rotate(rotations[:, index], np.array(freedom.axis)))
            values = linkage.clamp(values)
    return values
