import bpy
import numpy as np
import pytest

from support import blender, rigs
from support.blender import import_bvh
from support.data import ROBOT, WALK, WAVE, mocap
from support.oracle import degrees_apart, rotation

pytestmark = pytest.mark.usefixtures("scene")
ops = bpy.ops.mocapsmith


def selected(armature):
    return [bone.name for bone in armature.pose.bones if (bone if hasattr(bone, "select") else bone.bone).select]


@pytest.fixture(params=["cmu", "knight", "random"])
def pair(request):
    """A rig with some bones selected, another action, and that action's rotations on frames 2 to 12."""
    if request.param == "cmu":
        other = import_bvh(mocap("cmu__02_04_jump.bvh"), rotate_mode="QUATERNION")
        armature = import_bvh(mocap("cmu__02_01_walk.bvh"))
    elif request.param == "knight":
        armature = other = blender.import_knight()
        blender.play(armature, blender.action_named("Cheer"))
    else:
        other, armature = rigs.random_rig(5), rigs.random_rig(5)
        for curve in blender.curves(other):
            for key in curve.keyframe_points:
                key.co.y *= 0.7
    source = other.animation_data.action
    if request.param == "random":
        rigs.select(
            armature,
            [
                bone.name
                for bone in armature.pose.bones
                if any(curve.data_path.startswith(bone.path_from_id()) for curve in blender.curves(armature)[10:40])
            ],
        )
    else:
        ops.select_part(part="UPPER_BODY")
    rotations = blender.basis(other, range(2, 13), selected(armature))[0]
    if request.param == "knight":
        blender.play(armature, blender.action_named("Walking_A"))
    return armature, source, rotations


def check_only_changes(armature, edit):
    outside = [*range(1, 8), *range(19, 25)]
    table, before = blender.curve_table(armature), blender.matrices(armature, outside)
    edit()
    assert blender.changed_bones(table, blender.curve_table(armature)) <= set(selected(armature))
    np.testing.assert_allclose(blender.matrices(armature, outside), before, atol=1e-4)


def test_freeze_holds_the_source_frame_and_changes_nothing_else(pair):
    armature = pair[0]
    held = blender.basis(armature, [21], selected(armature))[0]
    check_only_changes(armature, lambda: ops.freeze(frame_start=8, frame_end=18, source_frame=21, blend=0))
    assert degrees_apart(blender.basis(armature, range(8, 19), selected(armature))[0], held) < 0.01


def test_splice_copies_the_source_and_changes_nothing_else(pair):
    armature, source, rotations = pair
    check_only_changes(
        armature, lambda: ops.splice(source=source.name, source_start=2, frame_start=8, frame_end=18, blend=0)
    )
    assert degrees_apart(blender.basis(armature, range(8, 19), selected(armature))[0], rotations) < 0.01


def test_freeze_the_pose_on_screen_in_the_world_with_easing(scene):
    armature = import_bvh(WALK)
    for frame in (1, 60):
        armature.rotation_euler.z = frame / 50
        armature.keyframe_insert("rotation_euler", frame=frame)
    before = blender.matrices(armature, [10, 11], ["LeftArm"])
    scene.frame_set(30)
    armature.pose.bones["LeftArm"].rotation_euler = (1, 0.2, 0)
    bpy.context.view_layer.update()
    posed = np.array(armature.matrix_world @ armature.pose.bones["LeftArm"].matrix)[:3, :3]
    rigs.select(armature, {"LeftArm"})
    ops.freeze(frame_start=10, frame_end=50, blend=5, space="WORLD")
    np.testing.assert_allclose(
        blender.matrices(armature, range(15, 46), ["LeftArm"])[:, 0, :3, :3], [posed] * 31, atol=1e-5
    )
    after = blender.matrices(armature, [10, 11], ["LeftArm"])
    np.testing.assert_allclose(after[0], before[0], atol=1e-6)
    assert 0.01 < np.abs(after[1] - before[1]).max() < 0.3


def test_body_parts():
    armature = import_bvh(mocap("cmu__02_03_run.bvh"))
    parts = {}
    for part in ("UPPER_BODY", "LOWER_BODY", "LEFT_LEG", "RIGHT_ARM"):
        ops.select_part(part=part)
        parts[part] = selected(armature)
    assert sorted(parts["UPPER_BODY"] + parts["LOWER_BODY"]) == sorted(armature.pose.bones.keys())
    assert parts["LEFT_LEG"] == ["LHipJoint", "LeftUpLeg", "LeftLeg", "LeftFoot", "LeftToeBase"]
    assert (parts["UPPER_BODY"][0], parts["RIGHT_ARM"][0], len(parts["RIGHT_ARM"])) == ("LowerBack", "RightShoulder", 7)


def test_character_space_ignores_the_swing_of_the_hips():
    wave = import_bvh(WAVE)
    armature = import_bvh(WALK)
    ops.root_motion(mode="RESTART", heading=np.pi / 2)
    ops.select_part(part="UPPER_BODY")
    ops.splice(source="wave", space="CHARACTER")
    ours, theirs = (blender.matrices(each, range(10, 100), ["Spine2"])[:, 0, :3, :3] for each in (armature, wave))
    np.testing.assert_allclose(ours, [[0, -1, 0], [1, 0, 0], [0, 0, 1]] @ theirs, atol=0.035)


