import bpy
import numpy as np
import pytest
from scipy.spatial.transform import Slerp

from support import blender, oracle, rigs
from support.blender import frames_of, import_bvh
from support.data import HUMANOIDS, WALK, WAVE, mocap

pytestmark = pytest.mark.usefixtures("scene")
ops = bpy.ops.mocapsmith


def load(name):
    if name != "knight":
        return import_bvh(mocap(name), last_row=150)
    armature = blender.import_knight()
    blender.play(armature, blender.action_named("Dodge_Left"))
    return armature


@pytest.mark.parametrize("name", [*HUMANOIDS, "knight"])
def test_edits_that_undo_each_other(name):
    armature = load(name)
    frames = frames_of(armature)[::9]
    before = blender.matrices(armature, frames)
    ops.mirror()
    assert np.abs(blender.matrices(armature, frames) - before).max() > 1e-3 or "tpose" in name
    ops.mirror()
    np.testing.assert_allclose(blender.matrices(armature, frames), before, atol=1e-4)
    for _ in range(2):
        ops.retime(reverse=True)
    np.testing.assert_allclose(blender.matrices(armature, frames), before, atol=1e-4)
    if len(frames) > 2:
        ops.root_motion(mode="TO_OBJECT", turning=True)
        body = [bone.name for bone in armature.pose.bones if bone.parent]
        rows = [armature.pose.bones.find(bone) for bone in body]
        np.testing.assert_allclose(blender.matrices(armature, frames, body), before[:, rows], atol=1e-4)
        ops.root_motion(mode="TO_HIPS")
        np.testing.assert_allclose(blender.matrices(armature, frames), before, atol=1e-4)


@pytest.mark.parametrize("naming", ["Left/Right", "none"])
def test_mirrored_joints_are_the_reflections_of_their_partners_with_any_rolls(naming):
    armature, rng = import_bvh(WAVE), np.random.default_rng(0)
    bpy.ops.object.mode_set(mode="EDIT")
    for bone in armature.data.edit_bones:
        bone.roll = rng.uniform(-3, 3)
    bpy.ops.object.mode_set(mode="OBJECT")
    import_bvh(WAVE, target="ACTIVE")
    names = armature.pose.bones.keys()
    partners = [names.index(n.replace("Left", "Right") if "Left" in n else n.replace("Right", "Left")) for n in names]
    for index, bone in enumerate(armature.data.bones if naming == "none" else ()):
        bone.name = f"x{index}"
    before = blender.heads(armature, [20, 50]), blender.tails(armature, [20, 50])
    ops.mirror()
    for read, old in zip((blender.heads, blender.tails), before, strict=True):
        np.testing.assert_allclose(read(armature, [20, 50]), old[:, partners] * (-1, 1, 1), atol=1e-5)


@pytest.mark.parametrize(("name", "left", "right"), [("knight", ".l", ".r"), ("bandai__byebye.bvh", "_L", "_R")])
def test_mirror_on_real_rigs(name, left, right):
    armature = load(name)
    names = [bone.name for bone in armature.pose.bones if bone.name.endswith(left)]
    knee = next(bone for bone in names if "lowerleg" in bone.lower())
    before, bend = (
        blender.heads(armature, [7], [n[:-2] + right for n in names]),
        blender.basis(armature, [7], [knee])[0],
    )
    ops.mirror()
    np.testing.assert_allclose(blender.heads(armature, [7], names), before * (-1, 1, 1), atol=2e-3)
    axes = [oracle.rotation(q).as_rotvec()[0] for q in (bend, blender.basis(armature, [7], [knee])[0])]
    assert axes[0] @ axes[1] > 0.99 * np.linalg.norm(axes, axis=1).prod()  # it still bends the same way


