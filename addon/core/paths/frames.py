"""Frames along a curve. For (n, 3) unit vectors that point forwards, each is the vectors that point up."""

import numpy as np

from ..math import filters, quat, vec
from ..math.polyline import Polyline
from ..math.vec import Bools, Floats

UP = np.array([0.0, 0.0, 1.0])
_STEEP = 0.3  # the sine of the angle to the vertical below which being upright says little
_STRAIGHT = 0.05  # radians over the whole curve
_OF_THE_BENDS, _NEARBY = 0.3, 0.15  # so is this share of the sharpest curvature within that share of the curve
_SMOOTHING = 10  # points


def tangents(curve: Polyline, distances: Floats, rounding: float) -> Floats:
    """Return the directions at those arc lengths. A corner is turned within `rounding` of it, or half its sides."""
    lengths, sides = np.diff(curve.distances), vec.normalize(np.diff(curve.points, axis=0))
    reach = np.minimum(lengths / 2, rounding)
    knots = np.column_stack([curve.distances[:-1] + reach, curve.distances[1:] - reach]).ravel()
    values = np.repeat(sides, 2, axis=0)
    if curve.is_closed:
        knots = np.concatenate([knots[-1:] - curve.length, knots, knots[:1] + curve.length])
        values = np.concatenate([values[-1:], values, values[:1]])
    elif len(sides) > 1:
        # The sides of a dense curve are chords, so it goes on turning over the outer half of the first and the last.
        ends, inner = sides[[0, -1]], sides[[1, -2]]
        shares = lengths[[0, -1]] / (lengths[[0, -1]] + lengths[[1, -2]]) * (lengths[[0, -1]] < 2 * rounding)
        first, last = vec.normalize(ends + (ends - inner) * shares[:, None])
        knots, values = np.concatenate([[0.0], knots, [curve.length]]), np.concatenate([[first], values, [last]])
    place = np.interp(distances, np.maximum.accumulate(knots), np.arange(len(knots)))
    before = np.minimum(place.astype(int), len(knots) - 2)
    turns = quat.slerp(quat.IDENTITY, quat.between(values[before], values[before + 1]), place - before)
    return quat.rotate(turns, values[before])


def least_twist(forwards: Floats, *, closes: bool = False) -> Floats:
    """Return the frame that never turns about its own way, and starts upright. With `closes` it ends as it began."""
    any_ups = vec.perpendicular(forwards)
    carried = quat.rotate(quat.between(forwards[:-1], forwards[1:]), any_ups[:-1])
    start = vec.normalize(vec.reject(UP, forwards[:1]), np.array([0.0, 1.0, 0.0]))
    turns = np.append(_angles(forwards[:1], any_ups[:1], start), _angles(forwards[1:], any_ups[1:], carried))
    ups = rolled(forwards, any_ups, np.cumsum(turns))
    return rolled(forwards, ups, np.linspace(0, _angles(forwards[-1], ups[-1], ups[0]), len(ups))) if closes else ups


def frenet(forwards: Floats) -> Floats:
    """Return the Frenet frame of evenly spaced points, turned by the quarter turns that make it start most upright.

    It is carried across straight stretches, and does not flip where the curvature changes side.
    """
    ups, bends = least_twist(forwards), np.gradient(forwards, axis=0)
    # Points have single precision, and curvature is their second derivative.
    upwards, sideways = (filters.trend(vec.dot(bends, axis), _SMOOTHING) for axis in (ups, vec.cross(forwards, ups)))
    sizes = np.hypot(upwards, sideways)
    # Where a bend nearly passes into its opposite, the true frame whirls through half a turn, which is a flip too.
    is_bent = sizes > np.maximum(
        _STRAIGHT / len(sizes), _OF_THE_BENDS * filters.running_max(sizes, round(_NEARBY * len(sizes)))
    )
    angles = filters.gaussian(_bridged(2 * np.arctan2(sideways, upwards), is_bent) / 2, _SMOOTHING)
    return rolled(forwards, ups, angles - np.pi / 2 * np.rint(angles[0] / (np.pi / 2)))


def upright(forwards: Floats, wanted: Floats = UP) -> Floats:
    """Return the frame that is nearest to `wanted` up. Where it looks along that, it rolls over without a jump."""
    ups, sines = least_twist(forwards), vec.norm(vec.reject(vec.normalize(wanted), forwards))
    is_clear = sines > max(min(_STEEP, float(sines.max()) / 2), 1e-3)
    return rolled(forwards, ups, _bridged(_angles(forwards, ups, wanted), is_clear))


def rolled(forwards: Floats, ups: Floats, angles: Floats) -> Floats:
    """Return `ups` turned about `forwards`, to the right for a positive angle."""
    return quat.rotate(quat.from_axis_angle(forwards, angles), ups)


def _angles(forwards: Floats, ups: Floats, vectors: Floats) -> Floats:
    return np.arctan2(vec.dot(vec.cross(forwards, ups), vectors), vec.dot(ups, vectors))


def _bridged(angles: Floats, is_known: Bools) -> Floats:
    known = np.flatnonzero(is_known)
    return np.interp(np.arange(len(angles)), known, np.unwrap(angles[known])) if len(known) else 0 * angles


def rotations(forwards: Floats, ups: Floats, own_forward: Floats, own_up: Floats) -> Floats:
    """Return the rotations that turn an object's own two axes that way."""
    own = quat.frame_from(own_forward, vec.cross(own_forward, own_up))
    return quat.continuous(quat.multiply(quat.frame_from(forwards, vec.cross(forwards, ups)), quat.inverse(own)))
