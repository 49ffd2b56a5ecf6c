from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from mocapsmith.core import MocapError
from mocapsmith.core.anatomy.feet import find_feet
from mocapsmith.core.cleanup.terrain import level_surface, put_on_ground
from support.motions import (
    ACTOR,
    CONTACTS,
    SKELETON,
    UP,
    WALKING,
    joints,
    lengths,
    moved,
    rest_positions,
    sharpest_jolt,
    shoes,
    track,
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
    assert np.abs(heights[PLANTED]).max() < 1 and np.median(np.abs(heights[PLANTED])) < 0.02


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
    assert_allclose(np.sort(above[FLAT], axis=-1)[:, :4], 0, atol=0.01)


def test_stepping_off_the_terrain_is_refused():
    with pytest.raises(MocapError, match="steps off the terrain"):
        put_on_ground(SHOD, WALKING, FEET, CONTACTS, terrain(lambda points: np.where(points[:, 2] < 200, 0, np.nan)))
