from dataclasses import replace

import numpy as np
import pytest
from camera_rigs import SIZE, edge_error, filmed, ring
from scipy.spatial.transform import Rotation

from mocapsmith.core import MocapError
from mocapsmith.core.cameras import calibrate, set_floor, triangulate
from mocapsmith.core.markers import Markers
from support import cameras as sets

WALK = sets.short_walk()
CLOUD = np.random.default_rng(0).uniform((-1.6, -2.8, 0), (1.6, 0.6, 2), (40, 3))


def surveyed(places, cameras, noise=0.3):
    still = Markers([f"p{number}" for number in range(len(places))], np.array([places], float), 30)
    return filmed(still, cameras, np.random.default_rng(0), noise=noise), dict(
        zip(still.labels, still.positions[0], strict=True)
    )


def miss_on_the_walk(found, true):
    markers = triangulate(filmed(WALK, true, np.random.default_rng(0), noise=0), found, 30).markers
    return np.nanmean(np.linalg.norm(markers.positions - WALK.positions, axis=-1))


def test_surveyed_points_give_the_lens_and_the_place_though_one_is_wrong():
    views, points = surveyed(CLOUD, cameras := ring(WALK, 3, 0.25))
    views[1].pixels[0, 7] += 60
    result = calibrate(views, points)
    for found, true in zip(result.cameras, cameras, strict=True):
        assert found.focal_length == pytest.approx(true.focal_length, rel=0.005)
        assert found.distortion[0] == pytest.approx(-0.25, abs=0.03)
        np.testing.assert_allclose(found.position, true.position, atol=0.02)
    assert (result.cameras[0].error < 0.5, "1 sighting fit badly" in result.warnings[0]) == (True, True)
    assert miss_on_the_walk(result.cameras, cameras) < 0.001


def test_marks_on_the_floor_alone():
    views, points = surveyed(CLOUD * (0.7, 0.7, 0) - (0, 0.3, 0), cameras := ring(WALK, 4))
    assert miss_on_the_walk(calibrate(views, points).cameras, cameras) < 0.02


@pytest.mark.parametrize("is_fisheye", [False, True])
def test_known_lenses_are_placed_from_four_points(is_fisheye):
    cameras = [replace(each, is_fisheye=is_fisheye, distortion=each.distortion[:4]) for each in ring(WALK, 3, 0.1)]
    views, points = surveyed([(-1, 0, 0), (1, 0, 0), (1, -2, 0), (-1, -2.2, 0)], cameras, 0.1)
    found = calibrate(views, points, lenses=[replace(each, translation=np.ones(3)) for each in cameras]).cameras
    assert miss_on_the_walk(found, cameras) < 0.005


@pytest.mark.parametrize(
    ("places", "message"),
    [
        (CLOUD[:4], "There are 4 known points, and it takes 6; add 2"),
        (np.linspace((0, 0, 0), (1, -2, 1), 9), "they lie in a line; add some to the side"),
        ([*np.linspace((0, 0, 0), (1, -2, 1), 9), (1, 0, 1)], "all but one lie in a line"),
    ],
)
def test_too_little_gets_a_message_that_says_what_to_add(places, message):
    with pytest.raises(MocapError, match=message):
        calibrate(*surveyed(places, ring(WALK, 2)))


def test_a_camera_that_sees_too_few_or_has_them_mixed_up_is_named():
    views, points = surveyed(CLOUD, ring(WALK, 2))
    with pytest.raises(MocapError, match='as "cam2" does'):
        calibrate([views[0], replace(views[1], pixels=views[1].pixels[:, ::-1])], points)
    views[1].pixels[0, 5:] = np.nan
    with pytest.raises(MocapError, match='"cam2" sees 5 known points'):
        calibrate(views, points)


def waved_board(cameras, tilt=0.5):
    rng, board = np.random.default_rng(2), 0.15 * np.array([(x, y, 0) for x in range(6) for y in range(4)], float)
    facing = Rotation.from_matrix(cameras[0].rotation.T) * Rotation.from_rotvec(rng.normal(0, tilt, (30, 3)))
    places = (board - board.mean(axis=0)) @ facing.as_matrix().swapaxes(1, 2) + CLOUD[:30, None]
    views = filmed(Markers(list(map(str, range(24))), places, 30), cameras, rng, noise=0.2)
    return [replace(view, board=board) for view in views], places


def test_a_board_that_no_frame_shows_to_all_and_then_the_floor():
    views, places = waved_board(cameras := ring(WALK, 3, 0.2))
    views[0].pixels[:15], views[2].pixels[15:] = np.nan, np.nan
    found = calibrate(views).cameras
    floor = np.array([[(0, 0, 0), (1, 0, 0), (0.3, -1, 0)]] * 2, float)
    seen = triangulate(
        filmed(Markers(list("abc"), floor, 30), cameras, np.random.default_rng(0), noise=0), found
    ).markers
    assert miss_on_the_walk(set_floor(found, seen.positions[0]), cameras) < 0.005
    with pytest.raises(MocapError, match="floor lie in a line"):
        set_floor(found, places[0, :3])
    views[1].pixels[:15] = np.nan
    with pytest.raises(MocapError, match="never seen by cam3 and by"):
        calibrate(views)


def test_the_charuco_board_with_the_given_calibration_and_with_ours():
    views, given = sets.board()
    assert edge_error(triangulate(views, given).markers) < 0.0007
    assert edge_error(triangulate(views, calibrate(views).cameras).markers) < 0.001


def test_eight_cameras_leaving_one_point_out():
    (views, points), errors = sets.survey(), []
    for column, name in list(enumerate(points))[::4]:  # the benchmark leaves out each of the 25
        cameras = calibrate(views, {other: points[other] for other in points if other != name}, size=SIZE).cameras
        errors.append(np.linalg.norm(triangulate(views, cameras).markers.positions[0, column] - points[name]))
    assert np.mean(errors) < 0.045
