from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from mocapsmith.core import MocapError
from mocapsmith.core.anatomy.feet import find_feet
from mocapsmith.core.cleanup.ground import put_on_floor
from mocapsmith.core.cleanup.terrain import level_surface, put_on_ground
from mocapsmith.core.ik.legs import place_feet
from mocapsmith.core.math.interpolation import smoothstep
from support.motions import (
    ACTOR,
    CONTACTS,
    SKELETON,
    UP,
    WALKING,
    WAVING,
    joints,
    knee_degrees,
    lengths,
    moved,
    positions,
    quaternions,
    rest_positions,
    sharpest_jolt,
    shoes,
    track,
    turned,
    world,
)

SHOD = replace(ACTOR, skin=shoes(SKELETON, 8))
FEET, PLANTED = find_feet(SHOD, WALKING), CONTACTS.any(axis=-1)
FLAT, ANKLES = CONTACTS.all(axis=-1), joints("LeftFoot", "RightFoot")


def soles(clip):
    """Return the (frames, feet, 8, 3) corners of the shoes."""
    local = SHOD.skin.points.reshape(2, 8, 3) - rest_positions()[ANKLES, None]
    feet = world(clip)[:, ANKLES]
    return local @ feet[..., :3, :3].swapaxes(-1, -2) + feet[..., None, :3, 3]


def assert_rest(heights):
    """Assert that planted feet are down. One that lands may take a frame or two, so that its knee does not snap."""
    assert np.abs(heights[PLANTED]).max() < 1 and np.median(np.abs(heights[PLANTED])) < 0.05


def terrain(height_of, normal=UP):
    return lambda points: (height_of(points), np.broadcast_to(normal, points.shape))


@pytest.mark.parametrize(("error", "floor", "sole"), [(12, 0, 0), (-7, 0, 0), (0, 40, 0), (5, -30, 2)])
def test_planted_soles_rest_on_the_floor_and_no_sole_is_below_it(error, floor, sole):
    clip = moved(WALKING, shift=(0, error, 0))
    grounded = put_on_ground(SHOD, clip, FEET, CONTACTS, level_surface(UP, floor), sole=sole)
    lowest = soles(grounded)[..., 1].min(axis=-1) - floor - sole
    assert_rest(lowest)
    assert lowest.min() > -0.01
    assert_allclose(soles(grounded)[..., ::2], soles(clip)[..., ::2], atol=0.01)
    assert_allclose(track(grounded, "Hips")[:, 1], track(WALKING, "Hips")[:, 1] + floor + sole, atol=2)


def test_a_capture_that_drifts_upwards_is_brought_down():
    clip = moved(WALKING, shift=np.outer(np.linspace(0, 8, WALKING.frame_count), UP))
    grounded = put_on_ground(SHOD, clip, FEET, CONTACTS, level_surface(UP, 0))
    assert_rest(soles(grounded)[..., 1].min(axis=-1))


@pytest.mark.parametrize("gradient", [(0, 0, 0.2), (0, 0, -0.2), (0.15, 0, 0.1)])
def test_feet_lie_on_a_slope_and_tilt_with_it_while_the_trunk_stays_upright(gradient):
    normal = (UP - gradient) / lengths(UP - gradient)
    grounded = put_on_ground(SHOD, WALKING, FEET, CONTACTS, terrain(lambda points: points @ gradient, normal))
    lowest = (soles(grounded) @ normal).min(axis=-1)
    assert_rest(lowest)
    assert lowest.min() > -0.01
    assert_allclose(world(grounded)[:, ANKLES][FLAT][:, :3, 1] - normal, 0, atol=0.01)
    assert_allclose(world(grounded)[:, :6, :3, :3], world(WALKING)[:, :6, :3, :3], atol=1e-6)
    assert sharpest_jolt(grounded) < 2 * sharpest_jolt(WALKING)


@pytest.mark.parametrize("edge", [130, 158, 170])
def test_a_foot_stands_wholly_on_one_side_of_a_step(edge):
    def height_of(points):
        return 12.0 * (points[..., 2] > edge)

    corners = soles(put_on_ground(SHOD, WALKING, FEET, CONTACTS, terrain(height_of)))
    above = corners[..., 1] - height_of(corners)
    assert above.min() > -0.01
    assert_allclose(np.sort(above[FLAT], axis=-1)[:, :4], 0, atol=0.05)


def test_stepping_off_the_terrain_is_refused():
    with pytest.raises(MocapError, match="steps off the terrain"):
        put_on_ground(SHOD, WALKING, FEET, CONTACTS, terrain(lambda points: np.where(points[:, 2] < 200, 0, np.nan)))


