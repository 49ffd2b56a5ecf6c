"""Convert Euler angles in radians, in any of the twelve orders or with only one or two axes.

An order reads as a BVH CHANNELS line does: "ZXY" is the matrix product Rz Rx Ry (scipy's intrinsic "ZXY"),
and the angles come in that same order. Blender calls this rotation mode "YXZ" and stores it as x, y, z.
"""

import numpy as np

from . import vec
from .vec import Bools, Floats

ORDERS = ("XYZ", "XZY", "YXZ", "YZX", "ZXY", "ZYX")

# Within this many radians of gimbal lock, single precision cannot tell the outer angles apart.
_GIMBAL_LOCK = 1e-6


def axis_indices(order: str) -> list[int]:
    return ["XYZ".index(letter) for letter in order]


def to_quat(angles: Floats, order: str) -> Floats:
    """Return the quaternions for (..., len(order)) `angles`."""
    parts: list[Floats | float] = [1.0, 0.0, 0.0, 0.0]
    for turn, (half, axis) in enumerate(zip(vec.unstack(0.5 * angles), axis_indices(order), strict=True)):
        cosine, sine = np.cos(half), np.sin(half)
        i, j, k = 1 + axis, 1 + (axis + 1) % 3, 1 + (axis + 2) % 3
        if not turn:
            parts[0], parts[i] = cosine, sine
            continue
        parts[0], parts[i] = parts[0] * cosine - parts[i] * sine, parts[i] * cosine + parts[0] * sine
        parts[j], parts[k] = parts[j] * cosine + parts[k] * sine, parts[k] * cosine - parts[j] * sine
    return vec.stack(*parts)


def from_quat(q: Floats, order: str) -> Floats:
    """Return angles between -pi and pi. At gimbal lock the third is zero and the first takes the whole turn."""
    first, middle, third, _ = _solve(q, order)
    return vec.wrap(vec.stack(first, middle, third))


def continuous_from_quat(q: Floats, order: str, *, start: Floats | None = None) -> Floats:
    """Return angles for (frames, ..., 4) rotations that never jump, beginning as close to `start` as they can.

    Through gimbal lock the third angle holds its last value.
    """
    first, middle, third, coupling = _solve(q, order)
    angles = vec.empty(len(q) + 1, *q.shape[1:-1], 3)
    angles[0] = 0.0 if start is None else start
    angles[1:, ..., 0], angles[1:, ..., 1], angles[1:, ..., 2] = first, middle, third
    if coupling is not None:
        _hold_third_angle(angles, coupling)
    steps = vec.wrap(np.diff(angles, axis=0))
    # The twin solution is half a turn away in both outer angles, so it only wins after a long step.
    if np.abs(steps).max(initial=0.0) > np.pi / 3:
        twins = twin(angles[1:], order)
        switches = _total_turn(twins - angles[:-1]) < _total_turn(steps)
        angles[1:] = np.where(np.logical_xor.accumulate(switches, axis=0)[..., None], twins, angles[1:])
        steps = vec.wrap(np.diff(angles, axis=0))
    return angles[0] + np.cumsum(steps, axis=0)


def _total_turn(steps: Floats) -> Floats:
    return np.abs(vec.wrap(steps)).sum(axis=-1)


def twin(angles: Floats, order: str) -> Floats:
    """Return the other set of angles that gives the same rotation."""
    first, middle, third = vec.unstack(angles)
    return vec.stack(first + np.pi, -middle if order[0] == order[2] else np.pi - middle, third + np.pi)


def _hold_third_angle(angles: Floats, coupling: Floats) -> None:
    rows = np.arange(1, len(angles)).reshape(-1, *[1] * (coupling.ndim - 1))
    last_free = np.maximum.accumulate(np.where(coupling == 0, rows, 0), axis=0)
    held = np.take_along_axis(angles[..., 2], last_free, axis=0)
    angles[1:, ..., 0] -= coupling * held
    angles[1:, ..., 2] = held


def _solve(q: Floats, order: str) -> tuple[Floats, Floats, Floats, Floats | None]:
    """Return the three angles, and where locked the sign with which the third adds to the first (else 0).

    A quaternion splits into two plane vectors, whose directions are the half sum and half difference of
    the outer angles and whose lengths give the middle one. No arcsine is needed, so precision holds at lock.
    """
    i, j, last = axis_indices(order)
    handedness = 1.0 if (j - i) % 3 == 1 else -1.0
    w, qi, qj, qk = q[..., 0], q[..., 1 + i], q[..., 1 + j], handedness * q[..., 4 - i - j]
    if last == i:
        a, b, c, d, third_sign = w, qi, qj, qk, 1.0
    else:
        a, b, c, d, third_sign = w + qj, qi + qk, w - qj, qi - qk, handedness
    tilt = 2 * np.arctan2(np.sqrt(c * c + d * d), np.sqrt(a * a + b * b))
    half_sum, half_difference = np.arctan2(b, a), np.arctan2(d, c)
    only_sum: Bools = tilt < _GIMBAL_LOCK
    only_difference: Bools = tilt > np.pi - _GIMBAL_LOCK
    coupling = None
    if only_sum.any() or only_difference.any():
        half_difference = np.where(only_sum, half_sum, half_difference)
        half_sum = np.where(only_difference, half_difference, half_sum)
        coupling = third_sign * (only_sum.astype(float) - only_difference)
    middle = tilt if last == i else np.pi / 2 - tilt
    return half_sum + half_difference, middle, third_sign * (half_sum - half_difference), coupling
