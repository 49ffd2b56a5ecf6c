"""Grab, judged by the pose that Blender evaluates."""

import bpy
import numpy as np
import pytest

from mocapsmith.bridge.commit import ik_drag, key_poses
from mocapsmith.bridge.history.record import History
from mocapsmith.bridge.scene.clock import PoseSnapshot
from support import blender, characters, harm, meshes, rigs, walks
from support.data import ROBOT, WALK, mocap

pytestmark = pytest.mark.usefixtures("scene")

ops = bpy.ops.mocapsmith
FRAME = 40  # the sample's left foot is planted from 33 to 52, and its right one is in the air
BONES = {
    "LEFT_HAND": "LeftHand",
    "RIGHT_HAND": "RightHand",
    "LEFT_FOOT": "LeftFoot",
    "RIGHT_FOOT": "RightFoot",
    "HIPS": "Hips",
    "HEAD": "Head",
}


def walk():
    armature = blender.import_bvh(WALK)
    blender.go_to(FRAME)
    return armature


def place(armature, bone, frame=FRAME):
    return blender.heads(armature, [frame], [bone])[0, 0]


def changed_frames(before, after):
    return np.flatnonzero(np.linalg.norm(after - before, axis=-1).max(axis=1) > 1e-5) + 1


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("handle", BONES)
def test_a_handle_arrives_and_planted_feet_stay(handle, seed):
    armature, offset = walk(), np.random.default_rng(seed).uniform(-0.1, 0.1, 3)
    offset[2] = 0.1 if "FOOT" in handle else -0.08
    before, toes, start = harm.Seen.of(armature, harm.SAMPLE_LEGS), walks.toes(armature), place(armature, BONES[handle])
    ops.grab(handle=handle, offset=offset, radius=12)
    after = harm.Seen.of(armature, harm.SAMPLE_LEGS)
    np.testing.assert_allclose(place(armature, BONES[handle]), start + offset, atol=1e-3)
    assert set(changed_frames(before.heads, after.heads)) <= set(range(FRAME - 11, FRAME + 12))
    stays = walks.planted(toes) & [handle != "LEFT_FOOT", handle != "RIGHT_FOOT"]
    assert np.linalg.norm(walks.toes(armature) - toes, axis=-1)[1:][stays].max() < 1e-3
    assert harm.pop(before, after) < 0.05
    assert after.lowest.min() > before.lowest.min() - 1e-3
    assert [step.label for step in History.of(armature).steps] == ["Grab"]


@pytest.mark.parametrize("whole_body", [True, False])
def test_the_body_helps_an_arm_that_cannot_reach(whole_body, capfd):
    armature, offset = walk(), np.array([0.0, -0.6, -0.45])
    start, neck, foot = (place(armature, bone) for bone in ("RightHand", "Neck", "LeftFoot"))
    ops.grab(handle="RIGHT_HAND", offset=offset, whole_body=whole_body)
    miss = np.linalg.norm(place(armature, "RightHand") - start - offset)
    assert (miss < 1e-3, np.linalg.norm(place(armature, "Neck") - neck) > 0.2) == (whole_body, whole_body)
    assert ("out of reach" in blender.printed(capfd)) != whole_body
    np.testing.assert_allclose(place(armature, "LeftFoot"), foot, atol=1e-3)


@pytest.mark.parametrize("handle", ["HIPS", "HEAD", "LEFT_HAND", "RIGHT_FOOT"])
@pytest.mark.parametrize("offset", [(0, 0, 5), (4, -3, 0), (0, 0, -9)], ids=str)
def test_no_drag_is_far_enough_to_move_a_planted_foot(handle, offset):
    armature = walk()
    foot = place(armature, "LeftFoot")
    ops.grab(handle=handle, offset=offset)
    np.testing.assert_allclose(place(armature, "LeftFoot"), foot, atol=2e-3)


def test_without_the_hold_the_feet_go_along():
    armature = walk()
    before = blender.heads(armature, [FRAME])
    ops.grab(handle="HIPS", offset=(0, 0, 0.5), hold_feet=False)
    np.testing.assert_allclose(blender.heads(armature, [FRAME]), before + np.array([0, 0, 0.5]), atol=1e-3)


@pytest.mark.parametrize("handle", ["HIPS", "HEAD", "LEFT_HAND"])
def test_a_pinned_hand_keeps_its_path(handle):
    armature, frames = walk(), range(25, 56)
    before = blender.matrices(armature, frames, ["RightHand"])
    ops.grab(handle=handle, offset=(0.5 if handle == "LEFT_HAND" else 0.05, 0, -0.1), pin_right_hand=True)
    np.testing.assert_allclose(blender.matrices(armature, frames, ["RightHand"]), before, atol=2e-3)


