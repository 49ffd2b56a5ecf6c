"""A take is the whole performance of one rig: its shape keys, events and rate, and nothing of any other take or rig."""

import bpy
import numpy as np
import pytest

from support import blender, history, oracle, performances, readers, rigs, walks
from support.data import WALK, WAVE, mocap, shared
from support.performances import add_face, events, key_shape, needs_slots, peaks

ops = bpy.ops.mocapsmith
pytestmark = pytest.mark.usefixtures("scene")
IN_TAKE = pytest.mark.parametrize("in_take", [False, True], ids=["own action", "slot"])


def blinking(in_take=False, frame=41):
    armature = blender.import_bvh(WALK, last_row=81)
    key_shape(armature, keys := add_face(armature), frame, in_take=in_take)
    return armature, keys


def exported(path, **options):
    ops.export_takes(filepath=str(path), **options)
    return readers.read(path)


@IN_TAKE
@pytest.mark.parametrize(
    ("tool", "options", "wanted"),
    [
        ("retime", {"speed": 2}, [21]),
        ("retime", {"reverse": True, "speed": 0.5}, [81]),
        ("trim", {"frame_start": 31, "frame_end": 60, "to_start": True}, [11]),
        ("trim", {"frame_end": 30}, []),
        ("loop", {"frame_start": 29, "frame_end": 61, "search": False, "repeats": 2}, [13, 45]),
    ],
)
def test_shape_keys_and_events_follow_the_timing_and_the_history(tool, options, wanted, in_take, tmp_path):
    armature, keys = blinking(in_take)
    getattr(ops, tool)(**options)
    assert peaks(armature, keys) == events(armature) == wanted
    ops.mute_step(index=0)
    assert peaks(armature, keys) == events(armature) == [41]
    ops.mute_step(index=0, mute=False)
    assert (peaks(armature, keys), events(armature), len(history.labels(armature))) == (wanted, wanted, 1)
    ops.export_takes(filepath=str(tmp_path / "a.glb"))
    seconds = round((wanted[0] - 1) / 30, 3) if wanted else None
    assert performances.exported_peaks(tmp_path / "a.glb") == {"walk": seconds}
    ops.restore_original()
    assert peaks(armature, keys) == events(armature) == [41]


@IN_TAKE
def test_each_take_has_its_own_face_through_switching_copying_joining_and_saving(in_take, tmp_path):
    armature, keys = blinking(in_take)
    blender.go_to(41)
    blender.import_bvh(WAVE, target="ACTIVE", last_row=40)
    assert not performances.shape_values(armature, keys)[1].any()
    key_shape(armature, keys, 10, in_take=in_take)
    ops.duplicate_take()
    ops.join(source="walk", blend=0)
    name, armature = keys.name, blender.reopen(tmp_path)
    wanted = {"walk": [41], "wave": [10], "wave copy": [10, 80]}
    for take, frames in wanted.items():
        ops.play_take(take=take)
        assert peaks(armature, bpy.data.shape_keys[name]) == events(armature) == frames
    ops.tick_takes()
    ops.export_takes(filepath=str(tmp_path / "a.glb"))
    assert performances.exported_peaks(tmp_path / "a.glb") == {"walk": 1.333, "wave": 0.3, "wave copy": 0.3}
    for _ in wanted:
        ops.delete_take()
    assert not bpy.data.actions


@IN_TAKE
def test_a_face_that_is_keyed_after_a_step_survives_a_rebuild_and_the_way_back(in_take):
    armature = blender.import_bvh(WALK, last_row=81)
    ops.retime(speed=2)
    key_shape(armature, keys := add_face(armature), 15, in_take=in_take)
    ops.mirror()
    ops.remove_step(index=2)
    assert peaks(armature, keys) == events(armature) == [15]
    ops.restore_original()
    assert (peaks(armature, keys), events(armature), len(blender.frames_of(armature))) == ([15], [15], 81)


@pytest.mark.parametrize("edit", ["face", "event"])
def test_retargeting_again_keeps_a_take_that_has_a_face_or_an_event(edit):
    source, character = blender.import_bvh(WALK, last_row=30), blender.import_bvh(WAVE, last_row=1)
    keys = add_face(character)
    ops.retarget(source=source.name)
    first = character.animation_data.action
    key_shape(character, keys, 15) if edit == "face" else first.pose_markers.new("blink")
    ops.retarget(source=source.name)
    ops.play_take(take=first.name)
    assert (len(events(character)), peaks(character, keys)) == (1, [15] * (edit == "face"))


