import bpy
import pytest

from mocapsmith.bridge.takes import takes
from support import blender, characters, commands, history, rigs
from support.data import WALK, WAVE, mocap, shared

pytestmark = pytest.mark.usefixtures("scene")
ops = bpy.ops.mocapsmith


def names(armature):
    return [take.name for take in takes.takes_of(armature)]


def test_the_list_has_no_originals_and_no_other_rigs_actions():
    other, armature = blender.import_bvh(WAVE), blender.import_bvh(WALK)
    ops.mirror()
    blender.import_bvh(WAVE, target="ACTIVE")
    blender.animate_something()
    knight = blender.import_knight()
    assert (names(other), names(armature)) == (["wave"], ["walk", "wave.001"])
    assert len(names(knight)) == len(bpy.data.actions) - 5


def test_choosing_a_take_sets_the_range_so_that_a_loop_plays_as_one(scene):
    armature = blender.import_bvh(WALK)
    ops.loop(cyclic=True)
    last = armature.animation_data.action.frame_end
    blender.import_bvh(WAVE, target="ACTIVE")
    manager = bpy.context.window_manager
    for name, end in (("wave", 106), ("walk", last - 1)):
        manager.mocapsmith_take = bpy.data.actions.find(name)
        assert (armature.animation_data.action.name, scene.frame_end) == (name, end)
    ops.play_take(take="wave", set_range=False)
    assert (manager.mocapsmith_take, scene.frame_end) == (bpy.data.actions.find("wave"), last - 1)


def test_a_duplicate_has_a_history_of_its_own_and_keeps_the_original():
    armature = blender.import_bvh(WALK)
    untouched = history.state(armature)
    ops.mirror()
    ops.duplicate_take()
    ops.delete_take(take="walk")
    assert bpy.data.actions.keys() == ["walk (original)", "walk copy"]
    ops.remove_step(index=0)
    history.assert_same(history.state(armature), untouched)
    ops.delete_take()
    assert not bpy.data.actions


@pytest.mark.parametrize("from_file", [False, True])
@pytest.mark.parametrize("edit", [None, "tool", "hand"])
def test_retargeting_again_replaces_the_earlier_try_unless_it_was_edited(from_file, edit):
    def retarget(**options):
        (ops.retarget_files(filepath=str(WALK), **options) if from_file else ops.retarget(source="walk", **options))

    if not from_file:
        blender.import_bvh(WALK, last_row=30)
    rigs.activate(armature := characters.make("mixamo"))
    retarget()
    first, keys = armature.animation_data.action.name, blender.curve_table(armature)
    armature.animation_data.action.mocapsmith_export = True
    if edit == "tool":
        ops.mirror()
    elif edit == "hand":
        blender.curves(armature)[0].keyframe_points[3].co.y += 0.1
    retarget(arm_spacing=0.3)
    assert blender.curve_table(armature) != keys
    assert (len(names(armature)), [take.name for take in takes.ticked(armature)]) == (1 + bool(edit), [first])
    retarget(replace=False)
    assert len(names(armature)) == 2 + bool(edit)


def test_takes_go_to_the_selected_armature_when_an_import_leaves_an_empty_active():
    bpy.ops.import_scene.gltf(filepath=str(shared("characters/quaternius__casual.glb")))
    bpy.context.view_layer.objects.active = rigs.add_empty("Top", (0, 0, 0))
    ops.retarget_files(filepath=str(WAVE), replace=True)
    assert names(bpy.context.active_object) == ["wave"]


@pytest.mark.parametrize("how", ["add_takes", "convert", "single"])
@pytest.mark.parametrize("keeps", [False, True])
def test_a_take_that_is_retargeted_from_a_file_starts_without_its_t_pose(how, keeps, scene, tmp_path, capfd):
    capture, scene.render.fps = mocap("cmu__02_01_walk.bvh"), 120
    if how == "add_takes":
        armature = blender.import_bvh(WALK, timing="SCENE")
        ops.retarget_files(filepath=str(capture), **{"drop_calibration": False} if keeps else {})
    else:
        words = [capture, "--character", WALK] if how == "convert" else [WALK, capture, "--single", capture.stem]
        words += ["--fps", 240, "--to", "blend", "--output", tmp_path, *["--no-drop-calibration"] * keeps]
        assert commands.run("convert", *words).stderr.count("dropped a calibration pose") == (not keeps)
        bpy.ops.wm.open_mainfile(filepath=str(tmp_path / f"{capture.stem}.blend"))
        blender.play(armature := bpy.context.view_layer.objects.active, bpy.data.actions[capture.stem])
    assert (blender.top_speed(armature, range(1, 6)) > 0.3) == keeps
    assert how != "add_takes" or f"{'kept' if keeps else 'dropped'} a calibration pose" in blender.printed(capfd)
