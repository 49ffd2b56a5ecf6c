import bpy
import numpy as np
import pytest

from support import blender, oracle, rigs
from support.blender import import_bvh
from support.data import CAPTURES, ROBOT, WALK, mocap

pytestmark = pytest.mark.usefixtures("scene")


@pytest.fixture
def export(tmp_path):
    def run(**options):
        assert bpy.ops.mocapsmith.export_bvh(filepath=str(tmp_path / "out.bvh"), **options) == {"FINISHED"}
        return oracle.load(tmp_path / "out.bvh")

    return run


def assert_same_hierarchy(written, source):
    assert [(j.name, j.parent, j.channels) for j in written.joints] == [
        (j.name, j.parent, j.channels) for j in source.joints
    ]
    for ours, theirs in zip(written.joints, source.joints, strict=True):
        np.testing.assert_allclose([ours.offset, *ours.end_sites], [theirs.offset, *theirs.end_sites], atol=1e-9)
    assert (written.frame_time, len(written.rows)) == (source.frame_time, len(source.rows))


def assert_plays_like(written, armature, frames, tolerance=2e-5):
    positions = written.positions()[..., [0, 2, 1]] * (1, -1, 1)
    names = [joint.name for joint in written.joints]
    np.testing.assert_allclose(positions, blender.heads(armature, frames, names), atol=tolerance)


@pytest.mark.parametrize("name", CAPTURES)
def test_defaults_give_the_source_back_after_reopening(name, export, tmp_path):
    source = oracle.load(mocap(name))
    import_bvh(mocap(name))
    blender.reopen(tmp_path)
    written = export()
    assert_same_hierarchy(written, source)
    if len(source.rows) and not name.startswith("makehuman"):  # whose added positions are written out in full
        size = np.ptp(source.positions()[0], axis=0).max()
        np.testing.assert_allclose(written.positions(), source.positions(), atol=2e-5 * size)


@pytest.mark.parametrize("seed", range(20))
def test_any_channels_come_back(seed, export, tmp_path):
    source = oracle.random_bvh(seed, scales=False)
    import_bvh(source.save(tmp_path / "a.bvh"), root_position="REPLACE", joint_position="REPLACE")
    written = export(one_root=False)
    assert_same_hierarchy(written, source)
    np.testing.assert_allclose(
        written.matrices(), source.matrices(), atol=1e-5 * np.abs(source.positions()).max() + 2e-4
    )


@pytest.mark.parametrize("seed", range(12))
def test_scale_channels_keep_the_joints_in_place(seed, export, tmp_path):
    source = oracle.random_bvh(seed)
    import_bvh(source.save(tmp_path / "a.bvh"), root_position="REPLACE", joint_position="REPLACE")
    np.testing.assert_allclose(export(one_root=False).positions(), source.positions(), atol=5e-4)


@pytest.mark.parametrize(
    ("options", "centimetres"), [({}, 2.5), ({"use_fps_scale": True}, 1e-3), ({"use_fps_scale": False}, 1e-3)]
)
def test_a_clip_in_a_scene_of_another_rate_goes_back_to_its_own(options, centimetres, export):
    blender.animate_something()
    import_bvh(WALK, frame_start=11, **options)
    written, source = export(), oracle.load(WALK)
    assert_same_hierarchy(written, source)
    np.testing.assert_allclose(written.positions(), source.positions(), atol=centimetres)


@pytest.mark.parametrize("seed", range(10))
def test_any_armature_as_blender_plays_it(seed, export):
    armature = rigs.random_rig(seed, scale=("uneven", "even", None)[seed % 3])
    rigs.move_object(armature, ((1, 1, 1), (0.5, 0.5, 0.5), (1, 2, 0.7), (-1, 1, 1))[seed % 4])
    assert_plays_like(export(one_root=False), armature, rigs.FRAMES, 1e-4)


def test_constraints_and_object_motion_are_included(export, scene):
    armature = rigs.random_rig(0, scale=None)
    blender.animate_something()
    armature.pose.bones[2].constraints.new("DAMPED_TRACK").target = bpy.data.objects["Prop"]
    armature.keyframe_insert("location", frame=1)
    rigs.move_object(armature)
    armature.keyframe_insert("location", frame=24)
    scene.frame_set(5)
    assert_plays_like(export(one_root=False), armature, rigs.FRAMES)
    assert scene.frame_current == 5


