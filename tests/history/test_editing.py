"""Changing a history: options, keys set by hand, things that are gone or renamed, and comparing."""

import bpy
import numpy as np
import pytest

from support import blender, history, rigs, walks
from support.data import WALK, WAVE, shared
from support.tools import CHAIN

pytestmark = pytest.mark.usefixtures("scene")
ops = bpy.ops.mocapsmith


def walk():
    return blender.import_bvh(WALK, last_row=65)


def curve_of(armature, bone="LeftArm", index=0):
    path = f'pose.bones["{bone}"].rotation_euler'
    return next(curve for curve in blender.curves(armature) if (curve.data_path, curve.array_index) == (path, index))


def state_after(*calls):
    history.start_afresh()
    armature = walk()
    for call in calls:
        call(armature)
    return history.state(armature)


def test_new_options_give_what_running_with_them_gives():
    wanted = state_after(lambda _: ops.smooth(cutoff=3, frame_end=40), lambda _: ops.mirror())
    changed = state_after(
        lambda _: ops.smooth(cutoff=8, frame_end=40),
        lambda _: ops.mirror(),
        lambda _: ops.smooth(edit_step=0, cutoff=3),
    )
    history.assert_same(changed, wanted)
    assert history.labels(bpy.context.active_object) == ["Smooth", "Mirror"]
    with blender.refused("Step 1 has no options of Smooth"):
        ops.smooth(edit_step=1)
    with blender.refused("There is no step 2; the history has 2 steps"):
        ops.mute_step(index=2)


def test_a_range_that_was_only_shown_in_the_redo_panel_stays_automatic():
    def redone(_):
        ops.smooth(frame_start=1, frame_end=30, cutoff=3, worked_out='{"frame_start": 1, "frame_end": 30}')

    changed = state_after(lambda _: ops.trim(frame_end=30), redone, lambda _: ops.mute_step(index=0))
    history.assert_same(changed, state_after(lambda _: ops.smooth(cutoff=3)))


def move_a_key(armature):
    curve_of(armature).keyframe_points[19].co.y = 0.5


def delete_keys(armature):
    points = curve_of(armature).keyframe_points
    for index in (64, 30, 29, 28, 0):
        points.remove(points[index])


def key_a_new_channel(armature):
    for frame, size in ((5, 1.0), (70, 1.5)):
        armature.pose.bones["Head"].scale = (size,) * 3
        armature.pose.bones["Head"].keyframe_insert("scale", frame=frame)


def add_noise(armature):
    curve_of(armature).modifiers.new("NOISE").strength = 0.3


def mute_a_curve(armature):
    curve_of(armature, index=1).mute = True


def step_a_key(armature):
    curve_of(armature).keyframe_points[10].interpolation = "CONSTANT"


def remove_a_curve(armature):
    action = armature.animation_data.action
    holder = action.layers[0].strips[0].channelbags[0] if getattr(action, "layers", None) else action
    holder.fcurves.remove(curve_of(armature))


def set_the_range(armature):
    action = armature.animation_data.action
    action.use_frame_range, action.frame_start, action.frame_end = True, 1, 50


BY_HAND = [
    move_a_key,
    delete_keys,
    key_a_new_channel,
    add_noise,
    mute_a_curve,
    step_a_key,
    remove_a_curve,
    set_the_range,
]


@pytest.mark.parametrize("is_last", [False, True])
@pytest.mark.parametrize("by_hand", BY_HAND)
def test_keys_edited_by_hand_become_a_step_of_their_own(by_hand, is_last, tmp_path):
    later = [] if is_last else [lambda _: ops.ground()]
    without_smoothing, without_hand = state_after(by_hand, *later), state_after(lambda _: ops.smooth(), *later)
    whole = state_after(lambda _: ops.smooth(), by_hand, *later)
    armature = blender.reopen(tmp_path)
    assert history.labels(armature) == ["Smooth", "Edited by Hand", "Ground"][: 3 - is_last]
    for index, wanted in enumerate([without_smoothing, without_hand]):
        ops.mute_step(index=index)
        if by_hand is step_a_key and index == 0:  # the whole key is the artist's, with its smoothed value
            assert curve_of(armature).keyframe_points[10].interpolation == "CONSTANT"
        else:
            history.assert_same(history.state(armature), wanted)
        ops.mute_step(index=index, mute=False)
        history.assert_same(history.state(armature), whole)
    assert len(history.labels(armature)) == 3 - is_last


