"""The geometry of rays from several cameras. An error is an angle, given in pixels at the camera's focal length."""

from collections.abc import Sequence
from itertools import combinations

import numpy as np

from ..markers.rigid import distances
from ..math import vec
from ..math.vec import Bools, Floats
from ..model.cameras import Camera

_LEAST_ANGLE = np.radians(2.0)  # rays that cross at less than this say next to nothing of depth
_POOR_CROSSING = 0.25  # of the best that the cameras can; less, as between two that face each other, is no better


def median(values: Floats, share: float = 0.5, fewest: int = 1) -> Floats:
    """Return the median, or another quantile, of the last axis without its NaN. With too few values it is NaN."""
    counts = (~np.isnan(values)).sum(axis=-1, keepdims=True)
    if not values.shape[-1]:
        return np.full(values.shape[:-1], np.nan)
    found = np.take_along_axis(np.sort(values, axis=-1), (share * counts).astype(int), axis=-1)
    return np.where(counts >= fewest, found, np.nan)[..., 0]


class Stage:
    """A stage is the cameras together. `directions` are unit vectors in the world's axes, and NaN where unseen."""

    def __init__(self, cameras: Sequence[Camera]) -> None:
        self.cameras = cameras
        self.origins = np.array([camera.position for camera in cameras])
        self.focal_lengths = np.array([camera.focal_length for camera in cameras])
        axes = np.array([camera.rotation[2] for camera in cameras])
        self._least_sine = max(
            np.sin(_LEAST_ANGLE), _POOR_CROSSING * float(vec.norm(np.cross(axes[:, None], axes)).max())
        )
        self.pairs = list(combinations(range(len(cameras)), 2))

    def near_pairs(self, partners: int) -> list[tuple[int, int]]:
        """Return the pairs that each camera makes with its nearest `partners`, which see most of what it sees."""
        is_near = np.argsort(np.argsort(distances(self.origins, self.origins), axis=1), axis=1) <= partners
        return [(first, second) for first, second in self.pairs if is_near[first, second] or is_near[second, first]]

    def directions(self, pixels: Floats) -> Floats:
        """Return the directions for `pixels` whose second axis is the cameras."""
        return np.stack([camera.directions(pixels[:, index]) for index, camera in enumerate(self.cameras)], axis=1)

    def misses(self, first: int, second: int, ours: Floats, theirs: Floats) -> Floats:
        """Return by how many pixels the (..., 3) directions of two cameras, which are broadcast, pass each other."""
        base = vec.normalize(self.origins[second] - self.origins[first])
        x, y = (across := vec.perpendicular(base)), vec.cross(base, across)
        (ax, ay), (bx, by) = (
            (ours @ x, ours @ y),
            (theirs @ x, theirs @ y),
        )  # as seen along the line between the cameras
        plays = (
            (ax * ax + ay * ay) / self.focal_lengths[first] ** 2,
            (bx * bx + by * by) / self.focal_lengths[second] ** 2,
        )
        return np.abs(ax * by - ay * bx) / np.sqrt(plays[0] + (plays[1] + vec.TINY**2))

    def intersect(self, directions: Floats, weights: Floats) -> Floats:
        """Return the (n, 3) points with the least weighted errors to (n, cameras, 3) `directions`, or NaN."""
        is_used = (weights > 0) & np.isfinite(directions[..., 0])
        ways, weights = np.where(is_used[..., None], directions, 0.0), np.where(is_used, weights, 0.0)
        is_crossed = np.linalg.det(_across(ways, 1.0 * is_used)) > 2 * self._least_sine**2
        ways, weights, points = ways[is_crossed], weights[is_crossed], np.full((len(ways), 3), np.nan)
        feet = self.origins - ways * np.einsum("nci,ci->nc", ways, self.origins)[..., None]
        precisions = weights * self.focal_lengths**2
        for _ in range(2):  # a pixel is fewer metres near a camera, so the first answer gives the weights
            precisions = precisions / precisions.sum(axis=1, keepdims=True)
            found = np.linalg.solve(
                _across(ways, precisions) + vec.TINY * np.eye(3), (precisions[:, None] @ feet).swapaxes(1, 2)
            )
            precisions = (
                weights * self.focal_lengths**2 / (((found.swapaxes(1, 2) - self.origins) ** 2).sum(axis=-1) + 1e-6)
            )
        points[is_crossed] = found[..., 0]
        return points

    def errors(self, points: Floats, directions: Floats) -> Floats:
        """Return (n, cameras) pixels between (n, 3) `points` and `directions`. A point behind a camera is far off."""
        return self.focal_lengths * vec.norm(vec.normalize(points[:, None] - self.origins, np.nan) - directions)

    def triangulate(self, directions: Floats, weights: Floats, tolerance: float) -> tuple[Floats, Bools]:
        """Return the points, and the (n, cameras) views that they were made from.

        A view that misses by more than `tolerance` is left out. Where no two views agree, the point is NaN.
        """
        is_used = (weights > 0) & np.isfinite(directions[..., 0])
        points = self.intersect(directions, weights)
        is_off = (is_used & ~(self.errors(points, directions) < tolerance)).any(axis=1)
        if len(rows := np.flatnonzero(is_off & (is_used.sum(axis=1) > 1))):
            ways, precisions = directions[rows], weights[rows] * is_used[rows]
            agree = self._consensus(ways, precisions, tolerance)
            for _ in range(2):
                agree = (self.errors(self.intersect(ways, precisions * agree), ways) < tolerance) & (precisions > 0)
            points[rows], is_used[rows] = self.intersect(ways, precisions * agree), agree
        return points, is_used & np.isfinite(points[:, :1])

    def _consensus(self, directions: Floats, weights: Floats, tolerance: float) -> Bools:
        """Return the views that agree with the best pair, which is the one that most views bear out most closely."""
        best, agree = np.zeros(len(weights)), np.zeros(weights.shape, bool)
        for first, second in self.pairs:
            may_meet = self.misses(first, second, directions[:, first], directions[:, second]) < 2 * tolerance
            rows = np.flatnonzero(may_meet & ~(agree[:, first] & agree[:, second]))
            pair = weights[rows] * np.isin(np.arange(weights.shape[1]), (first, second))
            errors = self.errors(self.intersect(directions[rows], pair), directions[rows]) / tolerance
            is_near = (errors < 1) & (weights[rows] > 0)
            scores = np.where(is_near, weights[rows] * (2 - errors**2), 0.0).sum(axis=1)
            is_better = (scores > best[rows]) & is_near[:, first] & is_near[:, second]
            best[rows[is_better]], agree[rows[is_better]] = scores[is_better], is_near[is_better]
        return agree


def _across(ways: Floats, weights: Floats) -> Floats:
    """Return the weighted sums of the projections that take away each of (n, cameras, 3) unit vectors."""
    return weights.sum(axis=1)[:, None, None] * np.eye(3) - (ways * weights[..., None]).swapaxes(1, 2) @ ways
