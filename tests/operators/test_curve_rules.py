"""What edits do with manual frame ranges, muted and locked curves, contacts and tolerances."""

import bpy
import numpy as np
import pytest

from mocapsmith.cli import main
from support import blender, characters, walks
from support.blender import import_bvh
from support.data import WALK

pytestmark = pytest.mark.usefixtures("scene")
ops = bpy.ops.mocapsmith

THIGH = 'pose.bones["LeftUpLeg"].rotation_euler'


def thigh_curves(armature):
    """Return the left thigh's rotation curves, the one that swings most first."""
    found = [curve for curve in blender.curves(armature) if curve.data_path == THIGH]
    return sorted(found, key=lambda curve: -np.ptp(blender.keys(curve)[:, 1]))


def same_curve(armature, index):
    return next(curve for curve in thigh_curves(armature) if curve.array_index == index)


def walk_with_a_manual_range():
    """Return a rig with keys on frames 1 to 61, of which the action's range takes in 21 to 41."""
    armature = import_bvh(WALK, last_row=61)
    action = armature.animation_data.action
    action.use_frame_range = True
    action.frame_start, action.frame_end = 21, 41
    return armature


def test_reduce_keys_keeps_the_motion_outside_a_manual_frame_range():
    armature, frames = walk_with_a_manual_range(), np.arange(1, 62)
    before, count = blender.heads(armature, frames), sum(map(len, blender.curve_table(armature).values()))
    ops.reduce_keys(tolerance=0.005)
    assert sum(map(len, blender.curve_table(armature).values())) < count
    assert walks.farthest(blender.heads(armature, frames), before) < 0.0051


@pytest.mark.parametrize("speed", [2, 0.5])
def test_retime_keeps_the_motion_outside_a_manual_frame_range(speed):
    armature = walk_with_a_manual_range()
    outside, inside = blender.heads(armature, [1, 11, 51, 61]), blender.heads(armature, [21, 41])
    ops.retime(speed=speed)
    first, last = armature.animation_data.action.frame_range
    assert last - first == 20 / speed
    np.testing.assert_allclose(blender.heads(armature, [first, last]), inside, atol=1e-4)
    shown = blender.heads(armature, np.arange(-30, 130))
    for pose in outside:
        assert min(walks.farthest(pose, each) for each in shown) < 1e-4


@pytest.mark.parametrize("count", [1, 3], ids=["one component", "the whole rotation"])
def test_retime_retimes_a_muted_curve_and_leaves_it_muted(count):
    armature, frames = import_bvh(WALK, last_row=41), np.arange(1, 22)
    shapes = {}
    for curve in thigh_curves(armature)[:count]:
        curve.mute = True
        shapes[curve.array_index] = [curve.evaluate(frame) for frame in 2 * frames - 1]
    shown = blender.heads(armature, 2 * frames - 1)
    ops.retime(speed=2)
    for index, shape in shapes.items():
        assert same_curve(armature, index).mute
        np.testing.assert_allclose([same_curve(armature, index).evaluate(frame) for frame in frames], shape, atol=1e-4)
    np.testing.assert_allclose(blender.heads(armature, frames), shown, atol=1e-4)


def test_smooth_leaves_a_muted_curve_as_it_is():
    armature = import_bvh(WALK, last_row=41)
    curve = thigh_curves(armature)[0]
    curve.mute = True
    index, keys, before = curve.array_index, blender.keys(curve), blender.curve_table(armature)
    ops.smooth(cutoff=1)
    assert "RightUpLeg" in blender.changed_bones(before, blender.curve_table(armature))
    assert same_curve(armature, index).mute
    np.testing.assert_array_equal(blender.keys(same_curve(armature, index)), keys)


def test_trim_leaves_a_locked_curve_whole_and_says_so(capfd):
    armature = import_bvh(WALK, last_row=41)
    curve = thigh_curves(armature)[0]
    curve.lock = True
    index, keys = curve.array_index, blender.keys(curve)
    blender.printed(capfd)
    ops.trim(frame_start=11, frame_end=30)
    np.testing.assert_array_equal(blender.keys(same_curve(armature, index)), keys)
    assert same_curve(armature, index).lock
    assert {tuple(each.range()) for each in thigh_curves(armature) if not each.lock} == {(11, 30)}
    assert "locked" in blender.printed(capfd)


def test_trim_does_not_move_a_clip_away_from_its_locked_curve():
    thigh_curves(import_bvh(WALK, last_row=41))[0].lock = True
    with blender.refused("locked"):
        ops.trim(frame_start=11, frame_end=30, to_start=True)


def test_retime_refuses_a_locked_curve_of_a_bone():
    thigh_curves(import_bvh(WALK, last_row=41))[0].lock = True
    with blender.refused("locked"):
        ops.retime(speed=2)


def test_retime_refuses_a_locked_curve_of_a_custom_property():
    armature = import_bvh(WALK, last_row=41)
    for frame in (1, 41):
        armature["glow"] = float(frame)
        armature.keyframe_insert('["glow"]', frame=frame)
    next(curve for curve in blender.curves(armature) if curve.data_path == '["glow"]').lock = True
    with blender.refused("locked"):
        ops.retime(speed=2)


def test_join_locks_the_feet_when_asked():
    source = walks.sliding_walk(last_row=65).animation_data.action.name
    toes = []
    for lock_feet in (False, True):
        armature = walks.sliding_walk(last_row=65)
        ops.join(source=source, lock_feet=lock_feet)
        toes.append(walks.toes(armature))
    loose, locked = (walks.slide(each, walks.planted(toes[0])) for each in toes)
    assert loose > 0.2
    assert locked < 0.3 * loose


def test_contacts_keyed_before_a_join_do_not_mislead_lock_feet():
    source = import_bvh(WALK, last_row=65).animation_data.action.name
    moved = []
    for has_contacts in (False, True):
        armature = import_bvh(WALK, last_row=65)
        if has_contacts:
            ops.detect_contacts()
        ops.join(source=source)
        joined = walks.played(armature)
        ops.lock_feet()
        moved.append(walks.farthest(walks.played(armature), joined))
    assert moved[0] < 0.1
    assert moved[1] < moved[0] + 0.02


def test_a_recipes_tolerance_holds_in_the_world_on_an_unevenly_scaled_character(tmp_path):
    characters.mixamo().scale = (0.005, 0.005, 0.02)
    bpy.ops.wm.save_as_mainfile(filepath=str(tmp_path / "tall.blend"))
    (tmp_path / "sparse.toml").write_text('version = 1\n[[step]]\ndo = "reduce_keys"\ntolerance = 0.01\n')
    results = []
    for folder, recipe in (("dense", []), ("sparse", ["--recipe", tmp_path / "sparse.toml"])):
        words = [WALK, "--end", 65, "--character", tmp_path / "tall.blend", "--to", "blend", *recipe]
        assert main(["convert", *map(str, words), "--output", str(tmp_path / folder)]) == 0
        bpy.ops.wm.open_mainfile(filepath=str(tmp_path / folder / "walk.blend"))
        results.append(walks.played(bpy.data.objects["Mixamo"]))
    assert 0.001 < walks.farthest(*results) < 0.0101
