"""Cyclic coordinate descent: one joint at a time, from the tip to the root.

The textbook step turns a joint until the effector points at the target. Most of that turn goes on a sideways
error, which the root could remove in one step, so the last joint curls while the distance barely improves.
The mended sweep turns each joint the same way but sizes its step for the distance alone, shared out by
leverage, and lets the root aim. Where limits keep the root from aiming, a textbook sweep follows.
"""

import math

import numpy as np

from ..math.vec import Floats
from . import lanes
from .joints import BALL, HINGE, SLIDE
from .lanes import Lane, Vector, add, cross, dot, length, rotate, rotate_back, scale, subtract, where
from .linkage import Linkage

_LONGEST_STEP = 0.7  # radians
_OVERSHOOT = 1.5  # of a textbook step: its progress along a valley is otherwise very slow


class _Chain:
    """A linkage with one effector, and its values, as lanes."""

    def __init__(self, linkage: Linkage, values: Floats, targets: Floats) -> None:
        self.freedoms, self.size = linkage.freedoms, linkage.length
        self.bend_axes = linkage.bend_axes.tolist()
        self.offsets, self.frames = lanes.split(linkage.offsets), lanes.split(linkage.frames)
        self.point, self.target = lanes.split(linkage.points)[0], lanes.split(targets)[0]
        self.values = [tuple(value) for value in lanes.split(values)]
        self.turns = [self._turn(index) for index in range(len(self.freedoms))]
        self.strongest = max(freedom.weight for freedom in self.freedoms)

    def _turn(self, index: int) -> Lane:
        freedom, value = self.freedoms[index], self.values[index]
        return lanes.about(freedom.axis, value[0]) if freedom.kind == HINGE else value

    def moved(self, index: int, point: Vector) -> Vector:
        """From the freedom's frame after its motion to its frame before."""
        freedom = self.freedoms[index]
        if freedom.kind == SLIDE:
            return add(point, scale(freedom.axis, self.values[index][0]))
        return rotate(self.turns[index], point)

    def in_parent(self, index: int, point: Vector) -> Vector:
        return add(self.offsets[index], rotate(self.frames[index], self.moved(index, point)))

    def seen_from_each(self, point: Vector) -> list[Vector]:
        """A world point in each freedom's frame before its motion."""
        seen = []
        for index, freedom in enumerate(self.freedoms):
            seen.append(rotate_back(self.frames[index], subtract(point, self.offsets[index])))
            if freedom.kind == SLIDE:
                point = subtract(seen[-1], scale(freedom.axis, self.values[index][0]))
            else:
                point = rotate_back(self.turns[index], seen[-1])
        return seen

    def arms(self) -> tuple[list[Vector], Vector]:
        """The effector in each freedom's frame before its motion, and in the world."""
        arms, point = [], self.point
        for index in reversed(range(len(self.freedoms))):
            arms.append(self.moved(index, point))
            point = add(self.offsets[index], rotate(self.frames[index], arms[-1]))
        return arms[::-1], point

    def turn_between(self, index: int, start: Vector, end: Vector) -> tuple[Vector, Lane, Lane]:
        """The axis and angle by which a ball or hinge best turns `start` to `end`, and their cross product on it."""
        freedom, normal = self.freedoms[index], cross(start, end)
        if freedom.kind == HINGE:
            axis, sine = freedom.axis, dot(normal, freedom.axis)
            return axis, lanes.atan2(sine, dot(start, end) - dot(start, axis) * dot(end, axis)), sine
        sine = length(normal)
        has_plane = sine > 1e-12 * self.size**2
        return scale(normal, has_plane / (sine + 1e-300)), has_plane * lanes.atan2(sine, dot(start, end)), sine

    def move(self, index: int, axis: Vector, amount: Lane) -> None:
        freedom, value = self.freedoms[index], self.values[index]
        if freedom.kind == BALL:
            self.values[index] = lanes.multiply(lanes.about(axis, amount), value)
        else:
            (low, high), wanted = freedom.range, value[0] + amount
            if freedom.kind == HINGE and low > -math.inf:
                wanted = (low + high) / 2 + lanes.wrap(wanted - (low + high) / 2)
            self.values[index] = (lanes.clip(wanted, low, high), *value[1:])
        self.turns[index] = self._turn(index)

    def aim(self, index: int, arm: Vector, goal: Vector, share: Lane) -> None:
        """The textbook step, times `share`."""
        freedom = self.freedoms[index]
        if freedom.kind == SLIDE:
            self.move(index, freedom.axis, share * dot(subtract(goal, arm), freedom.axis))
        else:
            axis, angle, _ = self.turn_between(index, arm, goal)
            # Overshooting helps small steps, and throws large ones off.
            self.move(index, axis, lanes.clip(share * angle, -abs(angle) - 0.1, abs(angle) + 0.1))

    def aiming_sweep(self, share: Lane) -> Lane:
        """Returns the error that is left."""
        goals, point = self.seen_from_each(self.target), self.point
        for index in reversed(range(len(self.freedoms))):
            weight = self.freedoms[index].weight / self.strongest
            self.aim(index, self.moved(index, point), goals[index], share * weight)
            point = self.in_parent(index, point)
        return length(subtract(point, self.target))

    def _leverage(self, index: int, arm: Vector, root: Vector) -> tuple[Vector, Lane, Lane, Lane]:
        """Axis, the turn that folds the effector onto the root, their distance, and its fall for each radian."""
        freedom, distance = self.freedoms[index], length(subtract(arm, root)) + 1e-12 * self.size
        if freedom.kind == SLIDE:
            return freedom.axis, 0.0, distance, dot(subtract(root, arm), freedom.axis) / distance * self.size
        axis, angle, sine = self.turn_between(index, arm, root)
        return axis, angle, distance, sine / distance

    def reaching_sweep(self, arms: list[Vector]) -> Lane:
        """Set the effector's distance from the root, and aim the root. Returns the error that is left."""
        roots, goals = self.seen_from_each(self.offsets[0]), self.seen_from_each(self.target)
        wanted, point = length(goals[0]), self.point
        # Each freedom takes its share of what is left, against those that are still to come.
        to_come = [1e-9 * self.size**2]
        for index, freedom in enumerate(self.freedoms[:-1]):
            to_come.append(to_come[-1] + freedom.weight * self._leverage(index, arms[index], roots[index])[3] ** 2)
        for index in reversed(range(len(self.freedoms))):
            freedom, arm = self.freedoms[index], self.moved(index, point)
            if not lanes.anywhere(length(roots[index]) > 1e-6 * self.size):
                self.aim(index, arm, goals[index], freedom.weight / self.strongest)
            else:
                axis, folded, distance, leverage = self._leverage(index, arm, roots[index])
                amount = (
                    freedom.weight * leverage * (distance - wanted) / (to_come[index] + freedom.weight * leverage**2)
                )
                longest = _LONGEST_STEP * freedom.weight / self.strongest
                amount = lanes.clip(amount, -longest, longest)
                if freedom.kind == SLIDE:
                    amount = amount * self.size
                else:
                    # Go no further than fully folded, or fully straight.
                    straight = folded - where(folded < 0, -math.pi, math.pi)
                    amount = lanes.clip(
                        amount, where(folded < 0, folded, straight), where(folded < 0, straight, folded)
                    )
                self.move(index, axis, amount)
            point = self.in_parent(index, point)
        return length(subtract(point, self.target))

    def unstraighten(self) -> None:
        """A straight chain has no leverage and points nowhere else, so bend it the way that it likes to bend."""
        (arms, effector), roots = self.arms(), self.seen_from_each(self.offsets[0])
        wanted, distance = (length(subtract(point, self.offsets[0])) for point in (self.target, effector))
        shortfall = lanes.clip((distance - wanted) / self.size, 0.0, 0.2)
        turning = [index for index, freedom in enumerate(self.freedoms) if freedom.kind != SLIDE]
        bentness = sum(self._leverage(index, arms[index], roots[index])[3] ** 2 for index in turning) / self.size**2
        urge = shortfall**0.5 / (1 + (bentness / 0.003) ** 2)
        # The joints in the middle do the most.
        shares = [self.freedoms[i].weight * length(arms[i]) * length(roots[i]) / self.size**2 for i in turning]
        total = sum(shares) + 1e-12
        for index, share in zip(turning, shares, strict=True):
            freedom, axis, amount = self.freedoms[index], self.bend_axes[index], 1.5 * urge * share / total
            if freedom.kind == HINGE:
                (low, high), value = freedom.range, self.values[index][0]
                has_room = low > -math.inf and abs(low + high) > 0.2 * (high - low)
                amount = amount * (
                    math.copysign(1.0, low + high) if has_room else math.copysign(1.0, dot(axis, freedom.axis))
                )
                amount = lanes.clip(amount, low - value, high - value)
            self.move(index, axis, amount)
        # Exactly behind the root, no way round is shorter than another.
        goal = self.seen_from_each(self.target)[0]
        is_behind = (length(cross(arms[0], goal)) < 1e-9 * self.size**2) & (dot(arms[0], goal) < 0)
        if self.freedoms[0].kind == BALL:
            self.move(0, self.bend_axes[0], 0.5 * is_behind)

    def result(self, error: Lane) -> tuple[Floats, Floats]:
        values = np.array(self.values)
        return (values[None], np.array([error])) if values.ndim == 2 else (np.moveaxis(values, -1, 0), error)


