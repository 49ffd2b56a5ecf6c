"""A path animation is an object's place on a curve frame by frame, and the ways in which it can be turned there."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..errors import MocapError
from ..math import filters, vec
from ..math.interpolation import smoothstep
from ..math.polyline import Polyline
from ..math.timing import Timetable, eased_clock
from ..math.vec import Floats
from . import frames

_SAME_SPEED = 0.005  # the speed gives way by up to this share, so that the animation ends on a whole frame
_CORNER_SECONDS, _CORNER_SHARE = 0.3, 0.02  # a corner is turned over this time on each side, or this share of the curve
_SAMPLES = 2000  # at least; frames are worked out along the curve, so that they do not depend on the frame rate
_AHEAD_POINTS = 16
_BANK_SECONDS = 0.25  # of smoothing, since curvature jumps where a bend begins


class Aim(NamedTuple):
    """Both are (frames, 3) unit vectors."""

    forwards: Floats
    ups: Floats


class Centre(NamedTuple):
    """A centre of interest is looked at from a frame on."""

    points: Floats  # (frames or 1, 3)
    row: float = 0.0


@dataclass(frozen=True, eq=False)
class PathAnimation:
    curve: Polyline
    rows: Floats  # frames since the start; only the last may lie between two
    distances: Floats
    fps: float
    speed: float  # the usual one, once it is under way

    @classmethod
    def of(
        cls,
        curve: Polyline,
        fps: float,
        speed: float,
        duration: float = 0.0,
        *,
        varies: bool = False,
        easing: tuple[float, float] = (0.0, 0.0),
    ) -> "PathAnimation":
        """Return the animation at that `speed`, or in that `duration`. `easing` has the seconds of each end."""
        table = Timetable.of(curve, speed, duration and max(duration - sum(easing) / 2, duration / 2), varies=varies)
        shrink = min(2 * table.duration / max(sum(easing), vec.TINY), 1.0)
        rise, fall = easing[0] * shrink, easing[1] * shrink
        seconds = table.duration + (rise + fall) / 2
        last = seconds * fps
        last = round(last) if abs(round(last) - last) <= _SAME_SPEED * last else last
        rows = np.append(np.arange(np.ceil(last)), last)
        distances = table.distances_at(eased_clock(rows * seconds / last, seconds, rise, fall))
        return cls(curve, rows, distances, fps, curve.length / table.duration)

    @property
    def places(self) -> Floats:
        return self.curve.at(self.distances)

    def along(self, other: Polyline) -> Floats:
        """Return the points of a second curve, which is travelled in the same time."""
        return other.at(self.distances * (other.length / self.curve.length))

    def tangential(self, kind: str) -> Aim:
        """Return the aim along the curve, in the frame FRENET, LEAST_TWIST or UPRIGHT."""
        samples = np.linspace(0, self.curve.length, max(_SAMPLES, 2 * len(self.curve.points)))
        dense = self._tangents(samples)
        if kind == "LEAST_TWIST":
            ups = frames.least_twist(dense, closes=self.curve.is_closed)
        else:
            ups = frames.frenet(dense) if kind == "FRENET" else frames.upright(dense)
        forwards = self._tangents(self.distances)
        ups = vec.stack(*(np.interp(self.distances, samples, axis) for axis in ups.T))
        return Aim(forwards, vec.normalize(vec.reject(ups, forwards)))

    def _tangents(self, distances: Floats) -> Floats:
        rounding = max(_CORNER_SECONDS * self.speed, _CORNER_SHARE * self.curve.length)
        return frames.tangents(self.curve, distances, rounding)

    def banked(self, gravity: float, factor: float = 1.0) -> Aim:
        """Return the upright aim, leant into each turn. At a `factor` of 1, a drink on board would stay level."""
        forwards, ups = self.tangential("UPRIGHT")
        step = self.speed / self.fps / 2
        before, after = (np.clip(self.distances + each, 0, self.curve.length) for each in (-step, step))
        bends = (self._tangents(after) - self._tangents(before)) / (after - before)[:, None]
        speeds = np.gradient(self.distances, self.rows) * self.fps
        acceleration = filters.average(speeds**2 * vec.dot(bends, vec.cross(forwards, ups)), _BANK_SECONDS * self.fps)
        return Aim(forwards, frames.rolled(forwards, ups, factor * np.arctan2(acceleration, gravity)))

    def looking_ahead(self, seconds: float) -> Aim:
        """Return the aim at the average of the points that come within that time, at the usual speed."""
        ahead = (np.arange(_AHEAD_POINTS) + 0.5) / _AHEAD_POINTS * seconds * self.speed
        return self.looking_at([Centre(self.curve.at(self.distances[:, None] + ahead).mean(axis=1))])

    def looking_at(self, centres: Sequence[Centre], seconds: float = 1.0, ups: Floats | None = None) -> Aim:
        """Return the aim at each centre in turn. A move takes `seconds`, and arrives on its centre's frame."""
        centres = sorted(centres, key=lambda centre: centre.row)
        forwards, begun = self._towards(centres[0]), -np.inf
        for centre in centres[1:]:
            begun = max(centre.row - seconds * self.fps, begun)
            shares = smoothstep((self.rows - begun) / max(centre.row - begun, vec.TINY))
            forwards, begun = _panned(forwards, self._towards(centre), shares), centre.row
        return Aim(forwards, frames.upright(forwards, frames.UP if ups is None else ups - self.places))

    def _towards(self, centre: Centre) -> Floats:
        ways = centre.points - self.places
        known = np.flatnonzero(vec.norm(ways) > 1e-6 * self.curve.length)
        if not len(known):
            raise MocapError("The centre of interest is where the object itself is; choose another")
        return vec.normalize(ways[known[np.minimum(np.searchsorted(known, np.arange(len(ways))), len(known) - 1)]])

    def on_surface(self, normals: Floats) -> Aim:
        """Return the aim along the curve, standing on the (frames, 3) `normals`."""
        return Aim(vec.normalize(vec.reject(self._tangents(self.distances), normals)), normals)


def _panned(old: Floats, new: Floats, shares: Floats) -> Floats:
    """Pan and tilt from one direction to another, as a tripod does, and round the same side throughout."""
    (pan, tilt), (new_pan, new_tilt) = (
        (np.unwrap(np.arctan2(each[:, 1], each[:, 0])), np.arcsin(np.clip(each[:, 2], -1, 1))) for each in (old, new)
    )
    turns, middle = new_pan - pan, int(np.argmin(np.abs(shares - 0.5)))
    pan = pan + shares * (turns - turns[middle] + vec.wrap(turns[middle]))
    tilt = tilt + shares * (new_tilt - tilt)
    return vec.stack(np.cos(pan) * np.cos(tilt), np.sin(pan) * np.cos(tilt), np.sin(tilt))
