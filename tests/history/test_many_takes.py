"""Making takes again from their first step, cutting one into many, and working on many at once."""

import json
import shutil

import bpy
import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from support import blender, characters, history, markers, performances, readers, rigs, walks
from support.data import WALK, WAVE, mocap

ops = bpy.ops.mocapsmith
pytestmark = pytest.mark.usefixtures("scene")


def character(longer=1.0):
    armature = blender.import_bvh(WAVE, last_row=1, global_scale=0.012)
    bpy.data.actions.remove(armature.animation_data.action)
    lengthen_legs(armature, longer)
    return armature


def lengthen_legs(armature, factor):
    bpy.ops.object.mode_set(mode="EDIT")
    bones = armature.data.edit_bones
    hip, ankle = (bones[name].head.z for name in ("LeftUpLeg", "LeftFoot"))
    ends = [(bone, end, getattr(bone, end).z) for bone in bones for end in ("head", "tail")]
    for bone, end, height in ends:
        getattr(bone, end).z = height + (np.clip(height, ankle, hip) - ankle) * (factor - 1)
    bpy.ops.object.mode_set(mode="OBJECT")


def edit(armature):
    """Change some keys by hand before the first tool, add an event, and use two tools."""
    for curve in blender.curves(armature):
        for key in curve.keyframe_points[20:24] if curve.data_path == 'pose.bones["Neck"].rotation_euler' else ():
            key.co.y = 0.3
    armature.animation_data.action.pose_markers.new("blink").frame = 22
    ops.trim(frame_start=11, frame_end=70, to_start=True)
    ops.mirror()


@pytest.mark.parametrize("source", ["file", "rig"])
def test_an_update_gives_what_the_new_rig_would_have_had_also_once_the_source_is_gone(source, tmp_path):
    def made(longer):
        history.start_afresh()
        path = shutil.copy(WALK, tmp_path / "walk.bvh")
        performer = blender.import_bvh(path) if source == "rig" else None
        armature = character(longer)
        ops.retarget(source=performer.name) if performer else ops.retarget_files(filepath=str(path))
        edit(armature)
        path.unlink()
        bpy.data.batch_remove([performer, performer.animation_data.action] if performer else [])
        return blender.reopen(tmp_path)

    wanted, armature = walks.played(made(1.15)), made(1.0)
    take = armature.animation_data.action
    lengthen_legs(armature, 1.15)
    assert walks.farthest(walks.played(armature), wanted) > 0.05
    for _ in range(2):
        ops.update_takes()
        assert walks.farthest(walks.played(armature), wanted) < 1e-3
        assert (history.labels(armature), performances.events(armature)) == (["Trim", "Mirror"], [12])
    assert (armature.animation_data.action, len(bpy.data.actions), len(bpy.data.texts)) == (take, 2, 1)
    ops.restore_original()
    neck = blender.basis(armature, [22], ["Neck"])[0][0, 0]
    assert (performances.events(armature), abs(neck[0]) < 0.99) == ([22], True)


@pytest.mark.parametrize("change", ["turn", "rename", "export"])
def test_an_update_changes_nothing_where_the_rig_is_the_same(change, tmp_path):
    armature = character()
    ops.retarget_files(filepath=str(path := shutil.copy(WALK, tmp_path)))
    ops.retime(speed=2)
    if change == "turn":
        armature.rotation_euler.z = 1.5
    elif change == "rename":
        armature.data.bones["LeftArm"].name, armature.data.bones["LeftFoot"].name = "Knochen", "RightHand2"
    else:
        ops.export_bvh(filepath=str(path))
    wanted = walks.played(armature)
    ops.update_takes()
    assert walks.farthest(walks.played(armature), wanted) < 1e-3


def test_a_map_that_is_made_after_adding_takes_reaches_them_all_and_those_that_use_them():
    armature = character()
    for path in (WAVE, WALK):
        ops.retarget_files(filepath=str(path))
    ops.duplicate_take()
    armature.animation_data.action.name = "a first in the list"
    ops.join(source="wave")
    ops.map_bones()
    next(row for row in armature.mocapsmith_map.rows if row.target == "Head").offset = (0.5, 0, 0)
    before = blender.basis(armature, [5, 200], ["Head"])[0]
    ops.update_takes()
    turns = np.sum(blender.basis(armature, [5, 200], ["Head"])[0] * before, axis=-1)
    np.testing.assert_allclose(2 * np.arccos(np.abs(turns)), 0.5, atol=0.02)
    ops.play_take(take="walk")
    assert history.labels(armature) == []
    with blender.refused("has not been edited"):
        ops.restore_original()


