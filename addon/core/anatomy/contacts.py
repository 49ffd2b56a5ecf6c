"""Detect when heels and toes are planted."""

from typing import NamedTuple

import numpy as np

from ..math import filters, vec
from ..math.vec import Bools, Floats
from ..model.clip import Clip
from ..model.kinematics import partial_pose
from .actor import Actor
from .guesses import has_calibration_frame
from .support import ground_velocity, is_falling, steps_on_the_spot

HEEL, TOE = 0, 1

# Lengths are shares of the leg's, and speeds are legs a second.
_PLANTED_SPEED = 0.45
_SHARE_OF_BODY_SPEED = 0.2  # a planted foot slides more the faster the body goes
_SETTLED, _ABOVE_USUAL = 0.7, 2.0  # a contact begins and ends below this share of that speed, or this times its own
_LIFTED = 0.07  # a contact begins and ends no further above its usual height
_DRAG_SPEED, _DRAG_SECONDS = 0.2, 0.15  # and no planted foot keeps up this speed, one way, for this long
_PLANTED_HEIGHTS = np.array([0.04, 0.07])  # a heel that has lifted is still slow, so it must be lower
_LIFTED_TOE = 0.03  # a toe that is this far above its own heel is up
_PEELING = 0.5  # of the planted speed; a heel that is this much faster than its planted toe lifts, or swings round it
_STILL_SPEED, _STEP_HEIGHT = 0.1, 0.3  # a foot that is this still may stand on a step
_MOVING_SPEED = 2 * _STILL_SPEED  # of the body; below this, a still foot that is raised may only be held up
_HEIGHT_ERROR, _BOBBING_SPEED = 0.4, 1.0  # a capture that guesses its height can carry a planted foot this far and fast
_WALKING_SPEED, _STAYING_BEHIND = 1.0, 0.35  # at over that pace, a foot with less than this share of it stands
_RUNNING_SPEED, _FAR_BEHIND = 2.5, 0.15  # and at this one, even if the capture has the other foot lower
_UNDER_HIPS = 0.3  # feet that are not this far below the hips do not carry them
_SHORTEST_SECONDS = 0.04  # a shorter contact or gap is noise
_NOISE_SECONDS = 0.008  # more smoothing hides jitter, but blurs the landing
_FLOOR_SECONDS = 0.4  # a shorter window follows slopes better, but takes a jump for the floor
_FOUND = 0.6  # of the frames on which a foot is down on the spot; if fewer are planted, height alone decides
_LOW_QUANTILE = 0.05  # of a heel's or toe's heights, taken as its standing height


class _Feet(NamedTuple):
    """Each field fits (frames, feet, 2), for heel and toe, and speeds count against the ground."""

    heights: Floats
    speeds: Floats
    sideways: Floats
    rising: Floats
    pace: Floats  # the body's speed
    is_carried: Bools  # the body is above its feet, and does not fall


def find_planted(actor: Actor, clip: Clip, points: Floats, leg_lengths: Floats, sensitivity: float = 1.0) -> Bools:
    """Return whether each HEEL and TOE is planted, from the (frames, feet, marks, 3) heel, ball and any toe tip.

    Speeds count against the ground that the steps themselves imply, so the clip's travel need not be right.
    """
    contacts = np.zeros((*points.shape[:2], 2), bool)
    skip, leg = int(has_calibration_frame(clip)), float(leg_lengths.mean())
    clip, points, fps, up = clip[skip:], points[skip:] / leg, clip.fps, actor.up
    if clip.frame_count < 2:
        contacts[:] = True  # a single pose stands on its feet
        return contacts
    heights, smoothed = _standing_heights(points @ up), filters.gaussian(points, _NOISE_SECONDS * fps)
    hips = partial_pose(actor.skeleton, clip, [actor.centre]).positions[:, 0] @ up / leg
    body = np.gradient(actor.steady_path(clip).places, axis=0) * fps / leg
    ground = ground_velocity(np.gradient(smoothed[:, :, :2], axis=0) * fps, heights, body, up, fps)
    steps = np.diff(smoothed, axis=0) * fps - ground[1:, None, None]
    level, pace = vec.reject(steps, up), vec.norm(body - ground)
    is_carried = ~is_falling(hips, fps) & (hips - heights.min(axis=(1, 2)) > _UNDER_HIPS)
    speeds, sideways, rising = map(_slowest, (vec.norm(steps), vec.norm(level), np.abs(steps @ up)))
    feet = _Feet(heights, speeds, sideways, rising, pace[:, None, None], is_carried[:, None, None])

    slow = sensitivity * (_PLANTED_SPEED + _SHARE_OF_BODY_SPEED * pace)
    planted, shortest = _stands(feet, slow[:, None, None], fps, sensitivity), max(round(_SHORTEST_SECONDS * fps), 2)
    for foot in range(len(leg_lengths)):
        masks = [
            _without_quick_ends(without_short_runs(planted[:, foot, part], shortest), sideways[:, foot, part] / slow)
            for part in (HEEL, TOE)
        ]
        creep = _lasting_speed(level[:, foot], masks[HEEL] | masks[TOE], fps)
        stays = creep < sensitivity * (_DRAG_SPEED + _SHARE_OF_BODY_SPEED * pace)
        stays &= _without_high_ends((masks[HEEL] | masks[TOE]) & stays, heights[:, foot])
        contacts[skip:, foot] = np.column_stack([without_short_runs(mask & stays, shortest) for mask in masks])
    part = heights.argmin(axis=-1)[..., None, None]
    velocities = np.take_along_axis(np.gradient(vec.reject(points, up), axis=0) * fps, part, axis=2)[:, :, 0]
    is_down = steps_on_the_spot(heights.min(axis=-1), velocities, body)
    if is_down is not None and np.any(contacts[skip:], axis=-1)[is_down].mean() < _FOUND:
        contacts[skip:] = is_down[..., None] & (heights - heights.min(axis=-1, keepdims=True) < _LIFTED_TOE)
    return contacts


