"""Every edit and clean-up button on every shared capture. benchmarks/sweep.py defines the measures."""

import numpy as np
import pytest
import sweep

from support.data import shared

pytestmark = [pytest.mark.library, pytest.mark.usefixtures("scene")]

# The most pop in centimetres, crouch in degrees and sinking in centimetres. Between two frames, or two clips, a foot
# can pass through a pose that neither had, so an edit has more room.
CLEAN_UP, EDIT = (5, 20, 1.5), (8, 20, 3)
KNOWN = {
    # This is no motion: a pose is built up, with a limb jumping into place on each frame.
    "hku__motion_toy": {"smooth", "ground", "fix_all", "join"},
    # One pair of its legs is found, and a person's walk stands it on those, with the others through the floor.
    "truebones__crab": {"join", "mix"},
}
REASONS = (
    "No feet were found",
    "No foot is ever planted",
    "no bones in common",
    "moves none of",
    "too short",
    "densely",
)


@pytest.mark.parametrize("path", sweep.CAPTURES or [None], ids=lambda path: path and path.stem)
def test_no_button_makes_a_pop_a_crouch_or_a_sunken_foot(path):
    shared("hard")
    harms = {}
    for result in sweep.sweep(path):
        assert not result.refusal or any(reason in result.refusal for reason in REASONS), result.name
        figures = np.array([result.pop, result.crouch, result.sunk])
        if not (figures <= (CLEAN_UP if result.is_frame_for_frame else EDIT)).all():
            harms[result.name] = figures.round(1).tolist()
    assert harms.keys() == KNOWN.get(path.stem, set()), harms


def fixed(name):
    (result,) = sweep.sweep(shared(name), "fix_all")
    return result


@pytest.mark.parametrize("name", ["mocopi__MCPM_20230410", "brekel__body1", "ipi__example"])
def test_fix_all_halves_the_skate_of_a_poor_capture(name):
    before, after = fixed(f"hard/{name}.bvh").skate
    assert after < before / 2


def test_fix_all_does_little_more_to_a_clean_walk_than_set_it_on_the_floor():
    result = fixed("mocap/cmu__02_01_walk.bvh")
    assert sweep.moved_beyond_floor(result.before, result.after) < 3