@pytest.mark.parametrize("name", ["cases/travel_on_root_node.fbx", "characters/khronos__CesiumMan.glb"])
@pytest.mark.readers
def test_a_characters_own_take_keeps_its_length_and_the_scene_its_rate(name, scene, tmp_path):
    capture = blender.import_bvh(mocap("cmu__02_03_run.bvh"), last_row=9)
    ops.import_character(filepath=str(shared(name)))
    character, seconds = bpy.context.active_object, 1 if name.endswith("fbx") else 2
    assert (scene.render.fps, np.ptp(character.animation_data.action.frame_range)) == (
        120,
        pytest.approx(120 * seconds),
    )
    rigs.activate(capture)
    ops.retime(fps=50)
    rigs.activate(character)
    (clip,) = exported(tmp_path / "a.glb", mesh=False).clips.values()
    ops.export_bvh(filepath=str(tmp_path / "a.bvh"))
    bvh = oracle.load(tmp_path / "a.bvh")
    assert (clip["end"], (len(bvh.rows) - 1) * bvh.frame_time) == pytest.approx((seconds, seconds), abs=1e-3)


def test_a_capture_keeps_its_rate_beside_a_character_and_leaves_its_travel_with_its_own_take(scene):
    ops.import_character(filepath=str(shared("cases/travel_on_root_node.fbx")))
    character, own = bpy.context.active_object, bpy.context.active_object.animation_data.action
    assert scene.render.fps == 24
    before = walks.played(character)
    ops.retarget_files(filepath=str(WAVE))
    assert (scene.render.fps, len(blender.frames_of(character))) == (30, 106)
    assert np.ptp(walks.played(character)[:, 0], axis=0).max() < 0.1
    ops.play_take(take=own.name)
    assert walks.farthest(walks.played(character), before) < 1e-5


@pytest.mark.parametrize("switch", ["ours", "Blender's"])
@pytest.mark.readers
def test_a_frozen_pose_stays_in_its_take(switch, tmp_path):
    armature = blender.import_bvh(WALK, last_row=9)
    wanted = walks.played(armature)
    blender.import_bvh(WAVE, target="ACTIVE", last_row=9)
    armature.pose.bones["LeftForeArm"].scale = 1.5, 1.5, 1.5  # no take has keys for it
    rigs.select(armature, ["LeftForeArm"])
    ops.freeze()
    frozen = walks.played(armature)
    if switch == "ours":
        ops.play_take(take="walk")
        assert walks.farthest(walks.played(armature), wanted) < 1e-5
    else:
        blender.play(armature, bpy.data.actions["walk"])
    ops.tick_takes()
    model, names = exported(tmp_path / "a.glb"), armature.pose.bones.keys()
    assert (
        max(walks.farthest(model.places(names, clip), places) for clip, places in (("walk", wanted), ("wave", frozen)))
        < 1e-4
    )


@needs_slots
def test_rigs_in_one_action_have_a_history_each():
    armature = blender.import_bvh(WALK, last_row=40)
    other, camera = performances.add_company(armature, WAVE, last_row=40)
    ours, theirs = walks.played(armature), performances.company_motion(other, camera)
    ops.mirror()
    rigs.activate(other)
    assert history.labels(other) == []
    ops.retime(reverse=True)
    assert (history.labels(armature), history.labels(other)) == (["Mirror"], ["Retime"])
    for rig in (other, armature):
        rigs.activate(rig)
        ops.remove_step(index=0)
    assert walks.farthest(walks.played(armature), ours) < 1e-5
    assert walks.farthest(performances.company_motion(other, camera), theirs) < 1e-5


@needs_slots
@pytest.mark.parametrize("operator", ["delete_take", "set_rest_pose", "duplicate_take", "restore_original"])
def test_the_others_in_an_action_stay_as_they_are(operator):
    armature = blender.import_bvh(WALK, last_row=40)
    ops.mirror()
    company = performances.add_company(armature, WAVE, last_row=40)
    wanted = performances.company_motion(*company)
    blender.go_to(20)
    getattr(ops, operator)()
    assert walks.farthest(performances.company_motion(*company), wanted) < 1e-5
    assert history.labels(company[0]) == []
    assert operator == "delete_take" or history.labels(armature) == ["Mirror"] * (operator != "restore_original")


def test_a_new_rest_pose_leaves_another_rig_that_plays_the_take():
    twin, armature = blender.import_bvh(WALK, last_row=1), blender.import_bvh(WALK, last_row=60)
    blender.play(twin, armature.animation_data.action)
    wanted = walks.played(armature)
    blender.go_to(50)
    ops.set_rest_pose()
    assert max(walks.farthest(walks.played(each), wanted) for each in (twin, armature)) < 1e-4


