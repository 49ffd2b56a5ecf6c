"""In a labelled take, a sample is changed only where that makes its marker fit its neighbours clearly better."""

import numpy as np

from ..math import filters, vec
from ..math.vec import Floats
from ..model.markers import is_seen
from .rigid import looseness, mean_and_spread, pair_distances

_REFERENCES = 6
_SLACK = 0.003  # metres, by which any distance may vary
_STRAY = 3.0  # spreads from its usual distances, at which a sample is better dropped
_BETTER = 0.7  # of a sample's residual, that the one which replaces it may have


def with_valid_samples(mended: Floats, given: Floats) -> Floats:
    """Return the (frames, markers, 3) `mended` positions, with those that were `given` wherever they were valid."""
    mean, spread = pair_distances(mended)
    ranks, result = np.argsort(looseness(mean, spread), axis=1), mended.copy()
    is_changed, is_restored = is_seen(given) & np.any(mended != given, axis=-1), np.zeros(given.shape[:2], bool)
    for column in np.flatnonzero(np.any(is_changed, axis=0)):
        near = ranks[column][ranks[column] != column][:_REFERENCES]
        for rows in (slice(first, last + 1) for first, last in filters.runs(is_changed[:, column])):
            apart = (vec.norm(each[rows, near] - each[rows, column, None]) for each in (given, mended))
            residuals = [np.abs(each - mean[column, near]) / (spread[column, near] + _SLACK) for each in apart]
            old, new, nearest = (mean_and_spread(each.ravel())[0] for each in (*residuals, residuals[0][:, :1]))
            if not (old > _STRAY and not nearest < 1 if np.isnan(new) else new < _BETTER * old):
                result[rows, column], is_restored[rows, column] = given[rows, column], True
    for row in np.flatnonzero(np.any(is_restored, axis=1)):  # a point that went back to its label leaves any other
        is_twice = np.all(result[row, :, None] == given[row, is_restored[row]], axis=-1).any(axis=1) & ~is_restored[row]
        result[row, is_twice] = given[row, is_twice]
    return result
