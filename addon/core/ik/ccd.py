"""Cyclic coordinate descent (CCD) turns one joint at a time, from the tip to the root.

The textbook step turns a joint until the effector points at the target. Most of that turn goes on a sideways
error, which the root could remove in one step, so the last joint curls while the distance barely improves.
The improved sweep turns each joint the same way but sizes its step for the distance alone, shared out by
leverage, and lets the root aim. Where limits keep the root from aiming, a textbook sweep follows.
"""

import math

import numpy as np

from ..math.vec import Floats
from . import components
from .components import Component, Vector, add, cross, dot, length, rotate, rotate_back, scale, subtract, where
from .joints import BALL, HINGE, SLIDE
from .linkage import Linkage

_LONGEST_STEP = 0.7  # radians
_OVERSHOOT = 1.5  # of a textbook step: its progress along a valley is otherwise very slow
_MOST_OVERSHOOT = 0.1  # radians; overshooting helps small steps, and throws large ones off
_STUCK = 0.7  # a sweep that leaves this share of the error is followed by a textbook sweep
_PRE_BEND, _MOST_SHORTFALL = 1.5, 0.2  # a straight chain bends by this times the root of its shortfall, in lengths
_ALREADY_BENT = 0.003  # the sum of squared leverages, in lengths, at which that bend is halved
_ONE_SIDED = 0.2  # a hinge whose range is this lopsided bends towards its longer side
_SIDESTEP = 0.5  # radians by which the root turns when the target is exactly behind it


