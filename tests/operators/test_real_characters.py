"""Retargeting onto characters as people download them, judged by their deformed meshes."""

import importlib.util
import sys

import bpy
import numpy as np
import pytest
from scipy.spatial import ConvexHull

from mocapsmith.operators.cleanup import last_check
from support import blender, characters, meshes, oracle, rigs
from support.blender import frames_of, import_bvh
from support.data import WALK, WAVE, mocap, shared

pytestmark = [pytest.mark.usefixtures("scene"), pytest.mark.slow]
ops = bpy.ops.mocapsmith


def perform(character, path=WALK, rows=0, **options):
    source = import_bvh(path, last_row=rows, drop_calibration=True)
    rigs.activate(character)
    ops.retarget(source=source.name, **options)
    return source


@pytest.mark.parametrize("name", meshes.FILES.values())
def test_the_shared_judge_holds(name, monkeypatch):
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    spec = importlib.util.spec_from_file_location("judge", shared("tools/judge.py"))
    spec.loader.exec_module(judge := importlib.util.module_from_spec(spec))
    every_case, model = judge.shared_cases()["characters"], blender.character_file(name)
    cases = [(check, model, take) for check, path, take in every_case if path.name == name]
    assert cases
    assert judge.judge(cases) == []


@pytest.mark.parametrize("name", ["mannequiny", "biped", "robot", "centimetres"])
def test_a_character_stands_where_it_stood_however_often_it_is_retargeted(name):
    character = meshes.load(name)
    platform = rigs.add_empty("Platform", (4, -3, 0.3))
    platform.rotation_euler.z = 1
    (character.parent or character).parent = platform
    before = meshes.vertices(meshes.bodies(character))
    perform(character, mocap("cmu__02_04_jump.bvh"))
    blender.go_to(25)
    perform(character, mocap("accad__Male1_B3_Walk.bvh"), start_in_place=True)
    meshes.assert_walks_on(0.3, character)
    start = meshes.played(character, [1])[0]
    assert np.linalg.norm((start.mean(axis=0) - before.mean(axis=0))[:2]) < 0.15 * np.ptp(before[:, 2])


def test_a_character_that_hangs_from_an_origin_at_its_hips_comes_up_to_the_floor():
    character = meshes.load("biped")
    character.animation_data.action, character.location = None, (0, 0, 0)
    perform(character)
    meshes.assert_walks_on(0, character)


def test_a_unit_that_the_importer_left_in_the_root_bones_scale_stays():
    character = meshes.load("x_axis")
    character.scale, character.pose.bones["root"].scale = (100,) * 3, (0.01,) * 3
    for _ in range(2):
        perform(character)
        meshes.assert_walks_on(0, character)
        assert np.ptp(meshes.played(character, [30])[0, :, 2]) == pytest.approx(1.8, abs=0.1)


def test_soles_come_from_the_mesh_after_its_modifiers_and_reading_them_leaves_no_trace():
    character = meshes.load("cesium")
    shoes = meshes.bodies(character)[0].modifiers.new("Thicker", "DISPLACE")
    shoes.strength, shoes.mid_level = 0.04, 0
    meshes.bodies(character)[0].modifiers.move(1, 0)
    character.location.z = 0.04
    perform(character)
    meshes.assert_walks_on(0, character)
    bone = character.pose.bones["torso_joint_3"]
    bone.location.x = 0.5  # posed, and not keyed
    ops.check_clip()
    assert (bone.location.x, character.data.pose_position) == (0.5, "POSE")


def test_rigify_with_a_mesh_over_whole_clips(record_property):
    character, found = characters.rigify(), []
    ops.add_mannequin()
    for name in ("accad__Male1_B3_Walk.bvh", "cmu__02_01_walk.bvh"):
        perform(character, mocap(name))
        found.append(meshes.assert_walks_on(0, character))
    ops.check_clip()
    assert last_check.lines == []
    record_property("figures", f"height, sunk and slide in cm: {np.round(found, 2).tolist()}")


