"""Motion matching: find the stretches of a library whose poses fit each other, and whose paths fit a route.

The whole route is known, so this is a beam search for the cheapest way through it, and not a choice frame by frame.
Costs are for each second of motion. A cost of 1 is a fault that an artist would just notice.
"""

from typing import NamedTuple

import numpy as np

from ..math import vec
from ..math.vec import Bools, Floats, Ints
from ..progress import Progress, no_progress
from .library import Library
from .route import Route
from .waypoints import AHEAD, SPACING, Outlook, Waypoints

_STEP_SECONDS = 0.2  # between searches
_LOOKING_SECONDS = 0.45  # the path counts most about this far ahead
_TURN_RATE = np.radians(60)  # for each second, of steering
_SPEED_SHARE, _CREEP = 0.18, 0.3  # of the speed, with so many legs a second added so that standing has a logarithm
_FACING, _FACING_TARGET = np.radians(35), np.radians(60)  # the body can twist towards a target
_MIRRORED, _BACKWARDS = 0.02, 0.6  # where all else is equal, a take as it is and walking forwards are preferred
_SEAM, _POSE = 0.12, 0.1  # any seam costs this, and one more for joints that are so many legs apart
_END = 0.05  # legs from a pose to begin or end on; that gap has only one side to fade over
_STRIDE_PLAY, _STRIDE_COST = 0.14, 1.0  # a step may go further or less far by this share, to meet a corner or a stop
_BEAM, _TARGETS = 1500, 1500  # waypoints that are kept after a step, and that a seam may lead to
_SOURCES, _ALIKE = 48, 3  # those that a seam may leave from: the best, but only one of so many in a row
_STOPPING_LEGS = 6.0  # over this last distance, whatever leads to a stop is kept


class Match(NamedTuple):
    """Step by step, the waypoints that are played from and to, and the route's distance after each."""

    entered: Ints
    left: Ints
    distances: Floats  # (steps + 1,)


class _Step(NamedTuple):
    """Each array has a value for each waypoint that is kept after the step."""

    left: Ints
    entered: Ints
    previous: Ints  # the place in the step before that it carries on from
    costs: Floats


def match(
    library: Library, waypoints: Waypoints, route: Route, ends: Floats | None, progress: Progress = no_progress
) -> Match:
    """Return the cheapest way along the route, between poses that are near the `ends` of a `PathRequest`."""
    leg, is_mirrored = library.leg, library.take_at(waypoints.rows) >= len(library.takes)
    opening, closing = _end_costs(waypoints, route, ends)
    marks, seconds = _marks(route, leg)
    distances = marks * route.course.distances[-1] / marks[-1]
    wanted = Outlook.of(route.course, route.facings, (distances[1:] + distances[:-1]) / 2, leg)
    weights, values = _weights(wanted, _FACING_TARGET if route.facings.any() else _FACING), _values(wanted)
    own = _values(waypoints.outlook)
    # The weighted squares of the differences are one product of matrices.
    biases = _MIRRORED * is_mirrored + _BACKWARDS * (np.cos(waypoints.outlook.facings[:, 1]) < -0.5)
    table = np.concatenate([own**2, own, biases[:, None], np.ones((len(own), 1))], axis=1).astype(np.float32)
    constants = np.ones(len(values)), (weights * values**2).sum(axis=1)
    factors = (np.column_stack([weights, -2 * weights * values, *constants]) * seconds[:, None]).astype(np.float32)

    begin = np.array(route.starts or range(len(own)))
    steps, stops = [_Step(begin, begin, begin, opening[begin])], np.array(route.stops, int)
    leads_to_stop = np.isin(np.arange(len(own)) + waypoints.room, stops)
    for index, advance in enumerate(np.diff(marks).tolist()):
        progress(index / len(seconds))
        remaining = marks[-1] - marks[index]
        is_due = leads_to_stop & (np.abs(waypoints.room - remaining) <= _STRIDE_PLAY * remaining + 1)
        is_due &= remaining * SPACING <= _STOPPING_LEGS
        route_costs = table @ factors[index]
        entries = _entries(waypoints, steps[-1], route_costs, advance, is_due) if index else None
        steps.append(_advanced(waypoints, steps[-1], entries, route_costs, advance, seconds[index], is_due))
    last = steps[-1]
    is_standing = np.isin(last.left, stops)
    place = int(np.argmin(np.where(is_standing | ~is_standing.any(), last.costs + closing[last.left], np.inf)))
    chosen = []
    for step in steps[:0:-1]:
        chosen.append((step.entered[place], step.left[place]))
        place = step.previous[place]
    entered, left = np.array(chosen[::-1]).T
    return Match(entered, left, distances)


def _end_costs(waypoints: Waypoints, route: Route, ends: Floats | None) -> Floats:
    """Return what it costs to begin on each waypoint, and to end on it. The steps of a start or a stop are its own."""
    if ends is None:
        return np.zeros((2, len(waypoints.rows)))
    return (ends[:, np.rint(waypoints.rows).astype(int)] / _END) ** 2 * [[not route.starts], [not route.stops]]


