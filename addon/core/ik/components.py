"""Vectors and quaternions are tuples of components here, where a component is one float or an array over frames.

The same CCD code then runs on all frames at once, or on one frame in plain Python, which is thirty times as
fast as numpy on arrays of one element. That is what lets a dragged chain keep up with the mouse.
"""

import math
from typing import Any

import numpy as np

from ..math.vec import Floats

Component = Any  # float or (frames,) array
Vector = tuple[Component, ...]  # xyz
Quaternion = tuple[Component, ...]  # wxyz


def split(array: Floats) -> Any:
    """Return nested components from an array whose first axis is frames."""
    return array[0].tolist() if len(array) == 1 else np.ascontiguousarray(np.moveaxis(array, 0, -1))


def where(condition: Component, yes: Component, no: Component) -> Component:
    return (yes if condition else no) if type(condition) is bool else np.where(condition, yes, no)


def anywhere(condition: Component) -> bool:
    return condition if type(condition) is bool else bool(condition.any())


def clip(value: Component, low: Component, high: Component) -> Component:
    return min(max(value, low), high) if type(value) is float else np.minimum(np.maximum(value, low), high)


def atan2(y: Component, x: Component) -> Component:
    return math.atan2(y, x) if type(y) is float else np.arctan2(y, x)


def wrap(angle: Component) -> Component:
    return (angle + math.pi) % math.tau - math.pi


def add(a: Vector, b: Vector) -> Vector:
    return a[0] + b[0], a[1] + b[1], a[2] + b[2]


def subtract(a: Vector, b: Vector) -> Vector:
    return a[0] - b[0], a[1] - b[1], a[2] - b[2]


def scale(a: Vector, factor: Component) -> Vector:
    return a[0] * factor, a[1] * factor, a[2] * factor


def dot(a: Vector, b: Vector) -> Component:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


def length(a: Vector) -> Component:
    return (a[0] * a[0] + a[1] * a[1] + a[2] * a[2]) ** 0.5


def cross(a: Vector, b: Vector) -> Vector:
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


def about(axis: Vector, angle: Component) -> Quaternion:
    library = math if type(angle) is float else np
    sine = library.sin(angle / 2)
    return library.cos(angle / 2), axis[0] * sine, axis[1] * sine, axis[2] * sine


def multiply(a: Quaternion, b: Quaternion) -> Quaternion:
    aw, ax, ay, az = a
    bw, bx, by, bz = b
    return (
        aw * bw - ax * bx - ay * by - az * bz,
        aw * bx + ax * bw + ay * bz - az * by,
        aw * by - ax * bz + ay * bw + az * bx,
        aw * bz + ax * by - ay * bx + az * bw,
    )


def rotate(q: Quaternion, v: Vector) -> Vector:
    w, x, y, z = q
    a, b, c = v
    d, e, f = 2 * (y * c - z * b), 2 * (z * a - x * c), 2 * (x * b - y * a)
    return a + w * d + y * f - z * e, b + w * e + z * d - x * f, c + w * f + x * e - y * d


def rotate_back(q: Quaternion, v: Vector) -> Vector:
    return rotate((-q[0], q[1], q[2], q[3]), v)