@pytest.mark.parametrize("tool", ["join", "mix"])
def test_renamed_bones_and_sources_do_no_harm(tool):
    armature = blender.import_bvh(WAVE, last_row=40)
    wave = walks.played(armature)
    blender.import_bvh(WALK, target="ACTIVE", last_row=40)
    getattr(ops, tool)(source="wave")
    wanted, bones = walks.played(armature), armature.data.bones
    bones["Hips"].name, bones["RightArm"].name = "Pelvis", "Upper arm"
    bpy.data.actions["wave"].name = "wave (old)"
    bpy.data.actions["walk"].copy().name = "wave"
    ops.mute_step(index=0, mute=False)
    assert (walks.farthest(walks.played(armature), wanted) < 1e-5, len(history.labels(armature))) == (True, 1)
    ops.play_take(take="wave (old)")
    assert walks.farthest(walks.played(armature), wave) < 1e-5


@pytest.mark.parametrize("is_ticked", [False, True])
@pytest.mark.readers
def test_a_take_under_a_layer_is_exported_as_blender_shows_it(is_ticked, tmp_path):
    armature = blender.import_bvh(WAVE, last_row=20)
    wave, names = walks.played(armature), armature.pose.bones.keys()
    blender.import_bvh(WALK, target="ACTIVE", last_row=65)
    walk = performances.add_layer(armature, "Neck")
    shown = blender.heads(armature, np.arange(1, 66))
    walk.mocapsmith_export = bpy.data.actions["wave"].mocapsmith_export = is_ticked
    model = exported(tmp_path / "a.glb")
    assert walks.farthest(model.places(names, "walk"), shown) < 1e-4
    assert not is_ticked or walks.farthest(model.places(names, "wave"), wave) < 1e-4
    ops.play_take(take="wave")
    assert walks.farthest(walks.played(armature), wave) < 1e-5
    ops.play_take(take="nod")
    with blender.refused("outside the clip"):
        ops.smooth(frame_start=500)
    assert walks.farthest(blender.heads(armature, np.arange(1, 66)), shown) < 1e-5
    ops.retime(reverse=True)
    assert walks.farthest(walks.played(armature), shown[::-1]) < 1e-4
    model = exported(tmp_path / "a.glb")
    assert (len(model.clips), walks.farthest(model.places(names, "walk"), shown[::-1]) < 1e-4) == (1 + is_ticked, True)


def test_a_property_that_one_take_keys_rests_in_the_others():
    armature = blender.import_bvh(WALK, last_row=5)
    blender.import_bvh(WAVE, target="ACTIVE", last_row=5)
    (hand := armature.pose.bones["LeftHand"])["fist"] = 1.0
    hand.keyframe_insert('["fist"]', frame=1)
    for take, value in (("walk", 0), ("wave", 1)):
        ops.play_take(take=take)
        blender.go_to(2)
        assert hand["fist"] == value


@IN_TAKE
def test_what_is_added_to_a_face_and_its_events_leaves_the_rest_in_step(in_take):
    armature, keys = blinking(in_take)
    ops.retime(speed=2)
    key_shape(armature, keys, 33)
    ops.mute_step(index=0)
    assert peaks(armature, keys) == events(armature) == [33, 41]
    ops.mute_step(index=0, mute=False)
    assert peaks(armature, keys) == events(armature) == [21, 33]
    ops.restore_original()
    assert peaks(armature, keys) == events(armature) == [33, 41]


def test_a_pose_without_keys_stays_with_its_take():
    armature = blender.import_bvh(WALK, last_row=9)
    armature.pose.bones["LeftForeArm"].scale = 1.5, 1.5, 1.5
    for index in range(3):
        for frame in range(1, 10):
            armature.pose.bones["LeftArm"].keyframe_delete("rotation_euler", index=index, frame=frame)
    armature.pose.bones["LeftArm"].rotation_euler = 0.5, 0.6, 0.7
    wanted = walks.played(armature)
    ops.retarget_files(filepath=str(WAVE))
    for take, size in (("wave", 1), ("walk", 1.5), ("wave", 1), ("walk", 1.5)):
        ops.play_take(take=take)
        assert armature.pose.bones["LeftForeArm"].scale.x == size
    assert walks.farthest(walks.played(armature), wanted) < 1e-5


@pytest.mark.readers
def test_an_edit_keeps_every_frame_of_a_characters_own_take(scene, tmp_path):
    ops.import_character(filepath=str(blender.character_file("kaykit__Knight.glb")))
    ops.play_take(take=blender.action_named("Running_A").name, set_range=False)
    models = [exported(tmp_path / "a.glb", mesh=False)]
    for _ in range(2):
        ops.mirror()
    models.append(exported(tmp_path / "a.glb", mesh=False))
    assert walks.farthest(*(model.places(["hand.l", "foot.r"], *model.clips) for model in models)) < 1e-3
    assert scene.render.fps == 24
