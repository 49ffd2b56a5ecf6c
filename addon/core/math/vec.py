"""Vectors lie along the last axis of an array, and broadcast over the other axes."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.floating[Any]]
Ints = NDArray[np.integer[Any]]
Bools = NDArray[np.bool_]

TINY = 1e-12
FEW = 2500  # numbers; on arrays this small, numpy's time goes into each call and not into the arithmetic
_CROSS_TERMS = np.cross(np.eye(3)[:, None], np.eye(3)).reshape(9, 3)


def empty(*shape: int) -> Floats:
    """Return an empty array in Fortran order, where a component's frames are adjacent and maths is twice as fast."""
    return np.empty(shape, order="F")


def tiled(values: ArrayLike, count: int) -> Floats:
    """Return `count` copies of `values` along a new first axis."""
    result = empty(count, *np.shape(values))
    result[...] = values
    return result


def columns(array: Floats, joints: Sequence[int]) -> Floats:
    """Return `array[:, joints]`, in Fortran order."""
    return array.T.take(joints, axis=-2).T


def rows(array: Floats, frames: slice | Ints | list[int]) -> Floats:
    """Return `array[frames]`, in Fortran order."""
    return array[frames] if isinstance(frames, slice) else array.T.take(frames, axis=-1).T


def stack(*components: ArrayLike) -> Floats:
    """Return vectors with these components along the last axis, in Fortran order."""
    result = empty(*np.broadcast(*components).shape, len(components))
    for index, component in enumerate(components):
        result[..., index] = component
    return result


def unstack(vectors: Floats) -> list[Floats]:
    return [vectors[..., index] for index in range(vectors.shape[-1])]


def dot(a: Floats, b: Floats) -> Floats:
    return np.einsum("...i,...i->...", a, b)


def bilinear(a: Floats, b: Floats, terms: Floats) -> Floats:
    """Return the sum of each product of a component of `a` and one of `b`, times its row of `terms`."""
    if a.ndim != b.ndim:
        a, b = a[(None,) * (b.ndim - a.ndim)], b[(None,) * (a.ndim - b.ndim)]
    products = a.T[:, None] * b.T  # transposed, so that the result is in Fortran order
    return (terms.T @ products.reshape(len(terms), -1)).reshape(terms.shape[1], *products.shape[2:]).T


def cross(a: Floats, b: Floats) -> Floats:
    if a.size < FEW > b.size:
        return bilinear(a, b, _CROSS_TERMS)
    ax, ay, az = unstack(a)
    bx, by, bz = unstack(b)
    return stack(ay * bz - az * by, az * bx - ax * bz, ax * by - ay * bx)


def norm(vectors: Floats) -> Floats:
    return np.sqrt(dot(vectors, vectors))


def normalize(vectors: Floats, fallback: ArrayLike = 0.0) -> Floats:
    """Return unit vectors, and `fallback` where a vector has no direction."""
    length = norm(vectors)[..., None]
    unit = vectors / np.maximum(length, TINY)
    return unit if np.all(length > TINY) else np.where(length > TINY, unit, fallback)


def reject(vectors: Floats, axis: Floats) -> Floats:
    """Return the part of `vectors` at right angles to the unit vector `axis`."""
    return vectors - axis * dot(vectors, axis)[..., None]


def perpendicular(vectors: Floats) -> Floats:
    """Return some unit vector at right angles to each of `vectors`."""
    least_aligned = np.eye(3)[np.argmin(np.abs(vectors), axis=-1)]
    return normalize(cross(vectors, least_aligned), (1.0, 0.0, 0.0))


def transform(matrices: Floats, vectors: Floats) -> Floats:
    """Apply (..., 3, 3) matrices to (..., 3) vectors."""
    return np.einsum("...ij,...j->...i", matrices, vectors)


def lerp(a: Floats, b: Floats, weight: ArrayLike) -> Floats:
    """Interpolate linearly from `a` to `b`. `weight` has the shape of `a` without its last axis."""
    return a + (b - a) * np.asarray(weight)[..., None]


def path_of(steps: Floats) -> Floats:
    """Return the (n + 1, 3) positions that (n, 3) `steps` lead through, beginning at zero."""
    return np.cumsum(np.concatenate([np.zeros((1, 3)), steps]), axis=0)


def wrap(angles: Floats) -> Floats:
    """Return the same angles, between -pi and pi."""
    return angles - 2 * np.pi * np.rint(angles / (2 * np.pi))
