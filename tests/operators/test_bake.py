import csv

import bpy
import numpy as np
import pytest

from support import blender, rigs
from support.data import WALK
from support.oracle import rotation

pytestmark = pytest.mark.usefixtures("scene")
ops = bpy.ops.mocapsmith


def moving_target():
    target = bpy.data.objects.new("Target", None)
    bpy.context.scene.collection.objects.link(target)
    for frame, place in ((1, (1.2, -2, 1)), (12, (1.9, -1.6, 0.6)), (24, (1.4, -2.3, 0.2))):
        target.location = target.rotation_euler = place
        target.keyframe_insert("location", frame=frame)
        target.keyframe_insert("rotation_euler", frame=frame)
    return target


def constrain(armature, seed):
    target, rng = moving_target(), np.random.default_rng(seed)
    kinds = ("IK", "COPY_ROTATION", "DAMPED_TRACK", "COPY_LOCATION", "STRETCH_TO")
    for index, kind in zip(rng.permutation(len(armature.pose.bones)), kinds, strict=False):
        constraint = armature.pose.bones[int(index)].constraints.new(kind)
        constraint.target, constraint.influence = target, 1 if kind == "IK" else 0.7
        if kind == "IK":
            constraint.chain_count = 2
        if kind == "STRETCH_TO":
            constraint.rest_length = 1


def ends(armature, frames=rigs.FRAMES):
    return np.concatenate([blender.heads(armature, frames), blender.tails(armature, frames)], axis=1)


def assert_within_a_tenth_of_a_millimetre(after, before):
    assert np.linalg.norm(after - before, axis=-1).max() < 1e-4


@pytest.mark.parametrize("seed", range(18))
def test_a_baked_rig_needs_no_constraints(seed, scene):
    armature = rigs.random_rig(seed, scale=("uneven", "even", None)[seed % 3])
    rigs.move_object(armature, ((1, 1, 1), (0.6, 0.6, 0.6), (1.3, 0.8, 1))[seed // 3 % 3])
    constrain(armature, seed)
    armature.pose.bones[0].driver_add("location", 0).driver.expression = "sin(frame) / 9"
    scene.frame_set(5)
    before = ends(armature)
    ops.bake_fk(clear_constraints=True)
    assert not any(bone.constraints for bone in armature.pose.bones)
    assert (len(armature.animation_data.drivers), scene.frame_current) == (0, 5)
    assert_within_a_tenth_of_a_millimetre(ends(armature), before)


@pytest.mark.parametrize("influence", [1, 0.4])
def test_the_nla_is_baked(influence):
    armature = rigs.random_rig(4, scale=None)
    animation = armature.animation_data
    strip = animation.nla_tracks.new().strips.new("strip", 1, animation.action.copy())
    strip.use_reverse = True
    animation.action_influence, animation.action_blend_type = influence, "REPLACE" if influence == 1 else "COMBINE"
    before = ends(armature)
    ops.bake_fk()
    animation.use_nla = False
    assert_within_a_tenth_of_a_millimetre(ends(armature), before)


def test_selected_bones_bring_their_ik_chain_and_no_more():
    armature = blender.import_bvh(WALK)
    constraint = armature.pose.bones["LeftForeArm"].constraints.new("IK")
    constraint.target, constraint.chain_count = moving_target(), 2
    rigs.select(armature, {"LeftForeArm"})
    before, table = ends(armature), blender.curve_table(armature)
    ops.bake_fk(only_selected=True, clear_constraints=True)
    assert blender.changed_bones(table, blender.curve_table(armature)) == {"LeftArm", "LeftForeArm"}
    assert_within_a_tenth_of_a_millimetre(ends(armature), before)


def test_a_step_keeps_the_last_frame_and_the_rest_pose_toggle_is_seen_through():
    armature = rigs.random_rig(1, scale=None)
    constrain(armature, 1)
    before = ends(armature, [1, 11, 21, 24])
    ops.toggle_rest_pose()
    ops.bake_fk(step=10, clear_constraints=True)
    ops.toggle_rest_pose()
    assert {tuple(blender.keys(c)[:, 0]) for c in blender.curves(armature) if "rotation" in c.data_path} == {
        (1, 11, 21, 24)
    }
    assert_within_a_tenth_of_a_millimetre(ends(armature, [1, 11, 21, 24]), before)


def test_a_rig_with_no_action_takes_the_scenes_range(scene):
    armature = rigs.new_armature("Rig", [("bone", None, (0, 0, 0), (0, 1, 0), 0, False)])
    constrain(armature, 0)
    scene.frame_end = 24
    before = ends(armature)
    ops.bake_fk(clear_constraints=True)
    assert_within_a_tenth_of_a_millimetre(ends(armature), before)


@pytest.mark.parametrize("output", ["EMPTIES", "CSV", "NPZ"])
def test_world_space_tracks(output, tmp_path):
    armature = blender.import_bvh(WALK)
    rigs.move_object(armature, (2, 2, 2))
    armature.data.bones["Hips"].name = "=A1"
    armature.data.bones["Neck"].name = 'a,"b"'
    path, frames = tmp_path / "tracks", (10, 13, 16)
    ops.bake_joints(output=output, filepath=str(path), frame_start=10, frame_end=16, step=3)
    if output == "NPZ":
        with np.load(path) as arrays:
            names, positions, rotations = arrays["names"].tolist(), arrays["positions"], arrays["rotations"]
    elif output == "CSV":
        header, *rows = csv.reader(path.read_text().splitlines())
        assert header[:4] == ["frame", "seconds", "'=A1.x", "'=A1.y"]
        names = [title.removeprefix("'").removesuffix(".x") for title in header[2::7]]
        positions, rotations = np.split(np.array(rows, dtype=float)[:, 2:].reshape(3, -1, 7), [3], axis=-1)
    else:
        empties = bpy.data.collections["walk joints"].objects
        found = np.array(
            [
                [(*e.matrix_world.translation, *e.matrix_world.to_quaternion()) for e in empties]
                for f in frames
                if not blender.go_to(f)
            ]
        )
        names, positions, rotations = empties.keys(), found[..., :3], found[..., 3:]
    expected = blender.matrices(armature, frames, names[:22])
    np.testing.assert_allclose(positions[:, :22], expected[..., :3, 3], atol=1e-5)
    np.testing.assert_allclose(
        rotation(rotations[:, :22]).as_matrix(), expected[..., :3, :3].reshape(-1, 3, 3) / 2, atol=1e-5
    )
    np.testing.assert_allclose(
        positions[:, 22:], blender.tails(armature, frames, [name[:-4] for name in names[22:]]), atol=1e-5
    )
    assert len(names) == 27
