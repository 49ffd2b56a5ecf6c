"""Meshes for rigs and rigs for meshes: the mannequin, a fitted skeleton, and skin weights."""

from collections.abc import Sequence
from dataclasses import replace

import bpy
import numpy as np
from bpy.types import Collection, Context, Object

from ..core.actor import Actor
from ..core.anatomy.completion import find_whole_body
from ..core.bones import lay_out_bones
from ..core.clip import Clip
from ..core.errors import MocapError
from ..core.kinematics import rest_pose
from ..core.shapes import fitting, weights
from ..core.shapes.mannequin import COLOURS, mannequin
from ..core.vec import Floats, Ints
from . import building, compat, editing, meshes, objects, reading, rigify, scene, skins
from .rig import Rig, read_rig

_RGB = {"CENTRE": (0.72, 0.7, 0.66), "LEFT": (0.1, 0.33, 0.8), "RIGHT": (0.9, 0.3, 0.07), "JOINT": (0.06, 0.06, 0.07)}
_WEIGHT_LEVELS = 255


def material(name: str, rgb: tuple[float, ...]) -> bpy.types.Material:
    if found := bpy.data.materials.get(name):
        return found
    made = bpy.data.materials.new(name)
    made.diffuse_color = (*rgb, 1.0)
    compat.node_tree(made).nodes["Principled BSDF"].inputs["Base Color"].default_value = made.diffuse_color
    return made


def add_mannequin(context: Context, armature: Object, collection: Collection) -> Object:
    rig = skins.with_skin(context, read_rig(armature))
    span = reading.played_range(armature)
    clip = reading.read_clip(rig, editing.frames_over(span or (1, 1)), reading.rate_of(context, armature))
    tails = rest_pose(rig.skeleton).points(range(len(rig.skeleton)), rig.tips)[0]
    completion, body = find_whole_body(rig.skeleton, clip if span else None)
    clip, names = completion.extend(clip), completion.skeleton.names
    actor = completion.actor(clip, objects.up_axis(rig), body, skin=rig.skin)
    tails = tails[[rig.skeleton.index(name) for name in names]]
    if rigify.is_rigify(rig):
        inner = rigify.InnerSkeleton.of(rig)
        actor = replace(Actor.of(inner.skeleton, Clip.at_rest(inner.skeleton), actor.up), skin=inner.skin)
        span, tails = None, rest_pose(rig.skeleton).points(inner.joints, rig.tails[inner.joints])[0]
        names = tuple(f"DEF-{name}" for name in inner.skeleton.names)
    shape = mannequin(actor, tails, clip if span else None)

    mesh = bpy.data.meshes.new(f"{armature.name} mannequin")
    mesh.from_pydata(shape.vertices.tolist(), [], shape.quads.tolist())
    mesh.shade_smooth()
    for colour in COLOURS:
        mesh.materials.append(material(f"Mannequin {colour.lower()}", _RGB[colour]))
    mesh.polygons.foreach_set("material_index", shape.colours.astype(np.int32))
    obj = scene.new_object(collection, mesh.name, mesh)
    for joint in np.unique(shape.joints).tolist():
        group = obj.vertex_groups.get(names[joint]) or obj.vertex_groups.new(name=names[joint])
        group.add(np.flatnonzero(shape.joints == joint).tolist(), 1.0, "REPLACE")
    obj.parent = armature
    obj.modifiers.new("Armature", "ARMATURE").object = armature
    return obj