def test_a_planted_foot_takes_its_whole_step_along(capfd):
    armature = walk()
    toes = walks.toes(armature)
    ops.grab(handle="LEFT_FOOT", offset=(0.1, 0, 0), radius=40)
    moves = (walks.toes(armature) - toes)[1:, 0][walks.planted(toes)[:, 0], 0]
    assert set(np.round(moves.astype(float), 2)) == {0.0, 0.1}
    assert "slides" not in blender.printed(capfd)
    ops.grab(handle="LEFT_FOOT", offset=(0.1, 0, 0), radius=5)
    assert "slides" in blender.printed(capfd)


def test_on_a_loop_the_change_passes_over_the_seam():
    armature = walk()
    ops.loop(repeats=1, cyclic=True)
    blender.go_to(3)
    before = blender.heads(armature, range(1, 34), ["LeftHand"])[:, 0]
    ops.grab(offset=(0.1, 0, 0.2), radius=8)
    moves = blender.heads(armature, range(1, 34), ["LeftHand"])[:, 0] - before
    np.testing.assert_allclose(moves[0], moves[-1], atol=1e-4)
    np.testing.assert_allclose(moves[2 + 5], moves[2 - 5 - 1], atol=1e-3)


def test_what_was_posed_by_hand_fades_with_the_drag():
    armature = walk()
    armature.pose.bones["Head"].rotation_euler.x += 0.5
    posed = blender.own_rotation(armature.pose.bones["Head"])
    ops.grab(offset=(0, 0, 0.1))
    np.testing.assert_allclose(blender.basis(armature, [FRAME], ["Head"])[0][0, 0], posed, atol=1e-5)


def test_a_moved_and_scaled_rig_follows_in_the_world():
    armature = walk()
    armature.rotation_euler.z, armature.scale, armature.location.x = 1.0, (3, 3, 3), 4
    start = place(armature, "Head")
    ops.grab(handle="HEAD", offset=(0.3, 0.1, -0.3))
    np.testing.assert_allclose(place(armature, "Head") - start, (0.3, 0.1, -0.3), atol=3e-3)


def test_a_chain_through_the_hips_keeps_the_feet():
    armature = walk()
    start, foot = blender.tails(armature, [FRAME], ["Head"])[0, 0], blender.heads(armature, range(36, 48), ["LeftFoot"])
    ops.grab(handle="TIP", root="Hips", tip="Head", offset=(0, -0.3, -0.15))
    np.testing.assert_allclose(blender.tails(armature, [FRAME], ["Head"])[0, 0] - start, (0, -0.3, -0.15), atol=0.01)
    np.testing.assert_allclose(blender.heads(armature, range(36, 48), ["LeftFoot"]), foot, atol=1e-3)


def test_a_machine_has_only_its_chain():
    armature = blender.import_bvh(ROBOT)
    names = armature.pose.bones.keys()
    assert ik_drag.handle_places(bpy.context, armature) == {}
    with blender.refused("has no left hand to grab"):
        ops.grab(offset=(0, 0, 0.1))
    with blender.refused("name its root and its tip"):
        ops.grab(handle="TIP", offset=(0, 0, 0.1))
    start = blender.tails(armature, [1], names[-1:])[0, 0]
    ops.grab(handle="TIP", root=names[0], tip=names[-1], offset=(0.02, 0, -0.05))
    np.testing.assert_allclose(blender.tails(armature, [1], names[-1:])[0, 0] - start, (0.02, 0, -0.05), atol=1e-3)


def test_outside_the_capture_nothing_is_changed():
    walk()
    blender.go_to(300)
    with blender.refused("Frame 300 is outside the take"):
        ops.grab(offset=(0, 0, 0.1))


def test_sparse_keys_are_still_a_capture():
    armature = walk()
    ops.reduce_keys()
    before = walks.played(armature)
    ops.grab(offset=(0, 0, 0.2))
    assert key_poses.marked_frames(armature) == []
    assert walks.farthest(walks.played(armature)[60:], before[60:]) < 1e-4


def key_posed():
    """Return the sample's rig with its left arm keyed in three poses, and no other keys."""
    armature = blender.import_bvh(WALK)
    armature.animation_data.action = None
    rigs.select(armature, ["LeftArm"])
    for frame, angle in ((1, 0.0), (20, 0.9), (40, -0.4)):
        blender.go_to(frame)
        armature.pose.bones["LeftArm"].rotation_euler.x += angle
        ops.key_pose()
    return armature


