import numpy as np
import pytest
from scipy.interpolate import CubicHermiteSpline

from mocapsmith.core import Skeleton
from mocapsmith.core.cleanup.reduce import reduce_curves

LINKS, LINK = 4, 25.0
CHAIN = Skeleton.from_offsets(list("abcd"), range(-1, LINKS - 1), np.tile((LINK, 0, 0), (LINKS, 1)))
FRAMES = np.arange(200)


def tips(angles):
    """Return the (frames, links) ends of a flat chain as complex numbers."""
    return np.cumsum(LINK * np.exp(1j * np.cumsum(angles, axis=0)), axis=0).T


def reduced(angles, tolerance):
    """Return the number of keys on each curve, the reported error, and the error when scipy plays those keys."""

    def errors_of(values, frames):
        return np.abs(tips(values) - tips(angles[:, frames]))

    splines, reported = reduce_curves(angles, LINK * np.arange(LINKS, 0, -1), range(LINKS), CHAIN, errors_of, tolerance)
    played = [
        CubicHermiteSpline(FRAMES[is_knot], values[is_knot], slopes[is_knot])(FRAMES)
        for is_knot, values, slopes in zip(splines.is_knot, splines.values, splines.slopes, strict=True)
    ]
    return splines.is_knot.sum(axis=1), reported, errors_of(np.array(played), FRAMES).max()


def swinging(seed):
    rng = np.random.default_rng(seed)
    return 0.3 * np.sin(rng.uniform(0.02, 0.2, (3, LINKS, 1)) * FRAMES + rng.uniform(0, 7, (3, LINKS, 1))).sum(axis=0)


@pytest.mark.parametrize("seed", range(3))
def test_few_keys_stay_within_the_tolerance_and_a_looser_one_needs_fewer(seed):
    counts = []
    for tolerance in (0.05, 0.5, 5):
        keys, reported, actual = reduced(swinging(seed), tolerance)
        assert actual <= tolerance and reported == pytest.approx(actual)
        counts.append(keys.sum())
    assert LINKS * len(FRAMES) / 4 > counts[0] > counts[1] > counts[2]


def test_noise_and_a_jump_stay_within_the_tolerance_too():
    angles = swinging(0) + np.random.default_rng(0).normal(0, 0.01, (LINKS, len(FRAMES))) + (FRAMES > 90)
    assert reduced(angles, 0.1)[2] <= 0.1


def test_a_hold_a_line_and_a_cubic_need_only_their_end_keys():
    share = FRAMES / FRAMES[-1]
    keys, _, error = reduced(np.array([0 * share + 1, share, share**3 - share, np.sin(20 * share)]), 0.1)
    assert keys[:3].tolist() == [2, 2, 2] and keys[3] > 6 and error <= 0.1
