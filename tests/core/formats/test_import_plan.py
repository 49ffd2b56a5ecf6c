import numpy as np
import pytest
from numpy.testing import assert_allclose

from mocapsmith.core import MocapError, read_bvh
from mocapsmith.core.formats.import_plan import choose_rows, place, raised, schedule
from support.data import WALK
from support.motions import UP, WALKING, assert_same, calibrated
from support.oracle import rotation

CAPTURE = read_bvh(WALK)


def test_guesses_are_said_aloud_and_what_is_stated_is_no_guess():
    guessed, stated = place(CAPTURE, scene_metres=0.5), place(CAPTURE, unit="inches", up="Y")
    assert (guessed.scale, guessed.lift, guessed.guesses) == (0.02, 0, ("centimetres", "Y up"))
    assert_allclose(rotation(guessed.turn).apply([UP, (0, 0, 1)]), [(0, 0, 1), (0, -1, 0)], atol=1e-12)
    assert (stated.scale, stated.guesses) == (0.0254, ())


@pytest.mark.parametrize("height", [-95, 60])
def test_a_figure_off_the_floor_is_put_on_it_unless_the_scale_is_stated(height):
    capture = raised(CAPTURE, "Y", height)
    assert place(capture).lift == pytest.approx(-height / 100, abs=0.025)
    assert place(capture, scale=0.01).lift == 0


def test_rows_count_from_one_and_include_the_last():
    assert_same(choose_rows(WALKING, 3, 10)[0], WALKING[2:10])
    for first, last, cause in ((10, 3, "swap them"), (130, 0, "past the end")):
        with pytest.raises(MocapError, match=cause):
            choose_rows(WALKING, first, last)


@pytest.mark.parametrize(("drop", "word"), [(False, "kept"), (True, "dropped")])
def test_a_calibration_pose_is_reported_and_dropped_on_request(drop, word):
    clip, note = choose_rows(calibrated(WALKING), drop_calibration=drop)
    assert note.startswith(word)
    assert_same(clip, WALKING if drop else calibrated(WALKING))


@pytest.mark.parametrize(("timing", "keys", "last"), [("ROWS", 31, 35), ("SUBFRAMES", 31, 29), ("RESAMPLE", 25, 29)])
def test_one_second_is_scheduled_in_a_scene_at_24_fps(timing, keys, last):
    clip, frames, _ = schedule(WALKING[:31], 24, timing, 5, last)
    assert_allclose(frames, np.linspace(5, last, keys))
    assert_same(clip[[0, keys - 1]], WALKING[[0, 30]])
    with pytest.raises(MocapError, match="run past frame"):
        schedule(WALKING[:31], 24, timing, 5, last - 1)
