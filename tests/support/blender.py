"""Reading Blender's own answers, without the product's bridge."""

import contextlib
import ctypes
import functools
import json
import math
import re
import struct
import tempfile
from pathlib import Path

import bpy
import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from .data import SHARED, shared
from .oracle import wxyz

_USED_ANIMATIONS = r"(?i)(walk(ing_[ab])?|running_a|idle|cheer|dodge_left|unarmed_melee_attack_kick)$"

AS_IN_FILE = {"global_scale": 1.0, "axis_forward": "Y", "axis_up": "Z"}


def import_bvh(path, **options):
    assert bpy.ops.mocapsmith.import_bvh(filepath=str(path), **options) == {"FINISHED"}
    return bpy.context.active_object


def stock_import(path, **options):
    if "bvh" not in dir(bpy.ops.import_anim):
        bpy.ops.preferences.addon_enable(module="io_anim_bvh")
    bpy.ops.import_anim.bvh(filepath=str(path), **options)
    return bpy.context.active_object


def go_to(frame):
    bpy.context.scene.frame_set(math.floor(frame), subframe=frame % 1)


def matrices(armature, frames, names=None, *, world=True):
    """(frames, bones, 4, 4), as Blender evaluates them."""
    current, count = bpy.context.scene.frame_current, len(armature.pose.bones)
    bones, worlds = np.empty((len(frames), count, 4, 4), np.float32), np.tile(np.eye(4), (len(frames), 1, 1, 1))
    for row, frame in enumerate(frames):
        go_to(float(frame))
        evaluated = armature.evaluated_get(bpy.context.evaluated_depsgraph_get())
        evaluated.pose.bones.foreach_get("matrix", bones[row].ravel())
        if world:
            worlds[row] = evaluated.matrix_world
    go_to(current)
    columns = [armature.pose.bones.keys().index(name) for name in names] if names else slice(None)
    return worlds @ bones[:, columns].swapaxes(-1, -2)


def heads(armature, frames, names=None):
    return matrices(armature, frames, names)[..., :3, 3]


def tails(armature, frames, names=None):
    posed = matrices(armature, frames, names)
    lengths = np.array([armature.data.bones[name].length for name in names or armature.pose.bones.keys()])
    return posed[..., :3, 3] + posed[..., :3, 1] * lengths[:, None]


def all_curves(action):
    if hasattr(action, "layers") and action.layers:
        return [curve for bag in action.layers[0].strips[0].channelbags for curve in bag.fcurves]
    return list(getattr(action, "fcurves", ()))


def curves(obj):
    return all_curves(obj.animation_data.action)


def keys(curve):
    points = np.empty((len(curve.keyframe_points), 2), np.float32)
    curve.keyframe_points.foreach_get("co", points.ravel())
    return points.astype(float)


def census():
    """Enough of the file to tell whether an operator left it alone."""
    scene = bpy.context.scene
    blocks = [sorted(getattr(bpy.data, kind).keys()) for kind in ("objects", "armatures", "actions", "meshes")]
    content = [(c.data_path, c.array_index, keys(c).tobytes()) for a in bpy.data.actions for c in all_curves(a)]
    return blocks, content, scene.render.fps, scene.frame_start, scene.frame_end, scene.frame_current


def reopen(folder):
    """Save the file and load it again. Returns the active object."""
    path = str(folder / "saved.blend")
    bpy.ops.wm.save_as_mainfile(filepath=path)
    bpy.ops.wm.open_mainfile(filepath=path)
    return bpy.context.view_layer.objects.active


def animate_something():
    empty = bpy.data.objects.new("Prop", None)
    bpy.context.scene.collection.objects.link(empty)
    empty.keyframe_insert("location", frame=1)


def printed(capfd):
    """What Blender has reported, which it prints through C's buffered output."""
    ctypes.CDLL(None).fflush(None)
    return "".join(capfd.readouterr())


def basis(armature, frames, names=None):
    """The bones' own rotations (frames, bones, 4), and their locations and scales (frames, bones, 6)."""
    current = bpy.context.scene.frame_current
    rotations, others = [], []
    for frame in frames:
        go_to(float(frame))
        bones = [armature.pose.bones[name] for name in names or armature.pose.bones.keys()]
        rotations.append([own_rotation(bone) for bone in bones])
        others.append([(*bone.location, *bone.scale) for bone in bones])
    go_to(current)
    return np.array(rotations), np.array(others)


def own_rotation(bone):
    if bone.rotation_mode == "QUATERNION":
        return np.array(bone.rotation_quaternion) / np.linalg.norm(bone.rotation_quaternion)
    if bone.rotation_mode == "AXIS_ANGLE":
        angle, *axis = bone.rotation_axis_angle
        return wxyz(Rotation.from_rotvec(angle * np.array(axis) / np.linalg.norm(axis)))
    order = bone.rotation_mode.lower()
    return wxyz(Rotation.from_euler(order, [getattr(bone.rotation_euler, axis) for axis in order]))


