import json

import bpy
import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from mocapsmith.bridge.commit import retargeting
from mocapsmith.core import read_bvh
from mocapsmith.core.anatomy import find_body
from support import blender, characters, rigs
from support.blender import frames_of, import_bvh
from support.data import HUMANOIDS, ROBOT, SAMPLES, WALK, WAVE, mocap, shared

pytestmark = pytest.mark.usefixtures("scene")
ops = bpy.ops.mocapsmith


def directions(armature, frames, names):
    bones = np.diff(blender.heads(armature, frames, names).reshape(len(frames), -1, 3, 3), axis=2).reshape(
        len(frames), -1, 3
    )
    return bones / np.linalg.norm(bones, axis=-1, keepdims=True)


def limb_errors(source, path, character, names, frames):
    """In degrees, the mean for each upper and lower arm and leg."""
    skeleton = read_bvh(path).skeleton
    body = find_body(skeleton)
    theirs = [skeleton.names[joint] for limb in (*body.arms.values(), *body.legs.values()) for joint in limb.joints]
    cosines = (directions(source, frames, theirs) * directions(character, frames, names)).sum(axis=-1)
    return np.degrees(np.arccos(np.clip(cosines, -1, 1))).mean(axis=0)


def retarget(source, character, **options):
    rigs.activate(character)
    ops.retarget(source=source.name, **options)


def turn_between(a, b):
    """Degrees between (..., 4, 4) matrices, whatever their scale."""
    a, b = (
        Rotation.from_matrix(
            (m[..., :3, :3] / np.linalg.norm(m[..., :3, :1], axis=-2, keepdims=True)).reshape(-1, 3, 3)
        )
        for m in (a, b)
    )
    return np.degrees((a.inv() * b).magnitude())


