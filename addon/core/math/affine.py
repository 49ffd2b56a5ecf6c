"""Work with (..., 3, 3) axes that may be scaled and sheared, and apply Blender's rules for inheriting them."""

from typing import NamedTuple

import numpy as np

from . import quat, vec
from .vec import Floats


class Inheritance(NamedTuple):
    """This says what a joint inherits from its parent. `scale` is one of Blender's Inherit Scale modes."""

    rotation: bool = True
    scale: str = "FULL"


def column_lengths(axes: Floats) -> Floats:
    return np.sqrt(np.einsum("...ij,...ij->...j", axes, axes))


def determinant(axes: Floats) -> Floats:
    x, y, z = vec.unstack(axes)
    return vec.dot(x, vec.cross(y, z))


def invert(axes: Floats) -> Floats:
    """Return the inverse, or the identity where a zero scale leaves none."""
    x, y, z = vec.unstack(axes)
    adjugate = vec.stack(vec.cross(y, z), vec.cross(z, x), vec.cross(x, y)).swapaxes(-1, -2)
    volume = determinant(axes)[..., None, None]
    flat = np.abs(volume) < 1e-30
    return np.where(flat, np.eye(3), adjugate / np.where(flat, 1.0, volume))


def unshear(axes: Floats) -> tuple[Floats, Floats]:
    """Return perpendicular unit axes and their lengths. Y, the bone's direction, and the volume are kept."""
    x, y, z = vec.unstack(axes)
    along = vec.normalize(y, (0.0, 1.0, 0.0))
    x, z = vec.reject(x, along), vec.reject(z, along)
    unit_x, unit_z = vec.normalize(x), vec.normalize(z)
    narrowing = np.sqrt(vec.norm(vec.cross(unit_x, unit_z)))
    # X and Z open out evenly about their bisector.
    bisector, across = vec.normalize(unit_x + unit_z), vec.normalize(unit_x - unit_z)
    units = vec.stack((bisector + across) * np.sqrt(0.5), along, (bisector - across) * np.sqrt(0.5))
    return units, vec.stack(vec.norm(x) * narrowing, vec.norm(y), vec.norm(z) * narrowing)


def decompose(axes: Floats) -> tuple[Floats, Floats]:
    """Return rotations and scales. Shear is dropped, and a mirror image gets a negative X scale."""
    units, scales = unshear(axes)
    handedness = np.where(determinant(axes) < 0, -1.0, 1.0)
    units[..., 0] *= handedness[..., None]
    scales[..., 0] *= handedness
    return quat.from_matrix(units), scales


def inherit(rule: Inheritance, parent: Floats, parent_rest: Floats, rest: Floats) -> tuple[Floats, Floats]:
    """Return the axes of an unposed child, and a (..., 3) factor on the child's own scale.

    `parent` and `parent_rest` are in skeleton space; `rest` is the child's rest rotation in its parent.
    """
    own_scale: Floats = np.ones(3)
    if not rule.rotation:
        inherited = np.broadcast_to(parent_rest, parent.shape)
        if rule.scale == "FULL":
            inherited = inherited * column_lengths(parent)[..., None, :]
        elif rule.scale == "FIX_SHEAR":
            inherited = inherited * _lengths_at_true_volume(parent)[..., None, :]
        elif rule.scale == "ALIGNED":
            own_scale = _lengths_at_true_volume(parent)
    elif rule.scale in ("NONE", "AVERAGE"):
        inherited, _ = unshear(parent)
    elif rule.scale == "ALIGNED":
        inherited, own_scale = unshear(parent)
    elif rule.scale == "NONE_LEGACY":
        inherited = parent / np.maximum(column_lengths(parent), vec.TINY)[..., None, :]
    else:
        inherited = parent

    axes = inherited @ rest
    if rule.scale == "AVERAGE":
        axes = axes * np.cbrt(np.abs(determinant(parent)))[..., None, None]
    elif rule.scale == "FIX_SHEAR":
        units, lengths = unshear(axes)
        axes = units * lengths[..., None, :]
    return axes, own_scale


def _lengths_at_true_volume(axes: Floats) -> Floats:
    lengths = column_lengths(axes)
    box = np.maximum(lengths.prod(axis=-1), 1e-30)
    return lengths * np.cbrt(np.abs(determinant(axes)) / box)[..., None]