def _stands(feet: _Feet, slow: Floats, fps: float, sensitivity: float) -> Bools:
    """Return what is planted by any of the signs of it, frame by frame. Nothing faster than `slow` is."""
    heights, speeds, sideways, rising, pace, is_carried = feet
    lowest, low = heights.min(axis=(1, 2), keepdims=True), sensitivity * _PLANTED_HEIGHTS
    # The floor is local in time, so that slopes, stairs and a tilted capture volume do no harm.
    floor = -filters.running_max(-lowest.ravel(), filters.whole_frames(_FLOOR_SECONDS, fps))
    above = heights - floor[:, None, None]
    climb = np.abs(np.gradient(filters.gaussian(floor, _FLOOR_SECONDS * fps)))[:, None, None] * fps
    planted = (speeds < slow) & (above < low + climb)
    planted |= (speeds < _STILL_SPEED) & (above < _STEP_HEIGHT) & (pace > _MOVING_SPEED)
    # A body that is not falling stands on its lowest foot, at whatever height the capture has that.
    may_stand = (above < _HEIGHT_ERROR) & (sideways < slow)
    is_lowest = may_stand & (heights - lowest < low)
    planted |= is_carried & is_lowest & (rising < sensitivity * _BOBBING_SPEED)
    # A foot in the air goes along with a body that runs, so one that stays behind is on the ground.
    planted |= is_lowest & (sideways < sensitivity * _STAYING_BEHIND * pace) & (pace > _WALKING_SPEED)
    planted |= may_stand & (sideways < sensitivity * _FAR_BEHIND * pace) & (pace > _RUNNING_SPEED)
    planted[..., TOE] &= heights[..., TOE] - heights[..., HEEL] < sensitivity * _LIFTED_TOE + climb[..., 0]
    planted[..., HEEL] &= ~planted[..., TOE] | (speeds[..., HEEL] - speeds[..., TOE] < _PEELING * slow[..., 0])
    return planted


def _lasting_speed(steps: Floats, is_down: Bools, fps: float) -> Floats:
    """Return how fast the stillest mark of a foot keeps going one way, as in a drag or a step in slow motion."""
    steps = np.concatenate([steps, steps[-1:]])
    lasting = filters.weighted_average(steps.reshape(len(steps), -1), is_down * 1.0, _DRAG_SECONDS * fps)
    return vec.norm(lasting.reshape(steps.shape)).min(axis=1)


def _standing_heights(heights: Floats) -> Floats:
    """Return the (frames, feet, 2) heights of heels and balls, with each heel level with its ball when it stands."""
    heel_level, toe_level = (np.quantile(heights[..., part], _LOW_QUANTILE, axis=0) for part in (HEEL, TOE))
    return vec.stack(heights[..., HEEL] - heel_level + toe_level, heights[..., TOE])


def _slowest(speeds: Floats) -> Floats:
    """Return (frames, feet, 2) speeds from those of the steps between frames. A toe stands on its ball or its tip."""
    speeds = np.pad(vec.stack(speeds[..., HEEL], speeds[..., TOE:].min(axis=-1)), ((1, 1), (0, 0), (0, 0)), "edge")
    return np.minimum(speeds[:-1], speeds[1:])  # a slow step has both of its ends planted


def _without_quick_ends(mask: Bools, speeds: Floats) -> Bools:
    """Return `mask` without the frames on which a foot still lands or already leaves. At speed 1 it is not planted."""
    mask = mask.copy()
    for first, last in filters.runs(mask):
        own = speeds[first : last + 1]
        settled = first + np.flatnonzero(own <= max(_SETTLED, _ABOVE_USUAL * float(np.median(own))))
        mask[first : settled[0]] = mask[settled[-1] + 1 : last + 1] = False
    return mask


def _without_high_ends(mask: Bools, heights: Floats) -> Bools:
    """Return `mask` without the frames on which a foot goes straight up or down, as at both ends of a leap."""
    mask = mask.copy()
    for first, last in filters.runs(mask):
        own = heights[first : last + 1]
        own = vec.stack(own.min(axis=-1), own[:, TOE])  # on a slope, a heel that lifts can still be the lower
        down = first + np.flatnonzero((own - np.median(own, axis=0)).min(axis=-1) <= _LIFTED)
        mask[first : down[0]] = mask[down[-1] + 1 : last + 1] = False
    return mask


def without_short_runs(mask: Bools, shortest: int) -> Bools:
    """Return `mask` without gaps and contacts that are too short to be real."""
    mask = mask.copy()
    for state in (False, True):
        for first, last in filters.runs(mask == state):
            if last - first + 1 < shortest and first > 0 and last < len(mask) - 1:
                mask[first : last + 1] = not state
    return mask
