"""Lens distortion, on points of the image plane at a focal length of one.

The coefficients are in OpenCV's order: k1, k2, p1, p2 and k3, and then k4, k5 and k6, which divide.
"""

import numpy as np

from .vec import Floats

COEFFICIENTS = 8
_STEPS, _NUDGE = 20, 1e-7
_SETTLED = 1e-9  # which is far below a pixel


def distort(points: Floats, coefficients: Floats) -> Floats:
    """Return where the lens shows the (..., 2) `points`. The (..., 8) `coefficients` are broadcast against them."""
    (x, y), (k1, k2, p1, p2, k3, k4, k5, k6) = np.moveaxis(points, -1, 0), np.moveaxis(coefficients, -1, 0)
    r2 = x * x + y * y
    radial = (1 + r2 * (k1 + r2 * (k2 + r2 * k3))) / (1 + r2 * (k4 + r2 * (k5 + r2 * k6)))
    across, down = 2 * p1 * x * y + p2 * (r2 + 2 * x * x), p1 * (r2 + 2 * y * y) + 2 * p2 * x * y
    return np.stack([x * radial + across, y * radial + down], axis=-1)


def undistort(points: Floats, coefficients: Floats) -> Floats:
    """Undo `distort` on (n, 2) `points` by Newton's method. Where the lens shows nothing, the result is NaN."""
    found, rows = points.copy(), np.arange(len(points))
    with np.errstate(all="ignore"):
        for _ in range(_STEPS):
            shown = distort(found[rows], coefficients)
            is_open = ~(np.abs(points[rows] - shown).max(axis=1, initial=0.0) < _SETTLED)
            if not len(rows := rows[is_open]):
                break
            shown = shown[is_open]
            (a, c), (b, d) = ((distort(found[rows] + nudge, coefficients) - shown).T for nudge in _NUDGE * np.eye(2))
            x, y = (points[rows] - shown).T * _NUDGE / (a * d - b * c)
            found[rows] += np.column_stack([d * x - b * y, a * y - c * x])
        found[rows] = np.nan
        found[(found * points).sum(axis=1) < 0] = np.nan  # far out, a polynomial folds back through the centre
    return found


def distort_angles(angles: Floats, coefficients: Floats) -> Floats:
    """Return how far from the centre a fisheye lens shows rays at these `angles` from its axis."""
    return angles * np.polyval([*coefficients[3::-1], 1.0], angles**2)


def undistort_angles(radii: Floats, coefficients: Floats) -> Floats:
    """Undo `distort_angles`, as far as it keeps growing. Beyond that, the result is NaN."""
    angles = np.linspace(0, np.pi, 1 << 14)
    shown = distort_angles(angles, coefficients)
    rising = np.logical_and.accumulate(np.diff(shown, prepend=-1.0) > 0)
    return np.interp(radii, shown[rising], angles[rising], right=np.nan)
