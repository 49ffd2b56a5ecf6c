import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import signal

from mocapsmith.core import Clip, MocapError
from mocapsmith.core.cleanup.jitter import denoise, smooth
from support.motions import (
    ACTOR,
    SKELETON,
    UP,
    WALKING,
    assert_same,
    calibrated,
    joints,
    lengths,
    moved,
    noisy,
    others,
    positions,
    rerolled,
    track,
    turned,
)
from support.oracle import degrees_apart

ALL = range(len(SKELETON))
STILL = Clip.at_rest(SKELETON, 241, 120)


@pytest.mark.parametrize("hertz", [1, 6, 12, 30])
def test_a_tremor_is_scaled_by_the_documented_gain_with_no_lag(hertz):
    def trembling(size):
        wave = size * np.sin(2 * np.pi * hertz * np.arange(241) / 120)
        return moved(turned(STILL, "Head", np.outer(wave, (1, 0, 0))), shift=np.outer(wave, UP))

    assert_same(smooth(trembling(2), ALL, 6), trembling(2 / (1 + (hertz / 6) ** 4)), tolerance=1e-3)


def test_smoothing_is_close_to_scipys_two_way_butterworth():
    noise = np.random.default_rng(0).normal(size=(241, 3))
    expected = signal.filtfilt(*signal.butter(2, 4, fs=120), noise, axis=0)
    result = smooth(moved(STILL, shift=noise), [0], 4).translations[:, 0] - SKELETON.offsets[0]
    assert_allclose(result[60:-60], expected[60:-60], atol=0.01)


def test_smoothing_keeps_the_ends_and_the_other_joints():
    legs = joints("LeftLeg", "RightLeg")
    result = smooth(WALKING, legs, 1)
    assert degrees_apart(result.rotations[:, legs], WALKING.rotations[:, legs]) > 10
    assert_same(result, WALKING, others(legs), tolerance=1e-12)
    assert_same(result[[0, -1]], WALKING[[0, -1]])


def test_smoothing_depends_on_neither_bone_axes_nor_quaternion_signs():
    skeleton, clip = rerolled(0)
    clip.rotations[::3] *= -1
    assert_allclose(positions(smooth(clip, ALL, 3), skeleton), positions(smooth(WALKING, ALL, 3)), atol=1e-6)


def test_a_calibration_pose_is_not_smeared_into_the_motion():
    assert_same(smooth(calibrated(WALKING), ALL, 3), calibrated(smooth(WALKING, ALL, 3)))


@pytest.mark.parametrize("cutoff", [0, 15, np.nan])
def test_a_cutoff_that_the_frame_rate_cannot_show_is_refused(cutoff):
    with pytest.raises(MocapError, match="below 15 Hz"):
        smooth(WALKING, ALL, cutoff)


def error(clip, clean):
    return lengths(positions(clip) - positions(clean)).mean()


@pytest.mark.parametrize("seed", range(3))
def test_the_automatic_strength_takes_out_most_noise(seed):
    clean = WALKING.resample(120)
    assert error(denoise(ACTOR, clip := noisy(seed, 1, clean), ALL), clean) < 0.45 * error(clip, clean)


def test_the_automatic_strength_leaves_a_clean_sidestep_its_speed():
    clip = moved(STILL, shift=np.outer(np.tanh((np.arange(241) - 120) / 4), (20, 0, 0)))
    kept, lost = (
        np.diff(track(each, "Hips")[:, 0]).max() / 5 for each in (denoise(ACTOR, clip, ALL), smooth(clip, ALL, 6))
    )
    assert kept > 0.95 and lost < 0.75
    assert error(denoise(ACTOR, WALKING, ALL), WALKING) < 0.15