@pytest.mark.parametrize(
    ("operator", "first", "change"),
    [
        ("retarget_files", {"filepath": str(WAVE)}, {"filepath": str(WALK)}),
        ("retarget_files", {"filepath": str(WALK), "likeness": 1}, {"arm_spacing": 0.3}),
        ("import_bvh", {"filepath": str(WALK), "last_row": 100}, {"first_row": 9}),
        ("import_bvh", {"filepath": str(WAVE)}, {"filepath": str(WALK)}),
    ],
)
def test_the_first_step_can_be_changed_like_any_other(operator, first, change):
    def made(options):
        history.start_afresh()
        operator == "import_bvh" or character()
        getattr(ops, operator)(**options)
        ops.trim(frame_start=11, frame_end=70)
        ops.mirror()
        return bpy.context.active_object

    wanted, armature = walks.played(made(first | change)), made(first)
    with blender.refused("cannot be read"):
        ops.change_source(filepath="no such.bvh")
    ops.change_source(**change)
    assert walks.farthest(walks.played(armature), wanted) < 1e-3
    assert (history.labels(armature), len(bpy.data.actions)) == (["Trim", "Mirror"], 2)


def test_an_import_that_was_edited_by_hand_is_kept_when_its_file_is_changed():
    edit(armature := blender.import_bvh(WALK))
    wanted = walks.played(armature)
    ops.change_source(filepath=str(WAVE))
    ops.play_take(take="walk (before)")
    assert walks.farthest(walks.played(armature), wanted) < 1e-5


def solved():
    ops.import_markers(filepath=str(markers.SAMPLE))
    return bpy.context.active_object, ops.solve_markers() and bpy.context.active_object


@pytest.mark.parametrize("change", ["bone", "constraint", "place"])
def test_solving_again_keeps_an_armature_that_was_changed(change):
    obj, armature = solved()
    if change == "bone":
        bpy.ops.object.mode_set(mode="EDIT")
        armature.data.edit_bones.new("Prop").tail.z = 1
        bpy.ops.object.mode_set(mode="OBJECT")
    elif change == "constraint":
        armature.pose.bones["Head"].constraints.new("DAMPED_TRACK")
    else:
        armature.location.x = 2
    rigs.activate(obj)
    ops.solve_markers()
    assert (len(bpy.data.armatures), armature.type) == (2, "ARMATURE")


def test_an_update_solves_markers_again_that_have_changed():
    obj, armature = solved()
    ops.trim(frame_end=60)
    before = walks.played(armature)
    obj.location.x += 1
    ops.update_takes()
    assert walks.farthest(walks.played(armature), before + np.array([1, 0, 0])) < 5e-3


def test_a_tool_and_a_recipe_run_on_all_ticked_takes(tmp_path):
    armature, wanted = blender.import_bvh(WALK, last_row=60), {}
    for name, rows in (("wave", 40), ("short", 9), ("left alone", 30)):
        blender.import_bvh(WAVE, target="ACTIVE", last_row=rows).animation_data.action.name = name
    with blender.refused("No take is ticked"):
        ops.mirror(on_ticked=True)
    for take in bpy.data.actions:
        ops.play_take(take=take.name)
        wanted[take.name] = walks.played(armature)
    ops.play_take(take="left alone")
    ops.tick_takes()
    armature.animation_data.action.mocapsmith_export = False
    ops.trim(frame_start=11, on_ticked=True)  # the short one has no such frame
    (tmp_path / "a.toml").write_text('version = 2\n[[step]]\ndo = "retime"\nreverse = true')
    ops.apply_recipe(filepath=str(tmp_path / "a.toml"), on_ticked=True)
    assert armature.animation_data.action.name == "left alone"
    for name, rows in {
        "walk": np.s_[:9:-1],
        "wave": np.s_[:9:-1],
        "short": np.s_[::-1],
        "left alone": np.s_[:],
    }.items():
        ops.play_take(take=name)
        assert walks.farthest(walks.played(armature), wanted[name][rows]) < 1e-5


