from dataclasses import replace

import bpy
import numpy as np
import pytest

from mocapsmith.bridge.commit.commit import commit
from mocapsmith.bridge.rig import reading, writing
from mocapsmith.bridge.rig.armature import read_rig
from mocapsmith.core import forward, quat
from support import blender, rigs
from support.data import WALK

pytestmark = pytest.mark.usefixtures("scene")


def nudge(armature, joints, frames, turns=0.1):
    """Spin and shift `joints` over `frames`, and check that Blender plays exactly that."""
    rig = read_rig(armature)
    before = reading.own_clip(bpy.context, rig, frames)
    after = replace(before, rotations=before.rotations.copy(), translations=before.translations.copy())
    spin = quat.from_axis_angle(np.array([0.6, 0, 0.8]), np.linspace(0.3, 2 * np.pi * turns, len(frames)))
    after.rotations[:, joints] = quat.multiply(before.rotations[:, joints], spin[:, None])
    after.translations[:, [joint for joint in joints if not rig.connected[joint]]] += 0.1
    commit(bpy.context, rig.object, writing.changed_channels(rig, before, after, frames))
    played, wanted = blender.matrices(armature, frames, rig.skeleton.names, world=False), forward(rig.skeleton, after)
    np.testing.assert_allclose(played[..., :3, 3], wanted.positions, atol=1e-4)
    np.testing.assert_allclose(played[..., :3, :3], wanted.axes, atol=5e-4)
    return {rig.skeleton.names[joint] for joint in joints}


@pytest.mark.parametrize("seed", range(36))
def test_only_the_bones_and_frames_asked_for_change(seed):
    armature = rigs.random_rig(seed, scale=("uneven", None)[seed % 2])
    first, last = ((8, 15), (1, 9), (12, 24), (11, 11), (5, 6), (20, 27))[seed % 6]
    others = rigs.FRAMES[(first > rigs.FRAMES) | (last < rigs.FRAMES)]
    before, table = blender.matrices(armature, others), blender.curve_table(armature)
    names = nudge(armature, [1, 4, 5], np.arange(first, last + 1.0), turns=seed % 4 / 3 + 0.1)
    assert blender.changed_bones(table, blender.curve_table(armature)) == names
    for curve in blender.curves(armature):
        curve.update()  # as any later edit would
    np.testing.assert_allclose(blender.matrices(armature, others), before, atol=1e-4)


def test_sparse_curves_stay_sparse_and_keep_their_shape_between_frames():
    armature = rigs.new_armature("Rig", [("bone", None, (0, 0, 0), (0, 1, 0), 0, False)])
    for frame, x in ((1, 0), (20, 1), (40, 3), (70, 2), (90, 5)):
        armature.pose.bones[0].location.x = x
        armature.pose.bones[0].keyframe_insert("location", frame=frame)
    outside = np.concatenate([np.arange(1, 44, 0.3), np.arange(51, 90, 0.3)])
    before = blender.heads(armature, outside)
    nudge(armature, [0], np.arange(45, 51.0))
    np.testing.assert_allclose(blender.heads(armature, outside), before, atol=2e-5)
    assert len(blender.curve_table(armature)['pose.bones["bone"].location', 0]) == 5 + 6 + 2


@pytest.mark.parametrize("mode", ["QUATERNION", "NATIVE"])
def test_a_whole_turn_inside_the_range_leaves_no_jump_after_it(mode):
    armature = blender.import_bvh(WALK, rotate_mode=mode)
    later = blender.matrices(armature, range(91, 130, 5))
    nudge(armature, [3], np.arange(20, 91.0), turns=1)
    blender.assert_continuous(armature, range(1, 130))
    np.testing.assert_allclose(blender.matrices(armature, range(91, 130, 5)), later, atol=1e-5)


def test_part_of_a_knight_action():
    armature = blender.import_knight()
    frames = blender.play(armature, blender.action_named("Walking_A"))
    others = frames[(frames < 5) | (frames > 12)]
    before = blender.matrices(armature, others)
    nudge(armature, [2, 5], np.arange(5, 13.0))
    np.testing.assert_allclose(blender.matrices(armature, others), before, atol=1e-5)


def test_motion_from_the_nla_survives_a_new_curve():
    armature = blender.import_bvh(WALK)
    animation = armature.animation_data
    animation.nla_tracks.new().strips.new("strip", 1, animation.action)
    animation.action = None
    before = blender.matrices(armature, [3, 60])
    nudge(armature, [0, 7], np.arange(20, 31.0))
    np.testing.assert_allclose(blender.matrices(armature, [3, 60]), before, atol=1e-5)


def test_another_slot_is_left_alone():
    if bpy.app.version < (4, 4):
        pytest.skip("slots came with Blender 4.4")
    other, armature = blender.import_bvh(WALK), blender.import_bvh(WALK)
    action = other.animation_data.action
    armature.animation_data.action = action
    armature.animation_data.action_slot = action.slots[0].duplicate()
    before = blender.matrices(other, [25])
    nudge(armature, [0], np.arange(20, 31.0))
    np.testing.assert_array_equal(blender.matrices(other, [25]), before)


def test_the_first_edit_keeps_the_take_and_the_way_back_survives_reopening(tmp_path):
    armature = blender.import_bvh(WALK)
    armature.pose.bones["LeftShoulder"].location.x = 0.02  # posed, never keyed
    table, before = blender.curve_table(armature), blender.matrices(armature, [25])
    for _ in range(3):
        nudge(armature, [0, 6], np.arange(20, 31.0))
    assert bpy.data.actions.keys() == ["walk", "walk (original)"]
    armature = blender.reopen(tmp_path)
    blender.go_to(25)
    bpy.ops.mocapsmith.restore_original()
    assert bpy.data.actions.keys() == ["walk"]
    assert blender.curve_table(armature) == table
    np.testing.assert_allclose(blender.matrices(armature, [25]), before, atol=1e-6)
    with blender.refused("has not been edited"):
        bpy.ops.mocapsmith.restore_original()
