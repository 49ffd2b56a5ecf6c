import numpy as np
import pytest
from scipy.interpolate import make_lsq_spline

from mocapsmith.core.math import filters
from mocapsmith.core.math.splines import Splines


@pytest.mark.parametrize("count", [3, 50, 333])
def test_a_straight_line_passes_unchanged(count):
    line = np.outer(np.arange(count), (1, -2)) + 5.0
    np.testing.assert_allclose(filters.gaussian(line, 7), line, atol=1e-9)


def test_a_wave_is_scaled_by_the_gain_with_no_lag():
    wave = np.sin(2 * np.pi * 0.05 * np.arange(401))
    np.testing.assert_allclose(filters.gaussian(wave, 3), wave * np.exp(-2 * (np.pi * 3 * 0.05) ** 2), atol=1e-9)


def test_a_cover_is_never_below():
    values = np.random.default_rng(0).random(200) ** 8
    assert (filters.smooth_cover(values, 6) >= values - 1e-12).all()


def test_splines_converge_on_scipys_least_squares_fit():
    samples, knots = np.cumsum(np.random.default_rng(1).normal(size=(2, 200)), axis=1), [30, 45, 120]
    splines = Splines.through(samples)
    splines.is_knot[:, knots] = True
    for _ in range(30):
        splines.fit()
    for ours, data in zip(splines.fitted, samples, strict=True):
        # Double knots leave a cubic spline with continuous slope and no more.
        np.testing.assert_allclose(
            ours,
            make_lsq_spline(np.arange(200.0), data, np.repeat([0.0, *knots, 199], [4, 2, 2, 2, 4]))(range(200)),
            atol=1e-3,
        )
