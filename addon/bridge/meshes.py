"""Meshes as arrays."""

import numpy as np
from bpy.types import Mesh

from ..core.vec import Floats, Ints


def vertices_of(mesh: Mesh) -> Floats:
    flat = np.empty(3 * len(mesh.vertices), np.float32)
    mesh.vertices.foreach_get("co", flat)
    return flat.reshape(-1, 3).astype(float)


def triangles_of(mesh: Mesh) -> Ints:
    flat = np.empty(3 * len(mesh.loop_triangles), np.int32)
    mesh.loop_triangles.foreach_get("vertices", flat)
    return flat.reshape(-1, 3)
