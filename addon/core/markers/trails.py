"""Link points from frame to frame into trails, by prediction alone and only where there is no doubt."""

from dataclasses import dataclass

import numpy as np

from ..math import vec
from ..math.vec import Floats, Ints
from ..model.markers import is_seen
from .rigid import distances, evenly

_NOISE, _ACCELERATION = 0.012, 100.0  # metres and m/s^2, by which a point may miss its prediction
_KEPT_GAIN = 0.5  # of the last change of speed; all of it would follow a swing best, but double the noise
_SPEED = 4.0  # m/s, that a point may have when its speed is not known yet
_STEADY = 0.5  # the share of points that are nearest to their own column, above which the columns mean something
_NEIGHBOURS = 5
_CLEARLY = 2.0  # how many times as far the next best match must be


@dataclass(frozen=True, eq=False)
class Trail:
    """A trail is one point on consecutive frames."""

    first: int
    columns: Ints  # the point's column on each of its frames

    @property
    def rows(self) -> Ints:
        return np.arange(self.first, self.after)

    @property
    def after(self) -> int:
        return self.first + len(self.columns)


def keeps_columns(positions: Floats) -> bool:
    """Say whether points mostly stay in their columns from one frame to the next, as in a file that is labelled."""
    stays = []
    for row in range(len(positions) - 1)[evenly(len(positions) - 1, 30)]:
        before, after = positions[row : row + 2, is_seen(positions[row : row + 2]).all(axis=0)]
        apart = distances(before, after)
        stays += (apart.diagonal() <= apart.min(axis=1, initial=np.inf)).tolist()
    return sum(stays) > _STEADY * len(stays)


def find_trails(positions: Floats, fps: float, trusts_columns: bool) -> list[Trail]:
    """Return trails that hold every seen sample of the (frames, columns, 3) `positions`, the earliest first."""
    seen, numbers, count = is_seen(positions), np.full(positions.shape[:2], -1), 0
    before, has_step = np.empty(0, int), np.empty(0, bool)
    steps: Floats = np.empty((0, 3))  # the next move, as predicted
    last_moves = steps
    usual = _usual_misses(positions)
    for row, is_here in enumerate(seen):
        now = np.flatnonzero(is_here)
        points, old_points = positions[row, now], positions[row - 1, before]
        reach = _NOISE + np.where(has_step, _ACCELERATION / fps**2, _SPEED / fps)
        if not trusts_columns and not has_step.any():
            steps = _first_steps(old_points, points, reach)
        apart = distances(old_points + steps, points)
        if trusts_columns:  # a point that stays near its prediction in its own column has no rival
            stays = (before[:, None] == now) & (apart < np.where(has_step, usual[before], reach)[:, None])
            apart = np.where(stays, 0.0, apart + _NOISE)
        old, new = _clear_matches(apart, reach + _NOISE * trusts_columns)
        numbers[row, now[new]] = numbers[row - 1, before[old]]
        moves = points[new] - old_points[old]
        proven = new[has_step[old]] if has_step[old].any() else new  # a first link may be wrong, and would spread
        gains = (moves - last_moves[old]) * has_step[old, None]
        steps, last_moves, has_step = np.zeros_like(points), np.zeros_like(points), np.zeros(len(now), bool)
        steps[new], last_moves[new], has_step[new] = moves + _KEPT_GAIN * gains, moves, True
        if len(fresh := np.flatnonzero(~has_step)):
            numbers[row, now[fresh]], count = np.arange(count, count + len(fresh)), count + len(fresh)
            if len(new):  # a new point most likely moves as its nearest neighbour does
                steps[fresh] = steps[proven[distances(points[fresh], points[proven]).argmin(axis=1)]]
        before = now
    rows, columns = np.nonzero(seen)
    order = np.argsort(numbers[seen], kind="stable")
    parts = np.split(order, np.flatnonzero(np.diff(numbers[seen][order])) + 1) if count else []
    return [Trail(int(rows[part[0]]), columns[part]) for part in parts]


def _first_steps(old_points: Floats, points: Floats, reach: Floats) -> Floats:
    """Return how each point's neighbours move. Alone, a fast point may be nearest to the one that is behind it."""
    old, new = _clear_matches(distances(old_points, points), reach)
    if len(old) < _NEIGHBOURS:
        return np.zeros_like(old_points)
    nearest = np.argsort(distances(old_points, old_points[old]), axis=1)[:, :_NEIGHBOURS]
    return np.median((points[new] - old_points[old])[nearest], axis=1)


def _usual_misses(positions: Floats) -> Floats:
    """Return the metres by which each column may miss its prediction, which is more for noisy or slowly filmed ones."""
    misses = (np.sort(column[np.isfinite(column)]) for column in vec.norm(np.diff(positions, 2, axis=0)).T)
    return np.array([2 * max(each[len(each) * 9 // 10] if len(each) else 0.0, _NOISE) for each in misses])


def _clear_matches(apart: Floats, reach: Floats) -> tuple[Ints, Ints]:
    """Return the rows and columns of the distances that are within `reach`, and clearly the least of both."""
    if not apart.size:
        return np.empty(0, int), np.empty(0, int)
    old, new = np.arange(len(apart)), apart.argmin(axis=1)
    least = apart[old, new]
    apart[old, new] = np.inf
    rivals = np.minimum(apart.min(axis=1), apart.min(axis=0)[new])
    shares = (new[:, None] == new) & (old[:, None] != old) & (least <= _CLEARLY * least[:, None] + vec.TINY)
    is_clear = (least < reach) & (rivals > _CLEARLY * least) & ~shares.any(axis=1)
    return old[is_clear], new[is_clear]