def test_a_moved_handle_is_kept_and_updating_a_curve_is_no_edit():
    armature = walk()
    ops.reduce_keys()
    for curve in blender.curves(armature):
        curve.update()
    assert history.labels(armature) == ["Reduce Keys"]
    key = curve_of(armature, "LeftUpLeg").keyframe_points[2]
    key.handle_left_type = key.handle_right_type = "FREE"
    ops.detect_contacts()
    key.handle_right.y += 0.01
    place = key.handle_right[:]
    ops.mute_step(index=2)
    assert history.labels(armature) == ["Reduce Keys", "Edited by Hand", "Detect Contacts", "Edited by Hand"]
    assert curve_of(armature, "LeftUpLeg").keyframe_points[2].handle_right[:] == place


@pytest.mark.parametrize("tool", ["warp_pose", "freeze", "key_pose"])
def test_a_step_remembers_the_pose_that_was_on_screen(tool, tmp_path):
    def pose_and_run(armature):
        bpy.context.scene.frame_set(30)
        rigs.select(armature, ["LeftArm"])
        armature.pose.bones["LeftArm"].rotation_euler = (0.9, 0.1, 0.4)
        getattr(ops, tool)()

    wanted = state_after(pose_and_run)
    changed = state_after(lambda _: ops.smooth(cutoff=2), pose_and_run, lambda _: ops.mute_step(index=0))
    history.assert_same(changed, wanted)
    assert_recipe_gives_the_take(tmp_path)


def assert_recipe_gives_the_take(folder, source=WALK):
    armature = bpy.context.active_object
    wanted = blender.heads(armature, blender.frames_of(armature))
    ops.save_recipe(filepath=str(folder / "recipe.toml"))
    assert walks.farthest(history.converted(source, folder / "recipe.toml", armature.pose.bones.keys()), wanted) < 1e-3


@pytest.mark.parametrize("by_hand", [move_a_key, add_noise, set_the_range])
def test_a_recipe_has_the_keys_that_were_edited_by_hand(by_hand, tmp_path):
    state_after(lambda _: ops.smooth(), by_hand, lambda _: ops.mirror())
    assert_recipe_gives_the_take(tmp_path)


@pytest.mark.parametrize("frames", [None, (1, 40)])
def test_a_recipe_has_ik_targets_and_terrain(frames, tmp_path):
    places = [(0.2, -0.3, 0.3), (0.2, -1.4, 0.4)][: 1 + bool(frames)]
    rigs.add_empty("Goal", np.array(places), frames)
    rigs.add_mesh("Slope", [(-5, -9, 0.9), (5, -9, 0.9), (5, 5, -0.5), (-5, 5, -0.5)], [(0, 1, 2, 3)])
    walk()
    ops.ground(terrain="Slope")
    ops.solve_ik(root="LeftUpLeg", tip="LeftFoot", target="Goal", frame_start=10, frame_end=20)
    assert_recipe_gives_the_take(tmp_path)


@pytest.mark.parametrize("options", [{"frame_start": 101}, {"global_scale": 1.0}, {"update_scene_fps": False}])
def test_a_recipe_reads_the_file_as_import_did(options, tmp_path):
    armature = blender.import_bvh(WALK, **options)
    first = int(blender.frames_of(armature)[0])
    ops.smooth(frame_start=first + 5, frame_end=first + 40, cutoff=2)
    ops.trim(frame_start=first + 10, frame_end=first + 60)
    assert_recipe_gives_the_take(tmp_path)


@pytest.mark.parametrize("from_file", [False, True])
def test_a_recipe_of_a_retargeted_take_has_its_character(from_file, tmp_path):
    if not from_file:
        walk()
        ops.mirror()
    blender.import_bvh(WAVE)
    knight = blender.import_knight()
    knight.location.x = 2
    ops.retarget_files(filepath=str(WALK)) if from_file else ops.retarget(source="walk", arm_spacing=0.2)
    rigs.select(knight, ["upperarm.l", "lowerarm.l"])
    ops.splice(source="wave", frame_start=5, frame_end=30)
    knight.pose.bones["head"].keyframe_insert("rotation_quaternion", frame=20)
    ops.loop()
    assert_recipe_gives_the_take(tmp_path)


