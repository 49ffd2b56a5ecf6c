"""Damage of the kinds that captures have, which the benchmarks and the tests do to markers that are whole."""

from dataclasses import replace
from typing import Any

import numpy as np

from mocapsmith.core.markers import Markers


def with_gaps(markers: Markers, rng: np.random.Generator, count: int, seconds: float) -> Markers:
    """Return the markers with one gap cut from each of `count` of them."""
    positions, length = markers.positions.copy(), round(seconds * markers.fps)
    for column in rng.choice(len(markers.labels), count, replace=False):
        first = rng.integers(1, markers.frame_count - length - 1)
        positions[first : first + length, column] = np.nan
    return replace(markers, positions=positions)


def shuffled(markers: Markers, rng: np.random.Generator) -> tuple[Any, Markers]:
    """Return the markers with 5% missing, and the same with two ghosts and shuffled after the first frame."""
    truth, (frames, count) = markers.positions.copy(), markers.seen.shape
    while np.isnan(truth).mean() < 0.05:
        first = rng.integers(1, frames)
        truth[first : first + rng.integers(3, markers.fps * 0.6), rng.integers(count)] = np.nan
    ghosts = rng.uniform(np.nanmin(truth, axis=1)[:, None], np.nanmax(truth, axis=1)[:, None], (frames, 2, 3))
    ghosts[0] = np.nan
    points = np.concatenate([truth, ghosts], axis=1)
    for frame in points[1:]:
        rng.shuffle(frame)
    return truth, replace(markers, labels=[*markers.labels, "", ""], positions=points)
