import numpy as np
import pytest
from numpy.testing import assert_allclose

from mocapsmith.core import Actor, MocapError
from mocapsmith.core.anatomy.feet import find_feet
from mocapsmith.core.cleanup.contacts import lock_feet, with_travel_from_steps
from mocapsmith.core.cleanup.measures import skate
from mocapsmith.core.ik.legs import place_feet
from mocapsmith.core.ik.limbs import reach_with_limbs
from support.motions import (
    ACTOR,
    BALL,
    CONTACTS,
    CYCLE,
    SIDES,
    SKELETON,
    STRIDE,
    UP,
    WALKING,
    WAVING,
    assert_same,
    calibrated,
    joints,
    knee_degrees,
    lengths,
    matrices,
    moved,
    positions,
    quaternions,
    rerolled,
    sharpest_jolt,
    track,
    with_travel,
    world,
    yaw,
)
from support.oracle import random_quats, rotation

FEET, ANKLES = find_feet(ACTOR, WALKING), joints("LeftFoot", "RightFoot")
FRAMES = np.arange(WALKING.frame_count)


def sliding(step):
    """Return the walk with every planted foot sliding by `step` on each frame."""
    return moved(WALKING, shift=np.outer(FRAMES, step))


def worst_slide(clip, skeleton=SKELETON):
    """Return how far a ball gets while the sample has it planted."""
    balls = [track(clip, side + "ToeBase", skeleton=skeleton) for side in SIDES]
    stances = [balls[index % 2][16 * index + 4 : 16 * index + 20] for index in range(7)]
    return max(lengths(stance - stance[0]).max() for stance in stances)


@pytest.mark.parametrize("step", [(0.3, 0, 0), (0, 0, 0.4), (-0.2, 0, -0.4)])
def test_an_injected_slide_is_removed_without_a_pop(step):
    clip = sliding(step)
    locked = lock_feet(ACTOR, clip, FEET, CONTACTS)
    assert worst_slide(clip) > 4 and worst_slide(locked) < 0.01
    assert sharpest_jolt(locked) < 1.3 * sharpest_jolt(clip)


@pytest.mark.parametrize("seed", range(3))
def test_locking_does_not_depend_on_bone_axes(seed):
    clip = sliding((0.2, 0, 0.3))
    skeleton, rolled = rerolled(seed, clip)
    actor = Actor.of(skeleton, rolled, UP)
    locked = lock_feet(actor, rolled, find_feet(actor, rolled), CONTACTS)
    assert_allclose(positions(locked, skeleton), positions(lock_feet(ACTOR, clip, FEET, CONTACTS)), atol=0.05)


def test_feet_keep_their_height_and_roll_and_the_upper_body_its_motion():
    clip = sliding((0.2, 0, 0.3))
    locked = lock_feet(ACTOR, clip, FEET, CONTACTS)
    assert_allclose(world(locked)[:, ANKLES, :3, :3], world(clip)[:, ANKLES, :3, :3], atol=1e-6)
    rises = np.abs(positions(locked) - positions(clip))[:, ANKLES, 1]
    assert rises[CONTACTS[..., 1]].max() < 1e-3 and rises.max() < 1  # a swinging knee is evened out
    assert_same(locked, clip, SKELETON.subtree(SKELETON.index("Spine")))
    assert_allclose(locked.translations[:, 1:], clip.translations[:, 1:])


def test_feet_that_stand_still_are_left_alone():
    standing = np.ones((WAVING.frame_count, 2, 2), bool)
    assert_allclose(positions(lock_feet(ACTOR, WAVING, FEET, standing)), positions(WAVING), atol=0.01)


def test_a_calibration_pose_stays():
    clip = calibrated(sliding((0.3, 0, 0)))
    locked = lock_feet(ACTOR, clip, FEET, CONTACTS[[0, *FRAMES]])
    assert_same(locked[:1], clip[:1])
    assert worst_slide(locked[1:]) < 0.01


def test_the_slide_is_the_distance_that_standing_feet_cover():
    clip = moved(WAVING, shift=np.outer(np.clip(np.arange(WAVING.frame_count) - 10, 0, 30), (0.3, 0, 0.4)))
    assert_allclose(skate(ACTOR, clip, WAVING, FEET, np.zeros((clip.frame_count - 1, 3))), (30 * 0.5, 0), atol=0.05)


def test_a_clip_with_no_contacts_is_refused():
    with pytest.raises(MocapError, match="No foot is ever planted"):
        lock_feet(ACTOR, WALKING, FEET, np.zeros_like(CONTACTS))


