import bpy
import numpy as np
import pytest
from scipy.spatial.transform import Rotation, Slerp

from support import blender, rigs
from support.data import WALK
from support.oracle import degrees_apart, random_quats, rotation, wxyz

pytestmark = pytest.mark.usefixtures("scene")
ops = bpy.ops.mocapsmith

TIMES = (1, 8, 11, 30)
_START = Rotation.from_rotvec([0.3, -1, 0.5])
KEYS = {
    "random": random_quats(np.random.default_rng(0), 4),
    "179 degrees": wxyz(_START * Rotation.from_rotvec(np.radians([[0], [179], [358], [179]]) * [0.6, 0.8, 0])),
    "opposite signs": wxyz(Rotation.from_rotvec([[0.1, 0, 0], [0.5, 0.1, 0], [0, 1, 0], [0, 1, 0]]))
    * [[1], [-1], [1], [-1]],
    "gimbal lock": wxyz(Rotation.from_euler("xyz", [[0, 90, 0], [40, 90, 10], [90, 0, 0], [0, 0, -90]], degrees=True)),
    "through lock": wxyz(
        Rotation.from_euler("xyz", [[20, 20, 9], [20, 160, 9], [20, 90, 9], [20, -80, 9]], degrees=True)
    ),
}


def one_bone_for_each_mode():
    armature = rigs.new_armature(
        "Rig", [(mode, None, (i, 0, 0), (i, 1, 1), i, False) for i, mode in enumerate(rigs.MODES)]
    )
    for bone in armature.pose.bones:
        bone.rotation_mode = bone.name
    rigs.select(armature, rigs.MODES)
    return armature


def key(armature, frame, q, *, by_hand=False):
    blender.go_to(frame)
    for bone in armature.pose.bones:
        rigs.set_rotation(bone, q)
        bone.location = q[1:]
        for path in (rigs.rotation_path(bone), "location") if by_hand else ():
            bone.keyframe_insert(path)
    if not by_hand:
        ops.key_pose()


def keyed_rig(keys=KEYS["random"], **options):
    armature = one_bone_for_each_mode()
    for frame, q in zip(TIMES, keys, strict=True):
        key(armature, frame, q, **options)
    return armature


def assert_slerps(armature, times, keys):
    frames = np.arange(times[0], times[-1] + 1)
    rotations, others = blender.basis(armature, frames)
    assert degrees_apart(rotations, wxyz(Slerp(times, rotation(keys))(frames))[:, None]) < 0.01
    np.testing.assert_allclose(others[:, 0, 1], np.interp(frames, times, np.array(keys)[:, 2]), atol=1e-6)


def marked(armature, kind="EXTREME"):
    return sorted({key.co.x for curve in blender.curves(armature) for key in curve.keyframe_points if key.type == kind})


@pytest.mark.parametrize("by_hand", [False, True])
@pytest.mark.parametrize("name", KEYS)
def test_slerp_matches_scipy_in_every_rotation_mode(name, by_hand):
    armature = keyed_rig(KEYS[name], by_hand=by_hand)
    ops.interpolate_poses()
    assert_slerps(armature, TIMES, KEYS[name])
    assert [bone.rotation_mode for bone in armature.pose.bones] == list(rigs.MODES)
    assert marked(armature, "GENERATED") == sorted(set(range(1, 31)) - set(TIMES))
    for curve in blender.curves(armature):
        steps = np.abs(np.diff(blender.keys(curve)[:, 1]))
        assert "rotation" not in curve.data_path or steps.max() < (
            1.01 if "quaternion" in curve.data_path else np.pi + 1e-3
        )


def test_running_again_follows_changed_added_moved_and_deleted_poses():
    armature, keys = keyed_rig(), list(KEYS["random"])
    ops.interpolate_poses(method="SPLINE")
    keys[1], extra = random_quats(np.random.default_rng(1), 2)
    key(armature, 8, keys[1])
    key(armature, 20, extra)
    ops.interpolate_poses()
    assert_slerps(armature, (1, 8, 11, 20, 30), [*keys[:3], extra, keys[3]])
    ops.move_key_pose(frame=8, to_frame=25)
    ops.delete_key_pose(frame=30)
    ops.interpolate_poses()
    assert marked(armature) == [1, 11, 20, 25]
    assert_slerps(armature, (1, 11, 20, 25), [keys[0], keys[2], extra, keys[1]])
    assert len(bpy.data.actions) == 1


def test_key_pose_is_continuous_with_both_neighbours():
    armature = one_bone_for_each_mode()
    for frame, degrees in ((1, 100), (21, 260), (11, 185)):
        key(armature, frame, wxyz(Rotation.from_euler("x", degrees, degrees=True)) * (-1) ** (frame == 11))
    blender.assert_continuous(armature, (1, 11, 21), limit=3)


def test_hold_and_easing():
    armature = keyed_rig()
    ops.interpolate_poses(method="CONSTANT")
    assert degrees_apart(blender.basis(armature, [11, 20, 29.9])[0], KEYS["random"][2]) < 0.01
    ops.interpolate_poses(easing="IN_OUT")
    expected = Slerp([0, 1], rotation(KEYS["random"][1:3]))(7 / 27)
    assert degrees_apart(blender.basis(armature, [9])[0], wxyz(expected)) < 0.01