def add_skeleton(context: Context, bodies: Sequence[Object]) -> Object:
    corners: list[Floats] = []
    triangles = []
    for body in bodies:
        evaluated = body.evaluated_get(context.evaluated_depsgraph_get())
        triangles.append(meshes.triangles_of(evaluated.data) + sum(map(len, corners)))
        corners.append(meshes.vertices_of(evaluated.data, evaluated.matrix_world))
    points = fitting.surface_points(np.concatenate(corners), np.concatenate(triangles))
    origin = np.array([*(points.min(axis=0) + points.max(axis=0))[:2] / 2, points[:, 2].min()])
    skeleton = fitting.fit_humanoid(points - origin)
    bones = lay_out_bones(skeleton)
    armature = building.build_armature(
        context, f"{bodies[0].name} rig", skeleton.names, skeleton.parents, bones, bones.on_parent_tail
    )
    armature.location, armature.show_in_front, armature.data.use_mirror_x = origin, True, True
    for body in bodies:
        body.select_set(True)  # ready for Skin
    return armature


def skin(context: Context, rig: Rig, bodies: Sequence[Object], method: str) -> int:
    """Bind by AUTOMATIC, DISTANCE or RIGID weights. Returns how many vertices automatic weights left to distance."""
    armature = rig.object
    joints = [joint for joint, name in enumerate(rig.skeleton.names) if armature.data.bones[name].use_deform]
    if not joints:
        raise MocapError(f'"{armature.name}" has no bones with Deform turned on')
    for body in bodies:
        if body.library or body.data.library or not body.data.vertices or body == armature.parent:
            raise MocapError(f'"{body.name}" is linked, empty or the parent of the rig; deselect it')
    names, rest = [rig.skeleton.names[joint] for joint in joints], rest_pose(rig.skeleton)
    heads, tails = rest.positions[0, joints], rest.points(joints, rig.tails[joints])[0]
    context.view_layer.update()
    left_over = 0
    for body in scene.with_progress(context, bodies):
        _attach(body, armature, names)
        points = meshes.vertices_of(body.data, armature.matrix_world.inverted_safe() @ body.matrix_world)
        wanted: Ints = np.arange(len(points))
        if method == "AUTOMATIC":
            wanted = _automatic_weights(context, body, armature, names)
            left_over += len(wanted)
        if len(wanted):
            distances = weights.bone_distances(points[wanted], heads, tails)
            if method != "RIGID":
                table = weights.weights_by_distance(distances)
            elif body.name in names:
                table = np.tile(np.array(names) == body.name, (len(points), 1)).astype(float)
            else:
                table = weights.rigid_weights(distances, weights.loose_parts(len(points), meshes.edges_of(body.data)))
            _set_weights(body, names, wanted, table)
    return left_over


def _attach(body: Object, armature: Object, names: Sequence[str]) -> None:
    for group in [group for group in body.vertex_groups if group.name in names]:
        body.vertex_groups.remove(group)
    world = body.matrix_world.copy()
    body.parent, body.parent_type = armature, "OBJECT"
    body.matrix_parent_inverse, body.matrix_basis = armature.matrix_world.inverted_safe(), world
    modifier = next((each for each in body.modifiers if each.type == "ARMATURE"), None) or body.modifiers.new(
        "Armature", "ARMATURE"
    )
    modifier.object = armature


def _automatic_weights(context: Context, body: Object, armature: Object, names: Sequence[str]) -> Ints:
    """Blender's own. Returns the vertices that it gave no weight."""
    both = [body, armature]
    with context.temp_override(
        object=armature, active_object=armature, selected_objects=both, selected_editable_objects=both
    ):
        bpy.ops.object.parent_set(type="ARMATURE_AUTO")
    ours = {group.index for group in body.vertex_groups if group.name in names}
    totals = [sum(entry.weight for entry in vertex.groups if entry.group in ours) for vertex in body.data.vertices]
    return np.flatnonzero(np.array(totals) < 0.01)


def _set_weights(body: Object, names: Sequence[str], vertices: Ints, table: Floats) -> None:
    for name, column in zip(names, np.rint(table.T * _WEIGHT_LEVELS), strict=True):
        group = body.vertex_groups.get(name) or body.vertex_groups.new(name=name)
        for level in np.unique(column[column > 0]).tolist():
            group.add(vertices[column == level].tolist(), level / _WEIGHT_LEVELS, "REPLACE")