def test_the_hips_come_down_for_feet_that_are_out_of_reach():
    feet = world(WAVING)[:, ANKLES]
    wanted = feet[..., :3, 3] + [(30, 0, 0), (-30, 0, 0)]
    placed = place_feet(ACTOR, WAVING, FEET, wanted, quaternions(feet[..., :3, :3]))
    assert_allclose(positions(placed)[:, ANKLES], wanted, atol=1e-6)
    reaches = lengths(positions(placed)[:, joints("LeftUpLeg", "RightUpLeg")] - wanted)
    assert reaches.max() <= lengths(track(WAVING, "LeftUpLeg") - track(WAVING, "LeftFoot")).max() + 0.01 < 84


@pytest.mark.parametrize("seed", range(3))
def test_limbs_reach_their_targets_with_knees_forwards(seed):
    rng, limbs = np.random.default_rng(seed), ACTOR.body.limbs
    starts, ends = (positions(WALKING)[:, [limb.joints[index] for limb in limbs]] for index in (0, 2))
    targets, turns = starts + 0.8 * (ends - starts) + rng.uniform(-4, 4, (4, 3)), random_quats(rng, len(FRAMES), 4)
    result = reach_with_limbs(ACTOR, WALKING, limbs, targets, turns)
    reached = world(result)[:, [limb.end for limb in limbs]]
    assert_allclose(reached[..., :3, 3], targets, atol=1e-3)
    assert_allclose(reached[..., :3, :3], matrices(turns), atol=1e-6)
    assert (rotation(result.rotations[:, joints("LeftLeg", "RightLeg")]).as_rotvec()[:, 0] > 0.5).all()


@pytest.mark.parametrize("share", [0.7, 1.3])
def test_wrong_travel_is_mended_by_the_steps_or_by_the_path(share):
    clip = with_travel(share)
    by_steps, by_path = (lock_feet(ACTOR, clip, FEET, CONTACTS, keep_travel=each) for each in (True, False))
    assert worst_slide(by_steps) < 0.5 and worst_slide(by_path) < 0.5
    assert_allclose(track(by_steps, "Hips")[-1, ::2], track(clip, "Hips")[-1, ::2], atol=2)
    assert np.ptp(track(by_path, "Hips")[:, 2]) == pytest.approx(4 * STRIDE, rel=0.06)
    assert np.abs(knee_degrees(by_path) - knee_degrees(WALKING)).max() < 10


def test_a_cycle_on_the_spot_is_locked_to_a_treadmill_and_still_closes():
    clip = moved(with_travel(0), shift=np.outer(np.sin(FRAMES * 2 * np.pi / CYCLE), (2, 0, 2)))
    locked = lock_feet(ACTOR, clip, FEET, CONTACTS, keep_travel=False)
    assert worst_slide(with_travel(2, clip)) > 3 and worst_slide(with_travel(2, locked)) < 1
    assert np.ptp(track(locked, "Hips")[:, 2]) < 10
    assert_allclose(positions(locked)[-1], positions(locked)[0], atol=0.05)


@pytest.mark.parametrize("share", [0, 0.7, 1.3])
def test_the_steps_give_back_the_travel(share):
    travelling = with_travel_from_steps(ACTOR, with_travel(share), FEET, CONTACTS)
    assert_allclose(positions(travelling), positions(WALKING), atol=0.02 * 4 * STRIDE)


@pytest.mark.parametrize("pivot", [(0, 0, 0), BALL, (0, -6, 21)], ids=["heel", "ball", "tip"])
def test_a_pivot_stays_a_pivot(pivot):
    feet, count = world(WAVING)[:, ANKLES], WAVING.frame_count
    turn = yaw(25 * (1 - np.cos(np.pi * np.clip((np.arange(count) - 40) / 15, 0, 1))))
    places, axes, point = feet[..., :3, 3].copy(), feet[..., :3, :3].copy(), track(WAVING, "LeftFoot", pivot)
    places[:, 0], axes[:, 0] = point + turn.apply(places[:, 0] - point), turn.as_matrix() @ axes[:, 0]
    clip = place_feet(ACTOR, WAVING, FEET, places, quaternions(axes))
    locked = lock_feet(ACTOR, clip, FEET, np.ones((count, 2, 2), bool))
    assert lengths(np.ptp(track(locked, "LeftFoot", pivot), axis=0)) < 1.5
    assert_allclose(world(locked)[:, ANKLES, :3, :3], axes, atol=1e-6)
