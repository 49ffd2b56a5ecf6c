import numpy as np
import pytest
from scipy.integrate import quad

from mocapsmith.core import MocapError
from mocapsmith.core.math import filters
from mocapsmith.core.math.polyline import Polyline, simplified
from mocapsmith.core.math.timing import Timetable, eased_clock

SQUARE = np.array([(0, 0, 0), (2, 0, 0), (2, 0, 0), (2, 2, 0), (0, 2, 0), (0, 0, 0)], float)


def test_a_closed_curve_goes_round_and_an_open_one_straight_on():
    closed, opened = Polyline.through(SQUARE), Polyline.through(SQUARE[:-1])
    assert (closed.length, closed.repeated(3).length, opened.is_closed) == (8, 24, False)
    np.testing.assert_allclose(closed.at(np.array([-1.0, 11.0])), [(0, 1, 0), (2, 1, 0)])
    np.testing.assert_allclose(opened.at(np.array([-1.0, 7.0])), [(-1, 0, 0), (-1, 2, 0)])
    with pytest.raises(MocapError, match="Only a closed curve"):
        opened.repeated(2)


@pytest.mark.parametrize("points", [[(1, 2, 3)] * 3, [(0, 0, 0), (np.nan, 0, 0)], np.empty((0, 3))])
def test_a_curve_with_no_length_is_refused(points):
    with pytest.raises(MocapError, match="no length"):
        Polyline.through(np.array(points))


def test_radii_scale_the_speed():
    curve = Polyline.through(np.array([(0, 0, 0), (10, 0, 0)]), np.array([1.0, 3.0]))
    assert Timetable.of(curve, 2.0).duration == pytest.approx(5)
    assert Timetable.of(curve, 2.0, varies=True).duration == pytest.approx(quad(lambda s: 1 / (2 + 0.4 * s), 0, 10)[0])
    assert Timetable.of(curve, 2.0, 7.0, varies=True).duration == pytest.approx(7)


def test_an_eased_clock_is_the_integral_of_its_speed():
    def speed(time):
        return np.prod([(share := min(each, 1)) ** 2 * (3 - 2 * share) for each in (time / 2, (9 - time) / 3)])

    times = np.linspace(0, 9, 19)
    np.testing.assert_allclose(eased_clock(times, 9, 2, 3), [quad(speed, 0, time)[0] for time in times], atol=1e-6)


def test_simplifying_keeps_the_corners():
    dense = Polyline.through(SQUARE).at(np.linspace(0, 8, 81))
    np.testing.assert_allclose(simplified(dense, 1e-3), np.delete(SQUARE, 1, axis=0), atol=1e-9)


def test_a_trend_keeps_a_line_and_loses_a_bounce_even_at_the_ends():
    frames = np.arange(200.0)
    np.testing.assert_allclose(filters.trend(0.3 * frames + np.cos(frames / 2.5), 15), 0.3 * frames, atol=0.3)
