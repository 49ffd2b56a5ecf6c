"""Seeded random armatures with everything that riggers do to them."""

import bpy
import numpy as np
from mathutils import Quaternion

from .blender import curves
from .oracle import random_quats

MODES = ("QUATERNION", "AXIS_ANGLE", "XYZ", "XZY", "YXZ", "YZX", "ZXY", "ZYX")
INHERIT_SCALE = ("FULL", "FIX_SHEAR", "ALIGNED", "AVERAGE", "NONE", "NONE_LEGACY")
FRAMES = np.arange(1.0, 25.0)


def new_armature(name, bones):
    """`bones` are (name, parent name, head, tail, roll, connected). The armature is left active."""
    armature = bpy.data.objects.new(name, bpy.data.armatures.new(name))
    bpy.context.scene.collection.objects.link(armature)
    activate(armature)
    bpy.ops.object.mode_set(mode="EDIT")
    for bone_name, parent, head, tail, roll, connected in bones:
        bone = armature.data.edit_bones.new(bone_name)
        bone.head, bone.tail, bone.roll = head, tail, roll
        if parent:
            bone.parent = armature.data.edit_bones[parent]
            bone.use_connect = bool(connected)
    bpy.ops.object.mode_set(mode="OBJECT")
    return armature


def activate(obj):
    if bpy.context.mode != "OBJECT":
        bpy.ops.object.mode_set(mode="OBJECT")
    for other in bpy.context.view_layer.objects.selected[:]:
        other.select_set(False)
    obj.select_set(True)
    bpy.context.view_layer.objects.active = obj


def select(armature, names):
    for bone in armature.pose.bones:
        (bone if hasattr(bone, "select") else bone.bone).select = bone.name in names


def rotation_path(bone):
    return {"QUATERNION": "rotation_quaternion", "AXIS_ANGLE": "rotation_axis_angle"}.get(
        bone.rotation_mode, "rotation_euler"
    )


def set_rotation(bone, q):
    q = Quaternion(q)
    if bone.rotation_mode == "QUATERNION":
        bone.rotation_quaternion = q
    elif bone.rotation_mode == "AXIS_ANGLE":
        axis, angle = q.to_axis_angle()
        bone.rotation_axis_angle = (angle, *axis)
    else:
        bone.rotation_euler = q.to_euler(bone.rotation_mode)


def move_object(obj, scale=(1, 1, 1)):
    obj.location, obj.rotation_euler, obj.scale = (1.5, -2, 0.7), (0.4, -0.3, 1.9), scale


def random_rig(seed, *, scale="uneven", modifiers=True, count=9):
    """Sparse keys over FRAMES. `scale` is "uneven", "even" or None."""
    rng = np.random.default_rng(seed)
    bones = []
    for index in range(count):
        parent = bones[rng.integers(max(0, index - 3), index)] if index and rng.random() < 0.93 else None
        connected = parent is not None and rng.random() < 0.4
        head = parent[3] if connected else (parent[3] if parent else 0) + rng.uniform(-0.2, 0.2, 3)
        name = (f"bone {index}", f'q"uo\\te{index}', f"kość.{index}")[index % 3]
        bones.append(
            (name, parent and parent[0], head, head + rng.uniform(-0.4, 0.4, 3), rng.uniform(-3, 3), connected)
        )
    armature = new_armature("Random", bones)
    for bone in armature.pose.bones:
        bone.rotation_mode = str(rng.choice(MODES))
        bone.bone.use_inherit_rotation = bool(rng.random() > 0.25)
        bone.bone.use_local_location = bool(rng.random() > 0.25)
        bone.bone.inherit_scale = str(rng.choice(INHERIT_SCALE))
        is_keyed = rng.random() > 0.15
        for frame in (1, *rng.choice(np.arange(2, 24, 0.5), 3, replace=False), 24):
            set_rotation(bone, random_quats(rng) * (3, 1, 1, 1))
            bone.location = rng.uniform(-0.1, 0.1, 3)
            if scale:
                bone.scale = rng.uniform(0.7, 1.4, 3 if scale == "uneven" else 1) * np.ones(3)
            for path in (rotation_path(bone), "location", "scale") if is_keyed else ():
                bone.keyframe_insert(path, frame=frame)
    for curve in curves(armature):
        for key in curve.keyframe_points:
            if "scale" not in curve.data_path:
                key.interpolation = str(rng.choice(["BEZIER"] * 5 + ["LINEAR", "CONSTANT", "SINE"]))
        if modifiers and "scale" not in curve.data_path:
            chance = rng.random()
            if chance < 0.1:
                curve.modifiers.new("NOISE").strength = 0.1
            elif chance < 0.2:
                curve.modifiers.new("CYCLES")
            curve.mute = bool(chance > 0.95)
            curve.extrapolation = "LINEAR" if 0.2 < chance < 0.3 else "CONSTANT"
    bpy.context.scene.frame_set(1)
    return armature


def add_empty(name, places, frames=None):
    """At one place, or keyed at a place on each of `frames`."""
    empty = bpy.data.objects.new(name, None)
    bpy.context.scene.collection.objects.link(empty)
    empty.location = np.reshape(places, (-1, 3))[0]
    if frames is not None:
        empty.keyframe_insert("location", frame=frames[0])
        for curve in curves(empty):
            curve.keyframe_points.add(len(frames) - 1)
            curve.keyframe_points.foreach_set("co", np.column_stack([frames, places[:, curve.array_index]]).ravel())
            curve.update()
    return empty


def add_mesh(name, vertices, faces):
    mesh = bpy.data.meshes.new(name)
    mesh.from_pydata([tuple(vertex) for vertex in vertices], [], faces)
    obj = bpy.data.objects.new(name, mesh)
    bpy.context.scene.collection.objects.link(obj)
    return obj