def test_several_roots_get_one_above_them_by_default(export):
    armature = rigs.random_rig(1, scale=None)
    written = export()
    assert (
        sum(bone.parent is None for bone in armature.data.bones) > 1 == sum(each.parent < 0 for each in written.joints)
    )
    np.testing.assert_allclose(written.positions()[:, 1:], export(one_root=False).positions(), atol=1e-4)


def test_nla_strips_are_included(export):
    armature = rigs.random_rig(1, scale=None)
    animation = armature.animation_data
    animation.nla_tracks.new().strips.new("strip", 11, animation.action)
    animation.action = None
    assert_plays_like(export(one_root=False), armature, rigs.FRAMES + 10)


def test_a_take_in_the_nla_keeps_its_rate(export):
    animation = import_bvh(WALK, use_fps_scale=True).animation_data
    animation.nla_tracks.new().strips.new("strip", 1, animation.action)
    animation.action = None
    assert_same_hierarchy(export(), oracle.load(WALK))


def test_an_edited_import_exports_its_edits(export):
    armature = import_bvh(ROBOT)
    armature.data.bones["Wrist"].name = "Renamed"
    bpy.ops.object.mode_set(mode="EDIT")
    bones = armature.data.edit_bones
    bones["Elbow"].head.z += 0.05
    extra = bones.new("Camera")
    extra.head, extra.tail, extra.parent = (0.1, 0, 0.5), (0.2, 0, 0.5), bones["Shoulder"]
    bpy.ops.object.mode_set(mode="OBJECT")
    armature.location.x = 2
    written = export(global_scale=1)
    assert [joint.name for joint in written.joints][3:] == ["Slider", "Renamed", "Gripper", "Camera"]
    assert_plays_like(written, armature, range(1, 92))


def test_stock_keywords_give_the_stock_exporters_motion(export, tmp_path):
    blender.stock_import(WALK)
    options = {"global_scale": 2, "frame_start": 5, "frame_end": 20, "rotate_mode": "YZX", "root_transform_only": True}
    bpy.ops.export_anim.bvh(filepath=str(tmp_path / "stock.bvh"), **options)
    stock, ours = oracle.load(tmp_path / "stock.bvh"), export(axis_forward="Y", axis_up="Z", **options)
    assert [(j.name, j.channels) for j in ours.joints] == [(j.name, j.channels) for j in stock.joints]
    np.testing.assert_allclose(ours.positions(), stock.positions(), atol=2e-3)


def test_another_rate_keeps_the_duration(export):
    import_bvh(WALK)
    written = export(frame_rate=15)
    assert written.frame_time == pytest.approx(1 / 15)
    np.testing.assert_allclose(written.positions(), oracle.load(WALK).positions()[::2], atol=1e-3)


def test_refusals(export, tmp_path):
    with pytest.raises(RuntimeError, match="Select an armature"):
        export()
    armature = import_bvh(WALK)
    with pytest.raises(RuntimeError, match="after its end"):
        export(frame_start=9, frame_end=3)
    armature.data["mocapsmith_source"] = '{"version": 2}'
    with pytest.raises(RuntimeError, match="newer Mocapsmith"):
        export()
    assert not list(tmp_path.iterdir())


def test_version_1_records_still_open(export):
    armature = rigs.new_armature("Old", [("arm", None, (0, 0, 0.5), (0, 0, 1.5), 0, False)])
    armature.pose.bones[0].keyframe_insert("rotation_quaternion", frame=1)
    armature.pose.bones[0].keyframe_insert("rotation_quaternion", frame=3)
    armature.data.bones[0]["mocapsmith_joint"] = 0
    armature.data["mocapsmith_source"] = (
        '{"version":1,"forward":"-Z","up":"Y","scale":0.01,"lift":0,"frame_time":0.02,"joints":[{"name":"Arm:1","bone_name":"arm",'
        '"channels":["Xrotation"],"offset":[0,50,0],"end_sites":[[0,100,0]],"tail":[0,100,0]}]}'
    )
    armature.animation_data.action["mocapsmith_take"] = (
        '{"version":1,"frame_time":0.02,"rows":5,"step":0.48,"length":2}'
    )
    joint = oracle.Joint("Arm:1", -1, (0, 50, 0), ("Xrotation",), [(0, 100, 0)])
    assert_same_hierarchy(export(), oracle.Bvh([joint], np.zeros((5, 1)), 0.02))
