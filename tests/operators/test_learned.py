"""Learned inbetweens in Blender, on the sample walk."""

import bpy
import numpy as np
import pytest
from inbetween_measures import error
from mathutils import Matrix

from mocapsmith.bridge.commit import learning
from support import blender, history, meshes, rigs, walks
from support.data import WALK, WAVE, mocap

pytestmark = pytest.mark.usefixtures("scene")
ops = bpy.ops.mocapsmith
GAP, FRAMES = {"frame_start": 50, "frame_end": 80}, range(50, 81)


def damage(armature, first, last):
    for curve in blender.curves(armature):
        for key in curve.keyframe_points[first : last - 1]:
            key.co.y += 0.4


def test_a_damaged_range_is_learnt_from_the_rest_of_its_take_and_never_from_itself(tmp_path):
    armature = blender.import_bvh(WALK)
    real, outside = blender.heads(armature, FRAMES), blender.heads(armature, [49, 50, 80, 81])
    ops.interpolate_poses(method="LEARNED", **GAP)
    clean = blender.heads(armature, FRAMES)
    assert error(clean, real) < 0.01
    ops.save_recipe(filepath=str(tmp_path / "mend.toml"))
    ops.restore_original()
    damage(armature, 50, 80)
    ops.interpolate_poses(method="LEARNED", **GAP)
    ops.mute_step(index=0), ops.mute_step(index=0, mute=False)
    assert walks.farthest(blender.heads(armature, FRAMES), clean) < 1e-4
    assert walks.farthest(blender.heads(armature, [49, 50, 80, 81]), outside) < 1e-5
    played = history.converted(WALK, tmp_path / "mend.toml", armature.pose.bones.keys())
    assert walks.farthest(played[49:80], clean) < 1e-3


def with_two_key_poses(armature):
    """Give the rig a new take with only the walk's poses at the ends of the gap."""
    ops.duplicate_take()
    for curve in blender.curves(armature):
        ends = [(frame, curve.evaluate(frame)) for frame in (50, 80)]
        curve.keyframe_points.clear()
        for end in ends:
            curve.keyframe_points.insert(*end).type = "EXTREME"


def test_two_key_poses_get_real_steps_and_it_learns_again_only_when_the_takes_change(capfd):
    armature = blender.import_bvh(WALK)
    real = blender.heads(armature, FRAMES)
    with_two_key_poses(armature)
    ops.interpolate_poses(method="LEARNED")
    assert error(blender.heads(armature, FRAMES), real) < 0.015
    assert {key.type for key in blender.curves(armature)[0].keyframe_points[1:-1]} == {"GENERATED"}
    (learnt,) = learning._last.values()
    ops.interpolate_poses(method="LEARNED")
    assert list(learning._last.values()) == [learnt]

    # Once the walk itself is generated, it teaches nothing.
    for curve in blender.all_curves(bpy.data.actions["walk"]):
        for key in curve.keyframe_points[1:-1]:
            key.type = "GENERATED"
    blender.printed(capfd)
    ops.interpolate_poses(method="LEARNED")
    assert "no captured take to learn from" in blender.printed(capfd)
    assert error(blender.heads(armature, FRAMES), real) > 0.05


def test_poses_that_are_unlike_the_takes_get_the_spline_and_only_selected_bones_change(capfd):
    armature = blender.import_bvh(WALK)
    blender.import_bvh(WAVE, target="ACTIVE", first_row=30, last_row=70)
    before = blender.curve_table(armature)
    rigs.select(armature, ["RightArm", "RightForeArm"])
    ops.interpolate_poses(method="SPLINE", frame_start=2, frame_end=40)
    spline = blender.heads(armature, range(1, 42))
    ops.restore_original()
    ops.interpolate_poses(method="LEARNED", frame_start=2, frame_end=40)
    assert "Frames 2 to 40 are unlike anything" in blender.printed(capfd)
    assert walks.farthest(blender.heads(armature, range(1, 42)), spline) < 1e-5
    assert blender.changed_bones(before, blender.curve_table(armature)) == {"RightArm", "RightForeArm"}
    assert np.isfinite(spline).all()


def test_a_foot_that_is_planted_far_from_its_next_key_does_not_snap_to_it(scene):
    scene.render.fps = 30
    armature = blender.import_bvh(mocap("cmu__05_20_dance.bvh"), timing="SCENE", drop_calibration=True)
    ops.interpolate_poses(method="LEARNED", frame_start=167, frame_end=183)
    assert np.linalg.norm(np.diff(blender.heads(armature, range(166, 185), ["LeftFoot"]), axis=0), axis=-1).max() < 0.2


def test_a_fox_walks_from_one_stance_to_another_with_its_own_cycle(capfd):
    fox = meshes.load("fox")
    ops.play_take(take=blender.action_named("Survey").name)
    ops.duplicate_take()
    for curve in blender.curves(fox):
        value = curve.evaluate(5)
        curve.keyframe_points.clear()
        for frame in (1, 61):
            curve.keyframe_points.insert(frame, value)
    length = np.ptp(meshes.played(fox, [1])[0, :, 1])
    for frame, ahead in ((1, 0), (61, length)):
        blender.go_to(frame)
        hips = fox.pose.bones["b_Hip_01"]
        hips.matrix = fox.matrix_world.inverted() @ Matrix.Translation((0, -ahead, 0)) @ fox.matrix_world @ hips.matrix
        hips.keyframe_insert("location", frame=frame)
    ops.interpolate_poses(method="LEARNED", frame_start=1, frame_end=61)
    points = meshes.played(fox, range(1, 62))
    height, sunk, slide = meshes.footing(points, points[0, :, 2].min())
    assert "1 of 1 gap learnt" in blender.printed(capfd)
    assert (abs(height) < 2, sunk < 3, slide < 0.6) == (True, True, True), (height, sunk, slide)  # a glide has 6
