import numpy as np
import pytest
from numpy.testing import assert_allclose

from mocapsmith.core.anatomy.feet import detect_contacts, find_feet
from mocapsmith.core.cleanup.check import check_clip
from mocapsmith.core.cleanup.terrain import level_surface
from support.motions import ACTOR, CONTACTS, UP, WALKING, WAVING, calibrated, moved, track, turned, varied, with_travel

FEET, FRAMES = find_feet(ACTOR, WAVING), np.arange(WAVING.frame_count)
FLOOR = level_surface(UP, 0.0)


def findings(clip):
    return check_clip(ACTOR, clip, FEET, np.ones((clip.frame_count, 2, 2), bool), FLOOR)


def test_the_samples_are_clean():
    assert findings(WAVING) == check_clip(ACTOR, WALKING, FEET, CONTACTS, FLOOR) == []


def test_a_slide_is_measured_on_each_foot():
    found = findings(moved(WAVING, shift=np.outer(np.clip(FRAMES - 30, 0, 20), (0.3, 0, 0.4))))
    assert [(each.kind, each.joints) for each in found] == [("SLIDE", ("LeftFoot",)), ("SLIDE", ("RightFoot",))]
    assert_allclose([each.length for each in found], 10, atol=0.01)


def test_a_dip_below_the_floor_is_found_with_its_frames_and_depth():
    (found,) = findings(moved(WAVING, shift=np.outer((FRAMES >= 40) & (FRAMES <= 50), -7 * UP)))
    assert found[:3] == ("PENETRATION", 40, 50)
    assert found.length == pytest.approx(7 - track(WAVING, "LeftToeBase")[0, 1], abs=0.01)


def test_a_calibration_pose_and_a_spike_are_listed_in_order():
    found = findings(calibrated(turned(varied(0, WAVING[[50] * 106]), "Head", np.outer(FRAMES == 60, 30 * UP))))
    assert [each[:4] for each in found if each.kind in ("CALIBRATION", "SPIKE")] == [
        ("CALIBRATION", 0, 0, ()),
        ("SPIKE", 61, 61, ("Head",)),
    ]


@pytest.mark.parametrize("share", [0.7, 1.3])
def test_wrong_travel_is_a_slide_of_each_step(share):
    clip = with_travel(share)
    found = check_clip(ACTOR, clip, FEET, detect_contacts(ACTOR, clip, FEET), FLOOR)
    assert {each.kind for each in found} == {"SLIDE"} and len(found) >= 7


def test_a_cycle_on_the_spot_does_not_slide():
    assert check_clip(ACTOR, with_travel(0), FEET, CONTACTS, FLOOR) == []


def test_floating_is_found_with_its_height():
    (found,) = findings(moved(WAVING, shift=10 * UP))
    assert (found.kind, found.length) == ("FLOATING", pytest.approx(10 + track(WAVING, "LeftToeBase")[0, 1], abs=0.01))


def test_jitter_is_found_on_the_bone_that_has_it():
    (found,) = findings(turned(WAVING, "Head", np.random.default_rng(0).normal(0, 1.5, (len(FRAMES), 3))))
    assert (found.kind, found.joints) == ("JITTER", ("Head",))
