"""A mesh as a surface for a curve or an object to lie on."""

from dataclasses import dataclass

import numpy as np
from bpy.types import Context, Object
from mathutils.bvhtree import BVHTree

from ...core.errors import MocapError
from ...core.math import filters, vec
from ...core.math.polyline import Polyline
from ...core.math.vec import Floats, Ints
from ...core.paths import surface
from ...core.paths.frames import UP
from . import meshes

_POINTS = 2000  # a curve is laid onto a mesh at this many
_LIFT_SHARE = 0.005  # of a curve; the normals that lift it are smoothed over this, or it would jump at an edge
_ON_IT = 0.01  # of the mesh's size; a curve that is never further away lies on it already
_SMOOTH_ANGLE = np.cos(np.radians(30))
_FACING_UP = 0.2  # the least cosine between the normal and Z, on ground that can be seen from above


@dataclass(frozen=True, eq=False)
class MeshSurface:
    """All is in the world."""

    vertices: Floats
    triangles: Ints
    tree: BVHTree

    @classmethod
    def of(cls, context: Context, obj: Object) -> "MeshSurface":
        evaluated = obj.evaluated_get(context.evaluated_depsgraph_get())
        if obj.type != "MESH" or not evaluated.data.polygons:
            raise MocapError(f'"{obj.name}" is no mesh with faces; choose another terrain')
        mesh, matrix = evaluated.data, evaluated.matrix_world
        vertices, triangles = surface.welded(meshes.vertices_of(mesh, matrix), meshes.triangles_of(mesh))
        triangles = triangles[:, ::-1] if matrix.is_negative else triangles
        areas = _areas(vertices, triangles)
        if areas[:, 2].sum() < -_FACING_UP * vec.norm(areas).sum():  # a ground whose normals point down
            triangles = triangles[:, ::-1]
        return cls(vertices, triangles, BVHTree.FromPolygons(vertices.tolist(), triangles.tolist()))

    def nearest(self, points: Floats) -> tuple[Floats, Floats]:
        """Return the nearest points of the mesh, and its normals there as smooth shading has them."""
        hits = [self.tree.find_nearest(point) for point in points.tolist()]
        places, corners = np.array([hit[0] for hit in hits]), self.triangles[[hit[2] for hit in hits]]
        normals = np.zeros_like(self.vertices)
        np.add.at(normals, self.triangles, _areas(self.vertices, self.triangles)[:, None])
        spokes = self.vertices[corners] - places[:, None]
        weights = vec.norm(vec.cross(np.roll(spokes, 1, axis=1), np.roll(spokes, -1, axis=1)))
        smooth, flat = vec.normalize(normals[corners]), np.array([hit[1] for hit in hits])
        # Across a sharp edge, the faces beyond it have no say.
        smooth = np.where(vec.dot(smooth, flat[:, None])[..., None] > _SMOOTH_ANGLE, smooth, flat[:, None])
        return places, vec.normalize((smooth * weights[..., None]).sum(axis=1), flat)

    def lay(self, curve: Polyline) -> Polyline:
        """Return `curve` on the mesh. One that floats over it is dropped straight down, as it looks from above."""
        distances = np.linspace(0, curve.length, max(_POINTS, len(curve.points)))
        points, size = curve.at(distances), float(np.ptp(self.vertices, axis=0).max())
        places = self.nearest(points)[0]
        if vec.norm(places - points).max() > _ON_IT * size:
            above = vec.reject(points, UP) + (self.vertices[:, 2].max() + size) * UP
            hits = [self.tree.ray_cast(origin, -UP)[0] for origin in above.tolist()]
            places = np.array([place if hit is None else hit for place, hit in zip(places, hits, strict=True)])
        return Polyline.through(places, curve.radii_at(distances))

    def lifted(self, curve: Polyline, height: float, *, along_normals: bool) -> Polyline:
        if not height:
            return curve
        ups = self.normals_along(curve.points, _LIFT_SHARE * len(curve.points)) if along_normals else UP
        return Polyline.through(curve.points + height * ups, curve.radii)

    def normals_along(self, points: Floats, sigma: float) -> Floats:
        return vec.normalize(filters.gaussian(self.nearest(points)[1], sigma), UP)

    def way(self, start: Floats, end: Floats, *, keeps_low: bool) -> Floats:
        """Return the points of a way over the mesh, between its points that are under or nearest to those two."""
        if vec.norm(end - start) < 1e-6 * np.ptp(self.vertices):
            raise MocapError("The two points are in one place; move one of them")
        (start, end), normals = self.nearest(np.array([self._under(start), self._under(end)]))
        if keeps_low:
            edges = np.unique(np.sort(self.triangles[:, [0, 1, 1, 2, 2, 0]].reshape(-1, 2), axis=1), axis=0)
            return self.nearest(surface.through_valleys(self.vertices, edges, start, end))[0]
        up = UP if (normals[:, 2] > _FACING_UP).all() else vec.normalize(normals.sum(axis=0), UP)
        return surface.straight_across(self.vertices, self.triangles, start, end, up)

    def _under(self, point: Floats) -> Floats:
        """Return the ground straight below or above a point that is off the mesh, or else the point."""
        if self.tree.find_nearest(point)[3] < 1e-4 * np.ptp(self.vertices):
            return point
        hits = (self.tree.ray_cast(point, way)[0] for way in (-UP, UP))
        return next((np.array(hit) for hit in hits if hit is not None), point)


def _areas(vertices: Floats, triangles: Ints) -> Floats:
    """Return each triangle's normal, times twice its area."""
    a, b, c = vertices[triangles.T]
    return vec.cross(b - a, c - a)
