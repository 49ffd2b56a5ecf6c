"""Events are named moments of a take, such as a footstep. They follow every change of its timing."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..math.vec import Floats


class Event(NamedTuple):
    row: int
    name: str


def retimed_events(events: Sequence[Event], rows: Floats) -> tuple[Event, ...]:
    """Return the events of a take that shows the old `rows` in turn: one for each time that it passes an old one."""
    steps = np.diff(rows)
    # A step against the take's direction is the seam of a loop, which passes nothing.
    is_onwards = steps * (np.sign(np.sign(steps).sum()) or 1) > 0
    found = []
    for row, name in events:
        gaps = rows - row
        is_on = np.abs(gaps) < 1e-6
        is_on[1:] &= ~(is_on[:-1] & (steps == 0))  # a frame that is held has it once
        passing = np.flatnonzero(is_onwards & (gaps[:-1] * gaps[1:] < -1e-12))
        nearest = passing + (np.abs(gaps[passing + 1]) < np.abs(gaps[passing]))
        found += [Event(at, name) for at in np.union1d(np.flatnonzero(is_on), nearest).tolist()]
    return tuple(sorted(found))