def test_speed_is_slerp_and_other_curves_follow():
    armature = import_bvh(WALK)
    for frame in (1, 129):
        armature["grip"] = float(frame)
        armature.keyframe_insert('["grip"]', frame=frame)
    grip = next(curve for curve in blender.curves(armature) if "grip" in curve.data_path)
    old_grip = grip.evaluate(1 + 0.4 * 99)
    slerp = Slerp(range(129), oracle.rotation(blender.basis(armature, range(1, 130), ["LeftLeg"])[0]))
    ops.retime(speed=0.4)
    assert (len(frames_of(armature)), bpy.context.scene.frame_end) == (321, 321)
    assert (
        oracle.degrees_apart(
            blender.basis(armature, range(1, 322), ["LeftLeg"])[0][:, 0], oracle.wxyz(slerp(np.linspace(0, 128, 321)))
        )
        < 0.01
    )
    assert grip.evaluate(100) == pytest.approx(old_grip, abs=1e-4)


def test_a_new_rate_keeps_the_duration_and_is_exported(scene, tmp_path):
    import_bvh(WALK)
    ops.retime(fps=15)
    ops.export_bvh(filepath=str(tmp_path / "a.bvh"))
    written = oracle.load(tmp_path / "a.bvh")
    assert (scene.render.fps, written.frame_time) == (15, pytest.approx(1 / 15))
    np.testing.assert_allclose(written.positions(), oracle.load(WALK).positions()[::2], atol=1e-3)


def test_time_warp():
    armature = import_bvh(WALK)
    before = blender.heads(armature, [1, 100, 129])
    with blender.refused("no time-warp curve"):
        ops.retime(use_warp=True)
    ops.add_time_warp()
    warp = next(curve for curve in blender.curves(armature) if "time_warp" in curve.data_path)
    warp.keyframe_points[1].co.x = 200
    warp.keyframe_points.insert(20, 100)
    ops.retime(use_warp=True)
    assert len(frames_of(armature)) == 200
    assert "time_warp" not in armature
    np.testing.assert_allclose(blender.heads(armature, [1, 20, 200]), before, atol=1e-5)


@pytest.mark.parametrize("seed", [None, 0, 1, 2])
def test_trim_keeps_what_is_inside(seed):
    armature = import_bvh(WALK) if seed is None else rigs.random_rig(seed)
    before = blender.matrices(armature, range(7, 19))
    ops.trim(frame_start=7, frame_end=18, to_start=True)
    assert frames_of(armature).tolist() == list(range(1, 13))
    np.testing.assert_allclose(blender.matrices(armature, range(1, 13)), before, atol=1e-4)


def test_travel_below_a_static_root_goes_to_that_bone_and_back():
    armature = import_bvh(mocap("bandai__walk.bvh"))
    frames, before = [1, 90, 195], blender.matrices(armature, [1, 90, 195])
    ops.root_motion(mode="TO_BONE", turning=True)
    after = blender.matrices(armature, frames)
    np.testing.assert_allclose(after[:, 1:], before[:, 1:], atol=1e-4)
    assert np.linalg.norm(after[-1, 0, :3, 3] - after[0, 0, :3, 3]) > 5
    ops.root_motion(mode="TO_HIPS")
    np.testing.assert_allclose(blender.matrices(armature, frames), before, atol=1e-4)
    ops.root_motion(mode="IN_PLACE")
    assert np.ptp(blender.heads(armature, range(1, 196, 5), ["joint_Root", "Hips"]), axis=0).max() < 0.15


def test_restart_faces_the_chosen_way():
    armature = import_bvh(mocap("accad__Male1_B3_Walk.bvh"))
    ops.root_motion(mode="RESTART", heading=np.pi / 2)
    start, end = blender.heads(armature, [1, 120], ["Hips"])[:, 0, :2]
    np.testing.assert_allclose(start, 0, atol=1e-3)
    np.testing.assert_allclose(end / np.linalg.norm(end), (1, 0), atol=0.15)
    with blender.refused("no bone above"):
        ops.root_motion(mode="TO_BONE")
    ops.root_motion(mode="TO_OBJECT")
    ops.restore_original()
    assert armature.location.length == 0
