"""Split one Bezier segment of an F-curve, which is four (frame, value) control points."""

import numpy as np

from .vec import Floats

_BISECTIONS = 40  # each halves the error in the curve's parameter


def split(points: Floats, frame: float) -> Floats:
    """Return seven control points for the same curve, with the fourth on `frame`."""
    points = points.astype(float)
    for key, handle in ((0, 1), (3, 2)):
        # Blender shortens a handle that reaches past the other key, so that time never runs backwards.
        reach = abs(points[handle, 0] - points[key, 0]) / (points[3, 0] - points[0, 0])
        points[handle] = points[key] + (points[handle] - points[key]) / max(reach, 1.0)
    low, high = 0.0, 1.0
    for _ in range(_BISECTIONS):
        share = (low + high) / 2
        halves = _subdivide(points, share)
        low, high = (share, high) if halves[3, 0] < frame else (low, share)
    halves[3, 0] = frame
    return halves


def _subdivide(points: Floats, share: float) -> Floats:
    first = points[:-1] + share * np.diff(points, axis=0)
    second = first[:-1] + share * np.diff(first, axis=0)
    middle = second[0] + share * (second[1] - second[0])
    return np.array([points[0], first[0], second[0], middle, second[1], first[2], points[3]])
