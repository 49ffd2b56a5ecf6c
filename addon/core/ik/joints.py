"""Describe how a bone may move, and split that motion into freedoms that each have one value and one range."""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ..math import euler, quat, vec
from ..math.quat import twist_angle
from ..math.vec import Floats

BALL, HINGE, SLIDE = "BALL", "HINGE", "SLIDE"
UNLIMITED = (-math.inf, math.inf)
_STIFFEST = 0.99  # as in Blender; a joint with a stiffness of 1 would have no weight at all

Range = tuple[float, float]


class Hinge(NamedTuple):
    """A hinge turns about `axis`, in the bone's rest frame. What the capture does about other axes is kept."""

    axis: tuple[float, ...]
    range: Range = UNLIMITED


class Slider(NamedTuple):
    """A slider moves along `axis`, in the bone's rest frame."""

    axis: tuple[float, ...]
    range: Range = UNLIMITED


class EulerLimits(NamedTuple):
    """The angles about X, Y and Z each have a range. None locks an angle at the value that it has."""

    ranges: tuple[Range | None, ...]
    order: str = "ZYX"  # as in `euler`


@dataclass(frozen=True)
class Joint:
    """A joint is a free ball by default. Angles are radians from the rest pose."""

    rotation: Hinge | EulerLimits | None = None
    sliders: tuple[Slider, ...] = ()
    stiffness: tuple[float, ...] = (0.0, 0.0, 0.0)  # about X, Y and Z: 0 moves freely, near 1 hardly at all


class Freedom(NamedTuple):
    kind: str
    axis: tuple[float, ...] = (0.0, 0.0, 0.0)
    range: Range = UNLIMITED
    weight: float = 1.0

    def motion(self, values: Floats) -> Floats:
        """Return the rotation for (frames, 4) values. A ball's are a quaternion, and the others use only the first."""
        if self.kind == BALL:
            return values
        return quat.from_axis_angle(np.array(self.axis), values[:, 0] * (self.kind == HINGE))


@dataclass
class Factors:
    """A bone's rotation is the product of `parts`, each a fixed rotation or the index of a freedom."""

    parts: list[Floats | int] = field(default_factory=list)
    freedoms: list[Freedom] = field(default_factory=list)
    values: list[Floats] = field(default_factory=list)  # (frames, 4) for each freedom

    def add(self, freedom: Freedom, values: Floats) -> None:
        self.parts.append(len(self.freedoms))
        self.freedoms.append(freedom)
        self.values.append(values if freedom.kind == BALL else vec.stack(values, 0.0, 0.0, 0.0))


def factorize(joint: Joint, turns: Floats, shifts: Floats) -> Factors:
    """Split a bone's pose into freedoms. `turns` (frames, 4) and `shifts` (frames, 3) are relative to its rest."""
    factors, rotation = Factors(), joint.rotation
    weights = 1 - np.clip(joint.stiffness, 0.0, _STIFFEST)
    for axis, limits in joint.sliders:
        factors.add(Freedom(SLIDE, _unit(axis), limits), shifts @ _unit(axis))
    if rotation is None and np.ptp(weights):
        rotation = EulerLimits((UNLIMITED,) * 3)
    if rotation is None:
        factors.add(Freedom(BALL, weight=float(weights[0])), turns)
    elif isinstance(rotation, Hinge):
        axis = _unit(rotation.axis)
        angles = _into_range(twist_angle(turns, np.array(axis)), rotation.range)
        factors.add(Freedom(HINGE, axis, rotation.range, float(weights @ np.square(axis))), angles)
        factors.parts.append(quat.relative(quat.from_axis_angle(np.array(axis), angles), turns))
    else:
        for index, angles in zip(euler.axis_indices(rotation.order), euler_angles(turns, rotation).T, strict=True):
            if (span := rotation.ranges[index]) is None:
                factors.parts.append(quat.from_axis_angle(np.eye(3)[index], angles))
            else:
                factors.add(Freedom(HINGE, _unit(np.eye(3)[index]), span, float(weights[index])), angles)
    return factors


def _unit(axis: tuple[float, ...] | Floats) -> tuple[float, ...]:
    return tuple(vec.normalize(np.array(axis, dtype=float), (1.0, 0.0, 0.0)).tolist())


def _into_range(angles: Floats, limits: Range | None) -> Floats:
    """Return the same angles, moved by whole turns to be as near to the middle of the range as they can."""
    if limits is None or limits == UNLIMITED:
        return vec.wrap(angles)
    middle = sum(limits) / 2
    return middle + vec.wrap(angles - middle)


def euler_angles(turns: Floats, limits: EulerLimits) -> Floats:
    """Return (frames, 3) angles: of the two Euler solutions for each rotation, the one that best fits the ranges."""
    ranges = [limits.ranges[index] for index in euler.axis_indices(limits.order)]
    usual = euler.from_quat(turns, limits.order)
    options, excesses = [], []
    for angles in (usual, euler.twin(usual, limits.order)):
        options.append(vec.stack(*map(_into_range, vec.unstack(angles), ranges)))
        low, high = np.array([span or (0.0, 0.0) for span in ranges]).T
        excesses.append(np.abs(options[-1] - np.clip(options[-1], low, high)).sum(axis=-1))
    return np.where((excesses[1] < excesses[0] - 1e-9)[:, None], options[1], options[0])
