"""Follow the labels of the first frame through a take, mending swaps and dropping ghosts.

Points are first linked into trails. Each trail then gets the free label that explains it best: by its distances to the
labelled markers that this label keeps its distance from, and by where the label was last seen.
"""

from dataclasses import replace
from itertools import groupby
from typing import NamedTuple

import numpy as np

from ..errors import MocapError
from ..math import filters, vec
from ..math.vec import Bools, Floats, Ints
from ..model.markers import Markers, is_seen
from ..progress import Progress, no_progress, part_of
from .rigid import best_turns, distances, evenly, for_pairs
from .swapped_pairs import unswap
from .trails import Trail, find_trails, keeps_columns
from .valid_samples import with_valid_samples

_REFERENCES = 6  # the most rigid neighbours that judge a trail
_SAMPLES = 12  # frames of a trail that are looked at
_SLACK, _SLACK_SHARE = 0.002, 0.01  # metres, and of a distance: how much it may vary beyond what has been seen
_UNTRIED = 0.1  # the same share at first
_TRIAL_TURN = 0.01  # radians squared; that share halves once the pair has turned by this
_UNTURNED = 1e-6  # settles the turn of references that are too few, or in a line
_ANYWHERE = 0.3  # metres, over which the distances of a wrong point spread
_WORST_WITNESS = -4.0  # the most that one witness counts against a trail, since it may be wrong itself
_WANDER, _WANDER_SPEED = 0.01, 1.0  # metres and m/s, by which a hidden marker leaves its predicted place
_OWN_COLUMN = 12.0  # for a trail in the label's own column, in a file whose columns mean something
_TANGLED = 0.7  # what it takes to exchange two close markers in any other file
_GHOSTLY, _LASTING = 6.0, 3.0  # the log of the odds that a point of one frame is a ghost, and how lasting lowers it
_TOGETHER_SECONDS = 0.1  # trails that begin within this time compete for the free labels


class _Take(NamedTuple):
    positions: Floats
    columns: Ints  # those that are labelled on the frame that is trusted
    fps: float
    trusts_columns: bool  # points mostly stay in their columns
    trails: list[Trail]

    def from_row(self, row: int) -> "_Take":
        later = (trail for trail in self.trails if trail.after > row)
        trails = [Trail(max(trail.first - row, 0), trail.columns[max(row - trail.first, 0) :]) for trail in later]
        return self._replace(positions=self.positions[row:], trails=sorted(trails, key=lambda trail: trail.first))

    def reversed(self) -> "_Take":
        trails = [Trail(len(self.positions) - trail.after, trail.columns[::-1]) for trail in self.trails]
        return self._replace(positions=self.positions[::-1], trails=trails)


def relabel(markers: Markers, progress: Progress = no_progress, *, trusts_columns: bool | None = None) -> Markers:
    """Return the labelled markers, each followed from the first frame that has any. Other points are dropped.

    If no column has a label, the points of that frame are followed. `trusts_columns` says whether points mostly stay
    in their columns, and by default is found out.
    """
    start, columns = followed_columns(markers)
    positions = np.asarray(markers.positions, float)
    result = np.full((len(positions), len(columns), 3), np.nan)
    trusts_columns = keeps_columns(positions) if trusts_columns is None else trusts_columns
    trails = find_trails(positions, markers.fps, trusts_columns)
    take = _Take(positions, columns, markers.fps, trusts_columns, trails)
    onwards = take.from_row(start)
    result[start:] = _Labeller(onwards, _Labeller(onwards).follow(part_of(progress, 0, 2))).follow(
        part_of(progress, 1, 2)
    )
    if markers.seen[:start].any():
        backwards = take.reversed().from_row(len(positions) - 1 - start)
        result[:start] = _Labeller(backwards, result[start:]).follow(no_progress)[:0:-1]
    if trusts_columns:
        result = with_valid_samples(result, positions[:, columns])
    return replace(markers.of_columns(columns.tolist()), positions=result)


def followed_columns(markers: Markers) -> tuple[int, Ints]:
    """Return the row whose labels are trusted, and the columns that are followed from there."""
    seen, is_named = markers.seen, markers.is_named
    if not (starts := np.flatnonzero((seen & markers.tracked).any(axis=1))).size:
        raise MocapError("No labelled marker is seen on any frame; name the markers on the first one")
    return int(starts[0]), np.flatnonzero(is_named if is_named.any() else seen[starts[0]])


