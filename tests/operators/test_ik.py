import bpy
import numpy as np
import pytest
from mathutils import Euler

from support import blender, history, oracle, rigs
from support.data import ROBOT, WALK, mocap

pytestmark = pytest.mark.usefixtures("scene")
ops = bpy.ops.mocapsmith

ARM = ["LeftArm", "LeftForeArm", "LeftHand"]


def stock_rig(path=WALK, scale=0.01):
    armature = blender.stock_import(path, global_scale=scale, update_scene_fps=True)
    rigs.move_object(armature)
    return armature


def tail(armature, name, frames):
    return blender.tails(armature, frames, [name])[:, 0]


def span_of(armature, names):
    ends = np.concatenate([blender.heads(armature, [1], names)[0], tail(armature, names[-1], [1])])
    return np.linalg.norm(np.diff(ends, axis=0), axis=1).sum()


def snake(count, tmp_path):
    joints = [
        oracle.Joint(f"j{i}", i - 1, (0, 10 + i, 0), ("Zrotation", "Xrotation", "Yrotation")) for i in range(count)
    ]
    joints[-1].end_sites.append((0, 9, 0))
    return stock_rig(oracle.Bvh(joints, np.zeros((2, 3 * count))).save(tmp_path / "snake.bvh"))


def share_reached(armature, angles, check=lambda: None):
    """Pose the chain to make each target, put it back, and solve."""
    bones, reached = armature.pose.bones, []
    length = span_of(armature, bones.keys())
    armature.animation_data.action = None
    for pose in angles:
        for bone, xyz in zip(bones, pose, strict=True):
            bone.rotation_euler = xyz
        bpy.context.view_layer.update()
        target = bpy.context.scene.cursor.location = armature.matrix_world @ bones[-1].tail
        for bone in bones:
            bone.rotation_euler = (0, 0, 0)
        ops.solve_ik(root=bones[0].name, tip=bones[-1].name)
        reached.append((armature.matrix_world @ bones[-1].tail - target).length < 1e-3 * length)
        check()
    return np.mean(reached)


@pytest.mark.parametrize("count", [2, 3, 10])
def test_default_ccd_reaches(count, tmp_path):
    assert share_reached(snake(count, tmp_path), np.random.default_rng(0).uniform(-3, 3, (100, count, 3))) >= 0.99


@pytest.mark.parametrize("count", [2, 3, 10])
@pytest.mark.parametrize("source", ["ik", "constraint"])
def test_blenders_limits_hold(count, source, tmp_path):
    armature, rng = snake(count, tmp_path), np.random.default_rng(count)
    low, high = -rng.uniform(0.1, 1.2, (count, 3)), rng.uniform(0.1, 1.2, (count, 3))
    low[1], high[1] = (0, 0, 0), (1.5, 0, 0)
    for bone, lows, highs in zip(armature.pose.bones, low, high, strict=True):
        if source == "constraint":
            limit = bone.constraints.new("LIMIT_ROTATION")
            limit.owner_space = "LOCAL"
        for axis, least, most in zip("xyz", lows, highs, strict=True):
            settings = {"use_limit": True, "min": least, "max": most}
            if source == "ik":
                settings = {"lock_ik": bool(least == most), "use_ik_limit": True, "ik_min": least, "ik_max": most}
            for name, value in settings.items():
                setattr(bone if source == "ik" else limit, f"{name}_{axis}", value)

    def check():
        angles = np.array([bone.rotation_euler for bone in armature.pose.bones])
        assert ((angles > low - 1e-4) & (angles < high + 1e-4)).all()

    assert share_reached(armature, rng.uniform(low, high, (40, count, 3)), check) >= 0.95


@pytest.mark.parametrize("solver", ["CCD", "JACOBIAN", "TWO_BONE"])
@pytest.mark.library
def test_following_a_smooth_target_over_a_capture_never_pops(solver):
    armature = stock_rig(mocap("cmu__02_05_punch.bvh"), 0.056)
    names, frames = ARM[: 2 if solver == "TWO_BONE" else 3], np.arange(1, 1856)
    length, angle = span_of(armature, names), frames / 60
    targets = blender.heads(armature, frames, names)[:, 0] + 0.7 * length * np.column_stack(
        [np.cos(angle), np.sin(angle), 0 * angle]
    )
    rigs.add_empty("Goal", targets, frames)
    before, table = blender.basis(armature, frames, names), blender.curve_table(armature)
    ops.solve_ik(root=names[0], tip=names[-1], target="Goal", frame_start=1, frame_end=1855, solver=solver)
    after = blender.basis(armature, frames, names)
    steps = [(oracle.rotation(q[:-1]).inv() * oracle.rotation(q[1:])).magnitude() for q in (before[0], after[0])]
    assert np.degrees(steps[1] - steps[0]).max() < 5
    assert np.linalg.norm(tail(armature, names[-1], frames[1:]) - targets[1:], axis=1).max() < 1e-3 * length
    np.testing.assert_array_equal(after[1], before[1])
    assert blender.changed_bones(table, blender.curve_table(armature)) == set(names)