def _marks(route: Route, leg: float) -> tuple[Ints, Floats]:
    """Return how many waypoints have been passed at each search, and the seconds from one to the next."""
    passed = route.course.distances / (SPACING * leg)
    total, marks = max(round(passed[-1]), 2), [0]
    usual = np.clip(np.maximum(route.course.speeds, route.gaits / 2) * _STEP_SECONDS / (SPACING * leg), 2, 15)
    while marks[-1] < total:
        advance = round(np.interp(marks[-1], passed, usual))
        marks.append(marks[-1] + advance if total - marks[-1] > advance + 1 else total)
    return np.array(marks), np.diff(marks) * _STEP_SECONDS / np.interp(marks[:-1], passed, usual)


def _values(outlook: Outlook) -> Floats:
    turns, speeds, facings = outlook
    return np.concatenate([turns, np.log(speeds + _CREEP), np.cos(facings), np.sin(facings)], axis=1)


def _weights(wanted: Outlook, facing: float) -> Floats:
    """Return what each of the `_values` counts for. How far ahead is far depends on the speed."""
    seconds = np.abs(AHEAD) / (wanted.speeds[:, AHEAD == 0] + _CREEP)
    near = np.exp(-((seconds / (2 * _LOOKING_SECONDS)) ** 2))
    of_turns = near * (AHEAD != 0) + vec.TINY
    of_turns /= of_turns.sum(axis=1, keepdims=True) * (_TURN_RATE * np.maximum(seconds, _LOOKING_SECONDS / 2)) ** 2
    near /= near.sum(axis=1, keepdims=True)
    return np.concatenate([of_turns, near / _SPEED_SHARE**2, near / facing**2, near / facing**2], axis=1)


def _entries(waypoints: Waypoints, before: _Step, route_costs: Floats, advance: int, is_due: Bools) -> _Step:
    """Return the waypoints that a seam leads to, each from the best place to leave."""
    fits = np.where(
        waypoints.room >= advance,
        route_costs[np.minimum(np.arange(len(route_costs)) + advance // 2, len(route_costs) - 1)],
        np.inf,
    )
    targets = _cheapest(np.where(is_due, -np.inf, fits), _TARGETS)
    order = np.argsort(before.costs, kind="stable")
    sources = order[np.sort(np.unique(before.left[order] // _ALIKE, return_index=True)[1])[:_SOURCES]]
    ours, theirs = waypoints.poses[before.left[sources]] / _POSE, waypoints.poses[targets] / _POSE
    costs = theirs @ (-2 * ours.T) + (vec.dot(ours, ours) + before.costs[sources] - before.costs.min()).astype(
        np.float32
    )
    best = costs.argmin(axis=1)
    totals = costs[np.arange(len(best)), best] + vec.dot(theirs, theirs) + _SEAM + before.costs.min()
    return _Step(targets, targets, sources[best], totals)


def _advanced(
    waypoints: Waypoints,
    before: _Step,
    entries: _Step | None,
    route_costs: Floats,
    advance: int,
    seconds: float,
    is_due: Bools,
) -> _Step:
    """Play on from where the last step has left off, and from the `entries`. Keep the best way to each waypoint."""
    count = len(route_costs)
    costs, previous = np.full(count, np.inf), np.zeros(count, int)
    costs[before.left], previous[before.left] = before.costs, np.arange(len(before.left))
    if entries:
        is_better = entries.costs < costs[entries.left]
        better = entries.left[is_better]
        costs[better], previous[better] = entries.costs[is_better], entries.previous[is_better]
    alive, play = np.flatnonzero(costs < np.inf), max(round(_STRIDE_PLAY * advance), 1)
    totals, entered = np.full(count, np.inf), np.zeros(count, int)
    for further in sorted(range(-play, play + 1), key=abs):
        starts = alive[waypoints.room[alive] >= advance + further]
        strain = _STRIDE_COST * seconds * (further / (_STRIDE_PLAY * advance)) ** 2
        offers, ends = costs[starts] + route_costs[starts + advance // 2] + strain, starts + advance + further
        is_better = offers < totals[ends]
        totals[ends[is_better]], entered[ends[is_better]] = offers[is_better], starts[is_better]
    reached = np.flatnonzero(totals < np.inf)
    kept = reached[_cheapest(np.where(is_due[entered[reached]], -np.inf, totals[reached]), _BEAM)]
    return _Step(kept, entered[kept], previous[entered[kept]], totals[kept])


def _cheapest(costs: Floats, count: int) -> Ints:
    """Return the places of the `count` least costs, in their own order. Ties are all kept, for any numpy alike."""
    return np.flatnonzero(costs <= np.partition(costs, count)[count]) if count < len(costs) else np.arange(len(costs))
