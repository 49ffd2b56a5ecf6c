"""Bend the trunk and shift the hips of one pose, so that a point reaches a goal and held limbs reach their ends.

Each pass takes a least-squares step towards the goal, and then one back for each limb that this has overstretched.
The number of passes is fixed, so the pose changes continuously as the goal moves.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..math import quat
from ..math.vec import TINY, Floats

_PASSES, _SETTLING_PASSES = 14, 6  # towards the goal, and afterwards for the held limbs alone
_HIPS_GIVE = 0.04  # against a trunk that turns freely; more moves the hips further and bends the back less
_LEAST_GIVE = 0.02  # the share that a joint at its limit keeps, so that it can come back
_LONGEST_STEP = 0.25  # of a held limb; a longer step could take the hips through the foot
_CLOSE = 1e-7  # of the figure's size
_EYE = np.eye(3)


@dataclass(frozen=True)
class Tether:
    """A tether keeps a point of the body within a range of distances from an anchor."""

    point: Floats  # (3,), where it is before the trunk moves
    depth: int  # how many of the trunk's joints, from the hips up, turn it
    anchor: Floats
    shortest: float = 0.0
    longest: float = 0.0  # at zero, the point goes to the anchor itself
    hold: float = 1.0  # below one, the anchor goes some of the way with the point


class Trunk:
    """A trunk is a chain from the hips up, with (joints, 3) `pivots` that may each turn by up to `limits` radians."""

    def __init__(self, pivots: Floats, limits: Floats, size: float) -> None:
        self.pivots, self.limits, self.size = pivots, limits, size
        self.turns, self.shift = np.zeros_like(pivots), np.zeros(3)  # rotation vectors, in the space of the first pose
        self._place()

    def solve(self, goal: Tether, held: Sequence[Tether]) -> None:
        """Set `turns` and `shift`. Where the goal and the held limbs disagree, the limbs win."""
        stride = _LONGEST_STEP * min((each.longest for each in held), default=np.inf)
        for passes_left in reversed(range(_PASSES + _SETTLING_PASSES)):
            has_moved = passes_left >= _SETTLING_PASSES and self._pull(goal, stride)
            if not any([self._pull(each) for each in held] + [has_moved]):
                break

    def _place(self) -> None:
        """Work out where the pivots are now, and the whole turn below each number of them."""
        self._frames, self._places = np.tile(_EYE, (len(self.pivots) + 1, 1, 1)), self.pivots.copy()
        for index, turn in enumerate(quat.to_matrix(quat.exp(self.turns)) if self.turns.any() else ()):
            self._frames[index + 1] = self._frames[index] @ turn
        bones = self._frames[1:-1] @ np.diff(self.pivots, axis=0)[..., None]
        self._places[1:] = self.pivots[:1] + np.cumsum(bones[..., 0], axis=0)

    def _pull(self, tether: Tether, stride: float = np.inf) -> bool:
        """Take one step to bring a tether into its range, and say whether that was needed."""
        depth, point = tether.depth, tether.point
        if depth:
            point = self._places[depth - 1] + self._frames[depth] @ (point - self.pivots[depth - 1])
        to_anchor = tether.anchor - tether.point - tether.hold * (point + self.shift - tether.point)
        distance = float(np.sqrt(to_anchor @ to_anchor))
        excess = distance - min(max(distance, tether.shortest), tether.longest)
        if abs(excess) < _CLOSE * self.size:
            return False
        line = to_anchor / max(distance, TINY)
        used = (self.turns[:depth] ** 2).sum(axis=1) / self.limits[:depth] ** 2
        gives = self.limits[:depth] * np.maximum(1 - used, _LEAST_GIVE) / self.size**2
        levers = point - self._places[:depth]
        spread = (gives[:, None] * levers).T @ levers
        give = (np.trace(spread) + _HIPS_GIVE) * _EYE - spread  # how far the point goes for a pull in each direction
        pull = line / (line @ give @ line) if tether.longest else np.linalg.solve(give, line)
        pull *= min(excess, stride) * tether.hold
        self.shift = self.shift + _HIPS_GIVE * pull
        if depth:
            steps = gives[:, None] * np.cross(levers, pull)
            self.turns[:depth] += (steps[:, None] @ self._frames[:depth])[:, 0]
            self.turns *= (self.limits / np.maximum(np.linalg.norm(self.turns, axis=1), self.limits))[:, None]
            self._place()
        return True