@pytest.mark.parametrize("frame", [10, 20, 50])
@pytest.mark.parametrize(
    ("method", "easing"), [("SLERP", "NONE"), ("SLERP", "IN_OUT"), ("SPLINE", "NONE"), ("CONSTANT", "NONE")]
)
def test_on_key_poses_it_keys_the_pose_and_fills_in_as_before(method, easing, frame):
    armature = key_posed()
    ops.interpolate_poses(method=method, easing=easing)
    others = [each for each in (1, 20, 40) if each != frame]
    poses, start = blender.heads(armature, others), place(armature, "RightHand", frame)
    blender.go_to(frame)
    ops.grab(handle="RIGHT_HAND", offset=(0, -0.2, 0.3))
    np.testing.assert_allclose(place(armature, "RightHand", frame) - start, (0, -0.2, 0.3), atol=1e-3)
    np.testing.assert_allclose(blender.heads(armature, others), poses, atol=1e-5)
    assert key_poses.marked_frames(armature) == sorted([*others, frame])
    renewed = walks.played(armature)
    rigs.select(armature, armature.pose.bones.keys())
    ops.interpolate_poses(method=method, easing=easing)
    assert walks.farthest(walks.played(armature), renewed) < 1e-4


@pytest.mark.parametrize("name", meshes.FILES)
def test_every_character_has_handles_that_follow(name):
    armature = meshes.load(name)
    if name != "fox":
        ops.retarget_files(filepath=str(mocap("cmu__02_01_walk.bvh")))
    blender.go_to(10)
    handles = ik_drag.handle_places(bpy.context, armature)
    assert handles.keys() >= {"LEFT_HAND", "RIGHT_FOOT", "HIPS", "HEAD"}

    def shown(handle):
        bone, offset = handles[handle]
        return (blender.matrices(armature, [10], [bone])[0, 0] @ [*offset, 1])[:3]

    size = np.linalg.norm(shown("HEAD") - shown("RIGHT_FOOT"))
    for handle in ("HIPS", "LEFT_HAND")[name == "soldier" :]:  # with no knees, it cannot lower its hips
        start, offset = shown(handle), size * np.array([0.02, 0.0, -0.05 if handle == "HIPS" else 0.05])
        ops.grab(handle=handle, offset=offset)
        np.testing.assert_allclose(shown(handle) - start, offset, atol=0.003 * size)


@pytest.mark.parametrize("make", [walk, key_posed])
@pytest.mark.parametrize(
    "given", [{"handle": "HEAD"}, {"handle": "TIP", "root": "LeftArm", "tip": "LeftHand"}], ids=str
)
def test_a_drag_shows_the_pose_and_the_path_that_it_will_keep(make, given):
    armature, offset = make(), np.array([0.05, -0.1, -0.05 if given["handle"] == "HEAD" else 0.15])
    if make is key_posed:
        ops.interpolate_poses()
    blender.go_to(20)
    table, drag = blender.curve_table(armature), ik_drag.Drag(bpy.context, armature, given)
    pose = PoseSnapshot(armature)
    drag.show(armature, offset)
    bpy.context.view_layer.update()
    live = np.array([armature.matrix_world @ bone.head for bone in armature.pose.bones])
    assert blender.curve_table(armature) == table
    pose.restore(armature)
    ops.grab(offset=offset, **given)
    np.testing.assert_allclose(blender.heads(armature, [20])[0], live, atol=1e-3)
    path = (
        blender.tails(armature, drag.frames, ["LeftHand"])
        if "tip" in given
        else blender.heads(armature, drag.frames, ["Head"])
    )
    np.testing.assert_allclose(path[:, 0], drag.path, atol=1e-3 if make is walk else 0.05)  # inbetweens are estimated


@pytest.mark.parametrize("name", meshes.HUMANOIDS)
def test_a_character_with_no_animation_crouches_on_its_feet(name):
    armature = meshes.load(name)
    armature.animation_data_clear()
    for bone in armature.pose.bones:
        bone.matrix_basis.identity()
    bpy.context.view_layer.update()
    before = meshes.vertices(meshes.bodies(armature))[:, 2].astype(float)
    ops.grab(handle="HIPS", offset=(0, 0, -0.05 * np.ptp(before)))
    blender.go_to(5)
    after = meshes.vertices(meshes.bodies(armature))[:, 2].astype(float)
    soles = before < before.min() + 0.01 * np.ptp(before)
    assert after[soles].min() == pytest.approx(before.min(), abs=0.004 * np.ptp(before))
    assert before.max() - after.max() == pytest.approx(
        0.05 * np.ptp(before) * (name != "soldier"), abs=0.01 * np.ptp(before)
    )


