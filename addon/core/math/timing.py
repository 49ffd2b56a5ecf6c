"""When each point of a curve is reached."""

from dataclasses import dataclass

import numpy as np

from ..errors import MocapError
from .polyline import Polyline
from .vec import Floats

_SLOWEST = 0.05  # a smaller radius counts as this, since nothing would get past a radius of zero
_PIECES = 2000  # a varying speed is taken as even over each of this many parts of the curve
_LONGEST_SECONDS = 3600.0


@dataclass(frozen=True, eq=False)
class Timetable:
    distances: Floats
    seconds: Floats
    speeds: Floats

    @classmethod
    def of(cls, curve: Polyline, speed: float, duration: float = 0.0, *, varies: bool = False) -> "Timetable":
        """Return the times at that `speed`, or for a `duration` if that is given. With `varies`, radii scale it."""
        distances = np.linspace(0, curve.length, _PIECES + 1)
        factors = np.maximum(
            np.interp(distances, curve.distances, curve.radii) if varies else 1 + 0 * distances, _SLOWEST
        )
        seconds = np.append(0.0, np.cumsum(np.diff(distances) * 2 / (factors[1:] + factors[:-1])))
        speed = seconds[-1] / duration if duration else speed
        if not seconds[-1] <= _LONGEST_SECONDS * speed:
            raise MocapError("At this speed the curve would take over an hour; raise the speed, or shorten the curve")
        return cls(distances, seconds / speed, factors * speed)

    @property
    def duration(self) -> float:
        return float(self.seconds[-1])

    def distances_at(self, seconds: Floats) -> Floats:
        return np.interp(seconds, self.seconds, self.distances)

    def speeds_at(self, distances: Floats) -> Floats:
        return np.interp(distances, self.distances, self.speeds)


def eased_clock(times: Floats, duration: float, rise: float, fall: float) -> Floats:
    """Return the time at full speed that `times` are worth, if speed rises smoothly at first and falls at the end."""

    def lost(since: Floats, ramp: float) -> Floats:
        share = np.minimum(since / ramp, 1.0) if ramp else 0 * since
        return ramp * (share - share**3 + share**4 / 2)  # the integral of 1 - smoothstep

    return times - lost(times, rise) - (fall / 2 - lost(duration - times, fall))
