"""Guess which axis is up, and where the floor is, from the body. What a file says of that is too often wrong."""

from collections.abc import Sequence

import numpy as np

from ..math import axes, vec
from ..math.vec import Floats
from ..model.markers import Markers, is_seen
from .first_guess import standing
from .model import Model, Posed
from .names import columns_of, recognise
from .rigid import evenly

_FRAMES = 100
_ON_FLOOR = (-0.03, 0.15)  # metres; the lowest markers of someone on a floor at zero are between these heights
_FLAT = 0.1  # metres, by which the height of the lowest marker varies on a floor
_PRIORS = np.array([0.0, 0.3, 0.3, 0.0, 0.0, 0.0])  # for each of axes.NAMES; most files have Y or Z up
_UNDER_MARKERS = 0.02  # metres from the lowest markers down to a floor that is not at zero


def guess_up(markers: Markers) -> str:
    """Return the axis along which the body stands, and whose lowest markers stay level, best of all near zero."""
    body = markers.of_columns(columns_of(markers.labels, None)[1])
    if not len(positions := _full_frames(body.positions)):
        return "Z"
    lowest = np.nanmin(positions @ axes.VECTORS.T, axis=1)
    level, spread = np.median(lowest, axis=0), np.subtract(*np.quantile(lowest, (0.8, 0.2), axis=0))
    floors = np.exp(-spread / _FLAT) + ((_ON_FLOOR[0] < level) & (level < _ON_FLOOR[1]))
    return axes.NAMES[int(np.argmax(2 * _uprightness(body.labels, positions) + floors + _PRIORS))]


def floor_level(heights: Floats) -> float:
    """Return the floor under the markers' (frames, markers) `heights`. It is zero wherever that is plausible."""
    lowest = np.nanmin(heights[np.isfinite(heights).any(axis=1)], axis=1)
    return 0.0 if (low := float(np.quantile(lowest, 0.05))) > _ON_FLOOR[0] else low - _UNDER_MARKERS


def _full_frames(positions: Floats) -> Floats:
    counts = is_seen(positions).sum(axis=1)
    rows = np.flatnonzero(counts >= max(0.6 * counts.max(initial=0), 3))
    return positions[rows[evenly(len(rows), _FRAMES)]]


def _uprightness(labels: Sequence[str], positions: Floats) -> Floats:
    """Return for each axis the mean cosine to the way from feet to head, or with no names to the longest extent."""
    landmarks = recognise(labels)
    known = [column for column, landmark in enumerate(landmarks) if landmark]
    if 2 * len(known) < min(len(labels), 16):
        centred = np.nan_to_num(positions - np.nanmean(positions, axis=1, keepdims=True))
        return np.abs(np.linalg.eigh(centred.swapaxes(1, 2) @ centred)[1][..., -1] @ axes.VECTORS.T).mean(axis=0)
    model, seen = Model.of(list(filter(None, landmarks)), 1.0), is_seen(positions[:, known])
    heights = Posed(model, standing()).points[0, :, 1] * seen
    heights -= seen * heights.sum(axis=1, keepdims=True) / np.maximum(seen.sum(axis=1, keepdims=True), 1)
    ways = (heights[..., None] * np.nan_to_num(positions[:, known])).sum(axis=1)
    return axes.VECTORS @ vec.normalize(ways).mean(axis=0)