def test_a_bow_leg_bends_forwards():
    armature = blender.import_bvh(WALK)
    bpy.ops.object.mode_set(mode="EDIT")
    knee = armature.data.edit_bones["LeftLeg"]
    knee.head.x = knee.parent.tail.x = knee.head.x + 0.015
    bpy.ops.object.mode_set(mode="OBJECT")
    armature.animation_data_clear()
    for bone in armature.pose.bones:
        bone.matrix_basis.identity()
    ops.grab(handle="HIPS", offset=(0, 0, -0.2))
    hip, knee, ankle = blender.heads(armature, [1], harm.SAMPLE_LEGS[0])[0]
    sideways, backwards, _ = knee - (hip + ankle) / 2
    assert abs(sideways) < -0.25 * backwards


@pytest.mark.parametrize("switch", [0.0, 1.0], ids=["IK", "FK"])
def test_a_rigify_rig_follows_in_either_mode(switch):
    armature, bones = characters.make("rigify"), ["DEF-hand.L", "DEF-foot.L", "DEF-foot.R"]
    for bone in armature.pose.bones:
        if "IK_FK" in bone:
            bone["IK_FK"] = switch
    for handle, moves in (("HIPS", [-0.1, 0, 0]), ("LEFT_HAND", [0.1, 0, 0]), ("LEFT_FOOT", [0, 0.1, 0])):
        before = blender.heads(armature, [1], bones)[0]
        ops.grab(handle=handle, offset=(0, 0, sum(moves)))
        np.testing.assert_allclose(
            blender.heads(armature, [1], bones)[0] - before, np.outer(moves, (0, 0, 1)), atol=0.01
        )


@pytest.mark.parametrize("name", ["centimetres", "knight", "casual"])
def test_feet_stay_planted_between_key_poses(name):
    armature = meshes.load(name)
    armature.animation_data_clear()
    for bone in armature.pose.bones:
        bone.matrix_basis.identity()
    rigs.select(armature, [])
    handles = ik_drag.handle_places(bpy.context, armature)
    feet, hips = [handles[side][0] for side in ("LEFT_FOOT", "RIGHT_FOOT")], [handles["HIPS"][0]]
    standing, height = blender.heads(armature, [1], feet), blender.heads(armature, [1], hips)[0, 0, 2]
    for frame, handle, rise in (
        (1, "LEFT_HAND", 0.05),
        (20, "HIPS", -0.3),
        (40, "HIPS", 0.2),
        (10, "RIGHT_HAND", 0.05),
    ):
        blender.go_to(frame)
        ops.grab(handle=handle, offset=(0, 0, rise * height))
    for method in ("", "SLERP", "SPLINE"):
        if method:
            ops.interpolate_poses(method=method, hold_feet=True)
        assert np.abs(blender.heads(armature, range(1, 41), feet) - standing).max() < 2e-3 * height
        assert key_poses.marked_frames(armature) == [1, 10, 20, 40]


def test_the_warning_names_a_radius_at_which_the_foot_does_not_slide(capfd):
    walk()
    ops.grab(handle="LEFT_FOOT", offset=(0.1, 0, 0), radius=6)
    radius = int(blender.printed(capfd).partition("a radius of ")[2].split()[0])
    armature = walk()
    before = blender.heads(armature, range(36, 50), ["LeftFoot"])
    ops.grab(handle="LEFT_FOOT", offset=(0.1, 0, 0), radius=radius)
    assert "slides" not in blender.printed(capfd)
    np.testing.assert_allclose(
        blender.heads(armature, range(36, 50), ["LeftFoot"])[..., 0], before[..., 0] + 0.1, atol=5e-3
    )


def test_a_drag_under_the_floor_warns(capfd):
    walk()
    ops.grab(handle="RIGHT_HAND", offset=(0, 0, 0.1))
    assert "below the floor" not in blender.printed(capfd)
    ops.grab(handle="LEFT_FOOT", offset=(0, 0, -0.15))
    assert "below the floor" in blender.printed(capfd)


def test_an_earlier_trim_may_cut_off_a_grabbed_frame(capfd):
    armature = walk()
    ops.trim(frame_start=5, frame_end=120)
    ops.grab(handle="RIGHT_HAND", offset=(0, 0, 0.1))
    ops.trim(edit_step=0, frame_start=100)
    assert "did nothing" in blender.printed(capfd)
    assert len(blender.frames_of(armature)) == 21
