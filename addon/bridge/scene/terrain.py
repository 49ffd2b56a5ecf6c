"""A mesh as the ground to walk on."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import bpy
import numpy as np
from bpy.types import Context, Object
from mathutils import Vector
from mathutils.bvhtree import BVHTree

from ...core.cleanup.terrain import Surface
from ...core.errors import MocapError
from ...core.math import vec
from ...core.math.vec import Floats
from . import clock, meshes, objects

_HEADROOM = 0.01  # of the terrain's size; rays start this far above its highest point


def surface_of(context: Context, terrain: Object, world: Floats, up: Floats) -> Surface:
    """Return the ground that `terrain` makes for a skeleton that stands at the (4, 4) `world`."""
    if terrain.type != "MESH":
        raise MocapError(f'"{terrain.name}" is no mesh; choose a mesh as the terrain')
    evaluated = terrain.evaluated_get(context.evaluated_depsgraph_get())
    mesh = evaluated.data
    if not mesh.polygons:
        raise MocapError(f'"{terrain.name}" has no faces to stand on; choose another terrain')
    into_rig = np.linalg.inv(world) @ np.array(evaluated.matrix_world)
    vertices = meshes.vertices_of(mesh, into_rig)
    tree = BVHTree.FromPolygons(vertices.tolist(), meshes.triangles_of(mesh).tolist())
    top, down = float((vertices @ up).max()) + _HEADROOM * float(np.ptp(vertices, axis=0).max()), Vector(-up)

    def surface(points: Floats) -> tuple[Floats, Floats]:
        hits = [tree.ray_cast(origin, down) for origin in (vec.reject(points, up) + top * up).tolist()]
        heights = np.array([np.nan if hit[0] is None else top - hit[3] for hit in hits])
        normals = np.array([up if hit[0] is None else hit[1][:] for hit in hits])
        return heights, normals * np.where(normals @ up < 0, -1.0, 1.0)[:, None]

    return surface


@contextmanager
def loaded(path: Path) -> Iterator[str]:
    """Yield the name of one mesh with all the faces of an OBJ, FBX or glTF file, and leave the scene as it was."""
    context, ops = bpy.context, bpy.ops
    read = {".obj": ops.wm.obj_import, ".fbx": ops.import_scene.fbx}.get(path.suffix.lower(), ops.import_scene.gltf)
    before, active, rate = set(context.scene.objects), context.view_layer.objects.active, clock.fps(context.scene)
    with objects.temporary_data():
        with suppress(RuntimeError):
            read(filepath=str(path))
        clock.set_fps(context.scene, rate)  # the FBX importer sets its own
        if not (parts := [obj for obj in context.scene.objects if obj not in before and obj.type == "MESH"]):
            raise MocapError(f"{path.name} has no mesh that Blender can read; choose another terrain")
        objects.select_only(context, parts)
        if len(parts) > 1:
            ops.object.join()
        objects.select_only(context, [active])
        yield parts[0].name
