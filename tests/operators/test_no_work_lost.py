"""Takes survive saving, the way back leads to the original, and an edit touches only what was asked for."""

import bpy
import numpy as np
import pytest

from support import blender, characters, rigs, walks
from support.blender import import_bvh
from support.data import WALK, WAVE

pytestmark = pytest.mark.usefixtures("scene")
ops = bpy.ops.mocapsmith

FRAMES = [1, 11, 26, 40]


def imported():
    return import_bvh(WALK, last_row=40)


def imported_onto_the_active_rig():
    import_bvh(WAVE, last_row=5)
    return import_bvh(WALK, last_row=40, target="ACTIVE")


def retargeted():
    source, character = imported(), characters.mixamo()
    ops.retarget(source=source.name)
    return character


def edited():
    armature = imported()
    ops.smooth(cutoff=1)
    return armature


def keyed_by_the_artist_and_edited():
    armature = rigs.random_rig(1, scale=None, modifiers=False)
    ops.retime(speed=0.5)
    return armature


@pytest.mark.parametrize(
    "make", [imported, imported_onto_the_active_rig, retargeted, edited, keyed_by_the_artist_and_edited]
)
def test_a_take_survives_saving_after_another_action_was_assigned(make, tmp_path):
    armature = make()
    name, motion = armature.animation_data.action.name, blender.heads(armature, FRAMES)
    armature.animation_data.action = bpy.data.actions.new("Another")
    armature = blender.reopen(tmp_path)
    assert name in bpy.data.actions
    blender.play(armature, bpy.data.actions[name])
    np.testing.assert_allclose(blender.heads(armature, FRAMES), motion, atol=1e-5)


@pytest.mark.parametrize("is_reopened", [False, True])
def test_the_original_take_comes_back_on_renamed_bones(is_reopened, tmp_path):
    armature = imported()
    original = blender.heads(armature, FRAMES)
    ops.smooth(cutoff=1)
    for bone in armature.data.bones:
        bone.name = f"rig:{bone.name}"
    armature = blender.reopen(tmp_path) if is_reopened else armature
    assert walks.farthest(blender.heads(armature, FRAMES), original) > 0.01
    ops.restore_original()
    np.testing.assert_allclose(blender.heads(armature, FRAMES), original, atol=1e-5)


@pytest.mark.parametrize("fps", [60, 12.5])
def test_the_original_take_comes_back_at_its_own_rate(fps, scene):
    armature = imported()
    original = walks.played(armature)
    assert scene.render.fps / scene.render.fps_base == 30
    ops.retime(fps=fps)
    ops.restore_original()
    assert scene.render.fps / scene.render.fps_base == pytest.approx(30)
    np.testing.assert_allclose(walks.played(armature), original, atol=1e-5)


@pytest.mark.parametrize(
    ("tool", "options"), [("smooth", {"only_selected": True, "cutoff": 1}), ("freeze", {})], ids=["smooth", "freeze"]
)
def test_selected_bones_in_a_hidden_collection_are_not_edited(tool, options):
    armature = imported()
    hidden = armature.data.collections.new("Hidden")
    for collection in list(armature.data.bones["LeftArm"].collections):
        collection.unassign(armature.data.bones["LeftArm"])
    hidden.assign(armature.data.bones["LeftArm"])
    hidden.is_visible = False
    bpy.ops.object.mode_set(mode="POSE")
    rigs.select(armature, ["LeftArm", "RightArm"])
    before = blender.curve_table(armature)
    getattr(ops, tool)(**options)
    assert blender.changed_bones(before, blender.curve_table(armature)) == {"RightArm"}


@pytest.mark.parametrize(
    ("tool", "options"),
    [("smooth", {"cutoff": 1}), ("retime", {"speed": 2}), ("trim", {"frame_end": 20}), ("reduce_keys", {})],
    ids=["smooth", "retime", "trim", "reduce_keys"],
)
def test_editing_a_shared_action_gives_the_active_rig_its_own_copy(tool, options, scene, capfd):
    armature = imported()
    scene.collection.objects.link(other := armature.copy())
    rigs.activate(armature)
    keys, motion = blender.curve_table(other), blender.heads(other, FRAMES)
    blender.printed(capfd)
    getattr(ops, tool)(**options)
    assert armature.animation_data.action != other.animation_data.action
    assert blender.changed_bones(keys, blender.curve_table(armature))
    assert not blender.changed_bones(keys, blender.curve_table(other))
    np.testing.assert_allclose(blender.heads(other, FRAMES), motion, atol=1e-6)
    assert "copy" in blender.printed(capfd)


def test_with_several_rigs_in_pose_mode_a_warning_names_the_one_that_was_not_edited(capfd):
    other, armature = import_bvh(WAVE, last_row=40), imported()
    other.name = "Bystander"
    other.select_set(True)
    bpy.ops.object.mode_set(mode="POSE")
    assert (armature.mode, other.mode) == ("POSE", "POSE")
    ours, theirs = blender.curve_table(armature), blender.curve_table(other)
    blender.printed(capfd)
    ops.smooth(cutoff=1)
    assert blender.changed_bones(ours, blender.curve_table(armature))
    assert not blender.changed_bones(theirs, blender.curve_table(other))
    assert any("Warning" in line and "Bystander" in line for line in blender.printed(capfd).splitlines())


