from dataclasses import replace

import numpy as np
import pytest

from mocapsmith.core import quat, read_bvh
from mocapsmith.core.anatomy.guesses import guess_figure, has_calibration_frame
from mocapsmith.core.math import axes
from mocapsmith.core.model.transfer import to_world_aligned
from mocapsmith.core.units import metres_in
from support.data import CAPTURES, ROBOT, WALK, WAVE, mocap, shared
from support.motions import UP, WALKING, calibrated


@pytest.mark.parametrize("unit", ["metres", "decimetres", "CMU units", "inches", "centimetres", "millimetres"])
@pytest.mark.parametrize("up", ["Y", "Z", "-Y", "X"])
def test_unit_and_up_axis_need_no_names(unit, up):
    capture = read_bvh(WALK)
    factor = 0.01 / metres_in(unit)
    skeleton = replace(capture.skeleton, names=("bone",) * 22).scaled(factor)
    turn = quat.between(axes.vector("Y"), axes.vector(up))
    figure = guess_figure(*to_world_aligned(skeleton, capture.clip.scaled(factor), turn))
    assert (figure.unit, figure.up) == (unit, up)


@pytest.mark.parametrize(
    ("roll", "height"),
    [((1.0, 1, 0, 0), 18), ((1.0, -1, 0, 0), 10), ((1.0, 0, 0, 1), 30), ((1.0, -1, 0, 0), 60), ((1.0, 1, 0, 0), 100)],
)
def test_someone_lying_down_is_still_y_up(roll, height):
    capture = read_bvh(WAVE)
    capture.clip.rotations[:, 0], capture.clip.translations[:, 0] = (quat.normalize(np.array(roll)), (30, height, 20))
    assert guess_figure(capture.skeleton, capture.clip[:3]).up == "Y"


def test_a_machine_gets_a_metric_unit():
    capture = read_bvh(ROBOT)
    assert guess_figure(capture.skeleton, capture.clip).unit == "centimetres"


@pytest.mark.parametrize("name", CAPTURES)
def test_only_the_cmu_conversions_begin_with_a_calibration_pose(name):
    assert has_calibration_frame(read_bvh(mocap(name)).clip) == name.startswith(("cmu__", "cmudaz__"))


def test_a_rest_pose_before_the_motion_is_a_calibration_frame_and_fast_motion_is_not():
    assert has_calibration_frame(calibrated(WALKING))
    assert not has_calibration_frame(WALKING) and not has_calibration_frame(WALKING[::8])


@pytest.mark.parametrize("up", ["Y", "Z"])
@pytest.mark.parametrize("heading", [0, 90, 180])
def test_a_crab_stands_on_its_legs(up, heading):
    capture = read_bvh(shared("hard/truebones__crab.bvh"))
    turn = quat.multiply(quat.between(UP, axes.vector(up)), quat.from_axis_angle(UP, np.radians(heading)))
    assert guess_figure(*to_world_aligned(capture.skeleton, capture.clip, turn)).up == up


@pytest.mark.parametrize(
    ("factor", "unit"), [(1, "centimetres"), (0.5, "centimetres"), (2.5, "centimetres"), (0.01, "metres")]
)
def test_an_animal_is_not_scaled_to_a_persons_legs(factor, unit):
    capture = read_bvh(shared("hard/ai4animation__dog.bvh"))
    assert guess_figure(capture.skeleton.scaled(factor), capture.clip.scaled(factor)).unit == unit


def test_a_person_who_lies_face_down_is_no_animal():
    capture = read_bvh(WAVE)
    capture.clip.rotations[:, 0], capture.clip.translations[:, 0] = quat.normalize(np.array([1.0, 1, 0, 0])), (0, 15, 0)
    assert guess_figure(capture.skeleton.scaled(1 / 2.54), capture.clip[:3].scaled(1 / 2.54)).unit == "inches"


def test_a_move_that_starts_fast_is_no_calibration_pose():
    assert has_calibration_frame(calibrated(WALKING))
    assert not has_calibration_frame(WALKING.sample(np.cumsum([0, 5, 9, 3, 1] + [0.2] * 10)))