class _Labeller:
    """A labeller makes one pass. It learns the distances as it goes, or knows them from an `earlier` result."""

    def __init__(self, take: _Take, earlier: Floats | None = None) -> None:
        positions, columns, self._fps, self._trusts_columns, self._trails = take
        self._positions, self._columns = positions, columns
        self.result = np.full((len(positions), len(columns), 3), np.nan)
        self._goes_on = np.zeros((len(positions), len(columns)), bool)
        self._last = np.full(len(columns), -1)  # the row on which each label was last seen
        self._sums = np.zeros((6, len(columns), len(columns)))  # of ones, distances, their squares, and directions
        self._learnt_to, self._earlier = 0, earlier
        if earlier is not None:
            self._learn(earlier, 200)

    def follow(self, progress: Progress) -> Floats:
        """Return the (frames, labels, 3) positions."""
        together = filters.whole_frames(_TOGETHER_SECONDS, self._fps)
        label_of = {column: label for label, column in enumerate(self._columns.tolist())}
        later = []
        for trail in self._trails:
            if trail.first == 0 and trail.columns[0] in label_of:
                self._give(trail, label_of[trail.columns[0]])
            else:
                later.append(trail)
        for moment, group in groupby(later, lambda trail: trail.first // together):
            progress(moment * together / len(self.result))
            self._share_out(list(group))
        unswap(self.result, self._goes_on, _OWN_COLUMN if self._trusts_columns else _TANGLED)
        return self.result

    def _share_out(self, trails: list[Trail]) -> None:
        """Label trails that begin at about the same time, the surest first, since each helps to judge the rest."""
        if self._earlier is None:
            after = max(trails[0].first, 1)
            self._learn(self.result[self._learnt_to : after], 4)
            self._learnt_to = after
        while trails:
            scores = np.array([self._scores(trail) for trail in trails])
            best, given = scores.max(axis=1), set[int]()
            for index in np.argsort(-best).tolist():
                trail, label = trails[index], int(scores[index].argmax())
                if best[index] <= max(best.max() / 2, 0.0) or not self._are_free(trail)[label]:
                    break
                self._give(trail, label)
                given.add(index)
            waiting = (best > 0) | [len(trail.columns) > 1 for trail in trails]
            trails = [trail for index, trail in enumerate(trails) if given and waiting[index] and index not in given]

    def _give(self, trail: Trail, label: int) -> None:
        self.result[trail.rows, label] = self._positions[trail.rows, trail.columns]
        self._goes_on[trail.first + 1 : trail.after, label] = True
        self._last[label] = max(self._last[label], trail.after - 1)

    def _are_free(self, trail: Trail) -> Bools:
        is_free = self._last < trail.first
        if (unsure := ~is_free & np.isnan(self.result[trail.first, :, 0])).any():
            is_free[unsure] = np.isnan(self.result[trail.first : trail.after, unsure, 0]).all(axis=0)
        return is_free

    def _learn(self, positions: Floats, most: int) -> None:
        some = for_pairs(positions, most)
        apart = distances(some, some)
        ways = np.moveaxis(some[:, :, None] - some[:, None], -1, 0) / np.maximum(apart, vec.TINY)
        self._sums += (
            np.nansum([np.isfinite(apart), apart, apart**2, *ways], axis=1) * len(positions) / max(len(some), 1)
        )
        count = np.maximum(self._sums[0], 1.0)
        self._mean = self._sums[1] / count
        turned = np.maximum(1 - ((self._sums[3:] / count) ** 2).sum(axis=0), 0.0)  # a body at rest only seems rigid
        slack = _SLACK + self._mean * (_SLACK_SHARE + _UNTRIED / (1 + turned / _TRIAL_TURN))
        variance = np.maximum(self._sums[2] / count - self._mean**2, 0.0)
        self._spread = np.where(self._sums[0] > 0, np.sqrt(variance + slack**2), np.inf)
        np.fill_diagonal(self._spread, np.inf)

    def _scores(self, trail: Trail) -> Floats:
        """Return for each label the log of the odds that `trail` is that marker, less what it takes to be believed."""
        scores = np.full(len(self._columns), -np.inf)
        if not len(free := np.flatnonzero(self._are_free(trail))):
            return scores
        some = evenly(len(trail.columns), _SAMPLES)
        rows, columns = trail.rows[some], trail.columns[some]
        points = self._positions[rows, columns]
        apart = vec.norm(self.result[rows] - points[:, None])  # (samples, labels)
        spreads = np.where(np.isfinite(apart).any(axis=0), self._spread[free], np.inf)
        references = np.argsort(spreads, axis=1)[:, :_REFERENCES]
        spreads = np.take_along_axis(spreads, references, axis=1)
        errors = (apart[:, references] - self._mean[free[:, None], references]) / spreads
        odds = np.log(_ANYWHERE / np.minimum(spreads, _ANYWHERE)) - 2.5 * np.log1p(errors**2 / 4)  # Student's t
        scores[free] = np.nan_to_num(np.maximum(odds, _WORST_WITNESS)).mean(axis=0).sum(axis=1)
        if self._trusts_columns:
            scores[free] += _OWN_COLUMN * (columns[:, None] == self._columns[free]).mean(axis=0)
        scores += _LASTING * np.log(len(trail.columns)) - _GHOSTLY
        if (may_fit := scores[free] > -2 * np.log(_ANYWHERE / _WANDER)).any():  # most ghosts are beyond saving
            scores[free[may_fit]] += self._continuity(trail.first, points[0], free[may_fit], references[may_fit])
        return scores

    def _continuity(self, row: int, point: Floats, labels: Ints, references: Ints) -> Floats:
        """Return the log of the odds that `point` is where each label has got to, carried along by its references."""
        last = np.where(self._last[labels] < row, self._last[labels], -1)
        old, new = self.result[last[:, None], references], self.result[row, references]
        weights = (is_seen(old + new) / self._spread[labels[:, None], references] ** 2)[..., None]
        weights /= weights.sum(axis=1, keepdims=True) + vec.TINY
        old, new = (np.nan_to_num(each) for each in (old, new))
        old_centre, new_centre = ((weights * each).sum(axis=1) for each in (old, new))
        old, new, lever = old - old_centre[:, None], new - new_centre[:, None], self.result[last, labels] - old_centre
        turns = best_turns((weights * new).swapaxes(1, 2) @ old + _UNTURNED * np.eye(3))
        errors = vec.norm(new_centre + vec.transform(turns, lever) - point)
        errors = np.where(last < 0, 0.0, errors)
        reach = np.minimum(_WANDER + _WANDER_SPEED * (row - last) / self._fps, _ANYWHERE)
        # Either the references have carried it rigidly, or it may have gone anywhere within its reach.
        odds = [2 * np.log(_ANYWHERE / each) - 3.5 * np.log1p((errors / each) ** 2 / 4) for each in (_WANDER, reach)]
        return np.where(last < 0, 0.0, np.logaddexp(*odds))
