"""Retargeting on our own samples, with neither Blender nor shared data."""

import json
from dataclasses import replace

import numpy as np
import pytest

from mocapsmith.core import MocapError, forward, quat
from mocapsmith.core.anatomy.completion import find_whole_body
from mocapsmith.core.retarget import load_map, map_bones, retarget, save_map
from support import oracle
from support.motions import SIMPLE_RIGS, SKELETON, UP, WALKING, rehung, shoes


def onto(target, rows=None, clip=WALKING, **options):
    return retarget(SKELETON, clip, target, rows or map_bones(SKELETON, target, clip), up=UP, **options)


@pytest.mark.parametrize("seed", range(4))
def test_soles_stay_on_the_floor_and_still_on_random_proportions(seed):
    rng = np.random.default_rng(seed)
    factors = {name.removeprefix("Left").removeprefix("Right"): rng.uniform(0.6, 1.5) for name in SKELETON.names}
    scales = [factors[name.removeprefix("Left").removeprefix("Right")] for name in SKELETON.names]
    target = replace(SKELETON, offsets=SKELETON.offsets * np.array(scales)[:, None])
    skin = shoes(target, rng.uniform(8, 20))
    result = onto(target, skin=skin, origin=np.array([0.0, 30.0, 0.0]))
    left = skin.posed(result.clip)[:, :8]
    # The sample's left foot is down from frame 33 to frame 52.
    np.testing.assert_allclose(left[35:50, :, 1].min(axis=1), 30, atol=0.1)
    assert np.linalg.norm(np.diff(left[35:50], axis=0), axis=-1).min(axis=1).sum() < 1
    assert left[..., 1].min() > 29.9
    assert max(result.feet) < 2


@pytest.mark.parametrize("name", SIMPLE_RIGS)
def test_simple_rigs_perform_and_are_sources_too(name):
    target = SIMPLE_RIGS[name]
    result = onto(target)
    assert np.degrees(result.limb_error) < 6
    assert result.feet.height < 2
    assert "The character has no" in result.notes[0]
    back = retarget(target, result.clip, SKELETON, map_bones(target, SKELETON, result.clip), up=UP)
    hands = [forward(SKELETON, clip).positions[:, SKELETON.index("LeftHand")] for clip in (WALKING, back.clip)]
    assert np.corrcoef(*(np.diff(each[:, 2]) for each in hands))[0, 1] > 0.9


def test_hands_that_meet_do_so_on_wider_shoulders_and_the_fit_fades():
    closing, clip = np.sin(np.linspace(0, np.pi, WALKING.frame_count)) ** 2, WALKING.copy()
    for side, sign in (("Left", -1), ("Right", 1)):
        clip.rotations[:, SKELETON.index(side + "Arm")] = quat.from_axis_angle(UP, sign * closing * np.radians(104))
        clip.rotations[:, SKELETON.index(side + "ForeArm")] = quat.IDENTITY
    offsets, wrists = SKELETON.offsets.copy(), [SKELETON.index(side + "Hand") for side in ("Left", "Right")]
    offsets[[SKELETON.index(side + "Arm") for side in ("Left", "Right")]] *= 1.5
    wide = replace(SKELETON, offsets=offsets)
    theirs, plain, fitted = (
        np.subtract(*forward(*each).positions[:, wrists].swapaxes(0, 1))
        for each in ((SKELETON, clip), *((wide, onto(wide, clip=clip, hands=hands).clip) for hands in (False, True)))
    )
    assert np.linalg.norm(plain - theirs, axis=1)[64] > 10 > 1 > np.linalg.norm(fitted - theirs, axis=1)[64]
    np.testing.assert_allclose(fitted[:20], plain[:20], atol=1e-6)
    assert (
        np.linalg.norm(np.diff(fitted - plain, axis=0), axis=1).max()
        < np.linalg.norm(np.diff(plain, axis=0), axis=1).max()
    )


def test_an_offset_turns_a_bone_about_its_own_axes_and_spacing_spreads_the_arms():
    angles, head = (0.3, -0.2, 0.5), SKELETON.index("Head")
    rows = [row._replace(offset=angles) if row.role == "head" else row for row in map_bones(SKELETON, SKELETON)]
    plain, turned = onto(SKELETON).clip, onto(SKELETON, rows, arm_spacing=0.3).clip
    change = oracle.rotation(plain.rotations[:, head]).inv() * oracle.rotation(turned.rotations[:, head])
    np.testing.assert_allclose(change.as_euler("xyz"), np.tile(angles, (WALKING.frame_count, 1)), atol=1e-6)
    for side, sign in (("Left", 1), ("Right", -1)):
        old, new = (
            np.diff(
                forward(SKELETON, each).positions[:, [SKELETON.index(side + "Arm"), SKELETON.index(side + "ForeArm")]],
                axis=1,
            )[:, 0]
            for each in (plain, turned)
        )
        spread = np.arcsin(new[:, 0] / np.linalg.norm(new, axis=1)) - np.arcsin(old[:, 0] / np.linalg.norm(old, axis=1))
        np.testing.assert_allclose(sign * spread, 0.3, atol=0.03)


