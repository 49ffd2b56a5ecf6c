"""Bend a motion onto a route by the slowest corrections that will do, so that its own sway and turns stay."""

from typing import NamedTuple

import numpy as np

from ..math import filters, vec
from ..math.polyline import nearest_on_segments
from ..math.vec import Floats
from ..model.clip import Clip
from . import plane
from .course import Course
from .library import Library
from .route import Route

_TURN_SECONDS = 0.2  # of smoothing; less follows the curve more closely, but twists the body
# Places are smoothed over this time at those legs a second. It is a third of a stride, so the sway of that stays.
_PLACE_SECONDS, _GAITS = (0.4, 0.22), (1.4, 3.5)
_LEASH, _LEASH_PER_SPEED = 0.05, 0.015  # legs, and more for each leg a second; hips that stray further are drawn in
_REVERSING = 0.4  # of its usual speed; a slower figure may be changing between forwards and backwards
_TURNING_ROUND = np.radians(90)  # of steering in a second, beyond what the curve asks
_TURNED_AWAY = np.radians(150)  # from a target; then the takes cannot face it, and there is no right way round
_LEASH_SECONDS, _LEASH_ROUNDS = 0.1, 4
_NEAR_LEGS, _NEAR_POINTS = 1.5, 61  # the nearest point of the curve is looked for this far from the planned one


class Steered(NamedTuple):
    clip: Clip
    turns: Floats  # by which each frame was turned
    course: Course


def steer(library: Library, clip: Clip, route: Route, rows: Floats) -> Steered:
    """Return `clip` with its hips near the route, whose frames `rows` are due on the clip's."""
    actor, fps, leg = library.actor, library.fps, library.leg
    guide, strides = route.at(rows, route.places), route.at(rows, route.strides)
    path = actor.path(clip)
    hips = plane.flat(actor, path.places)
    steps = np.diff(hips) * (strides[1:] + strides[:-1]) / 2
    own, wanted = Course.of(np.append(0.0, np.cumsum(steps)), fps, leg), Course.of(guide, fps, leg)
    turns = _turns(
        own, wanted, filters.gaussian(path.headings, _TURN_SECONDS * fps), route.at(rows, np.unwrap(route.facings))
    )
    turns = filters.gaussian(turns, _TURN_SECONDS * fps)
    sigmas = np.interp(route.at(rows, route.gaits) / leg, _GAITS, _PLACE_SECONDS) * fps
    ours, theirs = (filters.average(each.speeds, sigmas.max()) + 0.1 * leg for each in (own, wanted))
    changes = theirs / ours * np.exp(1j * turns)
    steps = steps * (changes[1:] + changes[:-1]) / 2
    if route.facings.any():  # while it turns round, its own steps lead off the way
        is_turning = (
            np.abs(np.diff(turns) - np.diff(filters.gaussian(wanted.directions, _TURN_SECONDS * fps))) * fps
            > _TURNING_ROUND
        )
        shares = filters.upper_envelope(is_turning * 1.0, filters.whole_frames(_TURN_SECONDS, fps))
        steps = steps + shares * (np.diff(guide) - steps)
    places = guide[0] + np.append(0.0, np.cumsum(steps))
    places = places + plane.rounded(guide - places, sigmas)
    leash, near = _LEASH * leg + _LEASH_PER_SPEED * route.at(rows, route.speeds), _near(library, route, rows)
    for _ in range(_LEASH_ROUNDS):
        back = plane.flat(actor, _ways_back(plane.in_space(actor, places), near))
        excess = back * np.maximum(1 - leash / np.maximum(np.abs(back), vec.TINY), 0.0)
        places = places + plane.smoothed(excess, _LEASH_SECONDS * fps)
    return Steered(plane.moved(actor, clip, turns, hips, places), turns, wanted)


def _turns(own: Course, wanted: Course, headings: Floats, facings: Floats) -> Floats:
    """Return what turns the travel the `wanted` way. From forwards to backwards, the body turns through `facings`."""
    turns, aims = np.unwrap(wanted.directions - own.directions), wanted.directions + facings
    misses = vec.wrap(headings + turns - aims)
    clear = np.flatnonzero(own.speeds >= _REVERSING * np.median(own.speeds))
    if not facings.any() or np.abs(misses[clear]).max() > _TURNED_AWAY:
        return turns
    return aims + np.interp(np.arange(len(aims)), clear, misses[clear]) - headings


def strays(library: Library, clip: Clip, route: Route, rows: Floats) -> Floats:
    """Return how far the hips are from the curve on each frame."""
    return vec.norm(_ways_back(library.actor.path(clip).places, _near(library, route, rows)))


def _near(library: Library, route: Route, rows: Floats) -> Floats:
    """Return (frames, points, 3) on the part of the curve that is due, since a curve may cross itself."""
    along = route.at(rows, route.along)[:, None] + np.linspace(-1, 1, _NEAR_POINTS) * _NEAR_LEGS * library.leg
    return route.curve.at(np.clip(along, 0, route.curve.length))


def _ways_back(places: Floats, near: Floats) -> Floats:
    ways = nearest_on_segments(places[:, None], near[:, :-1], near[:, 1:]) - places[:, None]
    return ways[np.arange(len(ways)), vec.dot(ways, ways).argmin(axis=1)]
