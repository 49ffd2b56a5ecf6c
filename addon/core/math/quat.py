"""Unit quaternions are (..., 4) arrays in wxyz order. Angles are radians, and matrices act on column vectors."""

import numpy as np
from numpy.typing import ArrayLike

from . import vec
from .vec import Floats

IDENTITY = np.array([1.0, 0.0, 0.0, 0.0])
IDENTITY.flags.writeable = False


def normalize(q: Floats) -> Floats:
    return vec.normalize(q, IDENTITY)


def inverse(q: Floats) -> Floats:
    return q * np.array([1.0, -1.0, -1.0, -1.0])


def multiply(a: Floats, b: Floats) -> Floats:
    """Return the rotation `b` followed by `a`."""
    return vec.bilinear(a, b, _PRODUCT_TERMS) if a.size < vec.FEW > b.size else _product(a, b)


def _product(a: Floats, b: Floats) -> Floats:
    aw, ax, ay, az = vec.unstack(a)
    bw, bx, by, bz = vec.unstack(b)
    return vec.stack(
        aw * bw - ax * bx - ay * by - az * bz,
        aw * bx + ax * bw + ay * bz - az * by,
        aw * by - ax * bz + ay * bw + az * bx,
        aw * bz + ax * by - ay * bx + az * bw,
    )


_PRODUCT_TERMS = _product(np.eye(4)[:, None], np.eye(4)).reshape(16, 4)


def sandwich(left: Floats, q: Floats, right: Floats) -> Floats:
    """Return `left * q * right` for (frames, 4) `q` and two single rotations, which are applied as one matrix."""
    return np.einsum("fi,ij->fj", q, multiply(multiply(left, np.eye(4)), right), order="F")


def relative(a: Floats, b: Floats) -> Floats:
    """Return `b` as seen from `a`, so that `multiply(a, relative(a, b))` is `b`."""
    return multiply(inverse(a), b)


def rotate(q: Floats, vectors: Floats) -> Floats:
    twice = 2 * vec.cross(q[..., 1:], vectors)
    return vectors + q[..., :1] * twice + vec.cross(q[..., 1:], twice)


def angle(q: Floats) -> Floats:
    """Return how far `q` turns, from 0 to pi."""
    return 2 * np.arctan2(vec.norm(q[..., 1:]), np.abs(q[..., 0]))


def distance(a: Floats, b: Floats) -> Floats:
    """Return the angle of the shortest turn from `a` to `b`."""
    return angle(relative(a, b))


def from_axis_angle(axis: Floats, angles: ArrayLike) -> Floats:
    """Return the rotations by `angles` about the unit vector `axis`."""
    half = 0.5 * np.asarray(angles)
    sine = np.sin(half)
    return vec.stack(np.cos(half), *(component * sine for component in vec.unstack(axis)))


def exp(rotation_vectors: Floats) -> Floats:
    """Return the rotations for (..., 3) rotation vectors, which are axis times angle."""
    return from_axis_angle(vec.normalize(rotation_vectors), vec.norm(rotation_vectors))


def log(q: Floats) -> Floats:
    """Return the (..., 3) rotation vectors, which are axis times angle, the short way round."""
    sine = np.maximum(vec.norm(q[..., 1:]), 1e-100)
    ratio = 2 * np.arctan2(sine, np.abs(q[..., 0])) / sine
    return q[..., 1:] * np.where(q[..., 0] < 0, -ratio, ratio)[..., None]


def to_matrix(q: Floats) -> Floats:
    w, x, y, z = vec.unstack(q)
    columns = (
        vec.stack(1 - 2 * (y * y + z * z), 2 * (x * y + w * z), 2 * (x * z - w * y)),
        vec.stack(2 * (x * y - w * z), 1 - 2 * (x * x + z * z), 2 * (y * z + w * x)),
        vec.stack(2 * (x * z + w * y), 2 * (y * z - w * x), 1 - 2 * (x * x + y * y)),
    )
    return vec.stack(*columns)


def from_matrix(matrices: Floats) -> Floats:
    """Return the quaternions for (..., 3, 3) rotation matrices."""
    (xx, xy, xz), (yx, yy, yz), (zx, zy, zz) = (vec.unstack(matrices[..., row, :]) for row in range(3))
    # Row i is the quaternion times four times its own component i. The largest is the best conditioned.
    rows = (
        (1 + xx + yy + zz, zy - yz, xz - zx, yx - xy),
        (zy - yz, 1 + xx - yy - zz, xy + yx, xz + zx),
        (xz - zx, xy + yx, 1 - xx + yy - zz, yz + zy),
        (yx - xy, xz + zx, yz + zy, 1 - xx - yy + zz),
    )
    best = np.argmax(vec.stack(*(rows[i][i] for i in range(4))), axis=-1)
    return normalize(vec.stack(*(np.choose(best, row) for row in rows)))


def between(start: Floats, end: Floats) -> Floats:
    """Return the shortest turn from one direction to another, and no turn where either vector is zero."""
    start, end = vec.normalize(start), vec.normalize(end)
    q = vec.stack(1 + vec.dot(start, end), *vec.unstack(vec.cross(start, end)))
    opposite = q[..., :1] < 1e-14
    if opposite.any():
        q = np.where(opposite, vec.stack(0.0, *vec.unstack(vec.perpendicular(start))), q)
    return normalize(q)


def nearest(q: Floats, reference: Floats) -> Floats:
    """Return `q` or `-q`, whichever is closer to `reference`."""
    return q * np.where(vec.dot(q, reference) < 0, -1.0, 1.0)[..., None]


def slerp(a: Floats, b: Floats, weight: ArrayLike) -> Floats:
    """Interpolate along the shortest arc at constant speed. `weight` has the shape of `a` without its last axis."""
    cosine = vec.dot(a, b)
    # A cosine is a poor measure of a tiny arc, but there the result hardly depends on the arc.
    sine = np.sqrt(np.maximum(1 - cosine * cosine, 1e-18))
    part = np.asarray(weight) * np.arctan2(sine, np.abs(cosine))
    of_b = np.sin(part) / sine
    of_a = np.cos(part) - of_b * np.abs(cosine)
    return a * of_a[..., None] + b * np.where(cosine < 0, -of_b, of_b)[..., None]


def continuous(q: Floats) -> Floats:
    """Return the same rotations with no sign flip along the first axis."""
    flips = vec.dot(q[1:], q[:-1]) < 0
    if not flips.any():
        return q
    result = q.copy(order="K")
    result[1:] *= np.where(np.logical_xor.accumulate(flips, axis=0), -1.0, 1.0)[..., None]
    return result


def frame_from(y: Floats, x: Floats) -> Floats:
    """Return the rotation whose Y axis is along `y`, and whose X axis is as close to `x` as it can be."""
    y = vec.normalize(y, (0.0, 1.0, 0.0))
    x = vec.normalize(vec.reject(x, y), vec.perpendicular(y))
    return from_matrix(vec.stack(x, y, vec.cross(x, y)))


def twist_angle(turns: Floats, axis: Floats) -> Floats:
    """Return how far `turns` turn about the unit vector `axis`."""
    return vec.wrap(2 * np.arctan2(vec.dot(turns[..., 1:], axis), turns[..., 0]))
