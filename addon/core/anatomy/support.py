"""Find what carries a body, from its feet alone: where the floor is, how it moves, and when there is none.

Points are (frames, feet, marks, 3), and all lengths are in legs. Nothing here assumes that a capture's travel is right.
"""

import numpy as np

from ..math import filters, vec
from ..math.vec import Bools, Floats

GRAVITY = 11.0  # legs a second squared, for a person; a smaller animal falls faster for its size
_FALLING = 0.55  # of gravity; a body that sinks faster has nothing under it
_FALL_SECONDS = 0.04  # of smoothing on the hips' height, and of doubt on each side of a fall
_STEADY_SECONDS = 0.04  # a planted point keeps its velocity for longer than this
_STEADY_SPEED, _STEADY_HEIGHT = 0.12, 0.02  # a change of velocity, and a height above the lowest, that halve a vote
_STEP_SECONDS, _NO_VOTE = 0.3, 0.003  # some foot is down within this time, unless all votes are less than this
# Each round takes the mean over this many seconds, of the votes within about this speed of the round before.
_ROUNDS = ((0.6, np.inf), (0.6, 0.8), (0.4, 0.4), (0.25, 0.4), (0.2, 0.3))
# Under a figure that stays in place the ground has all of its starts and turns, and so must be followed faster.
_QUICK_ROUNDS, _IN_PLACE = ((0.4, np.inf), (0.3, 1.5), (0.3, 0.8), (0.25, 0.4), (0.2, 0.3)), 0.6
_MOST_MISMATCH, _DRIFT = 1.2, 0.1  # the ground may move by this share of the steps' own speed, and by this much more
_DOWN, _FLOOR_QUANTILE = 0.08, 0.1  # a foot that is this near that quantile of the lowest foot's heights is down
_BELT_SPEED, _ON_THE_SPOT = 1.0, 0.15  # the least speed of a treadmill, and the share of it that the body may have
_ONE_WAY = 0.5  # of their speed; low feet that share this much sweep one way


def is_falling(heights: Floats, fps: float) -> Bools:
    """Return on which frames hips with those `heights` are in free fall, or about to be."""
    if len(heights) < 3:
        return np.zeros(len(heights), bool)
    acceleration = np.pad(-np.diff(filters.gaussian(heights, _FALL_SECONDS * fps), 2) * fps**2, 1, "edge")
    return filters.running_max(acceleration, filters.whole_frames(_FALL_SECONDS, fps)) > _FALLING * GRAVITY


def ground_velocity(velocities: Floats, heights: Floats, body: Floats, up: Floats, fps: float) -> Floats:
    """Return the (frames, 3) velocity that the lowest and steadiest points share. `body` is the hips' own.

    That is zero in a good capture, the slide where the travel is wrong, and a treadmill's in a cycle on the spot.
    """
    velocities, heights = velocities.reshape(len(body), -1, 3), heights.reshape(len(body), -1)
    changes = velocities - filters.gaussian(velocities, _STEADY_SECONDS * fps)
    speeds = vec.norm(np.asarray(np.gradient(velocities, axis=0))) * fps * _STEADY_SECONDS + vec.norm(changes)
    unrest = (speeds**2 + (velocities @ up) ** 2) / _STEADY_SPEED**2
    votes = 1 / (1 + unrest) / (1 + ((heights - heights.min(axis=1, keepdims=True)) / _STEADY_HEIGHT) ** 2) ** 2
    # A runner's feet are never as steady as those of someone standing, so votes count against the best ones nearby.
    votes /= filters.running_max(votes.sum(axis=1), filters.whole_frames(_STEP_SECONDS, fps))[:, None] + _NO_VOTE
    level, ground = vec.reject(velocities, up), np.zeros_like(body)
    for seconds, spread in _QUICK_ROUNDS if vec.norm(body).mean() < _IN_PLACE else _ROUNDS:
        weights = votes / (1 + (vec.norm(level - ground[:, None]) / spread) ** 2) ** 2
        total = weights.sum(axis=1)
        means = np.einsum("fp,fpi->fi", weights, level) / np.maximum(total, vec.TINY)[:, None]
        ground = filters.weighted_average(means, total, seconds * fps)
    # Feet that only ride along with the body, as a skater's do, stand on nothing.
    most = _MOST_MISMATCH * vec.norm(body - ground) + _DRIFT
    return ground * np.minimum(most / np.maximum(vec.norm(ground), vec.TINY), 1.0)[:, None]


def steps_on_the_spot(heights: Floats, velocities: Floats, body: Floats) -> Bools | None:
    """Return when each foot is down in a cycle on the spot, from its (frames, feet) lowest point, or else None.

    Feet that were keyed by hand keep no steady speed on the ground, but they all sweep one way while they are low.
    """
    lowest = heights.min(axis=1, keepdims=True)
    is_down = (heights < np.quantile(lowest, _FLOOR_QUANTILE) + _DOWN) & (heights < lowest + _DOWN / 2)
    if np.count_nonzero(is_down.any(axis=0)) < 2 or is_down.all(axis=0).any():
        return None
    belt = velocities[is_down].mean(axis=0)
    speed = vec.norm(belt)
    if speed < max(_BELT_SPEED, vec.norm(body).mean() / _ON_THE_SPOT, _ONE_WAY * vec.norm(velocities[is_down]).mean()):
        return None
    return is_down & (velocities @ belt > _ONE_WAY * speed**2)