def test_bake_fk_does_not_remember_to_clear_constraints():
    """Blender fills a button's options from its last run, unless they are SKIP_SAVE. Scripts cannot press buttons."""
    assert ops.bake_fk.get_rna_type().properties["clear_constraints"].is_skip_save


def test_an_unmapped_bone_named_like_a_contact_keeps_its_curves_through_retarget():
    source, character = imported(), characters.mixamo()
    bpy.ops.object.mode_set(mode="EDIT")
    bone = character.data.edit_bones.new("contact_lens")
    bone.head, bone.tail, bone.parent = (3, 170, 8), (3, 170, 10), character.data.edit_bones["mixamorig:Head"]
    bpy.ops.object.mode_set(mode="OBJECT")
    for frame in (1, 40):
        character.pose.bones["contact_lens"].location.x = frame / 10
        character.pose.bones["contact_lens"].keyframe_insert("location", frame=frame)
    action, before = character.animation_data.action, blender.basis(character, FRAMES, ["contact_lens"])[1]
    ops.retarget(source=source.name, keep_unmapped=True)
    assert character.animation_data.action != action
    np.testing.assert_allclose(blender.basis(character, FRAMES, ["contact_lens"])[1], before, atol=1e-5)


def test_the_original_replaces_the_edit_in_the_rigs_nla_strips_too():
    armature = imported()
    track = armature.animation_data.nla_tracks.new()
    strip, track.mute = track.strips.new("strip", 1, armature.animation_data.action), True
    before = blender.heads(armature, FRAMES)
    ops.mirror()
    ops.restore_original()
    assert bpy.data.actions.keys() == [strip.action.name] == ["walk"]
    armature.animation_data.action, track.mute = None, False
    np.testing.assert_allclose(blender.heads(armature, FRAMES), before, atol=1e-6)


def test_an_original_that_is_picked_by_hand_is_never_edited_in_place():
    armature = imported()
    table = blender.curve_table(armature)
    ops.smooth()
    blender.play(armature, bpy.data.actions["walk (original)"])
    ops.mirror()
    blender.play(armature, bpy.data.actions["walk"])
    ops.restore_original()
    assert blender.curve_table(armature) == table


def test_the_original_follows_bones_that_were_renamed_while_another_take_played():
    armature = imported()
    before = blender.heads(armature, FRAMES)
    ops.smooth()
    import_bvh(WAVE, last_row=5, target="ACTIVE")
    for bone in armature.data.bones:
        bone.name = f"new {bone.name}"
    blender.play(armature, bpy.data.actions["walk"])
    ops.restore_original()
    np.testing.assert_allclose(blender.heads(armature, FRAMES), before, atol=1e-6)


def test_a_second_take_keeps_its_duration_at_the_rate_that_the_first_has_set(scene, capfd):
    first, second = imported(), imported()
    for armature in (first, second):
        rigs.activate(armature)
        ops.retime(fps=60)
        assert len(blender.frames_of(armature)) == 79
    assert blender.printed(capfd).count("other takes play at another speed") == 1
    ops.restore_original()
    assert scene.render.fps == 30


def test_a_new_take_starts_where_the_last_one_did_not_where_its_object_has_got_to(scene):
    armature = imported()
    before = blender.heads(armature, FRAMES)
    ops.root_motion(mode="TO_OBJECT", turning=True)
    scene.frame_set(40)
    import_bvh(WALK, last_row=40, target="ACTIVE")
    np.testing.assert_allclose(blender.heads(armature, FRAMES), before, atol=1e-5)


@pytest.mark.parametrize("search", [False, True])
def test_join_carries_over_the_contacts_that_were_corrected_on_its_source(search):
    source = import_bvh(WALK)
    rigs.select(source, {"LeftFoot"})
    ops.set_contact(frame_start=100, frame_end=129, planted=False)
    armature = imported()
    ops.join(source="walk", search=search)
    path = 'pose.bones["LeftFoot"]["contact_toe"]'
    ours, theirs = (
        [
            curve.evaluate(frame)
            for curve in blender.curves(rig)
            if curve.data_path == path
            for frame in blender.frames_of(rig)[-60:]
        ]
        for rig in (armature, source)
    )
    assert ours == theirs
    assert any(ours[:30])


def test_reduce_keys_keeps_key_poses(scene):
    armature = imported()
    before = blender.heads(armature, range(1, 41))
    rigs.select(armature, {"LeftLeg"})
    for frame in (7, 8, 23):
        scene.frame_set(frame)
        ops.key_pose()
    ops.reduce_keys(tolerance=0.02)
    for curve in blender.curves(armature):
        if curve.data_path == 'pose.bones["LeftLeg"].rotation_euler':
            assert [key.co.x for key in curve.keyframe_points if key.type == "EXTREME"] == [7, 8, 23]
    assert walks.farthest(blender.heads(armature, range(1, 41)), before) < 0.02


def test_a_map_whose_offset_was_typed_in_is_saved_as_version_two(tmp_path):
    source, _ = imported(), imported()
    ops.map_bones(source=source.name)
    assert blender.reopen(tmp_path).mocapsmith_map.version == 1
    bpy.context.active_object.mocapsmith_map.rows[0].offset = (0.1, 0, 0)
    assert blender.reopen(tmp_path).mocapsmith_map.version == 2
