"""The index that motion matching searches: the moments of a library at even steps of distance.

Counting in distance, and not in frames, lets a real turn take as long as it took, and a stop end where it should.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ..errors import MocapError
from ..math import filters, vec
from ..math.vec import Floats, Ints
from .course import STANDING_SPEED, Course
from .library import Library

SPACING = 0.05  # of a leg, from one waypoint to the next
AHEAD = np.array([-0.5, 0.0, 0.5, 1.0, 2.0, 3.0])  # legs; the path is compared at these distances from a waypoint
_SHORTEST_WAY = 0.8  # legs; a shorter move is a shift of weight
_STANDING_SECONDS = 0.3, 1.0  # a figure is shown standing for at most so long, which is looked for within so long
_STILL_FEET, _STILL_BODY = 0.2, 0.35  # legs a second; a figure whose body moves faster only changes its direction
_STEADY, _STRAIGHT = 0.12, 0.5  # a gait changes its speed by less than this share over a leg, and turns by less
_SAME_SPEED, _STRIDE = 0.08, 2.0  # and covers this many legs within that share of one speed
_SAME_WAY = np.radians(40)


class Outlook(NamedTuple):
    """Each field is (waypoints, len(AHEAD))."""

    turns: Floats  # of the travel, from its direction at the waypoint
    speeds: Floats  # legs a second
    facings: Floats  # how far the figure faces to the left of where it goes

    @classmethod
    def of(cls, course: Course, facings: Floats, at: Floats, leg: float) -> "Outlook":
        """Return the outlook from the distances `at`. Beyond its ends, a course goes straight on."""
        directions, speeds, facings = (
            np.interp(at[:, None] + AHEAD * leg, course.distances, each)
            for each in (course.directions, course.speeds / leg, np.unwrap(facings))
        )
        return cls(directions - directions[:, AHEAD == 0], speeds, facings)


@dataclass(frozen=True, eq=False)
class Waypoints:
    rows: Floats  # of the library
    room: Ints  # how many more waypoints follow in the same move
    poses: Floats  # the library's features
    outlook: Outlook
    starts: dict[int, float]  # for a move that begins from standing, its first waypoint and the row where it stands
    stops: dict[int, float]  # and likewise for the last waypoint of one that ends so

    @classmethod
    def of(cls, library: Library) -> "Waypoints":
        rows, outlooks, starts, stops, count = [], [], dict[int, float](), dict[int, float](), 0
        leg, fps = library.leg, library.fps
        for take in range(len(library.bounds) - 1):
            own = library.rows_of(take)
            period = library.takes[take % len(library.takes)].period
            course = Course.of(_evened(library.places[own], period), fps, leg)
            headings = _evened(library.headings[own], period)
            facings, is_moving = course.facings(headings, fps), course.speeds > STANDING_SPEED * leg
            # On a take's very ends, velocities are known from one side only.
            for first, last in filters.runs(is_moving[1:-1]):
                ends = course.distances[[first + 1, last + 1]]
                if ends[1] - ends[0] < _SHORTEST_WAY * leg:
                    continue
                at = np.linspace(ends[0], ends[1], round((ends[1] - ends[0]) / (SPACING * leg)) + 1)
                rows.append(own.start + np.interp(at, course.distances, np.arange(len(is_moving))))
                move = slice(first + 1, last + 2)
                outlooks.append(Outlook.of(Course(*(each[move] for each in course)), facings[move], at, leg))
                for found, index, row, way in ((starts, 0, first + 1, -1), (stops, len(at) - 1, last + 1, 1)):
                    if (standing := _standing_row(library, own.start + row, is_moving[row::way], way)) is not None:
                        found[count + index] = standing
                count += len(at)
        if not rows:
            raise MocapError("None of the takes walks or runs anywhere; add one that does, or a cycle on the spot")
        room, flat = np.concatenate([np.arange(len(each))[::-1] for each in rows]), np.concatenate(rows)
        before = flat.astype(int)
        poses = vec.lerp(library.features[before], library.features[before + 1], (flat - before).astype(np.float32))
        return cls(flat, room, poses, Outlook(*map(np.concatenate, zip(*outlooks, strict=True))), starts, stops)

    def going(self, facing: float, among: Ints | None = None) -> Ints:
        """Return the waypoints, of all or `among` some, at which the figure faces about that way from its travel."""
        among = np.arange(len(self.rows)) if among is None else among
        return among[np.abs(vec.wrap(self.outlook.facings[among, 2] - facing)) < _SAME_WAY]

    def gaits(self, facing: float = 0.0) -> Floats:
        """Return the speeds that the library keeps up while it faces that way, in legs a second."""
        logs, every = np.log(self.outlook.speeds[:, :4]), np.arange(len(self.rows))
        steady = every[(np.ptp(logs, axis=1) < 1.5 * _STEADY) & (np.abs(self.outlook.turns[:, 3]) < _STRAIGHT)]
        # Forwards and backwards are the gaits that a library has; to the side, the body twists on the nearer of them.
        choices = self.going(facing, steady), self.going(np.pi * np.rint(facing / np.pi), steady)
        among = next((each for each in choices if len(each) * SPACING >= 3 * _STRIDE), steady if len(steady) else every)
        logs = np.sort(logs[among, 1])
        support = np.searchsorted(logs, logs + _SAME_SPEED) - np.searchsorted(logs, logs - _SAME_SPEED)
        return np.exp(logs[support >= min(2 * _STRIDE / SPACING, support.max() / 2)])


def _evened(values: Any, period: int) -> Any:
    """Return a cycle's values without their swing, which would make one of its phases seem to suit a path better."""
    if not period:
        return values
    frames = np.arange(len(values))
    even = np.interp(frames, frames[::period], values[::period])
    return even + (values - even).mean()


def _standing_row(library: Library, row: int, is_moving: vec.Bools, way: int) -> float | None:
    """Return where the figure has come to stand, from the end `row` of a move on, in the direction `way` of time."""
    shown, sought = (round(seconds * library.fps) for seconds in _STANDING_SECONDS)
    pause = int(np.argmax(np.append(is_moving[1:], True)))
    rows = row + way * np.arange(1, min(pause, sought + shown) + 1)
    speeds = vec.norm(library.velocities[rows]) / library.leg
    still = np.flatnonzero(speeds[:, library.is_foot].max(axis=1, initial=0.0) < _STILL_FEET)
    if speeds[still].max(axis=1).min(initial=np.inf) > _STILL_BODY:
        return None
    # The arms swing on after the feet have stopped, and the trunk leans before they start.
    calm = still[np.argmin(np.maximum(speeds[still].max(axis=1), _STILL_FEET))]
    return float(rows[still[still <= max(still[0] + shown, calm)][-1]])