BARE = find_feet(ACTOR, WALKING)


def bare_soles(clip):
    return np.min([track(clip, side + "ToeBase")[:, 1] for side in ("Left", "Right")], axis=0)


@pytest.mark.parametrize("seed", range(3))
def test_a_capture_that_sinks_and_floats_is_moved_and_does_not_crouch(seed):
    rng, frames = np.random.default_rng(seed), np.arange(WALKING.frame_count)
    clip = moved(WALKING, shift=np.outer(12 * np.sin(frames * rng.uniform(0.03, 0.08) + rng.random() * 7), UP))
    grounded = put_on_floor(SHOD, clip, FEET, CONTACTS, 0.0)
    assert (knee_degrees(grounded) - knee_degrees(WALKING)).max() < 10.5
    assert np.abs(soles(grounded)[..., 1].min(axis=(1, 2))).max() < 1


def test_the_heel_lands_and_the_ankle_keeps_its_height():
    grounded = put_on_floor(ACTOR, WALKING, BARE, CONTACTS, 2.0)
    assert_allclose(positions(grounded)[:, ANKLES, 1], positions(WALKING)[:, ANKLES, 1], atol=1.5)


def test_a_clip_with_no_contacts_is_lifted_as_a_whole():
    grounded = put_on_floor(ACTOR, moved(WAVING, shift=-30 * UP), BARE, np.zeros((WAVING.frame_count, 2, 2), bool), 2.0)
    assert_allclose(positions(grounded), positions(WAVING), atol=0.01)


def test_a_jump_keeps_its_arc():
    heights = np.maximum(40 - 0.545 * (np.arange(WAVING.frame_count) - 50.0) ** 2, 0)
    contacts = np.broadcast_to((heights == 0)[:, None, None], (len(heights), 2, 2))
    grounded = put_on_floor(ACTOR, moved(WAVING, shift=np.outer(heights + 9, UP)), BARE, contacts, 2.0)
    assert_allclose(bare_soles(grounded), heights + 2, atol=0.05)


def test_a_hand_through_the_floor_does_not_lift_the_feet_off_it():
    clip = WAVING.copy()
    clip.translations[40:60, joints("LeftHand")] *= 6
    assert track(clip, "LeftHand")[50, 1] < -5
    grounded = put_on_floor(ACTOR, clip, BARE, np.ones((clip.frame_count, 2, 2), bool), 2.0)
    assert_allclose(bare_soles(grounded), 2, atol=0.05)


def test_a_step_up_keeps_its_height():
    rise = 16 * smoothstep((np.arange(WALKING.frame_count)[:, None] - (53, 69)) / 10)
    feet = world(WALKING)[:, ANKLES]
    body = moved(WALKING, shift=np.outer(rise.mean(axis=1), UP))
    clip = place_feet(ACTOR, body, BARE, feet[..., :3, 3] + rise[..., None] * UP, quaternions(feet[..., :3, :3]))
    assert_allclose(positions(put_on_floor(ACTOR, clip, BARE, CONTACTS, 2.0)), positions(clip), atol=3)


def test_a_foot_that_is_always_a_little_high_makes_no_limp():
    feet = world(WALKING)[:, ANKLES]
    clip = place_feet(ACTOR, WALKING, BARE, feet[..., :3, 3] + [1.2 * UP, 0 * UP], quaternions(feet[..., :3, :3]))
    rises = [
        track(put_on_floor(ACTOR, each, BARE, CONTACTS, 2.0), "Hips") - track(each, "Hips") for each in (clip, WALKING)
    ]
    assert np.ptp((rises[0] - rises[1])[20:-20, 1]) < 0.4


def test_the_body_does_not_hop_over_a_foot_that_flips_for_an_instant():
    clip = turned(WAVING[[0] * 240].copy(), "LeftFoot", np.outer(np.isin(range(240), (100, 101, 102)), (60, 0, 0)))
    grounded = put_on_floor(ACTOR, replace(clip, fps=120), BARE, np.ones((240, 2, 2), bool), 2.0)
    assert np.ptp(track(grounded, "Hips")[:, 1]) < 1.5 and bare_soles(grounded).min() > 1


def test_a_body_that_drops_for_an_instant_leaves_no_heel_in_the_floor():
    clip = moved(WAVING[[0] * 240].copy(), shift=np.outer(np.isin(range(240), (100, 101)), -12 * UP))
    grounded = put_on_floor(SHOD, replace(clip, fps=120), FEET, np.ones((240, 2, 2), bool), 0.0)
    assert soles(grounded)[..., 1].min() > -0.1
