"""Examples are all the windows of some takes, described by the poses and velocities at their two ends."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ..math import vec
from ..math.vec import Floats, Ints
from ..model.clip import Clip
from ..synthesis.library import Library
from ..synthesis.plane import Places
from .tracks import Coder, PoseTracks

_PACES = (0.8, 0.87, 0.93, 1.0, 1.07, 1.15, 1.25)  # a window may be this much shorter or longer than the gap
VELOCITY_FPS = 30  # windows begin, and velocities are measured, at about this rate
_MARGIN = 2  # such steps lie beyond each end of a window whose velocity counts
# What these count for, against the joints of one end: a velocity, as what it covers in so many seconds;
# the hips' way from end to end, and their turn in radians; and the logarithm of the pace.
_VELOCITY, _HIP_VELOCITY, _WAY, _TURN, _PACE = 0.1, 0.15, 0.35, 0.12, 0.3


class Ends(NamedTuple):
    """These describe frames, as the ends of windows. Lengths are in legs."""

    poses: Floats  # (frames, n), as seen from the figure
    velocities: tuple[Floats, Floats]  # with which each frame is reached, and left
    places: Places  # of the hips
    heights: Floats
    headings: Floats

    @classmethod
    def of(cls, coder: Coder, clip: Clip, tracks: PoseTracks, before: Ints, after: Ints) -> "Ends":
        """Return those of all frames of `clip`, with velocities from the frames `before` and to those `after`."""
        (marks, heights), back = coder.marks(clip), np.exp(-1j * tracks.headings)
        hips, level = tracks.places[:, :1] / coder.leg, tracks.heights[:, :1] / coder.leg

        def as_seen(places: Places, ups: Floats) -> Floats:
            return np.concatenate([(places * back).real, (places * back).imag, ups], axis=1)

        moving = [
            np.concatenate([_VELOCITY * own, _HIP_VELOCITY * top], axis=1)
            for own, top in ((marks, hips), (heights, level))
        ]
        rows = np.arange(clip.frame_count)
        arriving, leaving = (
            as_seen(*(each[late] - each[early] for each in moving)) * (clip.fps / np.maximum(late - early, 1))[:, None]
            for early, late in ((before, rows), (rows, after))
        )
        return cls(as_seen(marks, heights), (arriving, leaving), hips[:, 0], level[:, 0], tracks.headings[:, 0])

    def only(self, rows: list[int]) -> "Ends":
        arriving, leaving = (each[rows] for each in self.velocities)
        return Ends(self.poses[rows], (arriving, leaving), self.places[rows], self.heights[rows], self.headings[rows])

    def frames_of(self, firsts: Ints, lasts: Ints) -> Places:
        """Return which way each window faces, as a unit number."""
        return np.exp(0.5j * (self.headings[firsts] + self.headings[lasts]))

    def ways(self, firsts: Ints, lasts: Ints) -> Floats:
        way = _WAY * (self.places[lasts] - self.places[firsts]) / self.frames_of(firsts, lasts)
        rise, turn = self.heights[lasts] - self.heights[firsts], self.headings[lasts] - self.headings[firsts]
        return np.column_stack([way.real, way.imag, rise, _TURN * turn])

    def features(self, firsts: Ints, lasts: Ints, paces: Floats, is_moving: tuple[bool, bool]) -> Floats:
        """Return a row for each window. `is_moving` says at which of its ends the velocity counts."""
        ends = zip(self.velocities, (firsts, lasts), is_moving, strict=True)
        velocities = [own[rows] * paces[:, None] for own, rows, counts in ends if counts]
        columns = self.poses[firsts], self.poses[lasts], self.ways(firsts, lasts), _PACE * np.log(paces)[:, None]
        return np.concatenate([*columns, *velocities], axis=1)


class Windows(NamedTuple):
    firsts: Ints  # rows of the library
    lasts: Ints
    paces: Floats  # the library's time for one of the gap's

    def rows(self, library: Library, shares: Floats) -> Floats:
        """Return the (shares, windows) rows, as far as their takes go."""
        return library.around(self.firsts, np.outer(self.lasts - self.firsts, shares)).T


@dataclass(frozen=True, eq=False)
class Examples:
    library: Library
    tracks: PoseTracks
    ends: Ends

    @classmethod
    def of(cls, library: Library, coder: Coder) -> "Examples":
        tracks, step = coder.tracks(library.clip), max(round(library.fps / VELOCITY_FPS), 1)
        before, after = library.around(np.arange(library.clip.frame_count), np.array([-step, step])).T.astype(int)
        return cls(library, tracks, Ends.of(coder, library.clip, tracks, before, after))

    @property
    def lowest_ankles(self) -> Floats:
        """Return each ankle's height in a foot that presses on the floor."""
        return np.percentile(self.tracks.heights[:, 1:], 2, axis=0)

    def nearest(self, gap: Ends, seconds: float, is_moving: tuple[bool, bool], count: int) -> Windows:
        """Return the windows that are most like a gap, whose two ends are the rows of `gap`."""
        library, ends, found = self.library, self.ends, []
        start, end = (
            _squares(ends.poses - gap.poses[row])
            + is_moving[row] * _squares(ends.velocities[row] - gap.velocities[row][row])
            for row in (0, 1)
        )
        step, wanted = max(round(library.fps / VELOCITY_FPS), 1), gap.ways(np.array([0]), np.array([1]))
        rows, (lead, trail) = np.arange(library.clip.frame_count), (_MARGIN * step * each for each in is_moving)
        played = rows - library.bounds[library.take_at(rows)]
        rows = rows[(played >= lead) & (played % step == 0)]
        room = library.bounds[library.take_at(rows) + 1] - rows - trail
        for length in sorted({max(round(pace * seconds * library.fps), 1) for pace in _PACES}):
            firsts, pace = rows[room > length], length / (seconds * library.fps)
            costs = start[firsts] + end[firsts + length] + _squares(ends.ways(firsts, firsts + length) - wanted)
            found.append((firsts, firsts + length, np.full(len(firsts), pace), costs + (_PACE * np.log(pace)) ** 2))
        firsts, lasts, paces, costs = map(np.concatenate, zip(*found, strict=True))
        best = np.argsort(costs, kind="stable")[:count]
        return Windows(firsts[best], lasts[best], paces[best])

    def departures(self, windows: Windows, weights: Floats, shares: Floats) -> PoseTracks:
        """Return the weighted sum of how the windows leave a straight line, each as seen from the way it faces."""
        rows = windows.rows(self.library, shares)
        before = np.minimum(rows.astype(int), self.library.clip.frame_count - 2)
        turned = weights / self.ends.frames_of(*windows[:2])
        sums = []
        for values in self.tracks:
            own: Any = turned if np.iscomplexobj(values) else weights
            total = np.einsum("tw,twn->tn", own * (before + 1 - rows), values[before])
            total += np.einsum("tw,twn->tn", own * (rows - before), values[before + 1])
            sums.append(total - vec.lerp(own @ values[windows.firsts], own @ values[windows.lasts], shares))
        return PoseTracks(*sums)

    def contacts(self, windows: Windows, weights: Floats, shares: Floats) -> Floats:
        """Return the weighted sum of the windows' (frames, feet, 2) contacts."""
        library = self.library
        rows, takes = np.rint(windows.rows(library, shares)).astype(int), library.take_at(windows.firsts)
        sums = np.zeros((len(shares), len(library.feet), 2))
        for take in np.unique(takes).tolist():
            own = library.contacts(take)[rows[:, takes == take] - library.bounds[take]]
            sums += np.einsum("w,twfp->tfp", weights[takes == take], own)
        return sums


def _squares(rows: Floats) -> Floats:
    return vec.dot(rows, rows)
