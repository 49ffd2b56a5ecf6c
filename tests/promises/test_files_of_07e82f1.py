"""Files go on opening: those in 07e82f1/ are from that commit, and record_07e82f1.py says what they hold."""

import json
import shutil

import bpy
import numpy as np
import pytest
from promises import release
from promises.release import FIRST, ROWS

from mocapsmith.cli import main
from mocapsmith.core.tools.recipe import SAVED
from support import blender, commands, history, oracle, rigs, walks
from support.data import ROBOT, WALK

ops = bpy.ops.mocapsmith

RESULTS = json.loads((FIRST / "results.json").read_text())
POSES = dict(np.load(FIRST / "poses.npz"))
SAME = 0.001  # metres
# These results are corrected. Retarget plants feet fully, which moves the knees of this character by 11 cm; and the
# release's Lock Feet moved the joints of a walk that has no slide by 3 cm.
ALIKE = {"retarget": 0.15, "lock_feet": 0.04, "clean": 0.02}
# The release's Loop kept most of the take, where one stride was asked for.
STRIDE, CYCLES = 32, {"loop": 3, "game_cycle": 1}


@pytest.fixture
def opened(scene, tmp_path):
    return release.opened(FIRST, tmp_path)


def distance_from_the_sample_walk(armature, prefix=""):
    bvh = oracle.load(WALK)
    in_blender = bvh.positions()[:ROWS, :, [0, 2, 1]] * (0.01, -0.01, 0.01)
    shown = blender.heads(armature, blender.frames_of(armature), [prefix + joint.name for joint in bvh.joints])
    return walks.farthest(shown, in_blender)


def turns_about_x(armature, frames, bone):
    """Return a bone's own angles, having checked that it turns about its X axis alone."""
    turns = oracle.rotation(blender.basis(armature, frames, [bone])[0]).as_rotvec()
    np.testing.assert_allclose(turns[:, 1:], 0, atol=1e-4)
    return turns[:, 0]


def swing(armature, bone):
    """Return the angle that a bone has turned from rest, on each frame."""
    return oracle.rotation(blender.basis(armature, range(1, ROWS + 1), [bone])[0]).magnitude()


@pytest.mark.parametrize("name", release.RIGS)
def test_each_rig_plays_as_it_did(name, opened):
    assert walks.farthest(release.shown(opened(name)), POSES[name]) < 1e-4


def test_the_original_take_comes_back(opened):
    walker = opened("Walker")
    ops.restore_original()
    assert distance_from_the_sample_walk(walker) < 1e-4


def test_a_new_edit_keeps_the_first_original(opened):
    walker = opened("Walker")
    ops.mirror()
    ops.restore_original()
    assert distance_from_the_sample_walk(walker) < 1e-4


def test_an_edited_take_has_an_empty_history_that_starts_from_its_edits(opened):
    walker = opened("Walker")
    edited = history.state(walker)
    assert history.labels(walker) == []
    ops.mirror()
    ops.remove_step(index=0)
    history.assert_same(history.state(walker), edited)
    ops.compare_take()
    assert distance_from_the_sample_walk(walker) < 1e-4


def test_the_original_take_comes_back_on_renamed_bones(opened):
    walker = opened("Walker")
    for bone in walker.data.bones:
        bone.name = f"rig:{bone.name}"
    ops.restore_original()
    assert distance_from_the_sample_walk(walker, "rig:") < 1e-4


def test_what_was_posed_but_not_keyed_comes_back_with_the_original(opened):
    character = opened("Character")
    blender.go_to(11)
    ops.restore_original()
    np.testing.assert_allclose(turns_about_x(character, [1, 11, 21], "RightArm"), 0.5, atol=1e-5)


@pytest.mark.parametrize(("name", "sample"), [("Walker", WALK), ("Robot", ROBOT)], ids=["Walker", "Robot"])
def test_export_gives_back_the_files_channels_unit_and_rate(name, sample, opened, tmp_path):
    opened(name)
    if name == "Walker":
        ops.restore_original()
    ops.export_bvh(filepath=str(tmp_path / "again.bvh"))
    ours, theirs = oracle.load(tmp_path / "again.bvh"), oracle.load(sample)
    assert ours.joints == theirs.joints
    assert ours.frame_time == pytest.approx(theirs.frame_time, rel=1e-5)
    np.testing.assert_allclose(ours.rows, theirs.rows[:ROWS], atol=2e-3)


def test_lock_feet_goes_by_the_keyed_contacts(opened):
    walker = opened("Walker")
    before = walks.toes(walker)
    ops.lock_feet(keep_travel=True)
    after, planted = walks.toes(walker), walks.planted(before)
    left, right = (walks.slide(after, planted & foot) / walks.slide(before, planted & foot) for foot in np.eye(2) > 0)
    assert left > 0.9
    assert right < 0.3


def test_ik_keeps_to_the_stored_hinge(opened):
    walker = opened("Walker")
    bpy.context.scene.cursor.location = (0.3, -0.1, 1.5)
    ops.solve_ik(root="LeftArm", tip="LeftHand", frame_start=1, frame_end=3)
    angles = turns_about_x(walker, [1, 2, 3], "LeftForeArm")
    assert ((angles > 0.1 - 1e-4) & (angles < 0.3 + 1e-4)).all()


