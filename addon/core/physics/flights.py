"""Find where a figure is in the air, and the gravity that it flies under there.

Nothing here assumes that this gravity is right, so a jump that floats is found like a real one.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..anatomy.actor import Actor
from ..anatomy.feet import Foot, leg_of
from ..anatomy.guesses import has_calibration_frame
from ..anatomy.support import GRAVITY
from ..cleanup.ground import body_points
from ..math import filters, vec
from ..math.vec import Bools, Floats
from ..model.clip import Clip
from ..model.kinematics import all_positions, forward

# Lengths are in legs.
_DOWN, _FLOOR_SECONDS = 0.035, 1.5  # what is this near the lowest level within that time is on the ground
_HELD, _HELD_SECONDS = 0.02, 0.3  # a hand or a foot that stays within this for that long holds on or stands
# So does a foot that for a moment has only this share of the speed of a body that moves.
_STEP_SECONDS, _STAYING, _MOVING = 0.07, 0.3, 0.7
_TOP_SECONDS, _TOP_HEIGHT = 0.8, 0.06  # unless the body only falls, within these: that is the top of a jump that floats
_SMOOTHING_SECONDS = 0.03
_GLITCH_SECONDS = 0.05  # a foot that dips for no longer shows a fault of the capture, and not the floor
_SHORTEST_SECONDS, _FEWEST_FRAMES = 0.1, 4
_WRONG, _SEEN = 1.3, 0.06  # gravity is wrong if it is off by this factor, and the arc by this much
_TIPTOE, _PUSHED = 0.05, 0.5  # a foot that has risen by less pushes, if the body falls with less of gravity
_FREE, _TRAILING_SECONDS = 0.7, 0.03  # nothing carries a body that falls with this share, though a toe trails so long
_FALLING, _CLEAR = 0.6, 0.02  # a body that falls with this share of gravity flies, once its feet rise by this
_WELL_CLEAR, _ARCHED = 0.18, 0.27  # a slower one needs this, and may be off a parabola by only that share of its rise
_TUCKED, _TUCKED_SECONDS = 0.28, 0.7  # feet so high fly however the body moves, as a cartoon's short legs do


class Flight(NamedTuple):
    first: int  # the last row on which the figure is carried
    last: int  # and the next
    gravity: float  # of the parabola that fits its centre of mass best

    def sag(self, gravity: float, fps: float) -> float:
        """Return how much higher its middle would be under that `gravity`."""
        return (gravity - self.gravity) * ((self.last - self.first) / fps) ** 2 / 8

    def is_wrong(self, gravity: float, fps: float, leg: float) -> bool:
        """Say whether it is seen to fly under another gravity. A runner's short flights are too flat to tell."""
        return abs(np.log(self.gravity / gravity)) > np.log(_WRONG) and abs(self.sag(gravity, fps)) > _SEEN * leg


def find_flights(actor: Actor, clip: Clip, feet: Sequence[Foot], centres: Floats) -> list[Flight]:
    """Return the flights that have both a take-off and a landing. `centres` are those of the mass."""
    skip, fps = int(has_calibration_frame(clip)), clip.fps
    if clip.frame_count - skip < _FEWEST_FRAMES + 2:
        return []
    leg = leg_of(actor, feet)
    pose, centres = forward(actor.skeleton, clip[skip:]), centres[skip:] / leg
    body = all_positions(actor.skeleton, pose)[:, body_points(actor, feet)] / leg
    soles = [foot.outline.in_pose(pose) / leg for foot in feet]
    lowest = np.min([(points @ actor.up).min(axis=1) for points in (body, *soles)], axis=0)
    reach = filters.whole_frames(_GLITCH_SECONDS, fps)
    usual = np.median(sliding_window_view(np.pad(lowest, reach, "edge"), 2 * reach + 1), axis=-1)
    lowest = np.where(lowest < usual - _DOWN, usual, lowest)
    is_down = lowest < _DOWN - filters.running_max(-lowest, filters.whole_frames(_FLOOR_SECONDS, fps))
    marks = [foot.landmarks.in_pose(pose) / leg for foot in feet]
    hands = pose.positions[:, [actor.centre, *(arm.end for arm in actor.body.arms.values())]] / leg
    is_carried = is_down | _is_held(np.concatenate([hands, *marks], axis=1), hands.shape[1], centres, actor.up, fps)
    heights, flights = centres @ actor.up, list[Flight]()
    for start, end in filters.runs(~is_carried):
        if end + 1 - start >= max(_SHORTEST_SECONDS * fps, _FEWEST_FRAMES):
            first, last = _free_span(max(start - 1, 0), min(end + 1, len(lowest) - 1), heights, lowest, fps)
            first = max(first, flights[-1].last - skip) if flights else first
            is_whole = (start > 0 or first > 0) and min(end, last) < len(lowest) - 1
            if is_whole and (gravity := _gravity_of(heights[first : last + 1], lowest[first : last + 1], fps)):
                flights.append(Flight(skip + first, skip + last, gravity * leg))
    return flights