@pytest.mark.parametrize("kind", characters.LIMBS)
@pytest.mark.library
def test_at_full_likeness_every_humanoids_limbs_go_onto_every_character(kind, record_property):
    character, worst = characters.make(kind), 0
    rest, place = np.array([bone.matrix_local for bone in character.data.bones]), np.array(character.matrix_basis)
    for name in HUMANOIDS[:: 3 if kind == "rigify" else 1]:  # Rigify is slow to evaluate
        source = import_bvh(mocap(name), last_row=40 if kind == "rigify" else 160, drop_calibration=True)
        retarget(source, character, likeness=1, hands=False)
        frames = frames_of(source)[:: 1 + len(frames_of(source)) // 60]
        errors = limb_errors(source, mocap(name), character, characters.limb_names(kind), frames)
        assert errors.max() < 5, name
        worst = max(worst, errors.max())
        bpy.data.objects.remove(source)
    record_property("figures", f"worst mean error of any limb on any clip: {worst:.1f} degrees")
    np.testing.assert_array_equal([bone.matrix_local for bone in character.data.bones], rest)
    np.testing.assert_array_equal(character.matrix_basis, place)
    assert not any(bone.constraints for bone in character.pose.bones) or kind == "rigify"


@pytest.mark.parametrize("name", [name for name in HUMANOIDS if "rokoko" not in name])
def test_no_joint_is_twisted_out_of_human_range(name):
    character = characters.mixamo()
    retarget(import_bvh(mocap(name), last_row=400), character)
    limits = {
        "Spine": 30,
        "Spine2": 30,
        "Neck": 35,
        "Head": 40,
        "LeftHand": 55,
        "RightHand": 55,
        "LeftFoot": 50,
        "RightFoot": 50,
    }
    turns = blender.basis(character, frames_of(character)[::4], ["mixamorig:" + bone for bone in limits])[0]
    assert (
        np.median(np.degrees(2 * np.arccos(np.minimum(np.abs(turns[..., 0]), 1))), axis=0) < list(limits.values())
    ).all()


@pytest.mark.parametrize("has_names", [True, False])
def test_there_and_back_keeps_twist_through_another_rest_pose_facing_and_size(has_names):
    source, character = import_bvh(WAVE), characters.mixamo(3)
    character.rotation_euler.z, character.scale = 2, (0.004,) * 3
    for index, bone in enumerate(() if has_names else character.data.bones):
        bone.name = f"x{index}"
    retarget(source, character, plant_feet=False)
    copy = import_bvh(WALK)
    retarget(character, copy, plant_feet=False)
    names = [name for name in source.pose.bones.keys() if "Spine" not in name]
    assert turn_between(*(blender.matrices(each, [1, 40, 60], names) for each in (source, copy))).max() < 1.5


def test_a_waving_palm_faces_forwards():
    source, character = import_bvh(WAVE), characters.mixamo()
    retarget(source, character)
    wrist, index, little = blender.heads(
        character, [45], [f"mixamorig:RightHand{name}" for name in ("", "Index1", "Pinky1")]
    )[0]
    palm = np.cross(index - wrist, little - wrist)
    assert abs(palm[1]) > 0.85 * np.linalg.norm(palm)
    assert index[0] > little[0]  # the thumb's side is towards the head


def test_one_take_on_two_skeletons(record_property):
    source, daz, target = (
        import_bvh(mocap(name)) for name in ("cmu__05_20_dance.bvh", *["cmudaz__05_20_dance.bvh"] * 2)
    )
    retarget(source, target)
    frames, names = (
        range(2, 1097, 8),
        [side + part for side in "lr" for part in ("Shldr", "ForeArm", "Hand", "Thigh", "Shin", "Foot")],
    )
    ours, theirs = (blender.matrices(each, frames, ["hip", "head", *names]) for each in (target, daz))
    gaps = np.linalg.norm(
        ours[:, 1:, :3, 3] - ours[:, :1, :3, 3] - theirs[:, 1:, :3, 3] + theirs[:, :1, :3, 3], axis=-1
    )
    q = Rotation.from_matrix((theirs[:, 1:, :3, :3].swapaxes(-1, -2) @ ours[:, 1:, :3, :3]).reshape(-1, 3, 3)).as_quat()
    twists = np.degrees(2 * np.arctan(np.abs(q[:, 1] / q[:, 3]))).reshape(gaps.shape)
    record_property(
        "figures",
        f"position {100 * gaps.mean():.1f} cm, twist {twists.mean():.1f}, by joint {twists.mean(axis=0).round()}",
    )
    assert gaps.mean() < 0.05
    assert twists.mean() < 10


@pytest.mark.parametrize(("kind", "toes"), [("knight", "toes.{s}"), ("mixamo", "mixamorig:{side}ToeBase")])
def test_planted_feet_stay_planted_on_the_floor_and_travel_scales_with_the_legs(kind, toes):
    source, character = import_bvh(WALK), characters.make(kind)
    retarget(source, character)
    name, leg = toes.format(s="l", side="Left"), characters.limb_names(kind)[6:9]
    length = np.linalg.norm(np.diff(blender.heads(character, [1], leg)[0], axis=0), axis=-1).sum()
    standing = blender.heads(character, range(39, 48), [name])[:, 0]
    assert (np.ptp(standing, axis=0) < np.array([0.01, 0.01, 0.04]) * length).all()
    assert standing[:, 2].mean() == pytest.approx(
        (character.matrix_world @ character.data.bones[name].head_local).z, abs=0.02 * float(length)
    )
    assert np.ptp(blender.heads(character, [1, 129], leg[:1])[:, 0, 1]) == pytest.approx(4.96 * length / 0.84, rel=0.03)


def test_the_root_travels_unmapped_bones_keep_their_curves_and_other_actions_stay():
    source, knight = import_bvh(WALK), blender.import_knight()
    old = blender.action_named("Cheer")
    blender.play(knight, old)
    table = blender.curve_table(knight)
    retarget(source, knight, keep_unmapped=True)
    assert not blender.changed_bones(table, blender.curve_table(knight)) & {"handslot.r", "kneeIK.l"}
    root, hips = blender.heads(knight, [129], ["root", "hips"])[0]
    assert root[1] < -2
    np.testing.assert_allclose(root, (*hips[:2], 0), atol=0.05)
    assert frames_of(knight).tolist() == list(range(1, 130))
    blender.play(knight, old)
    assert blender.curve_table(knight) == table


@pytest.mark.slow
def test_rigify_plays_the_same_in_fk_and_in_ik():
    character = characters.rigify("armature_human_metarig_add")
    source = import_bvh(WALK, last_row=20)
    retarget(source, character)
    assert not any(curve.group.name.startswith(("ORG", "MCH", "DEF")) for curve in blender.curves(character))
    poses, names = [], [*characters.limb_names("rigify"), "DEF-toe.L", "DEF-spine.003", "DEF-spine.006"]
    for is_fk in (0.0, 1.0):
        for bone in character.pose.bones:
            if "IK_FK" in bone:
                bone["IK_FK"] = is_fk
        character.update_tag()
        assert limb_errors(source, WALK, character, names[:12], [3, 15]).max() < 5
        poses.append(blender.matrices(character, [3, 15], names))
    np.testing.assert_allclose(poses[0][..., :3, 3], poses[1][..., :3, 3], atol=0.02)
    moved = poses[1][:, -1] @ np.linalg.inv(character.data.bones["DEF-spine.006"].matrix_local)
    theirs = blender.matrices(source, [3, 15], ["Head"])[:, 0] @ np.linalg.inv(source.data.bones["Head"].matrix_local)
    assert turn_between(moved, theirs).max() < 1


@pytest.mark.parametrize("passes", [1, 2])
def test_fk_or_ik_is_chosen_from_the_last_keys_where_rigify_has_not_settled(passes, monkeypatch):
    character, source, judged = characters.rigify(), import_bvh(WALK, last_row=5), []
    choose = retargeting.rigify.switches_of_straying_limbs

    def choose_and_look(rig, inner, clip, shown):
        played = blender.matrices(character, frames_of(source), rig.skeleton.names, world=False)[..., :3, 3]
        judged.append(np.abs(shown.positions - played).max())
        return choose(rig, inner, clip, shown)

    monkeypatch.setattr(retargeting, "_MOST_PASSES", passes)
    monkeypatch.setattr(retargeting.rigify, "switches_of_straying_limbs", choose_and_look)
    retarget(source, character)
    assert judged == [pytest.approx(0, abs=1e-4)]


def test_many_actions_and_many_files():
    source = import_bvh(WALK)
    import_bvh(WAVE, target="ACTIVE")
    character = characters.mixamo()
    retarget(source, character, all_actions=True)
    from_actions = blender.heads(character, [50])
    ops.retarget_files(directory=str(SAMPLES), files=[{"name": "walk.bvh"}, {"name": "wave.bvh"}])
    assert sum(" on Mixamo" in action.name and action.users > 0 for action in bpy.data.actions) == 4
    np.testing.assert_allclose(blender.heads(character, [50]), from_actions, atol=1e-3)


def test_the_map_marks_doubts_can_be_edited_and_survives_saving(tmp_path):
    source, character = import_bvh(WAVE), characters.mixamo()
    source.data.bones["Head"].name = "Top"
    ops.map_bones(source="wave")
    rows = character.mocapsmith_map.rows
    assert [row.role for row in rows if row.is_doubtful] == ["head"]
    for row in rows:
        row.source = "" if row.role.endswith(("arm.R", "hand.R")) else row.source
    rows[0].offset = (0, 0.5, 0)
    ops.save_bone_map(filepath=str(tmp_path / "map.json"))
    character = blender.reopen(tmp_path)
    ops.retarget(source="wave")
    assert "mixamorig:RightArm" not in {curve.group.name for curve in blender.curves(character)}
    assert character.mocapsmith_map.version == 2
    saved = [(row.role, row.source, row.target, round(row.offset.y, 4)) for row in character.mocapsmith_map.rows]
    ops.edit_bone_map(change="CLEAR")
    (tmp_path / "map.json").write_bytes((tmp_path / "map.json").read_text().encode("utf-16"))
    ops.load_bone_map(filepath=str(tmp_path / "map.json"))
    assert [
        (row.role, row.source, row.target, round(row.offset.y, 4)) for row in character.mocapsmith_map.rows
    ] == saved


def test_a_machine_from_a_version_1_map_made_by_hand(tmp_path):
    source, target = import_bvh(ROBOT), import_bvh(ROBOT, global_scale=0.02, last_row=2)
    rows = [{"role": "", "source": bone.name, "target": f"my{bone.name}"} for bone in target.data.bones]
    for bone in target.data.bones:
        bone.name = "my" + bone.name
    (tmp_path / "map.json").write_text(json.dumps({"format": "mocapsmith-bone-map", "version": 1, "rows": rows}))
    retarget(source, target, map_file=str(tmp_path / "map.json"))
    np.testing.assert_allclose(blender.heads(target, [20, 40]), 2 * blender.heads(source, [20, 40]), atol=1e-4)


def test_refusals(tmp_path):
    import_bvh(ROBOT)
    import_bvh(WALK)
    characters.mixamo()
    for source, message in (
        ("robot_arm", "find hips, upper_arm.L"),
        ("Mixamo", "cannot be the source"),
        ("none", "no object"),
        ("", "No source"),
    ):
        with blender.refused(message):
            ops.retarget(source=source)
    good = json.dumps(
        {
            "format": "mocapsmith-bone-map",
            "version": 1,
            "rows": [{"role": "hips", "source": "Hips", "target": "mixamorig:Hips"}],
        }
    )
    faults = {
        "{": "not JSON",
        "[]": "no bone map",
        good.replace("1", "3"): "version 3",
        good.replace('"hips"', '"wing"'): "no role",
        good.replace('"Hips"', '"Pelvis"'): "names Pelvis",
        good.replace('"hips"', '"shin.L"'): "no hips",
    }
    for text, message in faults.items():
        (tmp_path / "map.json").write_text(text)
        with blender.refused(message):
            ops.retarget(source="walk", map_file=str(tmp_path / "map.json"))


def test_a_capture_whose_rest_pose_does_not_stand_takes_another_upright():
    source, capture = import_bvh(WALK), import_bvh(shared("locomotion/Male1_A1_Stand.bvh"))
    retarget(source, capture)
    trunks = np.diff(blender.heads(capture, frames_of(capture), ["Hips", "Head"]), axis=1)[:, 0]
    assert (trunks[:, 2] / np.linalg.norm(trunks, axis=1)).min() > np.cos(np.radians(10))