def test_takes_are_renamed_by_a_pattern():
    blender.import_bvh(WALK, last_row=3)
    blender.import_bvh(WAVE, target="ACTIVE", last_row=3)
    with blender.refused('would share the name "idle"'):
        ops.rename_takes(pattern="idle")
    ops.rename_takes(pattern=r"{0}\1 *_##", find="wa", replace="#")
    assert bpy.data.actions.keys() == [r"{0}\1 #lk_01", r"{0}\1 #ve_02"]


@pytest.mark.parametrize("preset", ["UNITY", "GODOT", "PLAIN"])
@pytest.mark.readers
def test_the_pieces_of_a_split_meet_and_share_one_original(preset, scene, tmp_path):
    armature = blender.import_bvh(mocap("cmu__02_01_walk.bvh"), first_row=2)
    performances.key_shape(armature, keys := performances.add_face(armature), 150)
    whole, cuts = walks.played(armature), {"one": (1, 90), "two": (90, 205), "three": (205, 343)}
    for name, (first, _) in cuts.items():
        scene.timeline_markers.new(name, frame=first)
    ops.split_take()
    assert sum("original" in take.name and "face" not in take.name for take in bpy.data.actions) == 1
    for name, (first, last) in cuts.items():
        ops.play_take(take=name)
        bpy.data.actions[name].mocapsmith_export = True
        assert walks.farthest(walks.played(armature), whole[first - 1 : last]) < 1e-5
        assert performances.peaks(armature, keys) == performances.events(armature) == [61] * (name == "two")
    ops.export_takes(filepath=str(tmp_path / "a.glb"), preset=preset)
    model = readers.read(tmp_path / "a.glb")
    for before, after in (("one", "two"), ("two", "three")):
        end, start = (
            model.clips[name]["transforms"][row][model.node("Hips")] for name, row in ((before, -1), (after, 0))
        )
        assert np.degrees((Rotation.from_quat(end[1]).inv() * Rotation.from_quat(start[1])).magnitude()) < 0.01
        np.testing.assert_allclose(end[0], start[0], atol=1e-4)
    ops.restore_original()
    assert walks.farthest(walks.played(armature), whole) < 1e-5
    ops.play_take(take="one")
    ops.trim(edit_step=0, frame_end=100)
    assert walks.farthest(walks.played(armature), whole[:100]) < 1e-5


def test_changing_the_last_step_gives_what_a_whole_rebuild_does():
    armature = walks.sliding_walk(last_row=65)
    performances.key_shape(armature, keys := performances.add_face(armature), 41)
    for tool in (ops.lock_feet, ops.mirror, ops.smooth):
        tool()
    ops.retime(speed=2, fps=60)
    for speed in (0.5, 4):
        ops.retime(edit_step=3, speed=speed)
        quick, frames = history.state(armature), performances.peaks(armature, keys)
        ops.mute_step(index=0, mute=False)
        history.assert_same(history.state(armature), quick)
        assert performances.peaks(armature, keys) == frames == [1 + 80 / speed]


def test_updated_pieces_still_share_one_original_and_one_source(scene):
    armature = character()
    ops.retarget_files(filepath=str(WALK))
    for frame in (40, 80):
        scene.timeline_markers.new(f"from {frame}", frame=frame)
    ops.split_take()
    lengthen_legs(armature, 1.1)
    ops.update_takes()
    assert (len(bpy.data.actions), len(bpy.data.texts)) == (5, 1)
    whole = walks.played(armature)
    ops.play_take(take="from 40")
    assert walks.farthest(walks.played(armature), whole[39:80]) < 1e-5


@pytest.mark.slow
def test_a_turned_rigify_take_with_an_origin_of_version_1_keeps_its_direction():
    rigs.activate(armature := characters.rigify())
    ops.retarget_files(filepath=str(WALK))
    origin = {
        "version": 1,
        "name": "walk.bvh",
        "file": str(WALK),
        "checksum": 1,
        "retarget": {"start_in_place": True, "keep_unmapped": False},
    }
    armature.animation_data.action["mocapsmith_origin"] = json.dumps(origin)
    armature.rotation_euler.z = 2
    wanted = blender.heads(armature, [1, 120], ["DEF-spine", "DEF-foot.L"])
    ops.update_takes()
    assert walks.farthest(blender.heads(armature, [1, 120], ["DEF-spine", "DEF-foot.L"]), wanted) < 5e-3
