"""Check Clip's rows, their Fix buttons, loops that play for ever, and cycles on the spot."""

import bpy
import numpy as np
import pytest

from mocapsmith.cli import main
from mocapsmith.operators.cleanup import last_check
from support import blender, walks
from support.blender import frames_of, import_bvh
from support.data import ROOT, WALK, shared

pytestmark = pytest.mark.usefixtures("scene")
ops = bpy.ops.mocapsmith


def curve(armature, path, index):
    return next(each for each in blender.curves(armature) if (each.data_path, each.array_index) == (path, index))


def test_a_rows_fix_mends_that_fault_alone_and_the_list_follows():
    armature = import_bvh(WALK)
    for key in np.array(curve(armature, 'pose.bones["Head"].rotation_euler', 0).keyframe_points)[[29, 89]]:
        key.co.y += 0.5
    armature.location.z -= 0.1
    ops.check_clip()
    assert [fault.label for fault in last_check.faults] == ["1: RightFoot sinks", "30: Head spike", "90: Head spike"]
    ops.fix_all(**last_check.faults[1].remedy)
    assert [fault.label for fault in last_check.faults] == ["1: RightFoot sinks", "90: Head spike"]
    ops.fix_all()
    assert last_check.is_of(armature) and not last_check.faults


@pytest.mark.parametrize("change", ["key", "move", "tool", "action", "nothing"])
def test_rows_are_never_stale(change, scene):
    armature = walks.sliding_walk()
    ops.check_clip()
    assert last_check.faults
    scene.frame_set(50)
    if change == "key":
        curve(armature, 'pose.bones["Hips"].location', 0).keyframe_points[5].co.y += 0.01
    elif change == "move":
        armature.location.z += 0.2
    elif change == "tool":
        ops.mirror()
    elif change == "action":
        blender.play(armature, armature.animation_data.action.copy())
    last_check.forget_if_stale(bpy.context, armature)
    assert last_check.is_of(armature) == (change == "nothing")


@pytest.mark.parametrize(("name", "kind"), [("brekel__body1", "jitter"), ("mocopi__MCPM_20230410", "floats")])
def test_check_finds_what_is_wrong_with_a_poor_capture(name, kind):
    import_bvh(shared(f"hard/{name}.bvh"))
    ops.check_clip()
    assert {kind, "jitter", "slides"} <= {fault.label.split()[-1] for fault in last_check.faults}


@pytest.mark.parametrize("travel", ["HIPS", "OBJECT"])
def test_loops_button_makes_one_cycle_that_plays_on(travel, scene, tmp_path):
    armature = import_bvh(WALK)
    walked = blender.heads(armature, range(1, 130))
    if travel == "OBJECT":
        ops.root_motion(mode="TO_OBJECT")
    ops.loop()
    assert (scene.frame_start, scene.frame_end, len(frames_of(armature))) == (1, 32, 33)
    armature = blender.reopen(tmp_path)
    played = blender.heads(armature, range(1, 90))
    assert min(walks.farthest(played, walked[start : start + 89]) for start in range(32)) < 0.01
    ops.restore_original()
    np.testing.assert_allclose(blender.heads(armature, range(1, 130)), walked, atol=1e-4)
    assert len(frames_of(armature)) == 129


def test_a_loop_on_the_spot_gets_its_travel_from_its_steps():
    armature = import_bvh(WALK)
    walked = blender.heads(armature, range(1, 130))
    ops.root_motion(mode="IN_PLACE")
    ops.root_motion(mode="FROM_STEPS")
    assert walks.farthest(walks.played(armature), walked) < 0.1


@pytest.mark.parametrize("recipe", ["clean", "game_cycle"])
@pytest.mark.parametrize("name", ["mixamo__warrok_run", "blender__mixed_3_6"])
def test_the_shipped_recipes_work_on_the_spot(recipe, name, tmp_path):
    words = [shared(f"hard/{name}.bvh"), "--recipe", ROOT / "recipes" / f"{recipe}.toml", "--output", tmp_path]
    assert main(["convert", *map(str, words), "--to", "npz"]) == 0
    positions = np.load(tmp_path / f"{name}.npz")["positions"]
    assert len(positions) > 20 and np.ptp(positions[:, 0, :2], axis=0).max() < 0.2


def test_a_cycle_that_ends_between_frames_is_looped_whole(capfd):
    armature = import_bvh(WALK, last_row=33)
    for each in blender.curves(armature):
        for key in each.keyframe_points:
            key.co.x *= 0.8
        each.update()
    ops.loop(repeats=2)
    assert len(frames_of(armature)) == 53 and "Warning" not in blender.printed(capfd)
    steps = np.linalg.norm(np.diff(blender.heads(armature, frames_of(armature), ["Hips"])[:, 0], axis=0), axis=-1)
    assert steps.min() > 0.8 * np.median(steps)


@pytest.mark.parametrize("name", ["C04_RunToWalk", "C14_RunTurnRight90", "C16_RunTurnRight135"])
def test_loops_button_makes_a_straight_stride_of_a_run_that_turns_or_slows(name, capfd):
    armature = import_bvh(shared(f"locomotion/Male1_{name}.bvh"))
    ops.loop()
    assert len(frames_of(armature)) < 25 and "Warning" not in blender.printed(capfd)
    ops.check_clip()
    assert not any("slides" in fault.label for fault in last_check.faults)