class _Chain:
    """A chain holds a linkage with one effector, and its values, as components."""

    def __init__(self, linkage: Linkage, values: Floats, targets: Floats) -> None:
        self.freedoms, self.size = linkage.freedoms, linkage.length
        self.bend_axes = linkage.bend_axes.tolist()
        self.offsets, self.frames = components.split(linkage.offsets), components.split(linkage.frames)
        self.point, self.target = components.split(linkage.points)[0], components.split(targets)[0]
        self.values = [tuple(value) for value in components.split(values)]
        self.turns = [self._turn(index) for index in range(len(self.freedoms))]
        self.strongest = max(freedom.weight for freedom in self.freedoms)

    def _turn(self, index: int) -> Component:
        freedom, value = self.freedoms[index], self.values[index]
        return components.about(freedom.axis, value[0]) if freedom.kind == HINGE else value

    def moved(self, index: int, point: Vector) -> Vector:
        """Convert `point` from the freedom's frame after its motion to its frame before."""
        freedom = self.freedoms[index]
        if freedom.kind == SLIDE:
            return add(point, scale(freedom.axis, self.values[index][0]))
        return rotate(self.turns[index], point)

    def in_parent(self, index: int, point: Vector) -> Vector:
        return add(self.offsets[index], rotate(self.frames[index], self.moved(index, point)))

    def in_each_frame(self, point: Vector) -> list[Vector]:
        """Return a world point in each freedom's frame before its motion."""
        seen = []
        for index, freedom in enumerate(self.freedoms):
            seen.append(rotate_back(self.frames[index], subtract(point, self.offsets[index])))
            if freedom.kind == SLIDE:
                point = subtract(seen[-1], scale(freedom.axis, self.values[index][0]))
            else:
                point = rotate_back(self.turns[index], seen[-1])
        return seen

    def arms(self) -> tuple[list[Vector], Vector]:
        """Return the effector in each freedom's frame before its motion, and in the world."""
        arms, point = [], self.point
        for index in reversed(range(len(self.freedoms))):
            arms.append(self.moved(index, point))
            point = add(self.offsets[index], rotate(self.frames[index], arms[-1]))
        return arms[::-1], point

    def turn_between(self, index: int, start: Vector, end: Vector) -> tuple[Vector, Component, Component]:
        """Return the axis and angle that best turn `start` to `end`, and their cross product along that axis."""
        freedom, normal = self.freedoms[index], cross(start, end)
        if freedom.kind == HINGE:
            axis, sine = freedom.axis, dot(normal, freedom.axis)
            return axis, components.atan2(sine, dot(start, end) - dot(start, axis) * dot(end, axis)), sine
        sine = length(normal)
        has_plane = sine > 1e-12 * self.size**2
        return scale(normal, has_plane / (sine + 1e-300)), has_plane * components.atan2(sine, dot(start, end)), sine

    def move(self, index: int, axis: Vector, amount: Component) -> None:
        freedom, value = self.freedoms[index], self.values[index]
        if freedom.kind == BALL:
            self.values[index] = components.multiply(components.about(axis, amount), value)
        else:
            (low, high), wanted = freedom.range, value[0] + amount
            if freedom.kind == HINGE and low > -math.inf:
                wanted = (low + high) / 2 + components.wrap(wanted - (low + high) / 2)
            self.values[index] = (components.clip(wanted, low, high), *value[1:])
        self.turns[index] = self._turn(index)

    def aim(self, index: int, arm: Vector, goal: Vector, share: Component) -> None:
        """Take the textbook step, times `share`."""
        freedom = self.freedoms[index]
        if freedom.kind == SLIDE:
            self.move(index, freedom.axis, share * dot(subtract(goal, arm), freedom.axis))
        else:
            axis, angle, _ = self.turn_between(index, arm, goal)
            most = abs(angle) + _MOST_OVERSHOOT
            self.move(index, axis, components.clip(share * angle, -most, most))

    def aiming_sweep(self, share: Component) -> Component:
        """Take the textbook step on each freedom, and return the error that is left."""
        goals, point = self.in_each_frame(self.target), self.point
        for index in reversed(range(len(self.freedoms))):
            weight = self.freedoms[index].weight / self.strongest
            self.aim(index, self.moved(index, point), goals[index], share * weight)
            point = self.in_parent(index, point)
        return length(subtract(point, self.target))

    def _leverage(self, index: int, arm: Vector, root: Vector) -> tuple[Vector, Component, Component, Component]:
        """Return the axis, the turn that folds the effector onto the root, their distance, and its fall per radian."""
        freedom, distance = self.freedoms[index], length(subtract(arm, root)) + 1e-12 * self.size
        if freedom.kind == SLIDE:
            return freedom.axis, 0.0, distance, dot(subtract(root, arm), freedom.axis) / distance * self.size
        axis, angle, sine = self.turn_between(index, arm, root)
        return axis, angle, distance, sine / distance

    def reaching_sweep(self, arms: list[Vector]) -> Component:
        """Set the effector's distance from the root, aim the root, and return the error that is left."""
        roots, goals = self.in_each_frame(self.offsets[0]), self.in_each_frame(self.target)
        wanted, point = length(goals[0]), self.point
        # Each freedom takes its share of what is left, against those that are still to come.
        remaining = [1e-9 * self.size**2]
        for index, freedom in enumerate(self.freedoms[:-1]):
            remaining.append(remaining[-1] + freedom.weight * self._leverage(index, arms[index], roots[index])[3] ** 2)
        for index in reversed(range(len(self.freedoms))):
            freedom, arm = self.freedoms[index], self.moved(index, point)
            if not components.anywhere(length(roots[index]) > 1e-6 * self.size):
                self.aim(index, arm, goals[index], freedom.weight / self.strongest)
            else:
                axis, folded, distance, leverage = self._leverage(index, arm, roots[index])
                weighted = freedom.weight * leverage
                amount = weighted * (distance - wanted) / (remaining[index] + freedom.weight * leverage**2)
                longest = _LONGEST_STEP * freedom.weight / self.strongest
                amount = components.clip(amount, -longest, longest)
                if freedom.kind == SLIDE:
                    amount = amount * self.size
                else:
                    # Go no further than fully folded, or fully straight.
                    straight = folded - where(folded < 0, -math.pi, math.pi)
                    low, high = where(folded < 0, folded, straight), where(folded < 0, straight, folded)
                    amount = components.clip(amount, low, high)
                self.move(index, axis, amount)
            point = self.in_parent(index, point)
        return length(subtract(point, self.target))

    def unstraighten(self) -> None:
        """Bend a straight chain in its usual direction, since it has no leverage while it is straight."""
        (arms, effector), roots = self.arms(), self.in_each_frame(self.offsets[0])
        wanted, distance = (length(subtract(point, self.offsets[0])) for point in (self.target, effector))
        shortfall = components.clip((distance - wanted) / self.size, 0.0, _MOST_SHORTFALL)
        turning = [index for index, freedom in enumerate(self.freedoms) if freedom.kind != SLIDE]
        bentness = sum(self._leverage(index, arms[index], roots[index])[3] ** 2 for index in turning) / self.size**2
        bend = shortfall**0.5 / (1 + (bentness / _ALREADY_BENT) ** 2)
        # The joints in the middle do the most.
        shares = [self.freedoms[i].weight * length(arms[i]) * length(roots[i]) / self.size**2 for i in turning]
        total = sum(shares) + 1e-12
        for index, share in zip(turning, shares, strict=True):
            freedom, axis, amount = self.freedoms[index], self.bend_axes[index], _PRE_BEND * bend * share / total
            if freedom.kind == HINGE:
                (low, high), value = freedom.range, self.values[index][0]
                has_room = low > -math.inf and abs(low + high) > _ONE_SIDED * (high - low)
                amount = amount * math.copysign(1.0, low + high if has_room else dot(axis, freedom.axis))
                amount = components.clip(amount, low - value, high - value)
            self.move(index, axis, amount)
        # Exactly behind the root, no way round is shorter than another.
        goal = self.in_each_frame(self.target)[0]
        is_behind = (length(cross(arms[0], goal)) < 1e-9 * self.size**2) & (dot(arms[0], goal) < 0)
        if self.freedoms[0].kind == BALL:
            self.move(0, self.bend_axes[0], _SIDESTEP * is_behind)

    def result(self, error: Component) -> tuple[Floats, Floats]:
        values = np.array(self.values)
        return (values[None], np.array([error])) if values.ndim == 2 else (np.moveaxis(values, -1, 0), error)


