"""A temporary scene with a copy of the character, in the file's axes and unit, for Blender's writers to read."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

import bpy
import numpy as np
from bpy.types import ID, Context, Mesh, Object
from mathutils import Matrix

from ...core.formats.gltf import GENERATOR, TOP_NODE
from ...core.math import quat, vec
from ...core.math.vec import Floats
from ...core.model.bones import Bones
from ...core.model.kinematics import rest_pose
from ...core.model.skeleton import Skeleton
from ..rig import building, skins
from ..scene import clock, objects
from .game_rig import GameRig

Namer = Callable[[Any, ID, str], None]  # gives a copy, which is one of these data-blocks, its original's name
_SHORTEST_BONE = 0.01  # of the skeleton's size; Blender removes a bone that has no length


@contextmanager
def staged(context: Context, game: GameRig, skeleton: Skeleton, to_file: Floats) -> Iterator[tuple[Object, Namer]]:
    """Yield an armature for `skeleton` with the character's meshes, in a scene that is current within the block.

    `to_file` is the (4, 4) transform from the space of `game` to that of `skeleton`.
    """
    with ExitStack() as names, objects.temporary_data():

        def rename(blocks: Any, copy: ID, name: str) -> None:
            if copy.name != name:
                names.enter_context(objects.freed_name(blocks, name))
                copy.name = name

        parts = _parts_at_rest(context, game)
        with _new_scene(context):
            armature = _build(bpy.context, skeleton)
            rename(bpy.data.objects, armature, TOP_NODE)
            for obj, mesh, matrix in parts:
                bone = (
                    None if skins.is_deformed(obj, game.rig.object) else skins.carrying_bone(obj, game.rig.object) or ""
                )
                copy = _attach(armature, obj, mesh, Matrix((to_file @ game.rest_to_game).tolist()) @ matrix, bone)
                rename(bpy.data.meshes, mesh, obj.data.name)
                rename(bpy.data.objects, copy, obj.name)
            bpy.context.view_layer.update()
            yield armature, rename


@contextmanager
def _new_scene(context: Context) -> Iterator[None]:
    scene, window = bpy.data.scenes.new(GENERATOR), context.window  # an FBX file has the scene's name near its start
    with ExitStack() as undo:
        if window:
            undo.callback(setattr, window, "view_layer", window.view_layer)
            undo.enter_context(clock.overriding(window, scene=scene))
        undo.enter_context(context.temp_override(scene=scene, view_layer=scene.view_layers[0]))
        yield


def _build(context: Context, skeleton: Skeleton) -> Object:
    rest, lengths = rest_pose(skeleton), np.zeros(len(skeleton))
    for joint, offset in [*zip(skeleton.parents, skeleton.offsets, strict=True), *skeleton.end_sites]:
        if joint >= 0:
            lengths[joint] = max(lengths[joint], np.linalg.norm(offset))
    lengths = np.maximum(lengths, _SHORTEST_BONE * skeleton.size)
    heads, turns = rest.positions[0], rest.rotations[0]
    tails, connected = heads + quat.rotate(turns, vec.stack(0.0, lengths, 0.0)), np.zeros(len(heads), bool)
    bones = Bones(heads, tails, quat.rotate(turns, np.eye(3)[2]), connected)
    return building.build_armature(context, TOP_NODE, skeleton.names, skeleton.parents, bones, connected)


def _parts_at_rest(context: Context, game: GameRig) -> list[tuple[Object, Mesh, Matrix]]:
    """Return each mesh object, a copy of its mesh with the modifiers applied, and its transform in the armature."""
    armature, parts = game.rig.object, []
    with clock.overriding(armature.data, pose_position="REST"):
        graph = context.evaluated_depsgraph_get()
        into_rig = armature.evaluated_get(graph).matrix_world.inverted_safe()
        for obj in game.meshes:
            shown = obj.evaluated_get(graph)
            # Applying a modifier would drop the shape keys.
            if obj.data.shape_keys or all(modifier.type == "ARMATURE" for modifier in obj.modifiers):
                mesh = obj.data.copy()
            else:
                mesh = bpy.data.meshes.new_from_object(shown, preserve_all_data_layers=True, depsgraph=graph)
            parts.append((obj, mesh, into_rig @ shown.matrix_world))
    context.view_layer.update()
    return parts


def _attach(armature: Object, obj: Object, mesh: Mesh, matrix: Matrix, bone: str | None) -> Object:
    """Return an object for `mesh` at `matrix`. It is skinned if `bone` is None, and else carried by that bone."""
    copy = objects.new_object(bpy.context.scene.collection, obj.name, mesh)
    copy.parent = armature
    for index, slot in enumerate(obj.material_slots):
        mesh.materials[index] = slot.material
    if mesh.shape_keys:
        mesh.shape_keys.animation_data_clear()
    if bone is None:
        copy.modifiers.new("Armature", "ARMATURE").object = armature
    elif carrier := armature.data.bones.get(bone):
        copy.parent_type, copy.parent_bone = "BONE", bone
        place = Matrix.LocRotScale(*matrix.decompose()[:2], None)
        copy.matrix_basis = (carrier.matrix_local @ Matrix.Translation((0, carrier.length, 0))).inverted() @ place
        matrix = place.inverted() @ matrix
    mesh.transform(matrix, shape_keys=True)
    if matrix.is_negative:
        mesh.flip_normals()
    return copy
