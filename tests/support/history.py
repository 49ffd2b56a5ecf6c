"""What a take holds, and what `convert` makes of a recipe."""

import bpy
import numpy as np

from mocapsmith.bridge.history.record import History

from . import blender, commands


def start_afresh():
    bpy.ops.wm.read_homefile(use_empty=True, use_factory_startup=True)


def labels(armature):
    return [step.label for step in History.of(armature).steps]


def _codes(points, field):
    points.foreach_get(field, codes := np.empty(len(points), np.uint8))
    return codes.tobytes()


def state(armature):
    """Return all keys with their kinds, and whatever else decides how the take plays."""
    action, scene, keys, rest = armature.animation_data.action, bpy.context.scene, {}, {}
    for curve in blender.curves(armature):
        points, place = curve.keyframe_points, (curve.data_path, curve.array_index)
        keys[place] = blender.keys(curve)
        rest[place] = (
            [_codes(points, field) for field in ("interpolation", "type")],
            [(m.type, m.mute) for m in curve.modifiers],
            curve.mute,
        )
    hinges = {bone.name: bone.get("mocapsmith_ik") for bone in armature.pose.bones}
    return keys, (rest, hinges, action.frame_range[:], action.use_cyclic, scene.render.fps)


def assert_same(state, wanted, atol=1e-6):
    assert state[0].keys() == wanted[0].keys()
    for place, keys in wanted[0].items():
        assert state[0][place].shape == keys.shape, place
        assert np.abs(state[0][place] - keys).max(initial=0) <= atol, place
    assert state[1] == wanted[1]


def converted(source, recipe, names, *words):
    """Return the (frames, joints, 3) places that `convert` gives. If it needs Blender, the open file is replaced."""
    folder = recipe.parent / "converted"
    commands.convert_here(source, folder / "clip.npz", "--recipe", recipe, *words)
    with np.load(folder / "clip.npz") as tracks:
        return tracks["positions"][:, [list(tracks["names"]).index(name) for name in names]]
