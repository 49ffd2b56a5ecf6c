"""Meshes as arrays."""

import numpy as np
from bpy.types import Mesh
from numpy.typing import ArrayLike

from ...core.math.vec import Floats, Ints


def vertices_of(mesh: Mesh, matrix: ArrayLike) -> Floats:
    """Return the (vertices, 3) positions, transformed by the (4, 4) `matrix`."""
    flat, matrix = np.empty(3 * len(mesh.vertices), np.float32), np.array(matrix)
    mesh.vertices.foreach_get("co", flat)
    return flat.reshape(-1, 3) @ matrix[:3, :3].T + matrix[:3, 3]


def edges_of(mesh: Mesh) -> Ints:
    flat = np.empty(2 * len(mesh.edges), np.int32)
    mesh.edges.foreach_get("vertices", flat)
    return flat.reshape(-1, 2)


def triangles_of(mesh: Mesh) -> Ints:
    flat = np.empty(3 * len(mesh.loop_triangles), np.int32)
    mesh.loop_triangles.foreach_get("vertices", flat)
    return flat.reshape(-1, 3)
