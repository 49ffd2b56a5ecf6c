from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.spatial.transform import Slerp

from mocapsmith.core import Clip, MocapError
from mocapsmith.core.model.clip import concatenate
from support.motions import CYCLE, STRIDE, WALKING, assert_same
from support.oracle import degrees_apart, random_quats, rotation, wxyz


def test_fractional_frames_are_scipys_slerp_and_the_ends_hold():
    rng = np.random.default_rng(0)
    clip, frames = Clip(30, random_quats(rng, 6, 1), rng.normal(size=(6, 1, 3))), rng.uniform(-2, 7, 600)
    sampled, inside = clip.sample(frames), np.clip(frames, 0, 5)
    assert degrees_apart(sampled.rotations[:, 0], wxyz(Slerp(range(6), rotation(clip.rotations))(inside))) < 1e-6
    assert_allclose(sampled.translations[:, 0, 1], np.interp(frames, range(6), clip.translations[:, 0, 1]))


@pytest.mark.parametrize("fps", [24, 29.97, 60, 120])
def test_resampling_keeps_the_speed_and_the_last_pose(fps):
    result = WALKING.resample(fps)
    assert -1e-9 < result.duration - WALKING.duration < 1 / fps
    assert_allclose(np.diff(result.translations[:-1, 0, 2]) * fps, STRIDE / CYCLE * 30, atol=0.01)
    assert_same(result[[0, -1]], WALKING[[0, -1]])


def test_an_unscaled_clip_joins_a_scaled_one_with_scales_of_one():
    scaled = WALKING[3:5].copy(with_scales=True)
    scaled.scales[:] = 2
    joined = concatenate([WALKING[:3], scaled])
    assert_same(joined, WALKING[:5])
    assert joined.scales[:, 4, 1].tolist() == [1, 1, 1, 2, 2]


@pytest.mark.parametrize("fps", [0, -30, np.inf, np.nan])
def test_an_impossible_frame_rate_is_refused(fps):
    with pytest.raises(MocapError, match="frame rate above zero"):
        replace(WALKING, fps=fps)
