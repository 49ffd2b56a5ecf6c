"""Undo the mix-ups of two close markers, such as those of a wrist, after both were hidden at once.

Their distances to the others hardly differ. But exchanging them reverses the line from one to the other, which shows
against the markers around them.
"""

from itertools import combinations, pairwise

import numpy as np

from ..math import vec
from ..math.vec import Bools, Floats, Ints
from .rigid import evenly, looseness, mean_and_spread, pair_distances

_CLOSE, _RIGID = 0.15, 0.02  # metres: the distance within a pair, and how much it may vary
_REFERENCES = 5
_SAMPLES = 60  # frames of a stretch
_LEAST_SPREAD = 0.1  # of a cosine, which a body that has not moved yet would put too low


def unswap(positions: Floats, goes_on: Bools, sure: float) -> None:
    """Exchange close markers, in place, on each stretch where they lie the other way round than they did before.

    `goes_on` is (frames, markers), and says that a marker was followed from the frame before. `sure` is the log of
    the odds that the reference markers must give on average.
    """
    mean, spread = pair_distances(positions)
    loose = looseness(mean, spread)
    for pair in np.argwhere(np.triu((mean < _CLOSE) & (spread < _RIGID), 1)):
        ranked = np.argsort(loose[pair].sum(axis=0))
        references = ranked[~np.isin(ranked, pair)][:_REFERENCES]
        is_cut, is_shown = ~goes_on[:, pair].any(axis=1), np.isfinite(positions[:, pair, 0]).any(axis=1)
        edges = [*np.flatnonzero(is_cut & is_shown).tolist(), len(positions)]
        known: Floats = np.empty((0, len(references) * (len(references) + 1) // 2))
        for rows in (slice(*ends) for ends in pairwise(edges) if len(edges) > 2):
            cosines = _cosines(positions[rows][evenly(rows.stop - rows.start, _SAMPLES)], pair, references)
            usual, variation = mean_and_spread(known)
            odds = np.nan_to_num(2 * usual * mean_and_spread(cosines)[0] / (variation**2 + _LEAST_SPREAD**2))
            if odds.sum() < -sure * np.count_nonzero(odds):
                positions[rows, pair], goes_on[rows, pair] = positions[rows, pair[::-1]], goes_on[rows, pair[::-1]]
                cosines = -cosines
            known = np.concatenate([known, cosines[np.isfinite(cosines).any(axis=1)]])[: 10 * _SAMPLES]


def _cosines(positions: Floats, pair: Ints, references: Ints) -> Floats:
    """Return how the pair's line lies to the way to each reference marker, and to each two markers' plane."""
    line = vec.normalize(positions[:, pair[0]] - positions[:, pair[1]], np.nan)
    ways = vec.normalize(positions[:, references] - positions[:, pair].mean(axis=1, keepdims=True), np.nan)
    first, second = np.array(list(combinations(range(len(references)), 2)), int).reshape(-1, 2).T
    return vec.dot(line[:, None], np.concatenate([ways, vec.cross(ways[:, first], ways[:, second])], axis=1))