def test_without_planting_the_legs_point_as_the_sources_do():
    offsets = SKELETON.offsets.copy()
    offsets[[SKELETON.index("LeftLeg"), SKELETON.index("RightLeg")]] *= 0.4
    loose, planted = (onto(replace(SKELETON, offsets=offsets), plant_feet=each).worst_limb[1] for each in (False, True))
    assert loose < 1e-6 < 0.011 < planted


def test_maps_are_saved_in_the_earliest_version_that_holds_them(tmp_path):
    path, rows = tmp_path / "map.json", map_bones(SKELETON, SKELETON)
    for offset, version in (((0, 0, 0), 1), ((0, np.pi / 2, 0), 2)):
        save_map(path, [rows[0]._replace(offset=offset), *rows[1:]])
        assert json.loads(path.read_text())["version"] == version
        assert [row[:4] for row in load_map(path)] == [row[:4] for row in rows]
        np.testing.assert_allclose(load_map(path)[0].offset, offset)
    for wrong in ("true", '"ninety"', "NaN", "1, 90.0"):
        (tmp_path / "bad.json").write_text(path.read_text().replace("90.0", wrong))
        with pytest.raises(MocapError, match='row 1: "offset" must be three angles'):
            load_map(tmp_path / "bad.json")


@pytest.mark.parametrize("frames", [1, 2, 3])
def test_a_clip_of_a_few_frames_stands_on_the_floor(frames):
    skin = shoes(SKELETON, 12)
    soles = skin.posed(onto(SKELETON, clip=WALKING[40 : 40 + frames], skin=skin).clip)
    np.testing.assert_allclose(soles[..., 1].min(axis=1), 0, atol=0.1)


@pytest.mark.parametrize(("ahead", "kept"), [(1, 20), (0, 0)])
def test_a_step_up_is_kept_and_a_capture_that_drifts_up_on_the_spot_is_not(ahead, kept):
    clip = WALKING[[42] * 120].copy()
    rise = np.clip((np.arange(120) - 55) / 8, 0, 1)
    clip.translations[:, 0] += np.outer(rise, (0, 20, 60 * ahead))
    skin = shoes(SKELETON, 12)
    soles = skin.posed(onto(SKELETON, clip=clip, skin=skin).clip)[[20, 100], :8, 1].min(axis=1)
    np.testing.assert_allclose(soles, (0, kept), atol=0.1)


@pytest.mark.parametrize(
    "half", [["Hips", "UpLeg", "Leg", "Foot"], ["Hips", "Spine", "Spine1", "Spine2", "Head", "Arm", "ForeArm", "Hand"]]
)
def test_half_a_body_whose_rest_pose_misleads_is_read_from_its_motion(half):
    """The hips' own axes are turned by a right angle, and each child makes up for that with every key."""
    source, quarter = rehung(half), quat.from_axis_angle(np.eye(3)[0] if "Leg" in half else UP, np.pi / 2)
    clip = WALKING.of_joints([SKELETON.index(name) for name in source.names]).copy()
    children = list(source.children[0])
    offsets = source.offsets.copy()
    offsets[children] = quat.rotate(quat.inverse(quarter), offsets[children])
    source = replace(source, offsets=offsets)
    clip.translations[:, 1:] = offsets[1:]
    clip.rotations[:, 0] = quat.multiply(clip.rotations[:, 0], quarter)
    clip.rotations[:, children] = quat.relative(quarter, clip.rotations[:, children])
    pose = forward(SKELETON, retarget(source, clip, SKELETON, map_bones(source, SKELETON, clip), up=UP).clip)
    neck, left, right = (pose.positions[:, SKELETON.index(name)] for name in ("Neck", "LeftUpLeg", "RightUpLeg"))
    assert (neck - left)[:, 1].min() > 45 and (left - right)[:, 0].min() > 15


def test_an_upper_body_with_no_names_has_arms_and_a_lone_collar_is_no_arm():
    upper = rehung(["Hips", "Spine", "Spine1", "Spine2", "Neck", "Head", "Shoulder", "Arm", "ForeArm", "Hand"])
    body = find_whole_body(replace(upper, names=tuple(f"x{joint}" for joint in range(len(upper)))))[1]
    assert (body.legs, upper.names[body.arms["L"].upper]) == ({}, "LeftArm")
    armless = rehung(["Hips", "Spine", "Head", "Shoulder", "UpLeg", "Leg", "Foot"])
    assert "has no arms" in onto(armless).notes[0]