@pytest.mark.parametrize("seed", range(12))
def test_any_rig(seed):
    armature = rigs.random_rig(seed, scale=("uneven", "even", None)[seed % 3])
    rigs.move_object(armature, ((1, 1, 1), (0.01,) * 3, (1, 2, 0.5))[seed // 3 % 3])
    tip = max(armature.pose.bones, key=lambda bone: len(bone.parent_recursive))
    names = [bone.name for bone in tip.parent_recursive[:3][::-1]] + [tip.name]
    blender.go_to(12)
    target = 0.9 * tail(armature, tip.name, [12])[0] + 0.1 * blender.heads(armature, [12], names)[0, 1]
    bpy.context.scene.cursor.location = target
    others = blender.matrices(armature, [5, 11, 13])
    rigs.select(armature, names)
    ops.solve_ik(blend=0)
    assert np.linalg.norm(tail(armature, tip.name, [12]) - target) < 1e-3 * span_of(armature, names)
    np.testing.assert_allclose(blender.matrices(armature, [5, 11, 13]), others, atol=1e-4)


@pytest.mark.parametrize("solver", ["CCD", "JACOBIAN"])
def test_through_the_root_the_foot_stays_and_the_hips_move(solver, scene):
    armature = stock_rig()
    scene.frame_set(8)
    foot, hips = blender.matrices(armature, [8], ["LeftFoot"]), blender.heads(armature, [8], ["Hips"])
    target = scene.cursor.location = tail(armature, "RightHand", [8])[0] + (0.3, 0.2, -0.3)
    rigs.select(
        armature,
        {"Hips", "LeftUpLeg", "LeftLeg", "LeftFoot", "Spine", "Spine1", "Spine2"}
        | {f"Right{n}" for n in ("Shoulder", "Arm", "ForeArm", "Hand")},
    )
    armature.data.bones.active = armature.data.bones["RightHand"]
    ops.solve_ik(solver=solver)
    np.testing.assert_allclose(tail(armature, "RightHand", [8])[0], target, atol=1e-3)
    np.testing.assert_allclose(blender.matrices(armature, [8], ["LeftFoot"]), foot, atol=1e-5)
    assert np.linalg.norm(blender.heads(armature, [8], ["Hips"]) - hips) > 0.02


@pytest.mark.parametrize("solver", ["CCD", "TWO_BONE", "JACOBIAN"])
@pytest.mark.parametrize("orientation", ["KEEP", "MATCH"])
def test_tip_orientation(orientation, solver):
    armature = stock_rig()
    wanted = blender.matrices(armature, [1], ["LeftHand"])[0, 0, :3, :3]
    goal = rigs.add_empty("Goal", blender.heads(armature, [1], ["LeftForeArm"])[0, 0] + 0.05)
    if orientation == "MATCH":
        goal.rotation_euler = (0.3, 1, -2)
        wanted = np.array(Euler((0.3, 1, -2)).to_matrix())
    ops.solve_ik(root="LeftArm", tip="LeftHand", target="Goal", orientation=orientation, solver=solver)
    np.testing.assert_allclose(tail(armature, "LeftHand", [1])[0], goal.location, atol=5e-4)
    np.testing.assert_allclose(blender.matrices(armature, [1], ["LeftHand"])[0, 0, :3, :3], wanted, atol=1e-4)


def test_a_pin_eases_in_and_out_inside_its_range(scene):
    armature = stock_rig()
    scene.frame_set(20)
    before = tail(armature, "LeftHand", range(14, 27))
    ops.solve_ik(root="Spine", tip="LeftHand", pin=True, frame_start=15, frame_end=25, blend=3)
    after = tail(armature, "LeftHand", range(14, 27))
    np.testing.assert_allclose(after[[0, 1, -2, -1]], before[[0, 1, -2, -1]], atol=1e-5)
    np.testing.assert_allclose(after[4:9], before[[6] * 5], atol=5e-4)
    assert 0 < np.linalg.norm(after[2] - before[2]) < np.linalg.norm(before[6] - before[2])


def test_a_bone_as_target_and_a_second_effector():
    armature = stock_rig()
    held = tail(armature, "RightHand", range(1, 20))
    effectors = [{"name": "", "tip": "RightHand", "target": ""}]
    ops.solve_ik(
        root="Spine",
        tip="LeftHand",
        target_bone="RightUpLeg",
        effectors=effectors,
        solver="JACOBIAN",
        frame_start=1,
        frame_end=19,
        blend=0,
    )
    np.testing.assert_allclose(
        tail(armature, "LeftHand", range(1, 20)), blender.heads(armature, range(1, 20), ["RightUpLeg"])[:, 0], atol=1e-3
    )
    np.testing.assert_allclose(tail(armature, "RightHand", range(1, 20)), held, atol=1e-3)


def test_out_of_reach_is_reported(capfd):
    armature = stock_rig()
    shoulder = blender.heads(armature, range(1, 11), ["LeftArm"])[:, 0]
    rigs.add_empty("Goal", shoulder + np.array([0, 0, span_of(armature, ARM) + 0.25]), np.arange(1, 11))
    ops.solve_ik(root="LeftArm", tip="LeftHand", target="Goal", frame_start=1, frame_end=10, blend=0)
    assert "Missed the target on 10 of 10 frames, by up to 25.0 cm" in blender.printed(capfd)


@pytest.mark.parametrize("name", ["cmu__02_01_walk.bvh", "bandai__walk.bvh", "accad__Male1_B3_Walk.bvh"])
def test_learnt_knees_bend_as_the_clips_do(name, scene, tmp_path):
    armature = blender.import_bvh(mocap(name))
    ops.learn_joints()
    armature = blender.reopen(tmp_path)
    hinges = [bone for bone in armature.pose.bones if "mocapsmith_ik" in bone]
    assert len(hinges) == 4
    knee = min(hinges, key=lambda bone: blender.heads(armature, [9], [bone.name])[0, 0, 2])
    names = [knee.parent.name, knee.name, knee.children[0].name]

    def fold(frames):
        """The limb's bend, as an axis in the thigh's frame."""
        posed = blender.matrices(armature, frames, names)
        bones = np.diff(posed[..., :3, 3], axis=1)
        return np.einsum("fij,fi->j", posed[:, 0, :3, :3], np.cross(bones[:, 0], bones[:, 1]))

    captured = fold(range(2, 100))
    hip, _, ankle = blender.heads(armature, [9], names)[0]
    bpy.context.scene.cursor.location = (hip + ankle) / 2 + 0.1
    ops.solve_ik(root=names[0], tip=names[1], frame_start=9, frame_end=9)
    np.testing.assert_allclose(tail(armature, names[1], [9])[0], bpy.context.scene.cursor.location, atol=1e-3)
    assert fold([9]) @ captured > 0.98 * np.linalg.norm(fold([9])) * np.linalg.norm(captured)


def test_a_machines_hinges_and_slider_are_learnt_and_used(scene):
    armature = blender.import_bvh(ROBOT)
    ops.learn_joints()
    assert [bone.name for bone in armature.pose.bones if "mocapsmith_ik" in bone] == ["Base", "Elbow", "Slider"]
    scene.cursor.location = (
        tail(armature, "Slider", [1])[0] + 0.1 * blender.matrices(armature, [1], ["Slider"])[0, 0, :3, 1]
    )
    ops.solve_ik(root="Elbow", tip="Slider")
    assert armature.pose.bones["Slider"].location.length == pytest.approx(0.1, abs=1e-3)


def test_set_joint_and_version_1_records():
    armature = blender.import_bvh(WALK)
    armature.pose.bones["LeftArm"]["mocapsmith_ik"] = '{"version":1,"kind":"HINGE","axis":[1,0,0],"min":0,"max":0}'
    rigs.select(armature, {"LeftForeArm"})
    ops.set_joint(kind="HINGE", axis=(1, 0, 0), angles=(0.5, 0.6))
    ops.solve_ik(root="LeftArm", tip="LeftForeArm")
    upper, lower = blender.basis(armature, [1], ARM[:2])[0][0]
    assert upper[1] == pytest.approx(0, abs=1e-6)
    assert 0.5 - 1e-5 < 2 * np.arctan(lower[1] / lower[0]) < 0.6 + 1e-5


def test_dragging_from_a_script_is_a_grab_step_that_fades():
    armature = stock_rig()
    before = tail(armature, "LeftHand", [1, 40])
    ops.drag_ik(root="LeftArm", tip="LeftHand", offset=(0, 0, 0.2))
    np.testing.assert_allclose(tail(armature, "LeftHand", [1, 40]) - before, [(0, 0, 0.2), (0, 0, 0)], atol=1e-3)
    assert history.labels(armature) == ["Grab"]


@pytest.mark.parametrize(
    ("selection", "options", "message"),
    [
        ((), {}, "No bones are selected"),
        (("LeftArm", "LeftHand"), {}, "not one chain: it has gaps"),
        (("Spine1", "Spine2", "Neck", "LeftShoulder"), {}, "not one chain: it branches"),
        (ARM, {"target": "Nothing"}, 'no object named "Nothing"'),
        (ARM, {"tip": "Nothing"}, 'no bone named "Nothing"'),
        (ARM, {"frame_start": 9, "frame_end": 2}, "after its end"),
        (ARM, {"effectors": [{"name": "", "tip": "LeftForeArm", "target": ""}]}, "Only the Jacobian"),
    ],
    ids=str,
)
def test_refusals(selection, options, message):
    rigs.select(blender.import_bvh(WALK), selection)
    with blender.refused(message):
        ops.solve_ik(**options)
