"""Reading Blender's own answers, without the product's bridge."""

import ctypes
import math

import addon_utils
import bpy
import numpy as np

AS_IN_FILE = {"global_scale": 1.0, "axis_forward": "Y", "axis_up": "Z"}


def import_bvh(path, **options):
    assert bpy.ops.mocapsmith.import_bvh(filepath=str(path), **options) == {"FINISHED"}
    return bpy.context.active_object


def stock_import(path, **options):
    if not addon_utils.check("io_anim_bvh")[1]:
        addon_utils.enable("io_anim_bvh")
    bpy.ops.import_anim.bvh(filepath=str(path), **options)
    return bpy.context.active_object


def go_to(frame):
    bpy.context.scene.frame_set(math.floor(frame), subframe=frame % 1)


def matrices(armature, frames, names=None, *, world=True):
    """(frames, bones, 4, 4), as Blender evaluates them."""
    current = bpy.context.scene.frame_current
    result = []
    for frame in frames:
        go_to(float(frame))
        evaluated = armature.evaluated_get(bpy.context.evaluated_depsgraph_get())
        bones = [evaluated.pose.bones[name] for name in names or armature.pose.bones.keys()]
        result.append((np.array(evaluated.matrix_world) if world else np.eye(4)) @ np.array([b.matrix for b in bones]))
    go_to(current)
    return np.array(result)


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
    return np.array([key.co for key in curve.keyframe_points])


def census():
    """Enough of the file to tell whether an operator left it alone."""
    scene = bpy.context.scene
    blocks = [sorted(getattr(bpy.data, kind).keys()) for kind in ("objects", "armatures", "actions", "meshes")]
    content = [(c.data_path, c.array_index, keys(c).tolist()) for a in bpy.data.actions for c in all_curves(a)]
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
