import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.interpolate import BPoly

from mocapsmith.core.math import bezier

SHARES = np.linspace(0, 1, 2001)


def curve(points):
    return BPoly(points[:, None], [0, 1])(SHARES)


@pytest.mark.parametrize("frame", [0.5, 4, 9.9])
def test_the_halves_of_a_split_trace_the_same_curve(frame):
    points = np.array([(0, 1), (2, 6), (5, -4), (10, 2)])
    halves = bezier.split(points, frame)
    traced = np.concatenate([curve(halves[:4]), curve(halves[3:])])
    assert halves[3, 0] == frame
    assert_allclose(traced[:, 1], np.interp(traced[:, 0], *curve(points).T), atol=1e-4)


def test_a_handle_that_reaches_past_the_other_key_is_shortened_along_its_slope():
    long, fitting = (np.array([(0, 0), handle, (8, 1), (10, 1)]) for handle in ((30, 6), (10, 2)))
    assert_allclose(bezier.split(long, 5), bezier.split(fitting, 5))
