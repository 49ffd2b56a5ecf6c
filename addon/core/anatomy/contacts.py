"""Detect when heels and toes are planted."""

import numpy as np

from ..math import filters, vec
from ..math.vec import Bools, Floats
from ..model.actor import Actor
from ..model.clip import Clip
from .figure import has_calibration_frame

HEEL, TOE = 0, 1

# Lengths are shares of the leg's, and speeds are legs a second.
_PLANTED_SPEED = 0.45
_SHARE_OF_BODY_SPEED = 0.2  # a planted foot slides more the faster the body goes
_PLANTED_HEIGHTS = np.array([0.04, 0.07])  # a heel that has lifted is still slow, so it must be lower
_STILL_SPEED, _STEP_HEIGHT = 0.1, 0.3  # a foot that is this still may stand on a step
_MOVING_SPEED = 2 * _STILL_SPEED  # of the body; below this, a still foot that is raised may only be held up
_SHORTEST_SECONDS = 0.04  # a shorter contact or gap is noise
_NOISE_SECONDS = 0.008  # more smoothing hides jitter, but blurs the landing
_FLOOR_SECONDS = 0.4  # a shorter window follows slopes better, but takes a jump for the floor
_LOW_QUANTILE = 0.05  # of a heel's or toe's heights, taken as its standing height


def find_planted(actor: Actor, clip: Clip, points: Floats, leg_lengths: Floats) -> Bools:
    """Return whether the HEEL and the TOE are slow and low, from their (frames, feet, 2, 3) `points`."""
    contacts = np.zeros(points.shape[:3], bool)
    skip = int(has_calibration_frame(clip))
    clip, points, fps, legs = clip[skip:], points[skip:], clip.fps, leg_lengths[:, None]
    if clip.frame_count < 2:
        contacts[:] = True  # a single pose stands on its feet
        return contacts
    steps = vec.norm(np.diff(filters.gaussian(points, _NOISE_SECONDS * fps), axis=0)) * fps / legs
    steps = np.pad(steps, ((1, 1), (0, 0), (0, 0)), "edge")
    speeds = np.minimum(steps[:-1], steps[1:])  # a slow step has both of its ends planted
    body = vec.norm(np.gradient(actor.steady_path(clip).places, axis=0))[:, None, None] * fps / legs
    heights = points @ actor.up
    heel_level, toe_level = (np.quantile(heights[..., part], _LOW_QUANTILE, axis=0) for part in (HEEL, TOE))
    heights[..., HEEL] -= heel_level - toe_level
    # The floor is local in time, so that slopes, stairs and a tilted capture volume do no harm.
    floor = -filters.running_max(-heights.min(axis=(1, 2)), filters.whole_frames(_FLOOR_SECONDS, fps))
    above = (heights - floor[:, None, None]) / legs
    is_slow = speeds < _PLANTED_SPEED + _SHARE_OF_BODY_SPEED * body
    climb = np.abs(np.gradient(filters.gaussian(floor, _FLOOR_SECONDS * fps)))[:, None, None] * fps / legs
    is_low = above < _PLANTED_HEIGHTS + climb
    planted = (is_slow & is_low) | ((speeds < _STILL_SPEED) & (above < _STEP_HEIGHT) & (body > _MOVING_SPEED))
    shortest = max(round(_SHORTEST_SECONDS * fps), 2)
    for foot in range(len(legs)):
        for part in (HEEL, TOE):
            contacts[skip:, foot, part] = _without_short_runs(planted[:, foot, part], shortest)
    return contacts


def _without_short_runs(mask: Bools, shortest: int) -> Bools:
    """Return `mask` without gaps and contacts that are too short to be real."""
    mask = mask.copy()
    for state in (False, True):
        for first, last in filters.runs(mask == state):
            if last - first + 1 < shortest and first > 0 and last < len(mask) - 1:
                mask[first : last + 1] = not state
    return mask
