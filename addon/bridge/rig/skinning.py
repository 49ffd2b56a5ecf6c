"""Meshes for rigs and rigs for meshes: the mannequin and a fitted skeleton."""

from collections.abc import Sequence
from dataclasses import replace

import bpy
import numpy as np
from bpy.types import ID, Collection, Context, Node, Object

from ...core.anatomy.actor import Actor
from ...core.anatomy.completion import find_whole_body
from ...core.math.vec import Floats
from ...core.model.bones import lay_out_bones
from ...core.model.clip import Clip
from ...core.model.frames import frames_over
from ...core.model.kinematics import rest_pose
from ...core.shapes import fitting
from ...core.shapes.mannequin import COLOURS, mannequin
from .. import compat
from ..scene import meshes, objects
from . import building, reading, rigify, skins, transforms
from .armature import read_rig

_RGB = {"CENTRE": (0.72, 0.7, 0.66), "LEFT": (0.1, 0.33, 0.8), "RIGHT": (0.9, 0.3, 0.07), "JOINT": (0.06, 0.06, 0.07)}


def find_node(owner: ID, kind: str) -> Node:
    """Return the node of that type in a new material or world. Its name depends on Blender's language."""
    return next(node for node in compat.node_tree(owner).nodes if node.type == kind)


def material(name: str, rgb: tuple[float, ...]) -> bpy.types.Material:
    """Return the material of that name, and make it in that colour if it is missing."""
    if found := bpy.data.materials.get(name):
        return found
    made = bpy.data.materials.new(name)
    made.diffuse_color = (*rgb, 1.0)
    find_node(made, "BSDF_PRINCIPLED").inputs["Base Color"].default_value = made.diffuse_color
    return made


def add_mannequin(context: Context, armature: Object, collection: Collection) -> Object:
    """Add a simple body that the armature deforms to `collection`, and return it."""
    rig = skins.with_skin(context, read_rig(armature))
    span = reading.played_range(armature)
    clip = reading.read_clip(rig, frames_over(span or (1, 1)), reading.rate_of(context, armature))
    tails = rest_pose(rig.skeleton).points(range(len(rig.skeleton)), rig.tips)[0]
    completion, body = find_whole_body(rig.skeleton, clip if span else None)
    clip, names = completion.extend(clip), completion.skeleton.names
    actor = completion.actor(clip, transforms.up_axis(rig), body, skin=rig.skin)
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
    obj = objects.new_object(collection, mesh.name, mesh)
    for joint in np.unique(shape.joints).tolist():
        group = obj.vertex_groups.get(names[joint]) or obj.vertex_groups.new(name=names[joint])
        group.add(np.flatnonzero(shape.joints == joint).tolist(), 1.0, "REPLACE")
    obj.parent = armature
    obj.modifiers.new("Armature", "ARMATURE").object = armature
    return obj


def add_skeleton(context: Context, bodies: Sequence[Object]) -> Object:
    """Fit a humanoid armature to the meshes, and return it."""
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