def test_likeness_trades_planted_feet_for_the_sources_angles(capfd):
    character, slides, angles = meshes.load("godot"), [], []
    for likeness in (0, 0.5, 1):
        source = perform(character, mocap("cmu__02_01_walk.bvh"), likeness=likeness)
        frames = frames_of(character)
        slides.append(meshes.footing(meshes.played(character, frames))[2])
        theirs = np.diff(blender.heads(source, frames, ["LeftUpLeg", "LeftLeg"]), axis=1)[:, 0]
        ours = np.diff(blender.heads(character, frames, ["r-thigh", "r-leg"]), axis=1)[:, 0]
        angles.append(
            np.degrees(np.arctan2(np.linalg.norm(np.cross(ours, theirs), axis=1), (ours * theirs).sum(1))).mean()
        )
    assert slides == sorted(slides)
    assert angles[0] > 1.5 * angles[1] > 1 > 100 * angles[2]
    printed = blender.printed(capfd)
    assert (
        "planted feet slide" in printed and "off the floor" in printed and f"thigh, is {angles[0]:.0f}"[:-1] in printed
    )


def palms(armature, frames, names):
    wrist, index, little = blender.heads(armature, frames, names).swapaxes(0, 1)
    normals = np.cross(index - wrist, little - wrist)
    return normals / np.linalg.norm(normals, axis=-1, keepdims=True)


def test_palms_follow_a_palm_bone_below_the_hand(record_property):
    character = meshes.load("biped")
    source = perform(character, shared("hard/mobu__signlanguage.bvh"), 300)
    for side in ("Left", "Right"):
        frames = frames_of(source)[::5]
        theirs = palms(source, frames, [side + name for name in ("Hand", "indexA", "littleA")])
        ours = palms(character, frames, [f"Bip01 {side[0]} {name}" for name in ("Hand", "Finger1", "Finger4")])
        error = np.degrees(np.arccos(np.clip((theirs * ours).sum(axis=-1), -1, 1))).mean()
        record_property("figures", f"{side} palm {error:.1f} degrees off")
        assert error < 5


@pytest.mark.parametrize(
    ("name", "trunk", "hand"), [("knight", ["hips", "spine"], "hand.l"), ("cesium", ["torso"], "joint_l__2")]
)
def test_hands_stay_out_of_the_torso(name, trunk, hand):
    character, depths = meshes.load(name), []
    is_trunk, is_hand = meshes.owned_by(character, trunk), meshes.owned_by(character, [hand])
    for hands in (False, True):
        perform(character, mocap("cmu__02_03_run.bvh"), hands=hands, arm_spacing=-0.2)
        depths.append([])
        for points in meshes.played(character, frames_of(character)):
            faces = ConvexHull(points[is_trunk]).equations
            depths[-1].append(-(faces[:, :3] @ points[is_hand].mean(axis=0) + faces[:, 3]).max())
    assert max(depths[0]) > 0 > max(depths[1])


@pytest.mark.parametrize("name", ["cmudaz__05_20_dance.bvh", "rokoko__jesse_dance.bvh"])
def test_fitting_the_hands_adds_no_pop(name):
    character, steps = meshes.load("biped"), []
    names = [f"Bip01 {side} {bone}" for side in "LR" for bone in ("Forearm", "Hand")]
    for hands in (False, True):
        perform(character, mocap(name), hands=hands)
        steps.append(
            np.linalg.norm(np.diff(blender.heads(character, frames_of(character)[:300], names), axis=0), axis=-1)
        )
    assert 0 < (steps[1] - steps[0]).max() < 0.06


@pytest.mark.parametrize(
    ("name", "said"),
    [("godot", "no hands"), ("godot", "named for the wrong sides"), ("soldier", "no knees, feet, elbows or hands")],
)
def test_simple_rigs_walk_forwards_and_say_what_they_lack(name, said, capfd):
    character = meshes.load(name)
    perform(character)
    assert said in blender.printed(capfd)
    # The sample walks along -Y, which is where these characters face at rest.
    chest = {"godot": "chest", "soldier": "torso"}[name]
    turn = blender.matrices(character, [40], [chest], world=False)[0, 0] @ np.linalg.inv(
        character.data.bones[chest].matrix_local
    )
    assert turn[1, 1] > 0.9


def test_feet_that_hang_from_the_root_stay_on_their_shins():
    character = meshes.load("robot")
    bones = character.data.bones
    ankle = bones["LowerLeg.L"].matrix_local.inverted() @ bones["Foot.L"].head_local
    perform(character)
    for tool in (ops.lock_feet, ops.ground):
        tool()
        shin, foot = blender.matrices(character, frames_of(character)[::7], ["LowerLeg.L", "Foot.L"]).swapaxes(0, 1)
        np.testing.assert_allclose(shin @ (*ankle, 1), foot[:, :, 3], atol=1e-3)