def curve_table(obj):
    return {(curve.data_path, curve.array_index): keys(curve).tolist() for curve in curves(obj)}


def changed_bones(before, after):
    """From two results of `curve_table`."""
    paths = {
        path for path, index in before.keys() | after.keys() if before.get((path, index)) != after.get((path, index))
    }
    return {
        bpy.utils.unescape_identifier(path.partition('["')[2].partition('"]["')[0].rsplit('"]', 1)[0]) for path in paths
    }


def assert_continuous(armature, frames, limit=1.6):
    """No rotation channel flips or wraps from one frame to the next."""
    for curve in curves(armature):
        if "rotation" in curve.data_path:
            steps = np.diff([curve.evaluate(frame) for frame in frames])
            assert np.abs(steps).max() < (limit if "euler" in curve.data_path else 0.7 * limit), curve.data_path


@functools.cache
def scratch():
    """Return a folder for files that are slow to make, and that many tests of this process need."""
    return tempfile.TemporaryDirectory(prefix="mocapsmith-tests-")


def character_file(name):
    """Return a shared character. A GLB with dozens of animations takes seconds to import, so it keeps only a few."""
    path, abridged = shared(f"characters/{name}"), Path(scratch().name) / name
    if path.suffix == ".glb" and not abridged.exists():
        data = path.read_bytes()
        end = 20 + int.from_bytes(data[12:16], "little")
        first, *others = (content := json.loads(data[20:end])).get("animations") or [None]
        if len(others) < 20:
            return path
        content["animations"] = [first, *(each for each in others if re.match(_USED_ANIMATIONS, each["name"]))]
        text = json.dumps(content, separators=(",", ":")).encode()
        text += b" " * (-len(text) % 4)
        lengths = struct.pack("<II", 20 + len(text) + len(data) - end, len(text))
        abridged.write_bytes(data[:8] + lengths + b"JSON" + text + data[end:])
    return abridged if path.suffix == ".glb" else path


def import_gltf(path):
    """Do as Blender's importer does. For a shared file that it has read at this rate, append what it made then."""
    scene = bpy.context.scene
    kept = Path(scratch().name) / f"{path.stem} {path.stat().st_size} {scene.render.fps / scene.render.fps_base}.blend"
    if not (kept.exists() and (path.is_relative_to(SHARED) or path.parent == kept.parent)):
        before = {*bpy.data.objects, *bpy.data.actions}
        bpy.ops.import_scene.gltf(filepath=str(path))
        bpy.data.libraries.write(str(kept), {*bpy.data.objects, *bpy.data.actions} - before)
        return
    with bpy.data.libraries.load(str(kept)) as (offered, wanted):
        wanted.objects, wanted.actions = offered.objects, offered.actions
    shapes = {bone.custom_shape for obj in wanted.objects if obj.pose for bone in obj.pose.bones}
    for obj in bpy.context.selected_objects:
        obj.select_set(False)
    for obj in (obj for obj in wanted.objects if obj not in shapes):
        scene.collection.objects.link(obj)
        obj.select_set(True)
    bpy.context.view_layer.update()


def import_knight(*, is_whole=False):
    import_gltf(shared("characters/kaykit__Knight.glb") if is_whole else character_file("kaykit__Knight.glb"))
    armature = next(obj for obj in bpy.context.selected_objects if obj.type == "ARMATURE")
    bpy.context.view_layer.objects.active = armature
    return armature


def action_named(start):
    """Blender versions end the names of glTF actions differently."""
    return min(
        (action for action in bpy.data.actions if action.name.startswith(start)), key=lambda action: len(action.name)
    )


def play(armature, action):
    armature.animation_data.action = action
    if hasattr(action, "slots"):
        armature.animation_data.action_slot = action.slots[0]
    go_to(bpy.context.scene.frame_current)
    return np.arange(math.floor(action.frame_range[0]), math.ceil(action.frame_range[1] - 1e-3) + 1.0)


@contextlib.contextmanager
def refused(message):
    """The block raises that message, and changes nothing."""
    before = census()
    with pytest.raises(RuntimeError, match=message) as caught:
        yield
    assert "Traceback" not in str(caught.value)
    assert census() == before


def top_speed(armature, frames):
    """Of any joint, in scene units for each frame."""
    return np.linalg.norm(np.diff(heads(armature, frames), axis=0), axis=-1).max()


def frames_of(armature):
    first, last = armature.animation_data.action.frame_range
    return np.arange(round(first), round(last) + 1)
