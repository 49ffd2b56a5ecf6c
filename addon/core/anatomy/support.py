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
# Each round takes the mean over this many seconds, of the votes within about this speed of the round before.
_ROUNDS = ((0.6, np.inf), (0.6, 0.8), (0.4, 0.4), (0.25, 0.4), (0.2, 0.3))
_MOST_MISMATCH, _DRIFT = 1.2, 0.1  # the ground may move by this share of the steps' own speed, and by this much more


def is_falling(heights: Floats, fps: float) -> Bools:
    """Return on which frames hips with those `heights` are in free fall, or about to be."""
    if len(heights) < 3:
        return np.zeros(len(heights), bool)
    pull = np.pad(-np.diff(filters.gaussian(heights, _FALL_SECONDS * fps), 2) * fps**2, 1, "edge")
    return filters.running_max(pull, filters.whole_frames(_FALL_SECONDS, fps)) > _FALLING * GRAVITY


def ground_velocity(velocities: Floats, heights: Floats, body: Floats, up: Floats, fps: float) -> Floats:
    """Return the (frames, 3) velocity that the lowest and steadiest points share. `body` is the hips' own.

    That is zero in a good capture, the slide where the travel is wrong, and a treadmill's in a cycle on the spot.
    """
    velocities, heights = velocities.reshape(len(body), -1, 3), heights.reshape(len(body), -1)
    changes = velocities - filters.gaussian(velocities, _STEADY_SECONDS * fps)
    speeds = vec.norm(np.asarray(np.gradient(velocities, axis=0))) * fps * _STEADY_SECONDS + vec.norm(changes)
    unrest = (speeds**2 + (velocities @ up) ** 2) / _STEADY_SPEED**2
    votes = 1 / (1 + unrest) / (1 + ((heights - heights.min(axis=1, keepdims=True)) / _STEADY_HEIGHT) ** 2) ** 2
    level, ground = vec.reject(velocities, up), np.zeros_like(body)
    for seconds, spread in _ROUNDS:
        weights = votes / (1 + (vec.norm(level - ground[:, None]) / spread) ** 2) ** 2
        total = weights.sum(axis=1)
        means = np.einsum("fp,fpi->fi", weights, level) / np.maximum(total, vec.TINY)[:, None]
        ground = filters.weighted_average(means, total, seconds * fps)
    # Feet that only ride along with the body, as a skater's do, stand on nothing.
    most = _MOST_MISMATCH * vec.norm(body - ground) + _DRIFT
    return ground * np.minimum(most / np.maximum(vec.norm(ground), vec.TINY), 1.0)[:, None]
