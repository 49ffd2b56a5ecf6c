"""Follow a curve with a library's takes: plan, match, stitch, steer, and lock the feet."""

from typing import NamedTuple

import numpy as np

from ..cleanup.ground import put_on_floor
from ..cleanup.terrain import Surface, put_on_ground
from ..math import filters, vec
from ..math.vec import Floats
from ..progress import Progress, no_progress
from . import facing, footwork, standing, steering
from .library import Library
from .matching import Match, match
from .route import PathRequest, Route
from .shortfalls import Shortfall, find_shortfalls
from .stitching import Stitched, Stretch, starts_of, stitch
from .waypoints import Waypoints

_TEMPO_SECONDS = 0.5  # time that a turn has lost is made up over about this long on each side
_PROGRESS_SECONDS = 0.1  # of smoothing, for steps that the search has lengthened or shortened
_FLOOR_QUANTILE = 0.3  # of the lowest foot's heights; it ignores flight


class Followed(NamedTuple):
    stitched: Stitched
    strays: Floats  # of the hips from the curve, on each frame
    length: float  # of the curve, seen from above
    shortfalls: list[Shortfall]


def follow(
    library: Library, request: PathRequest, ground: Surface | None = None, progress: Progress = no_progress
) -> Followed:
    """Return a motion along the curve. With no `ground`, it stands on the floor that the takes stand on."""
    actor, fps, waypoints = library.actor, library.fps, Waypoints.of(library)
    route = Route.of(library, waypoints, request)
    stretches, played, distances = _stretches(
        waypoints, route, match(library, waypoints, route, request.ends, progress)
    )
    planned_rows = np.arange(len(route.places))
    times = _timing(route, played, np.interp(distances, route.course.distances, planned_rows), request.duration, fps)
    reached = filters.gaussian(np.interp(times, played, distances), _PROGRESS_SECONDS * fps)
    rows = np.interp(reached, route.course.distances, planned_rows)
    stitched, strides = stitch(library, stretches, times), route.at(rows, route.strides)
    if strides.min() < 1:
        stitched = standing.with_shrunken_steps(library, stitched, strides)
    steered = steering.steer(library, stitched.clip, route, rows)
    clip, contacts = steered.clip, stitched.contacts
    if library.feet:
        clip = footwork.with_steered_feet(library, steered, contacts)
    if request.target is None:
        misses = facing.misses_of(library, clip, steered.course.directions) * bool(library.feet)
    else:
        targets = request.target[np.minimum(np.arange(len(rows)), len(request.target) - 1)]
        clip = facing.twisted(
            library, clip, misses := facing.misses_of(library, clip, facing.aims_at(library, clip, targets))
        )
    if library.feet:
        lowest = np.min([(foot.outline.posed(stitched.clip) @ actor.up).min(axis=1) for foot in library.feet], axis=0)
        clip = put_on_floor(actor, clip, library.feet, contacts, float(np.quantile(lowest, _FLOOR_QUANTILE)))
        clip = footwork.locked(library, clip, contacts, keep_path=True)
        clip = clip if ground is None else put_on_ground(actor, clip, library.feet, contacts, ground)
    strays = steering.strays(library, clip, route, rows)
    shortfalls = find_shortfalls(route, np.rint(rows).astype(int), steered, misses)
    return Followed(stitched._replace(clip=clip), strays, route.curve.length, shortfalls)


def _stretches(waypoints: Waypoints, route: Route, found: Match) -> tuple[list[Stretch], Floats, Floats]:
    """Return what to play, and some moments of that: the frames played by then, and the route's distance."""
    passed = [np.arange(first, last + 1) for first, last in zip(found.entered, found.left, strict=True)]
    steps = [Stretch(*waypoints.rows[each[[0, -1]]]) for each in passed]
    starts, stretches = starts_of(steps), steps[:1]
    for step in steps[1:]:
        stretches += [Stretch(stretches.pop().first, step.last) if step.first == stretches[-1].last else step]
    played = np.concatenate(
        [[0.0], *(starts[i] + waypoints.rows[each[1:]] - steps[i].first for i, each in enumerate(passed))]
    )
    ends = zip(found.distances, found.distances[1:], passed, strict=False)
    distances = np.concatenate([[0.0], *(np.linspace(first, last, len(each))[1:] for first, last, each in ends)])
    if route.starts:
        stretches[0] = Stretch(waypoints.starts[found.entered[0]], stretches[0].last)
        played, distances = np.append(0.0, played + steps[0].first - stretches[0].first), np.append(0.0, distances)
    if found.left[-1] in route.stops:
        stretches[-1] = Stretch(stretches[-1].first, waypoints.stops[found.left[-1]])
        played, distances = np.append(played, starts_of(stretches)[-1]), np.append(distances, distances[-1])
    return stretches, played, distances


def _timing(route: Route, played: Floats, planned: Floats, duration: float, fps: float) -> Floats:
    """Return the frames played on each new frame, so that the figure keeps to the plan in the long run.

    `planned` has the frame of the route for each of `played`. Real starts and stops take as long as they took.
    """
    even = np.linspace(0, played[-1], max(round(played[-1]), 2) + 1)
    rows = np.interp(even, played, planned)
    counts = route.at(rows[1:], (route.underway + vec.TINY) / (route.strides + vec.TINY))
    counts = counts**4
    spent = filters.weighted_average(np.diff(rows)[:, None], counts, _TEMPO_SECONDS * fps)[:, 0]
    spent *= (np.diff(rows) * counts).sum() / (spent * counts).sum()
    clock = np.append(0.0, np.cumsum(spent))
    count = max(round(duration * fps if duration else clock[-1]), 2)
    return np.interp(np.linspace(0, clock[-1], count + 1), clock, even)
