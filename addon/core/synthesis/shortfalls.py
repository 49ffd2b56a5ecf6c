"""Find where a library could not do what a route asks, and so which kind of take it lacks."""

from typing import Literal, NamedTuple

import numpy as np

from ..math import filters, vec
from ..math.vec import Bools, Floats, Ints
from .route import Route
from .steering import Steered

_TOO_FAST, _TOO_SLOW = 1.3, 0.65  # times the nearest gait; beyond these, steps look hurried or in slow motion
_TOO_TIGHT = np.radians(100)  # of steering in a second; at more, a planted leg twists visibly
_LOOKING_AWAY = np.radians(70)
_PAUSE_SECONDS = 0.5  # shortfalls of one kind that are closer together are one

WAYS = ("forwards", "sideways", "backwards")
Kind = Literal["FAST", "SLOW", "LEFT", "RIGHT", "FACING", "START", "STOP"]


class Shortfall(NamedTuple):
    kind: Kind
    spans: list[tuple[int, int]]  # the first and last row of each place
    speed: float  # what is asked for there, for each second
    way: str  # one of WAYS


def find_shortfalls(route: Route, rows: Ints, steered: Steered, misses: Floats) -> list[Shortfall]:
    """`rows` has the route's frame for each of the result's, and `misses` how far that faces from its target."""
    fps, speeds = steered.clip.fps, route.speeds[rows]
    ratios, rates = speeds / route.gaits[rows], np.gradient(steered.turns) * fps
    bends = np.gradient(steered.course.directions) * fps
    is_tight, is_away = (np.abs(rates) > _TOO_TIGHT) & (rates * bends > 0), np.abs(misses) > _LOOKING_AWAY
    ways, is_made = np.rint(np.abs(vec.wrap(route.facings[rows])) / (np.pi / 2)), route.strides[rows] < 1
    is_early = rows < len(route.strides) / 2
    masks: dict[Kind, Bools] = {
        "FAST": (ratios > _TOO_FAST) & ~is_away,
        "SLOW": (ratios < _TOO_SLOW) & ~is_away,
        "LEFT": is_tight & (rates > 0),
        "RIGHT": is_tight & (rates < 0),
        "FACING": is_away,
        "START": is_made & is_early & (route.strides[0] < 1),
        "STOP": is_made & ~is_early & (route.strides[-1] < 1),
    }
    return [
        Shortfall(
            kind, _spans(mask, _PAUSE_SECONDS * fps), float(np.median(speeds[mask])), WAYS[int(np.median(ways[mask]))]
        )
        for kind, mask in masks.items()
        if mask.any()
    ]


def _spans(mask: Bools, pause: float) -> list[tuple[int, int]]:
    spans: list[tuple[int, int]] = []
    for first, last in filters.runs(mask):
        spans.append((spans.pop()[0] if spans and first - spans[-1][1] < pause else first, last))
    return spans
