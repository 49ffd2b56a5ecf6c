"""Rigs whose takes have more than bones: shape keys, events, NLA layers, and others in the same action."""

import json
import struct

import bpy
import numpy as np
import pytest

from . import blender, rigs

HAS_SLOTS = bpy.app.version >= (4, 4)
needs_slots = pytest.mark.skipif(not HAS_SLOTS, reason="slots came with Blender 4.4")


def add_face(armature):
    """Return the shape keys of a new mesh on the armature: Basis, blink and smile."""
    face = rigs.add_mesh(f"{armature.name} face", [(0, 0, 1.6), (0.1, 0, 1.6), (0, 0, 1.7)], [(0, 1, 2)])
    face.parent, face.modifiers.new("Skin", "ARMATURE").object = armature, armature
    face.vertex_groups.new(name=next(name for name in armature.pose.bones.keys() if "Head" in name)).add(
        [0, 1, 2], 1, "REPLACE"
    )
    for name in ("Basis", "blink", "smile"):
        block = face.shape_key_add(name=name)
        block.value = 0
        block.data[2].co.z -= 0.05 * (name != "Basis")
    return face.data.shape_keys


def key_shape(armature, keys, frame, name="blink", *, in_take=False):
    """Key a shape that is full on `frame`, and mark an event of its name there. Four frames away it is at rest."""
    take = armature.animation_data.action
    if not (keys.animation_data and keys.animation_data.action):
        keys.animation_data_create().action = take if in_take and HAS_SLOTS else bpy.data.actions.new("face")
    for at, value in ((frame - 4, 0), (frame, 1), (frame + 4, 0)):
        keys.key_blocks[name].value = value
        keys.key_blocks[name].keyframe_insert("value", frame=at)
    take.pose_markers.new(name).frame = frame


def shape_values(armature, keys, name="blink"):
    """Return the frames of the take, and the value that Blender gives the shape on each."""
    frames, values, now = blender.frames_of(armature), [], bpy.context.scene.frame_current
    for frame in frames.tolist():
        blender.go_to(frame)
        values.append(keys.key_blocks[name].value)
    blender.go_to(now)
    return frames, np.array(values)


def peaks(armature, keys, name="blink"):
    frames, values = shape_values(armature, keys, name)
    around = np.pad(values, 1)
    return frames[(values > 0.7) & (values > around[:-2]) & (values >= around[2:])].tolist()


def events(armature, name="blink"):
    return sorted(marker.frame for marker in armature.animation_data.action.pose_markers if marker.name == name)


def exported_peaks(path, shape=0):
    """Return the seconds at which a shape is fullest in each animation of a GLB file, or None where it has no keys."""
    data = path.read_bytes()
    end = 20 + struct.unpack_from("<I", data, 12)[0]
    content, found = json.loads(data[20:end]), {}

    def floats(index):
        accessor = content["accessors"][index]
        start = content["bufferViews"][accessor["bufferView"]].get("byteOffset", 0) + accessor.get("byteOffset", 0)
        return np.frombuffer(data, "<f4", accessor["count"], end + 8 + start)

    for animation in content["animations"]:
        found[animation["name"]] = None
        for channel in (each for each in animation["channels"] if each["target"]["path"] == "weights"):
            sampler = animation["samplers"][channel["sampler"]]
            times, values = floats(sampler["input"]), floats(sampler["output"])
            values = values.reshape(len(times), -1)[:, shape]
            found[animation["name"]] = round(float(times[values.argmax()]), 3) if values.max() > 0.5 else None
    return found


def move_into(action, obj):
    """Move the object's curves to a slot of `action`, as the glTF importer has them."""
    old, slot = obj.animation_data.action, action.slots.new("OBJECT", obj.name)
    bag = action.layers[0].strips[0].channelbag(slot, ensure=True)
    for curve in blender.all_curves(old):
        points = bag.fcurves.new(curve.data_path, index=curve.array_index).keyframe_points
        points.add(len(curve.keyframe_points))
        points.foreach_set("co", blender.keys(curve).ravel())
        points.foreach_set("interpolation", [1] * len(points))
    obj.animation_data.action, obj.animation_data.action_slot = action, slot
    bpy.data.actions.remove(old)


def add_company(armature, path, **options):
    """Put another rig that plays the file at `path`, and a camera, into the armature's action. Return the two."""
    other, camera = blender.import_bvh(path, **options), bpy.data.objects.new("Camera", bpy.data.cameras.new("Camera"))
    bpy.context.scene.collection.objects.link(camera)
    for frame in (1, 30):
        camera.location.x = frame / 10
        camera.keyframe_insert("location", frame=frame)
    for obj in (other, camera) if HAS_SLOTS else ():
        move_into(armature.animation_data.action, obj)
    rigs.activate(armature)
    return other, camera


def company_motion(other, camera):
    """Return where the other rig's joints and the camera are on some frames."""
    places, now = [], bpy.context.scene.frame_current
    for frame in (1, 15, 30):
        blender.go_to(frame)
        places.append(
            [*(other.matrix_world @ bone.head for bone in other.pose.bones), camera.matrix_world.translation.copy()]
        )
    blender.go_to(now)
    return np.array(places)


def add_layer(armature, bone="Head"):
    """Push the take down, and nod over its first 31 frames in a Combine action. Return the take."""
    animation = armature.animation_data
    take, slot = animation.action, animation.action_slot if HAS_SLOTS else None
    strip = animation.nla_tracks.new().strips.new(take.name, int(take.frame_range[0]), take)
    if HAS_SLOTS:
        strip.action_slot = slot
    animation.action = bpy.data.actions.new("nod")
    posed = armature.pose.bones[bone]
    for frame, angle in ((1, 0), (16, 0.4), (31, 0)):
        posed.rotation_euler = angle, 0, 0
        posed.keyframe_insert("rotation_euler", frame=frame)
    animation.action_blend_type = "COMBINE"
    return take


def add_line():
    """Return a straight curve of 2 m."""
    line = bpy.data.objects.new("Line", bpy.data.curves.new("Line", "CURVE"))
    (points := line.data.splines.new("POLY").points).add(1)
    points[1].co = 0, -2, 0, 1
    bpy.context.scene.collection.objects.link(line)
    return line