def test_ik_keeps_to_the_stored_slider(opened):
    robot = opened("Robot")
    turn, before = blender.basis(robot, [1], ["Slider"])
    bpy.context.scene.cursor.location = blender.tails(robot, [ROWS], ["Gripper"])[0, 0]
    ops.solve_ik(root="Base", tip="Gripper", frame_start=1, frame_end=1)
    same_turn, after = blender.basis(robot, [1], ["Slider"])
    assert oracle.degrees_apart(same_turn, turn) < 0.01
    assert np.abs(after - before).max() > 0.001


def test_key_poses_are_told_from_inbetweens(opened):
    character, frames = opened("Character"), np.arange(1, 22)
    rigs.select(character, ["RightArm"])
    ops.move_key_pose(frame=11, to_frame=6)
    ops.interpolate_poses()
    expected = np.interp(frames, [1, 6, 21], [0.5, 1.5, -0.5])
    np.testing.assert_allclose(turns_about_x(character, frames, "RightArm"), expected, atol=1e-4)


@pytest.mark.parametrize("where", ["on the character", "loaded", "named", "nowhere"])
def test_retarget_uses_the_bone_map(where, opened):
    walker, character = opened("Walker"), opened("Character")
    if where != "on the character":
        ops.edit_bone_map(change="CLEAR")
    if where == "loaded":
        ops.load_bone_map(filepath=str(FIRST / "map.json"))
    ops.retarget(source="Walker", map_file=str(FIRST / "map.json") if where == "named" else "")
    expected = 0 if where == "nowhere" else swing(walker, "LeftUpLeg")
    np.testing.assert_allclose(swing(character, "Flag"), expected, atol=0.01)


def test_the_stored_map_is_saved_as_the_release_saved_it(opened, tmp_path):
    opened("Character")
    ops.save_bone_map(filepath=str(tmp_path / "map.json"))
    assert json.loads((tmp_path / "map.json").read_text()) == json.loads((FIRST / "map.json").read_text())


@pytest.mark.parametrize("name", CYCLES)
def test_a_recipe_that_loops_makes_closed_single_strides(name, tmp_path):
    fps, frames, poses = release.run_recipe(main, name, tmp_path)
    assert (fps, frames) == (30, CYCLES[name] * STRIDE + 1)
    first, last = (pose - pose.mean(axis=0) for pose in poses[[0, -1]])
    assert walks.farthest(first, last) < SAME


@pytest.mark.parametrize("name", [name for name in RESULTS["recipes"] if name not in CYCLES])
def test_a_recipe_gives_the_releases_result_with_the_releases_defaults(name, tmp_path):
    fps, frames, poses = release.run_recipe(main, name, tmp_path, lambda text: f"{SAVED}\n{text}")
    assert {"fps": fps, "frames": frames} == pytest.approx(RESULTS["recipes"][name])
    assert walks.farthest(poses, POSES[name]) < ALIKE.get(name, SAME)
    assert np.linalg.norm(poses - POSES[name], axis=-1).mean() < 0.02


@pytest.mark.usefixtures("scene")
def test_a_recipe_reduces_keys_to_within_its_tolerance(tmp_path):
    (tmp_path / "sparse.toml").write_text('version = 1\n[[step]]\ndo = "reduce_keys"\ntolerance = 0.005\n')
    words = [WALK, "--end", ROWS, "--recipe", tmp_path / "sparse.toml", "--to", "blend", "--output", tmp_path]
    assert main(["convert", *map(str, words)]) == 0
    bpy.ops.wm.open_mainfile(filepath=str(tmp_path / "walk.blend"))
    assert 0.0025 < distance_from_the_sample_walk(bpy.data.objects["walk"]) < 0.005


def convert_again(folder, options, *, is_changed=False):
    """Convert a folder that holds a take and, in out/, the release's output of it. Return each input's status."""
    source, output = folder / "takes" / "walk.bvh", folder / "takes" / "out" / "walk.bvh"
    (output.parent / ".mocapsmith").mkdir(parents=True)
    for path in (source, output):
        shutil.copy(ROBOT, path)
    path, text = release.folder_record(source, output, RESULTS["folder_settings"][options])
    path.write_text(text)
    if is_changed:
        shutil.copy(WALK, source)
    words = [source.parent, "--output", output.parent, "--report", folder / "report.json", *options.split()]
    assert main(["convert", *map(str, words)]) == 0
    return [each["status"] for each in json.loads((folder / "report.json").read_text())["files"]]


@pytest.mark.parametrize("options", RESULTS["folder_settings"])
def test_what_the_release_converted_is_skipped_and_is_no_input(options, tmp_path):
    assert convert_again(tmp_path, options) == ["skipped"]
    assert commands.visible_files(tmp_path / "takes") == ["out/walk.bvh", "walk.bvh"]


def test_what_has_changed_since_the_release_converted_it_is_converted_again(tmp_path):
    assert convert_again(tmp_path, "--to bvh", is_changed=True) == ["converted"]
    assert oracle.load(tmp_path / "takes" / "out" / "walk.bvh").rows.shape == oracle.load(WALK).rows.shape
