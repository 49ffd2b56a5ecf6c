"""Binding meshes to an armature. Vertices in one place share their weights, so that no seam can open."""

from collections.abc import Sequence

import bpy
import numpy as np
from bpy.types import Context, Object
from mathutils import Matrix
from mathutils.kdtree import KDTree

from ...core.errors import MocapError
from ...core.math.vec import Bools, Floats, Ints
from ...core.model.kinematics import rest_pose
from ...core.shapes import weights
from ..scene import clock, meshes, objects
from .armature import Rig

_WEIGHT_LEVELS = 255  # each level is one call to Blender for each bone, so finer weights are slower to set
_SEAM = 5e-5  # of the meshes' size: vertices that are closer are in one place
_SOLVED_SIZE = 20.0  # Blender's automatic weights fail on small triangles, so they get a copy this large
_UNWEIGHTED = 0.01  # a vertex whose weights sum to less was missed by the automatic weights


def skin(context: Context, rig: Rig, bodies: Sequence[Object], method: str) -> int:
    """Bind by AUTOMATIC, DISTANCE or RIGID weights, and return on how many vertices automatic weights failed."""
    armature = rig.object
    joints = [joint for joint, name in enumerate(rig.skeleton.names) if armature.data.bones[name].use_deform]
    if not joints:
        raise MocapError(f'"{armature.name}" has no bones with Deform turned on')
    for body in bodies:
        if body.library or body.data.library or not body.data.vertices or body == armature.parent:
            raise MocapError(f'"{body.name}" is linked, empty or the parent of the rig; deselect it')
    names, rest = [rig.skeleton.names[joint] for joint in joints], rest_pose(rig.skeleton)
    heads, tails = rest.positions[0, joints], rest.points(joints, rig.tips[joints])[0]
    context.view_layer.update()

    # All the meshes as one, with a single point for the vertices in each place.
    into_rig = armature.matrix_world.inverted_safe()
    parts = [meshes.vertices_of(body.data, into_rig @ body.matrix_world) for body in bodies]
    vertices = np.concatenate(parts)
    firsts, places = np.unique(weights.welded(vertices, _SEAM * np.ptp(vertices, axis=0).max()), return_inverse=True)
    points, own = vertices[firsts], np.split(places, np.cumsum([len(part) for part in parts])[:-1])
    edges = np.concatenate([each[meshes.edges_of(body.data)] for body, each in zip(bodies, own, strict=True)])
    loose_parts = weights.loose_parts(len(points), edges)

    table: Floats = np.zeros((len(points), len(names)), np.float32)
    if method == "AUTOMATIC":
        for group in clock.with_progress(context, _joined_meshes(own)):
            triangles = np.concatenate([own[index][meshes.triangles_of(bodies[index].data)] for index in group])
            _fill_automatic_weights(context, armature, names, points, triangles, table)
        table = weights.without_leaks(table, weights.bone_distances(points, heads, tails))
        _copy_nearest_weights(points, weights.is_trimming(points, loose_parts, heads, tails), table)
    is_left = table.sum(axis=1) < _UNWEIGHTED
    if method == "RIGID":
        table[:] = weights.rigid_weights(weights.bone_distances(points, heads, tails), loose_parts)
    elif is_left.any():
        table[is_left] = weights.weights_by_distance(weights.bone_distances(points[is_left], heads, tails))

    for body, each in zip(bodies, own, strict=True):
        _parent_to_armature(body, armature, names)
        is_named = method == "RIGID" and body.name in names
        _set_weights(body, names, np.tile(np.array(names) == body.name, (len(each), 1)) if is_named else table[each])
    return int(is_left[places].sum()) if method == "AUTOMATIC" else 0


def _copy_nearest_weights(points: Floats, is_trimming: Bools, table: Floats) -> None:
    """Give small loose parts, such as buttons, the weights of the nearest point of the body, so they stay on it."""
    body = np.flatnonzero(~is_trimming & (table.sum(axis=1) >= _UNWEIGHTED))
    if len(body) and is_trimming.any():
        tree = KDTree(len(body))
        for index, point in zip(body.tolist(), points[body].tolist(), strict=True):
            tree.insert(point, index)
        tree.balance()
        table[is_trimming] = table[[tree.find(point)[1] for point in points[is_trimming].tolist()]]


