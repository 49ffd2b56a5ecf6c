"""Giving an armature's bones, and the meshes that they deform, another rest pose."""

from collections.abc import Mapping
from dataclasses import replace

import bpy
import numpy as np
from bpy.types import Context, Object

from ...core.errors import MocapError, listed
from ...core.math import quat, vec
from ...core.model.kinematics import rest_pose
from ...core.model.skeleton import Skeleton
from ..scene import clock, meshes, objects
from ..stored import Record
from . import skins
from .armature import Rig

_FIRST = Record("mocapsmith_rest", 1)  # on each bone: the rest pose that it had at first


def require_plain_bones(rig: Rig) -> None:
    """Refuse a rig whose motion would change with its rest pose, whatever the keys say."""
    armature, bones = rig.object, rig.object.data.bones
    if armature.override_library or any(each.library for each in (armature.data, *_deformed(armature))):
        raise MocapError(f'"{armature.name}" or its mesh is linked from a library; set the rest pose there')
    if others := [obj.name for obj in bpy.data.objects if obj.data == armature.data and obj != armature]:
        raise MocapError(f'{listed(others)} has the same bones as "{armature.name}"; make the armature single-user')
    drivers = armature.animation_data.drivers if armature.animation_data else ()
    if any(bone.constraints for bone in armature.pose.bones) or any(d.data_path.startswith("pose.") for d in drivers):
        raise MocapError("Constraints and drivers depend on the rest pose; use Bake FK with Clear Constraints first")
    if odd := [bone.name for bone in bones if not (bone.use_inherit_rotation and bone.use_local_location)]:
        raise MocapError(f"Turn on Inherit Rotation and Local Location for {listed(odd)} first")


def _deformed(armature: Object) -> list[Object]:
    return [obj for obj in skins.skins_of(armature, bpy.data.objects) if skins.is_deformed(obj, armature)]


def bake_meshes(context: Context, armature: Object) -> int:
    """Give each mesh, with its shape keys, the shape that the armature's pose gives it. Return how many there are."""
    for obj in (found := _deformed(armature)):
        if obj.data.users > 1:
            obj.data = obj.data.copy()
        blocks = obj.data.shape_keys.key_blocks if obj.data.shape_keys else []
        with objects.temporary_data():
            stand_in = _with_only_skin(context, obj, armature)
            for points in (obj.data.vertices, *(block.data for block in blocks)):
                flat = np.empty(3 * len(points), np.float32)
                points.foreach_get("co", flat)
                stand_in.data.vertices.foreach_set("co", flat)
                stand_in.data.update()
                shown = stand_in.evaluated_get(context.evaluated_depsgraph_get()).data
                points.foreach_set("co", meshes.vertices_of(shown, np.eye(4)).astype(np.float32).ravel())
        obj.data.update()
    return len(found)


def _with_only_skin(context: Context, obj: Object, armature: Object) -> Object:
    copy = obj.copy()
    copy.data, copy.hide_viewport = obj.data.copy(), False
    context.scene.collection.objects.link(copy)
    copy.shape_key_clear()
    for modifier in list(copy.modifiers):
        if modifier.type == "ARMATURE" and modifier.object == armature:
            modifier.show_viewport = True
        else:
            copy.modifiers.remove(modifier)
    return copy


def move_bones(context: Context, rig: Rig, skeleton: Skeleton) -> None:
    """Put the bones where `skeleton` has them at rest."""
    armature, rest, mode = rig.object, rest_pose(skeleton), rig.object.mode
    for joint, name in enumerate(skeleton.names):
        if _FIRST.load(bone := armature.data.bones[name]) is None:
            old = {
                "offset": rig.skeleton.offsets[joint].tolist(),
                "rotation": rig.skeleton.rest_rotations[joint].tolist(),
            }
            _FIRST.save(bone, old)
    heads, turns = rest.positions[0], rest.rotations[0]
    tails, z_axes = heads + quat.rotate(turns, vec.stack(0.0, rig.lengths, 0.0)), quat.rotate(turns, np.eye(3)[2])
    with (
        clock.overriding(context.view_layer.objects, active=armature),
        clock.overriding(armature, hide_viewport=False),
        context.temp_override(active_object=armature, object=armature),
        clock.overriding(armature.data, use_mirror_x=False),
    ):
        bpy.ops.object.mode_set(mode="EDIT")
        bones = [armature.data.edit_bones[name] for name in skeleton.names]
        for bone in bones:
            bone.use_connect = False  # or each would drag its neighbours along
        for joint, bone in enumerate(bones):
            bone.head, bone.tail = heads[joint], tails[joint]
            bone.align_roll(z_axes[joint])
            bone.use_connect = bool(rig.connected[joint])
        bpy.ops.object.mode_set(mode=mode)


def table_of(skeleton: Skeleton) -> dict[str, list[float]]:
    """Return each joint's offset and rest rotation, as seven numbers."""
    return dict(zip(skeleton.names, np.hstack([skeleton.offsets, skeleton.rest_rotations]).tolist(), strict=True))


def with_table(skeleton: Skeleton, table: Mapping[str, list[float]]) -> Skeleton:
    """Return `skeleton` with the rest pose from `table_of`, for the joints that it has."""
    rows = np.array([table.get(name, own) for name, own in table_of(skeleton).items()])
    return replace(skeleton, offsets=rows[:, :3], rest_rotations=rows[:, 3:])


def first_skeleton(rig: Rig) -> Skeleton | None:
    """Return the skeleton with the rest pose from before Set Rest Pose, if that has been used."""
    stored = [_FIRST.load(rig.object.data.bones[name]) for name in rig.skeleton.names]
    if not all(stored):
        return None
    offsets, rotations = (np.array([each[key] for each in stored if each]) for key in ("offset", "rotation"))
    return replace(rig.skeleton, offsets=offsets, rest_rotations=rotations)