def half_of(path, keeps, tmp_path):
    """The sample with only those of its joints."""
    bvh, joints, columns, index = oracle.load(path), [], [], {-1: -1}
    starts = np.cumsum([0] + [len(joint.channels) for joint in bvh.joints])
    for number, joint in enumerate(bvh.joints):
        if keeps(number):
            index[number] = len(joints)
            joints.append(oracle.Joint(joint.name, index[joint.parent], joint.offset, joint.channels, joint.end_sites))
            columns.append(bvh.rows[:, starts[number] : starts[number + 1]])
    return oracle.Bvh(joints, np.hstack(columns), 1 / 30).save(tmp_path / "half.bvh")


def test_a_lower_body_alone_walks_the_legs(tmp_path, capfd):
    character = meshes.load("x_axis")
    perform(character, half_of(WALK, lambda joint: not 0 < joint < 14, tmp_path))
    assert "source has no spine, head or arms" in blender.printed(capfd)
    meshes.assert_walks_on(0, character)
    assert np.ptp(blender.heads(character, [1, 100], ["DEF-hips"])[:, 0, 1]) > 3


def test_an_upper_body_alone_waves_on_standing_legs(tmp_path, capfd):
    character = meshes.load("mannequiny")
    source = perform(character, half_of(WAVE, lambda joint: joint < 14, tmp_path))
    assert "source has no legs" in blender.printed(capfd)
    frames = frames_of(character)[::5]
    meshes.assert_walks_on(0, character, frames)
    ours, theirs = (
        np.diff(blender.heads(rig, frames, names), axis=1)[:, 0]
        for rig, names in ((character, ["lowerarm.r", "hand.r"]), (source, ["RightForeArm", "RightHand"]))
    )
    assert np.median((ours * theirs).sum(axis=1) / np.linalg.norm(ours, axis=1) / np.linalg.norm(theirs, axis=1)) > 0.99


def pitch(armature, frames, names):
    x, y, z = np.diff(blender.heads(armature, frames, names), axis=1)[:, 0].T
    return np.degrees(np.arctan2(z, np.hypot(x, y)))


def test_the_dog_on_the_fox():
    fox = meshes.load("fox")
    dog = perform(fox, shared("hard/ai4animation__dog.bvh"))
    frames = frames_of(fox)
    for ours, theirs in (
        (["b_LeftLeg01_015", "b_LeftUpperArm_09"], ["LeftUpLeg", "LeftArm"]),
        (["b_Neck_04", "b_Head_05"], ["Neck", "Head"]),
        (["b_Tail01_012", "b_Tail02_013"], ["Tail", "Tail1"]),
    ):
        assert np.abs(pitch(fox, frames, ours) - pitch(dog, frames, theirs)).mean() < 6, ours
    points = meshes.played(fox, frames)
    assert points[..., 2].min() > -0.01
    for paw in ("lefthand", "righthand", "leftfoot", "rightfoot"):
        part = points[:, meshes.owned_by(fox, [paw])]
        is_down = part[..., 2].min(axis=1) < 0.005
        steps = np.linalg.norm(np.diff(part[..., :2], axis=0), axis=-1).min(axis=1)[is_down[1:] & is_down[:-1]]
        assert len(steps) >= 3 and np.median(steps) < 0.01, paw


@pytest.mark.parametrize("keeps", [None, True])
def test_unmapped_fingers_rest_unless_they_are_to_go_on(keeps):
    character = meshes.load("mannequiny")
    jump = character.animation_data.action
    fingers = [bone.name for bone in character.data.bones if bone.name.startswith(("index", "middle", "ring", "thumb"))]
    perform(character, **({} if keeps is None else {"keep_unmapped": keeps}))
    walk = character.animation_data.action
    blender.play(character, jump)
    blender.play(character, walk)
    assert (np.abs(blender.basis(character, [5, 20, 35], fingers)[0][..., 0]).min() > 0.9999) == (keeps is None)


@pytest.mark.parametrize("name", ["centimetres", "x_axis", "casual", "biped", "soldier"])
def test_clean_up_goes_by_the_same_feet(name):
    character = meshes.load(name)
    perform(character)
    ops.check_clip()
    assert last_check.lines == []
    top = character.parent or character
    top.location.z -= 0.1
    ops.check_clip()
    assert any("below the floor" in line[2] for line in last_check.lines)
    ops.ground()
    ops.lock_feet()
    meshes.assert_walks_on(0, character)