def unstraighten(linkage: Linkage, values: Floats, targets: Floats) -> Floats:
    chain = _Chain(linkage, values, targets)
    chain.unstraighten()
    return chain.result(0.0)[0]


def textbook_sweep(linkage: Linkage, values: Floats, targets: Floats) -> tuple[Floats, Floats]:
    """New values, and the (frames,) errors that they leave."""
    chain = _Chain(linkage, values, targets)
    return chain.result(chain.aiming_sweep(1.0))


def sweep(linkage: Linkage, values: Floats, targets: Floats) -> tuple[Floats, Floats]:
    """As `textbook_sweep`, mended."""
    chain = _Chain(linkage, values, targets)
    (arms, effector), start = chain.arms(), list(chain.values)
    before = length(subtract(effector, chain.target))
    error = chain.reaching_sweep(arms)
    is_free = all(freedom.kind == BALL for freedom in chain.freedoms) and chain.freedoms[0].weight == chain.strongest
    is_stuck = error > 0.7 * before
    if is_free or not lanes.anywhere(is_stuck):
        return chain.result(error)
    for index, (old, new) in enumerate(zip(start, chain.values, strict=True)):
        chain.values[index] = tuple(where(error > before, a, b) for a, b in zip(old, new, strict=True))
        chain.turns[index] = chain._turn(index)
    return chain.result(chain.aiming_sweep(_OVERSHOOT * is_stuck))