def _joined_meshes(own: Sequence[Ints]) -> list[list[int]]:
    """Return the groups of meshes that share points. Others are solved apart, or skin would hide bones from a coat."""
    last = np.zeros(max(int(each.max()) for each in own) + 1, int)
    for index, each in enumerate(own):
        last[each] = index
    links = np.array([(index, other) for index, each in enumerate(own) for other in np.unique(last[each])])
    labels = weights.loose_parts(len(own), links)
    return [np.flatnonzero(labels == label).tolist() for label in np.unique(labels)]


def _fill_automatic_weights(
    context: Context, armature: Object, names: Sequence[str], points: Floats, triangles: Ints, table: Floats
) -> None:
    """Put Blender's own weights for those `triangles` into `table`, as far as it finds any."""
    corners = np.sort(triangles, axis=1)
    once = np.unique(corners, axis=0, return_index=True)[1]
    triangles = triangles[once[np.diff(corners[once], axis=1).all(axis=1)]]
    if not len(triangles):
        return
    used, found = _solve_weights(context, armature, names, points, triangles)
    parts = weights.loose_parts(len(points), np.concatenate([triangles[:, :2], triangles[:, 1:]]))[triangles[:, 0]]
    if not found.any() and np.ptp(parts):
        # One part that no bone can see, such as an eye, fails the whole; so try the largest part alone.
        used, found = _solve_weights(context, armature, names, points, triangles[parts == np.bincount(parts).argmax()])
    table[used] = found


def _solve_weights(
    context: Context, armature: Object, names: Sequence[str], points: Floats, triangles: Ints
) -> tuple[Ints, Floats]:
    """Return the points that `triangles` use and their (used, names) weights, from a temporary mesh."""
    used, faces = np.unique(triangles, return_inverse=True)
    factor = _SOLVED_SIZE / max(float(np.ptp(points, axis=0).max()), 1e-9)
    with objects.temporary_data():
        copy = objects.new_object(context.scene.collection, "Welded", bpy.data.meshes.new("Welded"))
        copy.data.from_pydata((points[used] * factor).tolist(), [], faces.reshape(-1, 3).tolist())
        copy.matrix_world = armature.matrix_world @ Matrix.Scale(1 / factor, 4)
        context.view_layer.update()
        both = [copy, armature]
        with context.temp_override(
            object=armature, active_object=armature, selected_objects=both, selected_editable_objects=both
        ):
            bpy.ops.object.parent_set(type="ARMATURE_AUTO")
        columns = [names.index(group.name) for group in copy.vertex_groups]
        found = np.zeros((len(used), len(names)), np.float32)
        for row, vertex in enumerate(copy.data.vertices):
            for entry in vertex.groups:
                found[row, columns[entry.group]] = entry.weight
    return used, found


def _parent_to_armature(body: Object, armature: Object, names: Sequence[str]) -> None:
    for group in [group for group in body.vertex_groups if group.name in names]:
        body.vertex_groups.remove(group)
    world = body.matrix_world.copy()
    body.parent, body.parent_type = armature, "OBJECT"
    body.matrix_parent_inverse, body.matrix_basis = armature.matrix_world.inverted_safe(), world
    modifier = next((each for each in body.modifiers if each.type == "ARMATURE"), None)
    (modifier or body.modifiers.new("Armature", "ARMATURE")).object = armature


def _set_weights(body: Object, names: Sequence[str], table: Floats) -> None:
    for name, column in zip(names, np.rint(table.T * _WEIGHT_LEVELS), strict=True):
        group = body.vertex_groups.get(name) or body.vertex_groups.new(name=name)
        for level in np.unique(column[column > 0]).tolist():
            group.add(np.flatnonzero(column == level).tolist(), level / _WEIGHT_LEVELS, "REPLACE")
