"""Match dots between cameras by their geometry alone.

Any two rays that meet are a candidate, which the other cameras may bear out. A point that three or more cameras see is
sure. Of the rest, those that last are believed: two rays of different markers meet only for a moment.
"""

from typing import NamedTuple

import numpy as np

from ..markers.trails import find_trails
from ..math import vec
from ..math.vec import Bools, Floats, Ints
from ..progress import Progress, no_progress
from .rays import Stage

_WORK_AT_ONCE = 10_000_000  # pairs of dots
_PLAIN = 4  # cameras that agree, which no ghost has
_FEWEST_FRAMES = 4.0  # for which two cameras alone must see a point; one sure frame counts as much
_CLOSENESS = 0.5  # of a view: what a candidate gains by fitting perfectly rather than barely


class Matches(NamedTuple):
    rows: Ints
    picks: Ints  # (matches, cameras): the dot in each camera, or -1
    points: Floats
    errors: Floats  # in pixels, the RMS of each match

    def some(self, chosen: Ints | Bools) -> "Matches":
        return Matches(self.rows[chosen], self.picks[chosen], self.points[chosen], self.errors[chosen])

    @classmethod
    def joined(cls, parts: "list[Matches]") -> "Matches":
        return cls(*(np.concatenate(arrays) for arrays in zip(*parts, strict=True)))

    @property
    def counts(self) -> Ints:
        return (self.picks >= 0).sum(axis=1)

    def as_cloud(self, frames: int) -> tuple[Floats, Ints]:
        """Return the points as (frames, columns, 3), and the (frames, columns) index of each, or -1."""
        order = np.argsort(self.rows, kind="stable")
        columns = np.arange(len(order)) - np.searchsorted(self.rows[order], self.rows[order])
        places = np.full((frames, columns.max(initial=0) + 1), -1)
        places[self.rows[order], columns] = order
        return np.concatenate([self.points, np.full((1, 3), np.nan)])[places], places


def match_dots(stage: Stage, directions: Floats, tolerance: float, fps: float, progress: Progress) -> Matches:
    """Return the points that the (frames, cameras, dots, 3) `directions` show. No dot is used twice."""
    sure, possible = candidates(stage, directions, tolerance, progress)
    both = Matches.joined([sure, possible])
    worth = np.where(both.counts > 2, _FEWEST_FRAMES, 1.0)
    closeness, (cloud, places) = 1 - _CLOSENESS * (both.errors / tolerance) ** 2, both.as_cloud(len(directions))
    lasting, scores = np.zeros(len(worth)), np.zeros(len(worth))
    for trail in find_trails(cloud, fps, False):
        own = places[trail.rows, trail.columns]
        lasting[own], scores[own] = worth[own].sum(), (worth * closeness)[own].sum() if len(own) > 1 else worth[own]
    is_lasting = lasting[len(sure.rows) :] >= min(_FEWEST_FRAMES, len(directions))
    possible, scores, chosen = possible.some(is_lasting), scores[len(sure.rows) :][is_lasting], [sure]
    while len(scores):
        wins, is_taken = _winners(possible, scores)
        chosen.append(possible.some(wins))
        possible, scores = possible.some(is_free := ~np.any(is_taken, axis=1)), scores[is_free]
    return Matches.joined(chosen)


