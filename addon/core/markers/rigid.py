"""Rigid groups of markers: how well their distances hold, and the turn that fits one shape to another."""

import numpy as np

from ..math import vec
from ..math.vec import Floats

_SAMPLED_FRAMES, _MOST_PAIRS = 200, 4_000_000
_FARNESS = 0.05  # of a distance, which counts as if it varied by that much


def evenly(count: int, most: int) -> slice:
    """Return a slice that takes up to `most` of `count` frames, evenly spaced."""
    return slice(None, None, max(-(-count // most), 1))


def distances(a: Floats, b: Floats) -> Floats:
    """Return the (..., m, n) distances from each of the (..., m, 3) points `a` to each of the (..., n, 3) `b`."""
    x, y, z = (a[..., :, None, axis] - b[..., None, :, axis] for axis in range(3))
    return np.sqrt(x * x + y * y + z * z)


def mean_and_spread(values: Floats) -> tuple[Floats, Floats]:
    """Return the mean and the standard deviation along the first axis, passing over NaN while there is more."""
    is_known = np.isfinite(values)
    counts = np.where(is_known.any(axis=0), is_known.sum(axis=0), np.nan)
    mean = np.where(is_known, values, 0.0).sum(axis=0) / counts
    return mean, np.sqrt((np.where(is_known, values - mean, 0.0) ** 2).sum(axis=0) / counts)


def root_mean_square(values: Floats) -> Floats:
    """Return the RMS along the first axis, passing over NaN."""
    return np.sqrt(mean_and_spread(values**2)[0])


def for_pairs(positions: Floats, most: int = _SAMPLED_FRAMES) -> Floats:
    """Return up to `most` evenly spaced frames, and fewer where the pairs of so many markers would fill the memory."""
    return positions[evenly(len(positions), min(most, _MOST_PAIRS // positions.shape[1] ** 2 + 2))]


def pair_distances(positions: Floats) -> tuple[Floats, Floats]:
    """Return the mean and the standard deviation of the distance between each two markers, as (markers, markers)."""
    some = for_pairs(positions)
    return mean_and_spread(distances(some, some))


def looseness(mean: Floats, spread: Floats) -> Floats:
    """Return how badly markers at such distances stand in for each other. Of two rigid ones, the nearer is better."""
    return np.nan_to_num(spread + _FARNESS * mean + vec.TINY, nan=np.inf)


def best_turns(products: Floats) -> Floats:
    """Return the rotation matrices that best take points `a` to points `b`, from the (..., 3, 3) sums of b a^T."""
    left, _, right = np.linalg.svd(products)
    is_mirrored = vec.dot(vec.cross(left[..., 0], left[..., 1]), left[..., 2]) * np.linalg.det(right) < 0
    left[..., 2] *= np.where(is_mirrored, -1.0, 1.0)[..., None]
    return left @ right