@pytest.mark.parametrize(
    ("fit", "source_frame"), [("HOLD", 106), ("LOOP", 81 + 40 % 25), ("STRETCH", 81 + 40 * 25 / 100)]
)
def test_a_short_source(fit, source_frame):
    wave, armature = import_bvh(WAVE), import_bvh(WALK)
    rigs.select(armature, {"RightArm"})
    ops.splice(source="wave", source_start=81, frame_end=101, fit=fit)
    assert (
        degrees_apart(
            blender.basis(armature, [41], ["RightArm"])[0], blender.basis(wave, [source_frame], ["RightArm"])[0]
        )
        < 0.01
    )


def test_weight_and_a_source_with_another_rate_and_euler_order_whose_rig_is_gone():
    armature = import_bvh(WALK)
    ops.retime(fps=60)
    wave = import_bvh(WAVE, rotate_mode="YZX", use_fps_scale=False)
    theirs, ours = blender.basis(wave, [31], ["RightArm"])[0], blender.basis(armature, [61], ["RightArm"])[0]
    wave.animation_data.action.use_fake_user = True
    bpy.data.objects.remove(wave)
    rigs.activate(armature)
    rigs.select(armature, {"RightArm"})
    ops.splice(source="wave", weight=0.25)
    mixed = blender.basis(armature, [61], ["RightArm"])[0]
    assert (degrees_apart(mixed, ours), degrees_apart(mixed, theirs)) == pytest.approx(
        np.array([0.25, 0.75]) * degrees_apart(ours, theirs), abs=0.01
    )


def test_a_source_made_on_other_rolls_and_lacking_bones(capfd):
    stock = blender.stock_import(WAVE, global_scale=0.01, update_scene_fps=True)
    armature = import_bvh(WALK)
    armature.data.bones["LeftHand"].name = "Hook"
    rigs.select(armature, armature.pose.bones.keys())
    ops.splice(source=stock.animation_data.action.name)
    names = [name for name in stock.pose.bones.keys() if name != "LeftHand"]
    np.testing.assert_allclose(blender.heads(armature, [40], names), blender.heads(stock, [40], names), atol=1e-4)
    assert "does not move Hook" in blender.printed(capfd)


@pytest.mark.parametrize("is_keyed", [False, True])
def test_warp_reaches_the_pose_fades_and_keeps_the_detail(is_keyed, scene):
    armature = import_bvh(WALK)
    before = rotation(blender.basis(armature, range(20, 61), ["LeftArm"])[0])
    scene.frame_set(40)
    bone = armature.pose.bones["LeftArm"]
    bone.rotation_euler.x += 0.8
    posed = blender.own_rotation(bone)
    if is_keyed:
        bone.keyframe_insert("rotation_euler")
    ops.warp_pose(radius=15)
    after = blender.basis(armature, range(20, 61), ["LeftArm"])[0]
    assert degrees_apart(after[20], posed) < 0.01
    share = np.clip(1 - np.abs(np.arange(-20, 21)) / 15, 0, 1)
    np.testing.assert_allclose(
        (before.inv() * rotation(after)).magnitude(), 0.8 * share**2 * (3 - 2 * share), atol=0.01
    )


def test_a_layer_adds_its_difference_from_the_reference():
    wave, armature = import_bvh(WAVE), import_bvh(WALK)
    hips = blender.heads(armature, [50], ["Hips"])
    walk, waving, standing = (
        rotation(blender.basis(rig, [frame], ["Head"])[0]) for rig, frame in ((armature, 50), (wave, 50), (wave, 1))
    )
    ops.mix(source="wave", mode="ADD", weight=1)
    assert (
        rotation(blender.basis(armature, [50], ["Head"])[0]).inv() * walk * standing.inv() * waving
    ).magnitude() < 1e-4
    np.testing.assert_allclose(blender.heads(armature, [50], ["Hips"]), hips, atol=0.01)
    table = blender.curve_table(armature)
    ops.mix(source="wave", reference="wave", mode="ADD")
    assert blender.curve_table(armature) == table


def test_refusals():
    import_bvh(ROBOT)
    with blender.refused("No upper body was found"):
        ops.select_part()
    armature = import_bvh(WALK)
    rigs.select(armature, {"Head"})
    for operator in (ops.splice, ops.join, ops.mix):
        for source, message in (("", "No source"), ("nothing", "no action named"), ("robot_arm", "no bones in common")):
            with blender.refused(message):
                operator(source=source)
    for operator in (ops.freeze, ops.trim, ops.loop, lambda **span: ops.splice(source="walk", **span)):
        with blender.refused("outside the clip"):
            operator(frame_start=500, frame_end=600)
    with blender.refused('outside "walk"'):
        ops.splice(source="walk", source_start=999)
    with blender.refused("has not been changed"):
        ops.warp_pose()
