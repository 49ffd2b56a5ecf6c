import numpy as np
import pytest
from scipy.interpolate import make_lsq_spline
from scipy.ndimage import gaussian_filter1d, maximum_filter1d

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
    assert (filters.upper_envelope(values, 6) >= values - 1e-12).all()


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


def test_the_running_average_and_maximum_are_scipys():
    values = np.random.default_rng(0).normal(size=150)
    np.testing.assert_allclose(filters.average(values, 4), gaussian_filter1d(values, 4, mode="mirror"), atol=0.01)
    np.testing.assert_array_equal(filters.running_max(values, 5), maximum_filter1d(values, 11, mode="nearest"))


def test_runs_include_their_last_index_and_reach_the_ends():
    assert filters.runs(np.array([1, 1, 0, 1, 0, 0, 1], bool)) == [(0, 1), (3, 3), (6, 6)]
    assert filters.runs(np.zeros(4, bool)) == []


@pytest.mark.parametrize(
    ("frames", "expected"),
    [(None, [2, 2, 2.625, 4, 5.375, 6, 6]), (2, [1, 2, 2.625, 4, 5.375, 6, 3]), (1, [0, 2, 0, 0, 0, 6, 0])],
)
def test_a_short_gap_is_bridged_and_a_long_one_eases_to_zero(frames, expected):
    values = np.array([9.0, 2, 9, 9, 9, 6, 9])
    np.testing.assert_allclose(filters.eased_between(values[:, None], values != 9, frames)[:, 0], expected)