def candidates(
    stage: Stage, directions: Floats, tolerance: float, progress: Progress = no_progress
) -> tuple[Matches, Matches]:
    """Return the sure matches, and every match of two cameras among the dots that those leave."""
    frames, cameras, dots = directions.shape[:3]
    step, sure, possible, directions = max(_WORK_AT_ONCE // (cameras * dots) ** 2, 1), [], [], directions.copy()
    # Neighbours find most points, which leaves few dots for all the other pairs to try.
    rounds = [(stage.near_pairs(2), _PLAIN)] * (cameras > _PLAIN) + [(stage.pairs, 3)]
    for start in range(0, frames, step):
        progress(start / frames)
        for pairs, fewest in rounds:
            proposed = _proposals(stage, pairs, directions, slice(start, start + step), tolerance)
            taken, rest = _surest(
                stage, directions, _fitted(stage, directions, *proposed, tolerance), fewest, tolerance
            )
            matches, used = np.nonzero(taken.picks >= 0)
            directions[taken.rows[matches], used, taken.picks[matches, used]] = np.nan
            sure.append(taken)
        possible.append(rest.some(np.unique(np.column_stack(rest[:2]), axis=0, return_index=True)[1]))
    return Matches.joined(sure), Matches.joined(possible)


def _surest(stage: Stage, directions: Floats, found: Matches, fewest: int, tolerance: float) -> tuple[Matches, Matches]:
    """Return the best matches of at least `fewest` cameras that share no dot, and what those leave of the others."""
    taken = [found.some(np.empty(0, int))]
    while (is_sure := found.counts >= fewest).any():
        wins, is_taken = _winners(found, (found.counts - _CLOSENESS * (found.errors / tolerance) ** 2) * is_sure)
        taken.append(found.some(wins))
        is_changed = np.any(is_taken, axis=1)
        rest = found.rows[is_changed], np.where(is_taken, -1, found.picks)[is_changed]
        found = Matches.joined([found.some(~is_changed), _fitted(stage, directions, *rest, tolerance)])
    return Matches.joined(taken), found


def _proposals(
    stage: Stage, pairs: list[tuple[int, int]], directions: Floats, frames: slice, tolerance: float
) -> tuple[Ints, Ints]:
    """Return the rows and picks of the `pairs`' rays that meet, with each other camera's dot at that place."""
    some, found = directions[frames], []
    for first, second in pairs:
        misses = stage.misses(first, second, some[:, first, :, None], some[:, second, None])
        rows, ours, theirs = np.nonzero(misses < tolerance)
        found.append(np.full((len(rows), 1 + len(stage.cameras)), -1))
        found[-1][:, [0, 1 + first, 1 + second]] = np.column_stack([rows + frames.start, ours, theirs])
    table = np.concatenate(found)
    rows, picks = table[:, 0], table[:, 1:]
    points = stage.intersect(_picked(directions, rows, picks), 1.0 * (picks >= 0))
    for camera, origin in enumerate(stage.origins):
        cosines = np.nan_to_num(np.einsum("nki,ni->nk", directions[rows, camera], vec.normalize(points - origin)))
        is_near = cosines.max(axis=1, initial=0.0) > np.cos(2 * tolerance / stage.focal_lengths[camera])
        picks[:, camera] = np.where(is_near & (picks[:, camera] < 0), cosines.argmax(axis=1), picks[:, camera])
    return rows, picks


def _picked(directions: Floats, rows: Ints, picks: Ints) -> Floats:
    return np.where(picks[..., None] >= 0, directions[rows[:, None], np.arange(picks.shape[1]), picks], np.nan)


def _fitted(stage: Stage, directions: Floats, rows: Ints, picks: Ints, tolerance: float) -> Matches:
    """Return the matches that these picks give, each once and without the dots that miss."""
    table = np.unique(np.column_stack([rows, picks])[(picks >= 0).sum(axis=1) > 1], axis=0)
    rows, picks = table[:, 0], table[:, 1:]
    ways = _picked(directions, rows, picks)
    points, is_used = stage.triangulate(ways, 1.0 * (picks >= 0), tolerance)
    squares = np.where(is_used, stage.errors(points, ways) ** 2, 0.0).sum(axis=1) / np.maximum(is_used.sum(axis=1), 1)
    return Matches(rows, np.where(is_used, picks, -1), points, np.sqrt(squares)).some(np.any(is_used, axis=1))


def _winners(matches: Matches, scores: Floats) -> tuple[Bools, Bools]:
    """Return which matches score above zero and best at all their dots, and which of all `picks` those take."""
    ranks, is_picked = np.argsort(np.argsort(scores, kind="stable")), matches.picks >= 0
    cameras = matches.picks.shape[1]
    keys = (matches.picks * (matches.rows.max() + 1) + matches.rows[:, None]) * cameras + np.arange(cameras)
    dots = np.unique(keys, return_inverse=True)[1].reshape(keys.shape)
    best = np.full(dots.max() + 1, -1)
    np.maximum.at(best, dots[is_picked], np.broadcast_to(ranks[:, None], dots.shape)[is_picked])
    wins = ((best[dots] == ranks[:, None]) | ~is_picked).all(axis=1) & (scores > 0)
    return wins, np.isin(dots, dots[wins][is_picked[wins]]) & is_picked
