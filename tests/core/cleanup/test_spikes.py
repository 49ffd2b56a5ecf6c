import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial.transform import Rotation

from mocapsmith.core import Clip
from mocapsmith.core.cleanup.spikes import despike, find_spikes
from support.motions import SKELETON, UP, WALKING, assert_same, joints, positions, track, turned
from support.oracle import random_quats, rotation, wxyz

STILL = Clip.at_rest(SKELETON, 241, 120)


@pytest.mark.parametrize("seed", range(4))
def test_injected_spikes_and_nothing_else_are_found_and_bridged(seed):
    rng, clip = np.random.default_rng(seed), WALKING.copy()
    frames, spiked = rng.choice(np.arange(3, 125, 4), 6, replace=False), rng.integers(len(SKELETON), size=6)
    kicks = Rotation.from_rotvec(0.7 * rotation(random_quats(rng, 6)).apply(UP))
    clip.rotations[frames, spiked] = wxyz(rotation(clip.rotations[frames, spiked]) * kicks)
    clip.translations[70, 0] += (0, 15, 5)
    turns, moves = find_spikes(SKELETON, clip)
    assert np.argwhere(turns).tolist() == sorted(np.column_stack([frames, spiked]).tolist())
    assert np.argwhere(moves).tolist() == [[70, 0]]
    mended = despike(clip, turns, moves)
    assert_same(mended, WALKING, tolerance=5)
    assert_array_equal(mended.rotations[~turns], WALKING.rotations[~turns])


@pytest.mark.parametrize("degrees", [np.clip(np.arange(241) - 100, 0, 8) * 20.0, 30.0 * (np.arange(241) > 100)])
def test_a_sudden_start_or_a_cut_is_no_spike(degrees):
    assert not np.any(find_spikes(SKELETON, turned(STILL, "Head", np.outer(degrees, UP))))


@pytest.mark.parametrize(("degrees", "sensitivity", "count"), [(2.5, 1, 0), (3.5, 1, 1), (2.5, 2, 1)])
def test_a_spike_is_over_three_degrees_at_120_fps(degrees, sensitivity, count):
    clip = turned(STILL, "Head", np.outer(np.arange(241) == 50, degrees * UP))
    assert find_spikes(SKELETON, clip, sensitivity)[0].sum() == count


def test_jumps_that_cancel_each_other_are_left_alone():
    twist = np.outer(np.arange(241) == 50, (40, 0, 0))
    chain = turned(turned(STILL, "LeftArm", twist), "LeftForeArm", -twist)
    assert_allclose(positions(chain), positions(STILL), atol=1e-6)
    mended = despike(chain, *find_spikes(SKELETON, chain, joints=joints("LeftArm")))
    assert_allclose(track(mended, "LeftHand", (0, 10, 0)), track(STILL, "LeftHand", (0, 10, 0)), atol=1e-6)


@pytest.mark.parametrize("frame", range(10, 26, 3))
def test_a_spike_is_found_in_motion_that_bends_more_than_it_does(frame):
    swing = np.outer(60 * np.sin(np.arange(60) * 2 * np.pi / 14), (1, 0, 0))
    clean = turned(Clip.at_rest(SKELETON, 60, 30), "LeftUpLeg", swing)
    clip = turned(clean, "LeftUpLeg", np.outer(np.arange(60) == frame, (15, 0, 0)))
    assert not np.any(find_spikes(SKELETON, clean))
    assert_same(despike(clip, *find_spikes(SKELETON, clip)), clean, tolerance=1)