def test_a_recipe_applied_to_a_take_adds_its_steps_or_none(tmp_path):
    def edit(armature):
        blender.import_bvh(WAVE)
        rigs.activate(armature)
        rigs.select(armature, CHAIN)
        ops.splice(source="wave", frame_start=5, frame_end=30, blend=3)
        ops.trim(frame_start=3, frame_end=60)

    wanted, path = state_after(edit), tmp_path / "recipe.toml"
    frames = blender.heads(bpy.context.active_object, range(3, 61))
    ops.save_recipe(filepath=str(path))
    untouched = state_after()
    ops.apply_recipe(filepath=str(path))
    armature = bpy.context.active_object
    assert history.labels(armature) == ["Splice", "Trim"]
    assert history.state(armature)[1] == wanted[1]
    assert walks.farthest(blender.heads(armature, range(3, 61)), frames) < 1e-4
    path.write_text('version = 1\n[[step]]\ndo = "mirror"\n[[step]]\ndo = "freeze"\nbones = ["Tail"]\n')
    with blender.refused("Freeze cannot run.*Tail"):
        ops.apply_recipe(filepath=str(path))
    for _ in range(2):
        ops.remove_step(index=0)
    history.assert_same(history.state(armature), untouched)


def with_source_and_target():
    blender.import_bvh(WAVE)
    goal, armature = rigs.add_empty("Goal", [(0.2, -0.3, 0.3)]), walk()
    ops.smooth()
    rigs.select(armature, CHAIN)
    ops.splice(source="wave", frame_start=40)
    ops.solve_ik(target="Goal", frame_start=10, frame_end=20)
    return armature, goal


def test_a_step_whose_source_or_target_is_gone_says_why_and_changes_nothing():
    armature, goal = with_source_and_target()
    bpy.data.objects.remove(goal)
    with blender.refused('Solve IK cannot run: the object "Goal" is gone'):
        ops.mute_step(index=0)
    bpy.data.actions.remove(bpy.data.actions["wave"])
    with blender.refused('Splice cannot run: the action "wave" is gone'):
        ops.remove_step(index=0)
    ops.remove_step(index=1)
    history.assert_same(history.state(armature), state_after(lambda _: ops.smooth()))


def test_steps_follow_renamed_actions_objects_and_bones():
    armature, goal = with_source_and_target()
    move_a_key(armature)
    ops.mirror()
    goal.name, bpy.data.actions["wave"].name, armature.animation_data.action.name = "Ball", "hello", "stroll"
    for bone in ("LeftLeg", "LeftArm"):
        armature.data.bones[bone].name = f"mixamorig:{bone}"
    wanted = history.state(armature)
    ops.mute_step(index=0, mute=False)
    history.assert_same(history.state(armature), wanted)
    assert history.labels(armature) == ["Smooth", "Splice", "Solve IK", "Edited by Hand", "Mirror"]


def test_a_locked_curve_stops_a_rebuild_that_would_change_it():
    armature = walk()
    ops.smooth(cutoff=2)
    curve_of(armature, "LeftUpLeg").lock = True
    with blender.refused('rotation of "LeftUpLeg" is locked'):
        ops.mute_step(index=0)


def test_moving_the_rig_afterwards_changes_no_step():
    armature = walk()
    ops.ground()
    wanted = history.state(armature)
    armature.location = (1, 2, 3)
    ops.mute_step(index=0, mute=False)
    history.assert_same(history.state(armature), wanted)
    ops.mirror()
    for _ in range(2):
        ops.remove_step(index=0)
        assert armature.location[:] == (1, 2, 3)


def test_a_take_that_was_keyed_from_nothing_is_rebuilt_from_nothing():
    armature = walk()
    ops.delete_take()
    rigs.select(armature, ["LeftArm"])
    for frame, turn in ((1, (1, 0, 0, 0)), (11, (0.8, 0.6, 0, 0)), (21, (0.6, 0, 0, 0.8))):
        bpy.context.scene.frame_set(frame)
        rigs.set_rotation(armature.pose.bones["LeftArm"], turn)
        ops.key_pose()
    ops.interpolate_poses()
    whole = history.state(armature)
    ops.mute_step(index=2)
    assert armature.animation_data.action.frame_range[:] == (1, 11)
    ops.mute_step(index=2, mute=False)
    history.assert_same(history.state(armature), whole)