def test_a_range_and_a_selection_limit_the_change():
    armature = keyed_rig(by_hand=True)
    outside = [*range(1, 14), *range(21, 31)]
    table, before = blender.curve_table(armature), blender.matrices(armature, outside)
    rigs.select(armature, {"XYZ"})
    ops.interpolate_poses(frame_start=14, frame_end=20)
    assert blender.changed_bones(table, blender.curve_table(armature)) == {"XYZ"}
    np.testing.assert_allclose(blender.matrices(armature, outside), before, atol=1e-5)
    expected = Slerp(TIMES, rotation(KEYS["random"]))(range(14, 21))
    assert degrees_apart(blender.basis(armature, range(14, 21), ["XYZ"])[0][:, 0], wxyz(expected)) < 0.01


def test_a_damaged_range_of_a_capture_is_bridged_from_its_ends():
    armature = blender.import_bvh(WALK)
    rigs.select(armature, {"LeftArm"})
    before = blender.basis(armature, range(1, 130), ["LeftArm"])[0][:, 0]
    with blender.refused("give its range"):
        ops.interpolate_poses()
    for first, last in ((20, 26), (15, 40)):
        ops.interpolate_poses(frame_start=first, frame_end=last)
        expected = before.copy()
        expected[first - 1 : last] = wxyz(
            Slerp([first, last], rotation(before[[first - 1, last - 1]]))(range(first, last + 1))
        )
        assert degrees_apart(blender.basis(armature, range(1, 130), ["LeftArm"])[0][:, 0], expected) < 0.01


@pytest.mark.parametrize(
    ("toward", "goal"), [("PREVIOUS", KEYS["random"][2]), ("NEXT", KEYS["random"][3]), ("REST", (1, 0, 0, 0))]
)
def test_blend_pose_slerps_and_keys_only_under_auto_keying(toward, goal, scene):
    armature = keyed_rig()
    ops.interpolate_poses()
    blender.go_to(15)
    table = blender.curve_table(armature)
    expected = wxyz(Slerp([0, 1], rotation([blender.own_rotation(armature.pose.bones[0]), goal]))(0.3))
    ops.blend_pose(toward=toward, factor=0.3)
    assert degrees_apart([blender.own_rotation(bone) for bone in armature.pose.bones], expected) < 0.01
    assert blender.curve_table(armature) == table
    blender.go_to(15)
    scene.tool_settings.use_keyframe_insert_auto = True
    ops.blend_pose(toward=toward, factor=0.3)
    assert degrees_apart(blender.basis(armature, [15])[0], expected) < 0.01


def test_rest_pose_and_back():
    armature = blender.import_bvh(WALK)
    posed, before = blender.heads(armature, [9]), blender.census()
    ops.toggle_rest_pose()
    np.testing.assert_allclose(
        blender.heads(armature, [9])[0], [bone.head_local for bone in armature.data.bones], atol=1e-6
    )
    ops.toggle_rest_pose()
    np.testing.assert_array_equal(blender.heads(armature, [9]), posed)
    assert blender.census() == before


def test_refusals():
    for operator in (ops.key_pose, ops.interpolate_poses, ops.bake_fk):
        with blender.refused("Select an armature"):
            operator()
    armature = one_bone_for_each_mode()
    with blender.refused("has no animation"):
        ops.interpolate_poses()
    ops.key_pose()
    with blender.refused("fewer than two keys"):
        ops.interpolate_poses()
    with blender.refused("no next key"):
        ops.blend_pose(toward="NEXT")
    key(armature, 9, KEYS["random"][0])
    with blender.refused("already has a key pose"):
        ops.move_key_pose(frame=1, to_frame=9)
    for operator in (ops.interpolate_poses, ops.bake_fk):
        with blender.refused("after its end"):
            operator(frame_start=8, frame_end=2)
    blender.curves(armature)[4].lock = True
    with blender.refused("is locked"):
        ops.interpolate_poses()
    rigs.select(armature, ())
    for call in (ops.key_pose, lambda: ops.bake_fk(only_selected=True)):
        with blender.refused("No bones are selected"):
            call()


def test_a_linked_action_is_refused(tmp_path):
    armature = keyed_rig()
    bpy.data.libraries.write(str(tmp_path / "library.blend"), {armature.animation_data.action})
    with bpy.data.libraries.load(str(tmp_path / "library.blend"), link=True) as (source, target):
        target.actions = source.actions
    blender.play(armature, target.actions[0])
    for operator in (ops.key_pose, ops.interpolate_poses, ops.bake_fk):
        with blender.refused("linked and read-only"):
            operator()


def test_interpolate_needs_a_selection_where_there_are_no_key_poses():
    ops.add_sample()
    rigs.select(bpy.context.active_object, ())
    with blender.refused("No bones are selected"):
        ops.interpolate_poses()
