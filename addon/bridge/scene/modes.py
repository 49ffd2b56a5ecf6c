"""Blender's rotation modes: the values that each keeps, to and from quaternions."""

import numpy as np

from ...core.math import euler, quat, vec
from ...core.math.vec import Floats

AT_REST = {
    "location": (0.0, 0.0, 0.0),
    "rotation_quaternion": (1.0, 0.0, 0.0, 0.0),
    "rotation_axis_angle": (0.0, 0.0, 1.0, 0.0),
    "rotation_euler": (0.0, 0.0, 0.0),
    "scale": (1.0, 1.0, 1.0),
}


def rotation_channel(mode: str) -> str:
    return {"QUATERNION": "rotation_quaternion", "AXIS_ANGLE": "rotation_axis_angle"}.get(mode, "rotation_euler")


def channel_names(mode: str) -> tuple[str, str, str]:
    return "location", rotation_channel(mode), "scale"


def to_quat(values: Floats, mode: str) -> Floats:
    if mode == "QUATERNION":
        return quat.normalize(values)
    if mode == "AXIS_ANGLE":
        return quat.exp(vec.normalize(values[..., 1:]) * values[..., :1])
    order = mode[::-1]  # Blender names the axis that turns first, which is the last in the product
    # Blender keeps angles in single precision, in which numpy's sine is ten times as fast.
    angles = values[..., euler.axis_indices(order)].astype(np.float32)
    rotations = euler.to_quat(angles, order)
    return rotations / vec.norm(rotations)[..., None]


def from_quat(rotations: Floats, mode: str, start: Floats | None = None) -> Floats:
    """Return the mode's values for (frames, 4) rotations, with no flip or jump, beginning close to `start`."""
    if mode == "QUATERNION":
        rotations = quat.continuous(rotations)
        return -rotations if rotations[0] @ (quat.IDENTITY if start is None else start) < 0 else rotations
    if mode == "AXIS_ANGLE":
        return _to_axis_angle(rotations, np.array([0.0, 0.0, 1.0, 0.0]) if start is None else start)
    order = mode[::-1]
    indices = euler.axis_indices(order)
    angles = euler.continuous_from_quat(rotations, order, start=None if start is None else start[indices])
    return angles[:, np.argsort(indices)]


def closest_equivalent(values: Floats, wanted: Floats, mode: str) -> tuple[Floats, Floats]:
    """Return the factors and shifts that turn `values` into those of the same rotation closest to `wanted`."""
    same, unshifted = np.ones(len(values)), np.zeros(len(values))
    if mode == "QUATERNION":
        return (same if values @ wanted >= 0 else -same), unshifted
    if mode == "AXIS_ANGLE":
        factors = same if values[1:] @ wanted[1:] >= 0 else -same
        turns = np.rint((wanted[0] - factors[0] * values[0]) / (2 * np.pi))
        return factors, np.array([2 * np.pi * turns, 0.0, 0.0, 0.0])
    twin = np.where(np.arange(3) == "XYZ".index(mode[1]), -1.0, 1.0)
    options = [
        (factors, shift + 2 * np.pi * np.rint((wanted - factors * values - shift) / (2 * np.pi)))
        for factors, shift in ((same, 0.0), (twin, np.pi))
    ]
    return min(options, key=lambda option: np.abs(option[0] * values + option[1] - wanted).sum())


def _to_axis_angle(rotations: Floats, start: Floats) -> Floats:
    """Return angles and axes. The axis never flips: the angle changes sign, or runs past half a turn, instead."""
    axes = np.concatenate([vec.normalize(start[None, 1:], (0.0, 1.0, 0.0)), vec.normalize(rotations[:, 1:])])
    has_axis = np.append(True, vec.norm(rotations[:, 1:]) > 1e-7)
    axes = quat.continuous(axes[np.maximum.accumulate(np.where(has_axis, np.arange(len(axes)), 0))])[1:]
    angles = 2 * np.arctan2(vec.dot(rotations[:, 1:], axes), rotations[:, 0])
    return vec.stack(np.unwrap(np.append(start[0], angles))[1:], *vec.unstack(axes))
