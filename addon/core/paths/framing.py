"""Keep a moving figure in a camera's picture, without the bounce of its steps."""

from itertools import product

import numpy as np

from ..math import filters, vec
from ..math.vec import Floats
from . import frames
from .animation import Aim

_SWING = 2.0  # times the smoothing; a camera that swings round as fast as it follows is hard to watch


def framing(
    low: Floats,
    high: Floats,
    bearings: Floats,
    elevation: float,
    view: tuple[float, float],
    sigma: float,
    margin: float,
) -> tuple[Floats, Aim]:
    """Return a camera's places and its aim, at the one distance that shows each box from `low` to `high`.

    `bearings` are the directions from the figure to the camera, as angles about Z from X. `view` has the tangents of
    half the camera's width and height, and `sigma` the frames to smooth over.
    """
    points = np.where(np.array(list(product((False, True), repeat=3))), high[:, None], low[:, None])
    middles = (low + high) / 2
    centres = vec.stack(*(filters.trend(axis, sigma) for axis in middles.T))
    bearings = filters.average(bearings, _SWING * sigma)
    forwards = -vec.stack(np.cos(bearings) * np.cos(elevation), np.sin(bearings) * np.cos(elevation), np.sin(elevation))
    ups = vec.normalize(vec.reject(frames.UP, forwards))
    depths, across, upwards = (
        vec.dot(points - centres[:, None], axis[:, None]) for axis in (forwards, vec.cross(forwards, ups), ups)
    )
    distance = ((1 + margin) * np.maximum(np.abs(across) / view[0], np.abs(upwards) / view[1]) - depths).max()
    return centres - distance * forwards, Aim(forwards, ups)
