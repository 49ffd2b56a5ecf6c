"""Files go on opening: those in 3182f68/ are from that commit, and record_3182f68.py says what they hold."""

import json
import shutil

import bpy
import numpy as np
import pytest
from promises import release
from promises.release import MARKER_ROWS, SECOND

from mocapsmith.bridge.cameras import storage as camera_storage
from mocapsmith.bridge.markers import storage
from mocapsmith.core.cameras import read_calibration
from mocapsmith.core.markers import load_assignment, read_markers
from mocapsmith.core.tools.recipe import load_recipe
from support import blender, history, performances, rigs, walks
from support import markers as known
from support.data import WALK

ops = bpy.ops.mocapsmith
HISTORIES = {
    "Script": ["Freeze", "Smooth", "Mirror"],
    "Blends": ["Freeze", "Splice", "Solve IK", "Solve IK", "Solve IK", "Follow Through"],
    "Buttons": ["Freeze", "Splice", "Solve IK", "Smooth", "Join"],
    "Cycle": ["Lock Feet", "Loop", "Trim", "Join", "Reduce Keys"],
    "Poses": ["Interpolate Poses"],
    "Limits": ["Splice", "Splice", "Solve IK"],
    "Key Poses": ["Solve IK", "Solve IK"],
    "Saved": ["Freeze", "Smooth", "Edited by Hand", "Loop"],
}


@pytest.fixture
def opened(scene, tmp_path):
    return release.opened(SECOND, tmp_path)


@pytest.mark.parametrize("name", HISTORIES)
def test_a_history_rebuilds_to_the_same_keys_also_once_it_is_saved_anew(name, opened, tmp_path):
    armature = opened(name)
    stored = history.state(armature)
    assert history.labels(armature) == HISTORIES[name]
    ops.mute_step(index=0)
    assert blender.curve_table(armature) != {place: keys.tolist() for place, keys in stored[0].items()}
    armature = blender.reopen(tmp_path)
    ops.mute_step(index=0, mute=False)
    history.assert_same(history.state(armature), stored, atol=1e-5)


def test_a_new_step_in_an_old_history_has_the_new_defaults(opened):
    armature = opened("Script")
    ops.loop()
    assert armature.animation_data.action.use_cyclic
    looped = history.state(armature)
    ops.mute_step(index=3, mute=False)
    history.assert_same(history.state(armature), looped)


def test_a_saved_recipe_gives_the_motion_of_its_history(opened, tmp_path):
    armature = opened("Saved")
    wanted, names = walks.played(armature), armature.pose.bones.keys()
    shutil.copytree(SECOND / "saved_files", tmp_path / "saved_files")
    shutil.copy(SECOND / "saved.toml", tmp_path)
    assert walks.farthest(history.converted(WALK, tmp_path / "saved.toml", names), wanted) < 1e-4


@pytest.mark.parametrize("name", ["Saved", "Character"])
def test_a_recipe_saved_now_from_an_old_take_gives_its_motion(name, opened, tmp_path):
    armature = opened(name)
    wanted, names = walks.played(armature), armature.pose.bones.keys()
    ops.save_recipe(filepath=str(tmp_path / "again.toml"))
    assert walks.farthest(history.converted(WALK, tmp_path / "again.toml", names), wanted) < 1e-3


@pytest.mark.parametrize(
    ("keys", "options"),
    [
        ('do = "freeze"\npart = "left_arm"\nease = true', {}),
        ('do = "freeze"\npart = "left_arm"\nease = false', {"blend": 0}),
        ('do = "solve_ik"\nblend = 3\nease = false', {"blend": 0, "key_pose": False}),
        ('do = "follow_through"\nease = true\nblend = 4', {"blend": 4, "ease_ends": False}),
        ('do = "join"\nsource = "walk.bvh"\nfit_blend = true', {}),
        ('do = "join"\nsource = "walk.bvh"\n# Saved by Mocapsmith.', {"posture_time": 0}),
        ('do = "splice"\nsource = "walk.bvh"\npart = "left_arm"\nskip_calibration = false', {"source_start": 1}),
    ],
)
def test_a_typed_recipe_keeps_what_its_retired_keys_asked_for(keys, options, tmp_path):
    shutil.copy(WALK, tmp_path)
    (tmp_path / "typed.toml").write_text(f"version = 1\n[[step]]\n{keys}")
    (step,) = load_recipe(tmp_path / "typed.toml")
    assert {key: value for key, value in step.options.items() if key != "source"} == options


def test_the_bone_map_keeps_its_offset(opened, tmp_path):
    character, wanted = opened("Character"), json.loads((SECOND / "map.json").read_text())
    for _ in ("as stored", "as loaded"):
        ops.save_bone_map(filepath=str(tmp_path / "map.json"))
        assert json.loads((tmp_path / "map.json").read_text()) == wanted
        ops.load_bone_map(filepath=str(SECOND / "map.json"))
    assert next(row for row in character.mocapsmith_map.rows if row.role == "head").offset[0] == pytest.approx(
        0.3, 1e-4
    )


def test_the_markers_keep_their_edit_their_original_and_their_bones(opened):
    obj, sample = opened(bpy.data.objects["Solved"]["mocapsmith_solved_from"].name), read_markers(known.SAMPLE)
    knees, wanted = [sample.labels.index(label) for label in ("LKNE", "RKNE")], sample.positions[:MARKER_ROWS]
    np.testing.assert_allclose(storage.read(obj).positions[4:8, knees], wanted[4:8, knees[::-1]], atol=1e-5)
    assert (
        storage.assignment(obj) == {knees[0]: "LeftLeg"} == load_assignment(SECOND / "assignment.json", sample.labels)
    )
    ops.restore_markers()
    np.testing.assert_allclose(storage.read(obj).positions, wanted, atol=1e-5)


def test_the_calibration_sees_what_it_saw(opened):
    points = np.random.default_rng(0).uniform(-2, 2, (20, 3))
    for found in (camera_storage.read_all(bpy.context), read_calibration(SECOND / "cameras.toml")):
        for ours, true in zip(found, release.cameras(), strict=True):
            assert (ours.name, ours.size) == (true.name, true.size)
            np.testing.assert_allclose(ours.project(points), true.project(points), atol=0.01)
    assert bpy.data.objects["b"].data.mocapsmith_camera.offset == 7


@pytest.mark.parametrize("turn", [0, 3.1])
def test_a_retargeted_take_is_updated_to_the_same_motion_also_on_a_character_that_was_turned(turn, opened):
    character = opened("Character")
    if turn:
        ops.smooth()
        character.rotation_euler.z += turn
        character.data.bones["Hips"].name = "Pelvis"
    wanted = walks.played(character)
    for _ in range(2):
        ops.update_takes()
        assert walks.farthest(walks.played(character), wanted) < 1e-3


@pytest.mark.usefixtures("scene")
def test_an_objects_path_keeps_its_options():
    """This is the record that the release wrote on the action."""
    camera, line = rigs.add_empty("Camera", np.eye(3)[:2], [1, 9]), performances.add_line()
    content = {
        "options": {"curve": line.name, "duration": 2, "first_frame": 1},
        "tags": {},
        "checksum": 1,
        "version": 1,
    }
    camera.animation_data.action["mocapsmith_ride"] = json.dumps(content)
    rigs.activate(camera)
    ops.renew_path()
    assert camera.animation_data.action.frame_range[:] == (1, 49)