def unstraighten(linkage: Linkage, values: Floats, targets: Floats) -> Floats:
    """Return `values` with a straight chain bent a little, where its target is nearer than its tip."""
    chain = _Chain(linkage, values, targets)
    chain.unstraighten()
    return chain.result(0.0)[0]


def textbook_sweep(linkage: Linkage, values: Floats, targets: Floats) -> tuple[Floats, Floats]:
    """Run one textbook sweep. Return the new values, and the (frames,) errors that they leave."""
    chain = _Chain(linkage, values, targets)
    return chain.result(chain.aiming_sweep(1.0))


def sweep(linkage: Linkage, values: Floats, targets: Floats) -> tuple[Floats, Floats]:
    """Run one improved sweep. Return the new values, and the (frames,) errors that they leave."""
    chain = _Chain(linkage, values, targets)
    (arms, effector), start = chain.arms(), list(chain.values)
    before = length(subtract(effector, chain.target))
    error = chain.reaching_sweep(arms)
    is_free = all(freedom.kind == BALL for freedom in chain.freedoms) and chain.freedoms[0].weight == chain.strongest
    is_stuck = error > _STUCK * before
    if is_free or not components.anywhere(is_stuck):
        return chain.result(error)
    for index, (old, new) in enumerate(zip(start, chain.values, strict=True)):
        chain.values[index] = tuple(where(error > before, a, b) for a, b in zip(old, new, strict=True))
        chain.turns[index] = chain._turn(index)
    return chain.result(chain.aiming_sweep(_OVERSHOOT * is_stuck))
