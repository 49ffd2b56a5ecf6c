import numpy as np
import pytest
from numpy.testing import assert_allclose

from mocapsmith.core import edit
from support.motions import (
    ACTOR,
    CYCLE,
    STRIDE,
    WALKING,
    WAVING,
    assert_same,
    calibrated,
    moved,
    others,
    positions,
    sharpest_jolt,
    track,
)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("blend", [0, 8])
def test_a_walk_cut_in_two_is_put_together_from_anywhere(seed, blend):
    rng = np.random.default_rng(seed)
    second = moved(WALKING[60 - blend :], rng.uniform(-180, 180), rng.uniform(-500, 500, 3) * (1, 0, 1))
    joined, transition = edit.join(ACTOR, WALKING[:61], second, blend=blend)
    assert transition == slice(60 - blend, 61)
    assert_allclose(positions(joined), positions(WALKING), atol=1e-6)


@pytest.mark.parametrize("inertialize", [False, True])
def test_unlike_clips_meet_without_a_pop(inertialize):
    first, second = WALKING[:41], moved(WAVING[45:], 120, (300, 0, 40))
    joined, transition = edit.join(ACTOR, first, second, blend=15, inertialize=inertialize)
    assert joined.frame_count == 41 + second.frame_count - (1 if inertialize else 16)
    assert_same(joined[: transition.start + 1], first[: transition.start + 1])
    assert_same(joined[transition.stop - 1 :], second[15:], others([0]))
    assert sharpest_jolt(joined) < 1.3 * sharpest_jolt(WALKING)


def test_a_walker_slows_to_a_stand_and_is_not_pulled_back():
    joined, transition = edit.join(ACTOR, WALKING[:41], WAVING[[0] * 30], blend=16)
    speeds = np.diff(track(joined, "Hips")[:, 2])
    assert (np.diff(speeds) < 1e-4).all()
    assert_allclose(speeds[transition.stop - 1 :], 0, atol=1e-9)
    assert speeds[transition.start :].sum() == pytest.approx(8 * STRIDE / CYCLE, rel=0.01)


def test_the_search_finds_frames_that_are_in_step():
    joined, _ = edit.join(ACTOR, WALKING[:70], moved(WALKING[20:90], 70), blend=6, search=True)
    assert joined.frame_count > 70
    assert_allclose(positions(joined), positions(WALKING[: joined.frame_count]), atol=1e-3)


def test_the_second_clips_calibration_pose_is_left_out():
    assert_same(edit.join(ACTOR, WALKING[:61], calibrated(WALKING[55:]), blend=5)[0], WALKING)


@pytest.mark.parametrize("frames", [1, 2, 3])
def test_a_blend_longer_than_the_clips_is_shortened(frames):
    assert_same(edit.join(ACTOR, WALKING[:frames], WALKING[:frames], blend=50)[0], WALKING[:frames])