@pytest.mark.parametrize("name", ["centimetres", "x_axis", "casual"])
def test_reduce_keys_bounds_the_mesh_and_not_invented_tails(name):
    character = meshes.load(name)
    perform(character, mocap("cmu__02_01_walk.bvh"))
    frames, count = frames_of(character)[::3], sum(len(curve.keyframe_points) for curve in blender.curves(character))
    before = meshes.played(character, frames)
    ops.reduce_keys()
    assert sum(len(curve.keyframe_points) for curve in blender.curves(character)) < 0.3 * count
    assert np.linalg.norm(meshes.played(character, frames) - before, axis=-1).max() < 0.015


@pytest.mark.parametrize("has_mesh", [True, False])
@pytest.mark.parametrize("name", ["centimetres", "x_axis"])
def test_end_sites_and_the_mannequin_have_the_bodys_size(name, has_mesh, tmp_path):
    character = meshes.load(name)
    if not has_mesh:
        bpy.data.batch_remove(meshes.bodies(character))
    ops.export_bvh(filepath=str(tmp_path / "out.bvh"), frame_start=1, frame_end=1)
    sites = {joint.name: joint.end_sites[0] for joint in oracle.load(tmp_path / "out.bvh").joints if joint.end_sites}
    assert np.linalg.norm(list(sites.values()), axis=1).max() < 0.3
    np.testing.assert_allclose(sites["DEF-toe.L"], (0, 0, 0.08), atol=0.035)
    np.testing.assert_allclose(sites["DEF-head"], (0, 0.23, 0), atol=0.06)
    ops.add_mannequin()
    points = meshes.vertices([obj for obj in meshes.bodies(character) if obj.name.endswith("mannequin")])
    np.testing.assert_allclose([points[:, 2].min(), points[:, 2].max(), points[:, 0].max()], (0, 1.8, 0.95), atol=0.07)
    assert abs(points[:, 2].min()) < 0.02


def test_the_preview_frames_a_character_with_invented_tails(tmp_path):
    character = meshes.load("centimetres")
    perform(character)
    ops.render_preview(filepath=str(tmp_path / "a.png"), size=64, tiles=1)
    pixels = np.reshape(bpy.data.images.load(str(tmp_path / "a.png")).pixels[:], (64, 64, 4))
    rows = np.flatnonzero((pixels[..., 0] > pixels[..., 2] + 0.15).any(axis=1))  # the figure is orange
    assert 2 < rows[0] < 14 and 50 < rows[-1] < 62


def test_a_sword_is_neither_a_foot_nor_an_end_site(tmp_path):
    knight = blender.import_knight()
    perform(knight, mocap("accad__Male1_B3_Walk.bvh"), keep_unmapped=False)
    before = blender.heads(knight, [20, 60], ["hips"])
    ops.ground()
    np.testing.assert_allclose(blender.heads(knight, [20, 60], ["hips"]), before, atol=0.02)
    ops.export_bvh(filepath=str(tmp_path / "out.bvh"))
    lengths = [np.linalg.norm(site) for joint in oracle.load(tmp_path / "out.bvh").joints for site in joint.end_sites]
    assert 0 < min(lengths) <= max(lengths) < 1.3  # the top of his head


@pytest.mark.parametrize(
    ("name", "capture"),
    [
        ("robot", "mocap/cmu__02_04_jump.bvh"),
        ("soldier", "mocap/cmu__02_04_jump.bvh"),
        ("godot", "jumps/unknown__backflip_too_fast.bvh"),
    ],
)
def test_long_arms_and_large_heads_stay_above_the_floor(name, capture):
    character = meshes.load(name)
    perform(character, shared(capture), keep_unmapped=False)
    assert meshes.footing(meshes.played(character, frames_of(character)))[1] < 3


def test_a_stylised_source_does_not_bring_a_man_to_his_knees():
    knight = meshes.load("knight")
    blender.play(knight, blender.action_named("Walking_A"))
    character = meshes.load("x_axis")
    ops.retarget(source=knight.name)
    assert np.ptp(blender.heads(character, frames_of(character), ["DEF-hips"])[:, 0, 2]) < 0.25
    assert meshes.played(character, frames_of(character))[..., 2].min() > -0.01
