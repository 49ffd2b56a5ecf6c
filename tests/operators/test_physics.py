import bpy
import numpy as np
import pytest

from mocapsmith.bridge.commit.weighing import Weighed
from mocapsmith.operators.cleanup import last_check
from support import blender, meshes, rigs
from support.data import WALK, shared

pytestmark = pytest.mark.usefixtures("scene")
ops = bpy.ops.mocapsmith


def physical_faults():
    ops.check_clip()
    return [fault for fault in last_check.faults if fault.tool != "fix_all"]


def test_check_clip_names_a_wrong_frame_rate_and_its_fix_mends_the_flight():
    blender.import_bvh(shared("jumps/unknown__backflip_too_fast.bvh"))
    flip, rebound = physical_faults()
    assert (flip.first, flip.last, "frame rate may be wrong" in flip.sentence) == (44, 79, True)
    for fault in (rebound, flip):
        getattr(ops, fault.tool)(**fault.remedy)
    assert physical_faults() == []


@pytest.mark.parametrize(
    "name", ["mocap/cmu__02_01_walk.bvh", "jumps/accad__running_jump.bvh", "locomotion/Male1_A2_Sway.bvh"]
)
def test_real_motion_has_no_physical_fault(name):
    blender.import_bvh(shared(name))
    assert physical_faults() == []


@pytest.mark.parametrize(("unit", "gravity", "wanted"), [(1.0, 9.81, 9.81), (0.01, 9.81, 981), (1.0, 1.62, 1.62)])
def test_a_retimed_jump_flies_under_the_scenes_gravity(unit, gravity, wanted, scene):
    scene.unit_settings.scale_length, scene.gravity = unit, (0, 0, -gravity)
    armature = blender.import_bvh(shared("jumps/accad__leap.bvh"))
    ops.retime(speed=0.6)
    ops.fix_flight(retime=True)
    weighed = Weighed.of(bpy.context, armature)
    heights = weighed.path[weighed.in_flight, 2][1:-1]
    assert -2 * np.polyfit(np.arange(len(heights)) / 30, heights, 2)[0] == pytest.approx(wanted, rel=0.01)


def test_a_cartoon_is_weighed_by_volume_and_a_person_from_tables():
    person = Weighed.of(bpy.context, blender.import_bvh(WALK))
    assert (person.masses.is_from_tables, person.now(bpy.context, bpy.context.active_object)[1].shape) == (
        True,
        (48, 3),
    )
    knight = Weighed.of(bpy.context, blender.import_knight()).masses
    assert (knight.is_from_tables, knight.points.skeleton.names[knight.of_joints.argmax()]) == (False, "head")


def test_with_nothing_selected_a_foxs_tail_follows_through_and_closes_on_the_loop():
    bpy.ops.import_scene.gltf(filepath=str(shared("characters/khronos__Fox.glb")))
    rigs.activate(armature := next(obj for obj in bpy.data.objects if obj.pose))
    ops.play_take(take=blender.action_named("Walk").name)
    ops.loop(repeats=1, cyclic=True)
    rigs.select(armature, [])
    before = blender.curve_table(armature)
    ops.follow_through()
    changed = blender.changed_bones(before, blender.curve_table(armature))
    assert (len(changed), all("Tail" in name for name in changed)) == (3, True)
    first, last = blender.frames_of(armature)[[0, -1]]
    tips = blender.tails(armature, np.arange(first, last + 4), [max(changed)])[:, 0]
    bends = np.linalg.norm(np.diff(tips, 2, axis=0), axis=1)
    assert bends[last - first - 1] < 1.3 * np.delete(bends, last - first - 1).max()


def test_a_fox_that_stands_away_from_its_rest_pose_is_in_balance_and_a_cycle_that_is_cut_short_is_a_loop():
    fox = meshes.load("fox")
    ops.play_take(take=blender.action_named("Survey").name)
    assert physical_faults() == []
    ops.play_take(take=blender.action_named("Run").name)
    rigs.select(fox, [])
    ops.follow_through()
    ends = blender.frames_of(fox)[[0, -1]]
    assert np.ptp(blender.tails(fox, ends, ["b_Tail03_014"]), axis=0).max() < 0.01 * max(fox.dimensions)


def test_a_dancer_on_one_foot_does_not_fly_because_the_other_dips_under_the_floor(scene):
    scene.render.fps = 60
    armature, frames = blender.import_bvh(shared("mocap/cmu__05_20_dance.bvh"), timing="SCENE"), range(295, 335, 4)
    before = blender.heads(armature, frames)
    ops.fix_flight()
    np.testing.assert_allclose(blender.heads(armature, frames), before, atol=1e-5)


