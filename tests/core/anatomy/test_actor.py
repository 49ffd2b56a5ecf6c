import numpy as np
import pytest
from numpy.testing import assert_allclose

from mocapsmith.core import Actor, read_bvh
from support.data import ROBOT
from support.motions import ACTOR, CYCLE, STRIDE, UP, WALKING, circling, lengths, moved, with_root, yaw


@pytest.mark.parametrize("degrees", [0, 75, -160])
def test_the_steady_path_is_the_line_walked_without_the_sway(degrees):
    path = ACTOR.steady_path(moved(WALKING, degrees))
    line = np.outer(np.arange(WALKING.frame_count), (0, 0, STRIDE / CYCLE))
    assert_allclose(path.places, yaw(degrees).apply(line), atol=0.3)
    assert_allclose(np.degrees(path.headings), degrees, atol=1)


def test_headings_count_on_past_a_whole_turn():
    turned_by = np.degrees(ACTOR.path(circling(120)).headings[::CYCLE])
    assert_allclose(np.diff(turned_by), 120, atol=1e-3)


def test_a_machine_heads_where_its_base_has_turned():
    robot = read_bvh(ROBOT)
    path = Actor.of(robot.skeleton, robot.clip, UP).path(robot.clip)
    assert_allclose(np.degrees(path.headings), 70 * np.sin(np.linspace(0, 2 * np.pi, 91)), atol=1e-3)


def test_the_carrier_is_the_joint_that_travels_unless_it_is_fixed():
    skeleton, clip = with_root(WALKING)
    assert [Actor.of(skeleton, clip, UP, fixed=fixed).carrier for fixed in ([], [1])] == [1, 0]
    clip.translations[:, 0, 2], clip.translations[:, 1, 2] = WALKING.translations[:, 0, 2], 0
    assert Actor.of(skeleton, clip, UP).carrier == 0


def test_features_describe_the_pose_and_not_where_it_is():
    frames = np.arange(1, 40)
    features = ACTOR.features(WALKING, frames)
    assert_allclose(ACTOR.features(moved(WALKING, 70, (90, 0, 5)), frames + CYCLE), features, atol=1e-4)
    assert lengths(ACTOR.features(WALKING, frames + CYCLE // 2) - features).min() > 0.3
