import numpy as np
import pytest
from scipy.spatial.transform import Slerp

from mocapsmith.core.math.interpolation import interpolate_rotations, interpolate_vectors
from support.oracle import degrees_apart, random_quats, rotation, wxyz

TIMES = np.array([0.0, 3, 4, 12, 20])


@pytest.mark.parametrize("seed", range(5))
def test_slerp_matches_scipy(seed):
    keys, frames = random_quats(np.random.default_rng(seed), 5), np.linspace(0, 20, 81)
    assert degrees_apart(interpolate_rotations(TIMES, keys, frames), wxyz(Slerp(TIMES, rotation(keys))(frames))) < 1e-9


@pytest.mark.parametrize("seed", range(5))
def test_spline_passes_through_the_keys_with_continuous_angular_velocity(seed):
    keys, tick = random_quats(np.random.default_rng(seed), 5), 1e-6
    before, at, after = (
        rotation(interpolate_rotations(TIMES, keys, TIMES + shift, method="SPLINE")) for shift in (-tick, 0, tick)
    )
    assert degrees_apart(wxyz(at), keys) < 1e-9
    arriving, leaving = (before.inv() * at).as_rotvec() / tick, (at.inv() * after).as_rotvec() / tick
    np.testing.assert_allclose(arriving[1:-1], leaving[1:-1], atol=1e-4)
    assert np.linalg.norm(leaving[1:-1], axis=-1).min() > 0.01


def test_spline_follows_a_parabola_and_keeps_a_hold_still():
    frames = np.linspace(3, 12, 19)
    np.testing.assert_allclose(
        interpolate_vectors(TIMES, TIMES[:, None] ** 2, frames, method="SPLINE")[:, 0], frames**2
    )
    held = interpolate_vectors(TIMES, np.array([[0.0], [1], [1], [1], [9]]), frames, method="SPLINE")
    np.testing.assert_allclose(held, 1)


@pytest.mark.parametrize(("easing", "slopes"), [("NONE", [1, 1]), ("IN", [0, 1]), ("OUT", [1, 0]), ("IN_OUT", [0, 0])])
def test_easing_slows_the_right_end(easing, slopes):
    values = interpolate_vectors(
        np.array([0.0, 1]), np.array([[0.0], [1]]), np.array([0, 1e-6, 1 - 1e-6, 1]), easing=easing
    )
    np.testing.assert_allclose(np.diff(values[:, 0])[::2] / 1e-6, slopes, atol=1e-4)
