import bpy
import numpy as np
import pytest

from mocapsmith.bridge.files import interchange
from support import blender, history, walks
from support.data import WALK, WAVE

pytestmark = pytest.mark.usefixtures("scene")
ops = bpy.ops.mocapsmith
FRAMES = range(1, 60, 4)


def rest_heads(armature):
    return np.array([armature.matrix_world @ bone.head_local for bone in armature.data.bones])


def vertices(obj):
    shown = obj.evaluated_get(bpy.context.evaluated_depsgraph_get())
    return np.array([shown.matrix_world @ vertex.co for vertex in shown.data.vertices])


def test_a_frame_becomes_the_rest_pose_and_every_take_moves_as_it_did():
    armature = blender.import_bvh(WALK)
    blender.import_bvh(WAVE, target="ACTIVE")
    ops.reduce_keys()
    before = {}
    for name in ("wave", "walk"):
        ops.play_take(take=name)
        before[name] = blender.matrices(armature, FRAMES)
    ops.set_rest_pose(frame=21, centre=False)
    np.testing.assert_allclose(rest_heads(armature), before["walk"][5, :, :3, 3], atol=1e-5)
    blender.import_bvh(WALK, target="ACTIVE")
    for name, wanted in (before | {"walk.001": before["walk"]}).items():
        ops.play_take(take=name)
        np.testing.assert_allclose(blender.matrices(armature, FRAMES), wanted, atol=1e-4)


def test_the_history_works_as_before():
    armature = blender.import_bvh(WALK)
    ops.smooth(cutoff=2)
    next(curve for curve in blender.curves(armature) if "LeftArm" in curve.data_path).keyframe_points[8].co.y += 0.7
    bpy.context.scene.frame_set(30)
    armature.pose.bones["RightArm"].rotation_euler.x += 0.5
    ops.warp_pose()
    wanted = {}
    for is_muted in (True, False):
        ops.mute_step(index=0, mute=is_muted)
        wanted[is_muted] = blender.heads(armature, FRAMES)
    ops.set_rest_pose(frame=15)
    assert history.labels(armature) == ["Smooth", "Edited by Hand", "Warp Pose"]
    for is_muted, heads in wanted.items():
        ops.mute_step(index=0, mute=is_muted)
        assert walks.farthest(blender.heads(armature, FRAMES), heads) < 1e-4


def test_meshes_and_props_keep_their_shape_on_that_frame():
    knight = blender.import_knight()
    blender.play(knight, blender.action_named("Walking_A"))
    bpy.context.scene.frame_set(8)
    parts = [obj for obj in knight.children_recursive if obj.type == "MESH"]
    before, motion = [vertices(obj) for obj in parts], blender.heads(knight, range(1, 25))
    ops.set_rest_pose(centre=False)
    assert walks.farthest(blender.heads(knight, range(1, 25)), motion) < 1e-4
    for position in ("POSE", "REST"):
        knight.data.pose_position = position
        for obj, wanted in zip(parts, before, strict=True):
            np.testing.assert_allclose(vertices(obj), wanted, atol=1e-4)


def test_constraints_are_refused():
    armature = blender.import_bvh(WALK)
    armature.pose.bones["Head"].constraints.new("LIMIT_ROTATION")
    with blender.refused("Bake FK"):
        ops.set_rest_pose(pose="T_POSE")


@pytest.mark.parametrize("name", ["godot__robot.glb", "rocketbox__man.fbx"])
@pytest.mark.parametrize("options", [{"pose": "T_POSE"}, {"frame": 15, "centre": True}])
def test_earlier_steps_give_the_same_and_the_figure_faces_the_same_way(name, options):
    armature = interchange.load_rig(blender.character_file(name))
    ops.retarget_files(filepath=str(WALK))
    ops.mirror()
    ops.lock_feet()
    wanted, rest = blender.heads(armature, FRAMES), rest_heads(armature)
    ops.set_rest_pose(**options)
    ops.mute_step(index=0, mute=False)
    assert walks.farthest(blender.heads(armature, FRAMES), wanted) < 2e-3
    assert np.corrcoef(rest_heads(armature)[:, 0], rest[:, 0])[0, 1] > 0.8


def test_recipes_carry_the_rest_pose_both_ways(tmp_path):
    armature = blender.import_bvh(WALK)
    ops.mirror()
    ops.set_rest_pose(frame=21)
    ops.smooth()
    wanted, rest, path = blender.heads(armature, FRAMES), rest_heads(armature), tmp_path / "recipe.toml"
    ops.save_recipe(filepath=str(path))
    other = blender.import_bvh(WALK)
    ops.apply_recipe(filepath=str(path))
    ops.mute_step(index=0, mute=False)
    assert history.labels(other) == ["Mirror", "Smooth"]
    assert walks.farthest(blender.heads(other, FRAMES), wanted) < 1e-4
    assert walks.farthest(rest_heads(other), rest) < 0.02  # it is taken after the smoothing