def test_baked_constraints_stay_baked_when_an_earlier_step_changes():
    goal, armature = rigs.add_empty("Goal", [(3, 0, 2)]), walk()
    ops.smooth()
    armature.pose.bones["Head"].constraints.new("DAMPED_TRACK").target = goal
    ops.bake_fk(clear_constraints=True)
    wanted = blender.tails(armature, range(1, 66), ["Head"])
    ops.mute_step(index=0, mute=False)
    assert walks.farthest(blender.tails(armature, range(1, 66), ["Head"]), wanted) < 1e-6


def test_travel_on_a_parent_comes_back_with_its_step_muted():
    bpy.ops.import_scene.fbx(filepath=str(shared("cases/travel_on_root_node.fbx")))
    rigs.activate(armature := next(obj for obj in bpy.data.objects if obj.pose))
    frames = blender.frames_of(armature)
    before = blender.heads(armature, frames)
    ops.root_motion(mode="IN_PLACE")
    after = blender.heads(armature, frames)
    for operator, wanted in ((ops.compare_take, before), (ops.compare_take, after)):
        operator()
        assert walks.farthest(blender.heads(armature, frames), wanted) < 1e-5
    for is_muted, wanted in ((True, before), (False, after)):
        ops.mute_step(index=0, mute=is_muted)
        assert walks.farthest(blender.heads(armature, frames), wanted) < 1e-5
    assert history.labels(armature) == ["Root Motion"]


def test_compare_shows_the_original_and_changes_nothing(tmp_path):
    armature = walk()
    original = blender.heads(armature, range(1, 66))
    ops.retime(fps=60)
    ops.loop()
    before = blender.census()
    ops.compare_take()
    armature = blender.reopen(tmp_path)
    assert walks.farthest(blender.heads(armature, range(1, 66)), original) < 1e-6
    assert bpy.context.scene.render.fps == 30
    with pytest.raises(RuntimeError, match="turn Compare off"):
        ops.smooth()
    ops.compare_take()
    assert blender.census() == before
    assert history.labels(armature) == ["Retime", "Loop"]


def test_a_history_of_a_newer_release_is_refused():
    action = walk().animation_data.action
    ops.mirror()
    action["mocapsmith_history"] = action["mocapsmith_history"].replace('"version":2', '"version":3')
    with blender.refused("saved by a newer Mocapsmith"):
        ops.smooth()


def test_the_box_of_a_step_toggles_it():
    whole = state_after(lambda _: ops.mirror())
    for _ in range(2):
        ops.mute_step(index=0, toggle=True)
    history.assert_same(history.state(bpy.context.active_object), whole)


def test_a_recipe_names_bones_as_the_file_does(tmp_path):
    armature = walk()
    rigs.select(armature, CHAIN)
    ops.freeze(source_frame=9)
    armature.data.bones["LeftLeg"].name = "Shin.L"
    wanted = blender.heads(armature, range(1, 66), ["LeftFoot"])
    ops.save_recipe(filepath=str(tmp_path / "recipe.toml"))
    assert walks.farthest(history.converted(WALK, tmp_path / "recipe.toml", ["LeftFoot"]), wanted) < 1e-4


def test_a_recipe_moves_a_handle_the_same_way_on_a_rig_that_was_turned(tmp_path):
    armature = walk()
    armature.rotation_euler.z, armature.scale = 1.2, (2, 2, 2)
    bpy.context.scene.frame_set(30)
    ops.grab(handle="HEAD", offset=(0.3, 0.1, -0.2))
    ops.detect_contacts()
    ops.set_contact(foot="LeftFoot", frame_start=20, frame_end=24)
    ops.save_recipe(filepath=str(tmp_path / "recipe.toml"))
    armature.rotation_euler.z, armature.scale = 0.0, (1, 1, 1)
    wanted = blender.heads(armature, blender.frames_of(armature), ["Head"])
    assert walks.farthest(history.converted(WALK, tmp_path / "recipe.toml", ["Head"]), wanted) < 1e-3