def test_a_cartoon_that_only_tucks_its_legs_gets_a_true_arc(scene):
    scene.render.fps = 30
    knight = meshes.load("knight")
    ops.retarget_files(filepath=str(shared("jumps/accad__running_jump.bvh")))
    ops.fix_flight()
    weighed = Weighed.of(bpy.context, knight)
    heights = weighed.path[weighed.in_flight, 2][1:-1]
    assert -2 * np.polyfit(np.arange(len(heights)) / 30, heights, 2)[0] == pytest.approx(9.81, rel=0.02)


def test_a_character_with_no_knees_does_not_crouch_into_the_floor(scene):
    scene.render.fps = 30
    soldier = meshes.load("soldier")
    ops.retarget_files(filepath=str(shared("mocap/cmu__02_04_jump.bvh")))
    before = meshes.played(soldier, range(15, 60))[..., 2].min(axis=1)
    ops.fix_flight()
    lifts = meshes.played(soldier, range(15, 60))[..., 2].min(axis=1) - before
    assert (lifts.min() > -0.005, lifts.max() > 0.1) == (True, True)


def test_a_leap_that_lands_on_tiptoe_is_found():
    weighed = Weighed.of(bpy.context, blender.import_bvh(shared("mocap/cmu__05_20_dance.bvh")))
    assert weighed.frames[weighed.in_flight][[0, -1]] == pytest.approx([798, 855], abs=4)


@pytest.mark.parametrize(("name", "speed"), [("jumps/accad__leap.bvh", 0.6), ("mocap/cmu__02_04_jump.bvh", 0.5)])
def test_fix_all_does_not_pull_a_floating_jump_down_by_its_feet(name, speed):
    man = meshes.load("biped")
    ops.retarget_files(filepath=str(shared(name)))
    ops.trim(frame_start=3)
    ops.retime(speed=speed)
    weighed = Weighed.of(bpy.context, man)
    ops.fix_all()
    assert np.abs(Weighed.of(bpy.context, man).path - weighed.path)[weighed.in_flight, 2].max() < 0.02


def hanging(length, keys):
    """Return a rig whose second bone hangs from the head of a first that is as long, and moves along X by `keys`."""
    bpy.ops.object.armature_add(location=(0, 0, 3), radius=length)
    rig = bpy.context.object
    bpy.ops.object.mode_set(mode="EDIT")
    bone = rig.data.edit_bones.new("bob")
    bone.tail, bone.parent = (length * np.sin(0.15), 0, -length * np.cos(0.15)), rig.data.edit_bones[0]
    bpy.ops.object.mode_set(mode="POSE")
    for frame, place in keys:
        rig.pose.bones[0].location.x = place
        rig.pose.bones[0].keyframe_insert("location", frame=frame)
    rigs.select(rig, ["bob"])
    return rig


def test_a_bone_that_is_as_long_as_its_parent_by_chance_swings_as_a_pendulum():
    rig = hanging(1.0, [(1, 0), (200, 0)])
    ops.follow_through(stiffness=0, damping=0)
    places = blender.tails(rig, range(1, 201), ["bob"])[:, 0, 0]
    assert np.diff(np.flatnonzero(np.diff(places > 0))).mean() / 24 == pytest.approx(np.pi / 9.81**0.5, rel=0.02)


def test_a_move_from_one_standstill_to_another_is_no_loop():
    rig = hanging(0.5, [(1, 0), (20, 0), (30, 1), (33, 1)])
    ops.follow_through()
    assert np.ptp(blender.tails(rig, range(1, 20), ["bob"]), axis=0).max() < 1e-3


def test_a_limp_arms_hand_does_not_fold_back():
    rig, arm = (
        blender.import_bvh(shared("locomotion/Male1_C02_RunToStand.bvh")),
        ["RightArm", "RightForeArm", "RightHand"],
    )
    rigs.select(rig, arm)
    ops.follow_through(stiffness=0)
    frames = blender.frames_of(rig)
    ways = blender.tails(rig, frames, arm[1:]) - blender.heads(rig, frames, arm[1:])
    assert ((ways[:, 0] * ways[:, 1]).sum(axis=-1) / np.linalg.norm(ways, axis=-1).prod(axis=-1)).min() > -0.3


def test_a_robot_of_rigid_parts_has_its_mass_in_those_and_not_in_its_skinned_hands():
    masses = Weighed.of(bpy.context, meshes.load("robot")).masses
    shares = dict(zip(masses.points.skeleton.names, masses.of_joints, strict=True))
    assert shares["LowerArm.L"] + shares["LowerArm.R"] < 0.15 < shares["Head"]
