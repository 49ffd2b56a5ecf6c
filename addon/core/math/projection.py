"""Projective maps from points to an image: fitting one linearly, and taking it apart."""

import numpy as np

from .vec import TINY, Floats


def fit_projection(points: Floats, pixels: Floats) -> Floats:
    """Return the (3, d + 1) matrix that takes (n, d) `points` to `pixels`, with the points at positive depths.

    That is a camera's for points in space, and a homography for points in a plane.
    """
    (source, from_points), (target, from_pixels) = _conditioned(points), _conditioned(pixels)
    zeros = np.zeros_like(source)
    equations = np.block([[source, zeros, -target[:, :1] * source], [zeros, source, -target[:, 1:2] * source]])
    matrix = np.linalg.eigh(equations.T @ equations)[1][:, 0].reshape(3, -1)
    return np.linalg.inv(from_pixels) @ matrix @ from_points * (1 if np.median(source @ matrix[2]) > 0 else -1)


def _conditioned(points: Floats) -> tuple[Floats, Floats]:
    """Return the points centred, at a spread of one and with a last coordinate of one, and the matrix that does so."""
    centre, matrix = points.mean(axis=0), np.eye(points.shape[1] + 1)
    matrix[:-1, -1] = -centre
    matrix[:-1] /= np.sqrt(((points - centre) ** 2).mean()) + TINY
    return np.column_stack([points, np.ones(len(points))]) @ matrix.T, matrix


def split_projection(projection: Floats) -> tuple[Floats, Floats, Floats]:
    """Return a camera's matrix, rotation and translation. For a mirror image, the matrix has a negative fy."""
    turn, upper = np.linalg.qr(projection[::-1, :3].T)
    matrix, rotation = upper.T[::-1, ::-1], turn.T[::-1]
    signs = np.sign(matrix.diagonal()) * (1, np.sign(np.linalg.det(projection[:, :3])), 1)
    matrix, rotation = matrix * signs + 0.0, signs[:, None] * rotation
    return matrix / matrix[2, 2], rotation, np.linalg.solve(matrix, projection[:, 3])