def _free_span(first: int, last: int, heights: Floats, lowest: Floats, fps: float) -> tuple[int, int]:
    """Return a flight's ends by its body: a toe may trail while that falls, and a low foot may still push it."""
    sigma, trail = _SMOOTHING_SECONDS * fps / 3, filters.whole_frames(_TRAILING_SECONDS, fps)
    accelerations = np.pad(-np.diff(filters.gaussian(heights, sigma), 2), 1) * fps**2
    # Smoothing spreads a sharp take-off into the air, so each frame is judged a little further in.
    rows = np.arange(len(accelerations))
    accelerations = accelerations[rows + int(2 * sigma) * np.sign(first + last - 2 * rows)]
    top, levels = first + int(np.argmax(lowest[first:last])), lowest[[first, last]] + _TIPTOE
    if lowest[top] > levels.max() + _WELL_CLEAR:  # a leap may begin or end on tiptoe, so it lies between two pushes
        pushes = np.flatnonzero((accelerations < 0) & (lowest < np.where(rows < top, *levels)))
        inner = int(pushes[pushes < top].max(initial=first)), int(pushes[pushes > top].min(initial=last))
        first, last = inner if inner[1] - inner[0] > _FEWEST_FRAMES else (first, last)
    if first == 0 or last == len(rows) - 1:
        return first, last
    gravity = fitted_gravity(heights[first + 1 : last], fps)
    is_pushed, is_free = (
        accelerations < _PUSHED * gravity,
        (accelerations > _FREE * GRAVITY) & (gravity > _PUSHED * GRAVITY),
    )
    first -= int(np.argmin(np.append(is_free[first::-1][: min(trail, first)], False)))
    last += int(np.argmin(np.append(is_free[last:-1][:trail], False)))
    while last - first > _FEWEST_FRAMES and is_pushed[first + 1] and lowest[first + 1] < levels[0]:
        first += 1
    while last - first > _FEWEST_FRAMES and is_pushed[last - 1] and lowest[last - 1] < levels[1]:
        last -= 1
    return first, last


def _gravity_of(heights: Floats, lowest: Floats, fps: float) -> float | None:
    """Return the gravity between the two ends, or None for a rise onto the toes or a fault of the floor."""
    gravity, frames = fitted_gravity(heights[1:-1], fps), np.arange(len(heights))
    sag, clearance = ((each - np.linspace(each[0], each[-1], len(each))).max() for each in (heights, lowest))
    residual = np.abs(heights - np.polyval(np.polyfit(frames, heights, 2), frames)).max()
    falls, seconds = gravity > _FALLING * GRAVITY and clearance > _CLEAR, frames[-1] / fps
    if falls or (clearance > _WELL_CLEAR and gravity > 0 and residual < _ARCHED * sag):
        return gravity
    is_tucked = clearance > _TUCKED and seconds < _TUCKED_SECONDS and max(sag, np.ptp(heights) - _TUCKED / 2) > _CLEAR
    return float(8 * max(sag, _CLEAR) / seconds**2) if is_tucked else None


def fitted_gravity(heights: Floats, fps: float) -> float:
    return float(-2 * np.polyfit(np.arange(len(heights)) / fps, heights, 2)[0])


def _is_held(points: Floats, first_foot: int, centres: Floats, up: Floats, fps: float) -> Bools:
    """Return on which frames one of the (frames, n, 3) `points` carries the body, at whatever height."""
    sigma, count = _SMOOTHING_SECONDS * fps, len(points)
    length = min(filters.whole_frames(_HELD_SECONDS, fps) + 1, count)
    is_still = vec.norm(np.ptp(sliding_window_view(points, length, axis=0), axis=-1)) < _HELD
    pace = vec.norm(vec.reject(np.asarray(np.gradient(centres, axis=0)), up))[:, None] * fps
    speeds = vec.norm(np.asarray(np.gradient(points[:, first_foot:], axis=0))) * fps
    stays = (speeds < _STAYING * pace) & (pace > _MOVING)
    spans = [(first, last + length - 1) for mask in is_still.T for first, last in filters.runs(mask)]
    spans += [run for mask in stays.T for run in filters.runs(mask) if run[1] + 1 - run[0] >= _STEP_SECONDS * fps]
    rises, is_held = np.pad(np.diff(filters.gaussian(centres @ up, sigma), 2), 1), np.zeros(count, bool)
    for first, last in spans:
        rows = slice(first, last + 1)
        is_top = rises[rows].max() < 0 and np.ptp(centres[rows] @ up) < _TOP_HEIGHT
        is_held[rows] |= last - first > _TOP_SECONDS * fps or not is_top
    return is_held
