"""A route is the plan for following a curve: where to be on each frame, and how the library should move there."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ..errors import MocapError
from ..math import filters, vec
from ..math.interpolation import smoothstep
from ..math.polyline import Polyline
from ..math.timing import Timetable
from ..math.vec import Floats
from . import plane
from .course import Course
from .library import Library
from .plane import Places
from .waypoints import Waypoints

_RAMP_SECONDS = 1.5  # people take about this long to reach their speed or to stop, walking or running
STANDING_SECONDS = 1.1  # so this is about what a start or a stop adds, with the moment of standing
_CORNER_SECONDS, _CORNER_REACH = 0.25, 0.48  # a corner is rounded over this time, but over no more legs than this
_GAIT_SECONDS = 0.4  # for a change of gait
_STRIDES = 0.5, 1.15  # times the take's own; shorter steps look shackled, and on longer ones the hips have to come down
_FACINGS = 8  # gaits are told apart for this many ways to face
_SHORTEST_CURVE = 0.5  # legs


class PathRequest(NamedTuple):
    """This is what the artist asks for, in the skeleton's space."""

    curve: Polyline
    speed: float = 1.0  # for each second
    duration: float = 0.0  # seconds; if it is given, it decides the speed
    varies: bool = False  # the curve's radii scale the speed
    starts: bool = False  # from standing
    stops: bool = False
    target: Floats | None = None  # (frames, 3), the point to face on each frame; it stays on its last
    ends: Floats | None = None  # (2, rows), how far each of the library's poses is from the first and last, in legs

    def longest_duration(self) -> float:
        return (
            max(self.duration, Timetable.of(self.curve, self.speed, self.duration, varies=self.varies).duration)
            + 4 * _RAMP_SECONDS
        )


@dataclass(frozen=True, eq=False)
class Route:
    """Each array has a value for each planned frame."""

    curve: Polyline  # on the ground
    along: Floats  # the arc length on that
    places: Places  # with corners rounded as a body rounds them
    speeds: Floats  # as asked, for each second, whatever starts and stops take from them
    gaits: Floats  # the nearest speeds that the library has
    facings: Floats  # how far to face to the left of the way
    underway: Floats  # from 0 while standing to 1 at full speed
    strides: Floats  # the like, but only for a start or a stop that the library lacks and shorter steps must make
    course: Course  # in the library's own distances and speeds
    starts: list[int]  # the waypoints to begin on, or none for any
    stops: list[int]

    @classmethod
    def of(cls, library: Library, waypoints: Waypoints, request: PathRequest) -> "Route":
        actor, fps, leg = library.actor, library.fps, library.leg
        level = vec.reject(request.curve.points, actor.up)
        if vec.norm(np.diff(level, axis=0)).sum() < _SHORTEST_CURVE * leg:
            raise MocapError("Seen from above, the curve is shorter than a step; make it longer")
        curve, pauses = (
            Polyline.through(level, request.curve.radii),
            STANDING_SECONDS * (request.starts + request.stops),
        )
        moving = max(request.duration - pauses, request.duration / 3)
        table = Timetable.of(curve, request.speed, moving, varies=request.varies)
        rising, falling = _ramps(table.duration, fps, request)
        underway = rising * falling
        clock = np.append(0.0, np.cumsum(underway[1:] + underway[:-1]))
        along = table.distances_at(clock * table.duration / clock[-1])
        speeds = table.speeds_at(along)
        rounding = np.minimum(_CORNER_SECONDS, _CORNER_REACH * leg / speeds)
        places = plane.rounded(plane.flat(actor, curve.at(along)), rounding * fps)
        course, facings = Course.of(places, fps, leg), 0 * along
        if request.target is not None:
            aims = (
                plane.flat(actor, request.target[np.minimum(np.arange(len(along)), len(request.target) - 1)]) - places
            )
            facings = course.facings(np.unwrap(np.angle(aims)), fps)

        starts, stops = (
            waypoints.going(facing, np.array(list(found), int)).tolist() * bool(is_requested)
            for found, facing, is_requested in (
                (waypoints.starts, facings[0], request.starts),
                (waypoints.stops, facings[-1], request.stops),
            )
        )
        strides = (1.0 if starts else rising) * (1.0 if stops else falling) * np.ones(len(along))
        gaits = _nearest_gaits(waypoints, speeds / leg, facings, fps) * leg
        # A difference in speed is shared between the length of the steps and their rate, as people share it.
        scales = np.clip(np.sqrt(speeds / gaits), *_STRIDES) * np.maximum(strides, vec.TINY)
        distances = np.append(0.0, np.cumsum(np.diff(course.distances) / ((scales[1:] + scales[:-1]) / 2)))
        own_speeds = course.speeds / speeds * gaits
        if strides.min() < 1:  # the steps go on at their usual rate while they shrink
            own_speeds = own_speeds + (gaits - own_speeds) * smoothstep(4 * (1 - strides))
            steps = np.where(strides[1:] * strides[:-1] < 1, (speeds * strides / scales)[1:] / fps, np.diff(distances))
            distances = np.append(0.0, np.cumsum(np.maximum(steps, vec.TINY)))
        course = course._replace(distances=distances, speeds=own_speeds)
        return cls(curve, along, places, speeds, gaits, facings, underway, strides, course, starts, stops)

    def at(self, rows: Floats, values: Any) -> Any:
        """Return one of the route's arrays on fractional frames."""
        return np.interp(rows, np.arange(len(values)), values)


def _ramps(seconds: float, fps: float, request: PathRequest) -> tuple[Floats, Floats]:
    """Return the share of the speed that a start leaves on each frame, and that a stop leaves."""
    ramp = min(_RAMP_SECONDS, seconds)
    whole = seconds + ramp * (request.starts + request.stops) / 2
    times = np.linspace(0, whole, max(round(whole * fps), 2) + 1)
    rising = smoothstep(times / ramp)
    return rising if request.starts else np.ones_like(times), rising[::-1] if request.stops else np.ones_like(times)


def _nearest_gaits(waypoints: Waypoints, speeds: Floats, facings: Floats, fps: float) -> Floats:
    ways, logs = np.rint(facings * _FACINGS / (2 * np.pi)) % _FACINGS, np.log(speeds)
    for way in np.unique(ways):
        known, asked = np.log(waypoints.gaits(way * 2 * np.pi / _FACINGS)), logs[ways == way]
        logs[ways == way] = known[np.searchsorted((known[1:] + known[:-1]) / 2, asked)]
    return np.exp(filters.average(logs, _GAIT_SECONDS * fps))
