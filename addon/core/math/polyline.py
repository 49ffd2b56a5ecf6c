"""A curve in space as a dense row of points, measured by arc length."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..errors import MocapError
from . import vec
from .vec import Floats

_SAME_POINT = 1e-6  # of the curve's length; Blender's points have single precision


@dataclass(frozen=True, eq=False)
class Polyline:
    points: Floats  # (points, 3); a closed curve ends on its first point
    radii: Floats  # (points,), as the points of Blender's curves have them
    is_closed: bool = False

    @classmethod
    def through(cls, points: Floats, radii: Floats | None = None) -> "Polyline":
        """Return the curve through `points`, without those that repeat. It is closed if it ends where it began."""
        points = np.asarray(points, dtype=float)
        steps = vec.norm(np.diff(points, axis=0))
        if not 0 < steps.sum() < np.inf:
            raise MocapError("The curve has no length; give it two points or more that lie apart")
        is_new = np.append(True, steps > _SAME_POINT * steps.sum())
        is_closed = bool(vec.norm(points[-1] - points[0]) <= _SAME_POINT * steps.sum())
        return cls(points[is_new], np.ones(is_new.sum()) if radii is None else radii[is_new], is_closed)

    @cached_property
    def distances(self) -> Floats:
        """Return the arc length up to each point."""
        return np.append(0.0, np.cumsum(vec.norm(np.diff(self.points, axis=0))))

    @property
    def length(self) -> float:
        return float(self.distances[-1])

    def at(self, distances: Floats) -> Floats:
        """Return the points at those arc lengths. Beyond its ends it goes round, or else straight on."""
        inside = self._inside(distances)
        points = vec.stack(*(np.interp(inside, self.distances, axis) for axis in self.points.T))
        if self.is_closed:
            return points
        first, last = vec.normalize(self.points[[1, -1]] - self.points[[0, -2]])
        return points + (distances - inside)[..., None] * np.where((distances < 0)[..., None], first, last)

    def radii_at(self, distances: Floats) -> Floats:
        return np.interp(self._inside(distances), self.distances, self.radii)

    def _inside(self, distances: Floats) -> Floats:
        return distances % self.length if self.is_closed else np.clip(distances, 0.0, self.length)

    def repeated(self, laps: int) -> "Polyline":
        """Return a closed curve that goes round `laps` times."""
        if laps > 1 and not self.is_closed:
            raise MocapError("Only a closed curve can have several laps; close it with Alt+C in Edit Mode")
        rows = np.append(0, np.tile(np.arange(1, len(self.points)), laps))
        return replace(self, points=self.points[rows], radii=self.radii[rows])

    def transformed(self, matrix: Floats) -> "Polyline":
        return replace(self, points=self.points @ matrix[:3, :3].T + matrix[:3, 3])


def simplified(points: Floats, tolerance: float) -> Floats:
    """Return the few of (n, 3) `points` whose polyline passes within `tolerance` of all, by Douglas and Peucker."""
    is_kept, waiting = np.zeros(len(points), bool), [(0, len(points) - 1)]
    while waiting:
        first, last = waiting.pop()
        is_kept[[first, last]] = True
        offsets = nearest_on_segments(points[first:last], points[first], points[last]) - points[first:last]
        if (strays := vec.norm(offsets)).max(initial=0.0) > tolerance:
            middle = first + int(strays.argmax())
            waiting += [(first, middle), (middle, last)]
    return points[is_kept]


def nearest_on_segments(points: Floats, starts: Floats, ends: Floats) -> Floats:
    """Return the point of each segment that is nearest to each of `points`. All three broadcast."""
    along = ends - starts
    shares = vec.dot(points - starts, along) / np.maximum(vec.dot(along, along), vec.TINY**2)
    return starts + along * np.clip(shares, 0.0, 1.0)[..., None]
