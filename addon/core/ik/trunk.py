"""Bend the trunk and shift the hips of one pose, so that a point reaches a goal and held limbs reach their ends.

Each pass takes a least-squares step towards the goal, and then one back for each limb that this has overstretched.
The number of passes is fixed, so the pose changes continuously as the goal moves.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..math.vec import TINY, Floats
from .components import (
    Quaternion,
    Vector,
    about,
    add,
    cross,
    dot,
    length,
    multiply,
    rotate,
    rotate_back,
    scale,
    subtract,
)

_PASSES, _SETTLING_PASSES = 14, 6  # towards the goal, and afterwards for the held limbs alone
_HIPS_COMPLIANCE = 0.04  # against a trunk that turns freely; more moves the hips further and bends the back less
_LEAST_COMPLIANCE = 0.02  # the share that a joint at its limit keeps, so that it can come back
_LONGEST_STEP = 0.25  # of a held limb; a longer step could take the hips through the foot
_CLOSE = 1e-6  # of the figure's size
_ZERO, _UNTURNED = (0.0, 0.0, 0.0), (1.0, 0.0, 0.0, 0.0)


@dataclass(frozen=True)
class Tether:
    """A tether keeps a point of the body within a range of distances from an anchor. Its numbers are plain floats."""

    point: Vector  # where it is before the trunk moves
    depth: int  # how many of the trunk's joints, from the hips up, turn it
    anchor: Vector
    shortest: float = 0.0
    longest: float = 0.0  # at zero, the point goes to the anchor itself
    hold: float = 1.0  # below one, the anchor goes some of the way with the point


class Trunk:
    """A trunk is a chain from the hips up, with (joints, 3) `pivots` that may each turn by up to `limits` radians."""

    def __init__(self, pivots: Floats, limits: Sequence[float], size: float) -> None:
        self._pivots: list[Vector] = pivots.tolist()
        self._limits, self._size = limits, size
        self._turns: list[Vector] = [_ZERO] * len(limits)  # rotation vectors, in the space of the first pose
        self._shift: Vector = _ZERO
        self._places = list(self._pivots)  # where the pivots are now, but for the shift
        self._frames: list[Quaternion] = [_UNTURNED] * (len(limits) + 1)  # the whole turn of each number of joints

    def solve(self, goal: Tether, held: Sequence[Tether]) -> tuple[Floats, Floats]:
        """Return the (joints, 3) turns and the shift. Where the goal and the held limbs disagree, the limbs win."""
        stride = _LONGEST_STEP * min((each.longest for each in held), default=math.inf)
        for passes_left in reversed(range(_PASSES + _SETTLING_PASSES)):
            has_moved = passes_left >= _SETTLING_PASSES and self._pull(goal, stride)
            if not any([self._pull(each) for each in held] + [has_moved]):
                break
        return np.reshape(self._turns, (-1, 3)), np.array(self._shift)

    def _moved(self, point: Vector, depth: int) -> Vector:
        if not depth:
            return point
        return add(self._places[depth - 1], rotate(self._frames[depth], subtract(point, self._pivots[depth - 1])))

    def _pull(self, tether: Tether, stride: float = math.inf) -> bool:
        """Take one step to bring a tether into its range, and say whether that was needed."""
        point = self._moved(tether.point, tether.depth)
        carried = scale(subtract(add(point, self._shift), tether.point), tether.hold)
        distance = length(to_anchor := subtract(subtract(tether.anchor, tether.point), carried))
        excess = distance - min(max(distance, tether.shortest), tether.longest)
        if abs(excess) < _CLOSE * self._size:
            return False
        line, levers = (
            scale(to_anchor, 1 / max(distance, TINY)),
            [subtract(point, each) for each in self._places[: tether.depth]],
        )
        compliances = [
            limit * max(1 - dot(turn, turn) / limit**2, _LEAST_COMPLIANCE) / self._size**2
            for turn, limit in zip(self._turns[: tether.depth], self._limits, strict=False)
        ]
        force = _force_along(line, levers, compliances) if tether.longest else _force_to(line, levers, compliances)
        force = scale(force, min(excess, stride) * tether.hold)
        self._shift = add(self._shift, scale(force, _HIPS_COMPLIANCE))
        for index, (lever, compliance) in enumerate(zip(levers, compliances, strict=True)):
            turn = add(self._turns[index], rotate_back(self._frames[index], scale(cross(lever, force), compliance)))
            self._turns[index] = scale(turn, self._limits[index] / max(length(turn), self._limits[index]))
        for index, turn in enumerate(self._turns if levers else ()):
            self._places[index], angle = self._moved(self._pivots[index], index), length(turn)
            self._frames[index + 1] = multiply(self._frames[index], about(scale(turn, 1 / max(angle, TINY)), angle))
        return True


def _force_along(line: Vector, levers: list[Vector], compliances: list[float]) -> Vector:
    """Return the force that moves a point by one unit along `line`, wherever else that takes it."""
    arms = (cross(lever, line) for lever in levers)
    return scale(
        line,
        1
        / (
            _HIPS_COMPLIANCE
            + sum(compliance * dot(arm, arm) for arm, compliance in zip(arms, compliances, strict=True))
        ),
    )


def _force_to(line: Vector, levers: list[Vector], compliances: list[float]) -> Vector:
    """Return the force that moves a point by exactly `line`."""
    xx = yy = zz = xy = xz = yz = 0.0
    for (x, y, z), compliance in zip(levers, compliances, strict=True):
        xx, yy, zz = xx + compliance * x * x, yy + compliance * y * y, zz + compliance * z * z
        xy, xz, yz = xy + compliance * x * y, xz + compliance * x * z, yz + compliance * y * z
    # How far a force along each axis moves the point. Cramer's rule on floats is ten times as fast as numpy's solve.
    a, b, c = (
        (yy + zz + _HIPS_COMPLIANCE, -xy, -xz),
        (-xy, xx + zz + _HIPS_COMPLIANCE, -yz),
        (-xz, -yz, xx + yy + _HIPS_COMPLIANCE),
    )
    bc = cross(b, c)
    return scale((dot(line, bc), dot(line, cross(c, a)), dot(line, cross(a, b))), 1 / dot(a, bc))
