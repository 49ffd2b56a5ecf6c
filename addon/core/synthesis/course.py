"""A course is how a figure goes over the ground, without the sway of its steps. A take has one, and so has a path."""

from typing import NamedTuple

import numpy as np

from ..math import filters, vec
from ..math.vec import Floats
from . import plane
from .plane import Places

_ARC_SECONDS = 0.15  # of smoothing; more would shorten the way round a corner
_DIRECTION_SECONDS = 0.25  # and more would hide a quick turn, but leave less of the sway
STANDING_SPEED = 0.12  # legs a second; someone who stands sways more slowly


class Course(NamedTuple):
    """Each field has a value for each frame."""

    distances: Floats  # covered so far
    speeds: Floats  # for each second
    directions: Floats  # of the travel, never wrapped; one who stands keeps the last, or has the first

    @classmethod
    def of(cls, places: Places, fps: float, leg: float) -> "Course":
        near, wide = (plane.smoothed(places, seconds * fps) for seconds in (_ARC_SECONDS, _DIRECTION_SECONDS))
        velocities = np.gradient(wide) * fps
        speeds = np.abs(velocities)
        moving = np.flatnonzero(speeds >= min(STANDING_SPEED * leg, speeds.max() / 2))
        directions = np.interp(np.arange(len(places)), moving, np.unwrap(np.angle(velocities[moving])))
        return cls(np.append(0.0, np.cumsum(np.abs(np.diff(near)))), speeds, directions)

    def facings(self, headings: Floats, fps: float) -> Floats:
        """Return how far a figure with those `headings` faces to the left of where it goes."""
        return vec.wrap(filters.gaussian(headings, _DIRECTION_SECONDS * fps) - self.directions)
