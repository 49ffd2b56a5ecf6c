"""Choose the world of a calibration: where its floor and its origin are."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..errors import MocapError
from ..math import vec
from ..math.vec import Floats
from ..model.cameras import Camera

_LEAST_ANGLE = np.radians(5.0)  # between the ways from the origin to the other two points
_UPRIGHT = np.cos(np.radians(50.0))


def set_floor(cameras: Sequence[Camera], points: Floats) -> list[Camera]:
    """Return the cameras in a world with Z up, whose floor goes through three points.

    The first point is the origin, and the second lies along X. The cameras are above the floor.
    """
    return in_world(cameras, floor_frame(cameras, points))


def floor_frame(cameras: Sequence[Camera], points: Floats) -> Floats:
    """Return the (4, 4) matrix from the present world to the one that `set_floor` makes."""
    origin, *others = np.asarray(points, float)
    x, aside = vec.normalize(np.array(others) - origin)
    if not vec.norm(up := np.cross(x, aside)) > np.sin(_LEAST_ANGLE):
        raise MocapError("The three points of the floor lie in a line; choose a third that is off to the side")
    up = vec.normalize(up * (1 if np.median([(camera.position - origin) @ up for camera in cameras]) > 0 else -1))
    return frame_of(origin, x, up)


def frame_of(origin: Floats, x: Floats, up: Floats) -> Floats:
    matrix = np.eye(4)
    matrix[:3, :3] = x, np.cross(up, x), up
    matrix[:3, 3] = -matrix[:3, :3] @ origin
    return matrix


def in_world(cameras: Sequence[Camera], matrix: Floats) -> list[Camera]:
    """Return the cameras after the rigid (4, 4) `matrix` has moved them."""
    turned = [replace(camera, rotation=camera.rotation @ matrix[:3, :3].T) for camera in cameras]
    return [replace(camera, translation=camera.translation - camera.rotation @ matrix[:3, 3]) for camera in turned]


def likely_up(cameras: Sequence[Camera]) -> Floats:
    """Return the way up, if the cameras stand level: across the rows of all their images, and to their tops."""
    rows, tops = np.array([camera.rotation[:2] for camera in cameras]).swapaxes(0, 1) * [[[1]], [[-1]]]
    return vec.normalize(np.linalg.solve(rows.T @ rows + 0.05 * np.eye(3), tops.mean(axis=0)), (0.0, 0.0, 1.0))


def is_upright(cameras: Sequence[Camera]) -> bool:
    """Say whether the cameras look as if their world had Z up."""
    return bool(likely_up(cameras)[2] > _UPRIGHT)
