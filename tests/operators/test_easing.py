"""Freeze, Splice and Solve IK make no pop, at any frame rate."""

import bpy
import numpy as np
import pytest

from mocapsmith.bridge.commit import key_poses
from support import blender, oracle, rigs, walks
from support.data import WALK, WAVE, mocap

pytestmark = pytest.mark.usefixtures("scene")

ops = bpy.ops.mocapsmith
ARM = ["RightArm", "RightForeArm", "RightHand"]


def turn_rates(armature):
    """Return how fast the arm's bones turn from each frame to the next, in degrees a second."""
    rotations = blender.basis(armature, blender.frames_of(armature)[1:], ARM)[0]
    steps = oracle.degrees_apart(rotations[1:].reshape(-1, 4), rotations[:-1].reshape(-1, 4))
    return steps * bpy.context.scene.render.fps


def prepared(path, frame):
    armature = blender.import_bvh(path)
    blender.import_bvh(WAVE)
    rigs.activate(armature)
    rigs.select(armature, ARM)
    blender.go_to(frame)
    shoulder = blender.heads(armature, [frame], ARM)[0, 0]
    bpy.context.scene.cursor.location = shoulder + np.array([-0.15, -0.2, 0.35])
    return armature


@pytest.mark.parametrize("capture", [None, "cmu__02_01_walk.bvh"])
@pytest.mark.parametrize("case", ["freeze", "splice", "one_frame"])
def test_it_adds_little_speed_where_no_blend_pops(case, capture):
    rates = []
    for blend in ({}, {"blend": 0}):
        bpy.ops.wm.read_homefile(use_empty=True, use_factory_startup=True)
        fps = 120 if capture else 30
        armature, span = (
            prepared(mocap(capture) if capture else WALK, round(1.3 * fps)),
            {"frame_start": fps // 2, "frame_end": fps * 5 // 2},
        )
        before = turn_rates(armature).max()
        if case == "freeze":
            armature.pose.bones["RightArm"].rotation_euler.z += 1.6
            ops.freeze(**span | blend)
        else:
            ops.splice(source="wave", source_start=40, **span | blend) if case == "splice" else ops.solve_ik(**blend)
        rates.append(turn_rates(armature).max() - before)
    assert rates[0] < 400 < 1000 < rates[1]


@pytest.mark.parametrize("options", [{}, {"blend": 6, "ease_ends": False}])
def test_the_ends_of_the_clip_are_not_eased(options):
    armature = prepared(WALK, 60)
    pose = blender.basis(armature, [60], ARM)[0]
    ops.freeze(frame_end=80, **options)
    held = blender.basis(armature, [1, 2, 60, 79], ARM)[0]
    np.testing.assert_allclose(held[:3], np.repeat(pose, 3, axis=0), atol=1e-5)
    assert np.abs(held[3] - pose).max() > 0.02


def test_a_given_blend_eases_both_ends_of_the_range():
    armature = prepared(WALK, 60)
    before = blender.basis(armature, [1, 60, 80], ARM)[0]
    ops.freeze(frame_end=80, blend=6)
    np.testing.assert_allclose(blender.basis(armature, [1, 7, 74, 80], ARM)[0], before[[0, 1, 1, 2]], atol=1e-5)


def test_ik_on_one_frame_reaches_and_fades_over_half_a_second():
    armature = prepared(WALK, 60)
    before = walks.played(armature)
    ops.solve_ik()
    np.testing.assert_allclose(blender.tails(armature, [60], ARM)[0, -1], bpy.context.scene.cursor.location, atol=1e-3)
    changed = np.flatnonzero(np.linalg.norm(walks.played(armature) - before, axis=-1).max(axis=1) > 1e-5) + 1
    assert changed.tolist() == list(range(46, 75))


def test_ik_among_key_poses_makes_one_more():
    armature = prepared(WALK, 60)
    armature.animation_data.action = None
    for frame in (1, 99):
        blender.go_to(frame)
        ops.key_pose()
    blender.go_to(60)
    ops.solve_ik()
    assert key_poses.marked_frames(armature) == [1, 60, 99]
    np.testing.assert_allclose(blender.tails(armature, [60], ARM)[0, -1], bpy.context.scene.cursor.location, atol=1e-3)
