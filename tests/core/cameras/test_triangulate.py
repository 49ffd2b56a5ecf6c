from dataclasses import replace

import numpy as np
import pytest
from camera_rigs import filmed, limb_spread, nearest_markers, ring
from scipy.optimize import least_squares

from mocapsmith.core import MocapError
from mocapsmith.core.cameras import View, estimate_offsets, triangulate
from mocapsmith.core.cameras.pairing import paired_by_name
from mocapsmith.core.markers import read_markers, solve_markers
from support import cameras as sets
from support import markers as known
from support.data import shared

WALK = sets.short_walk()
CAMERAS = ring(WALK, 4, 0.2)


def views_of(markers=WALK, cameras=CAMERAS, **faults):
    return filmed(markers, cameras, np.random.default_rng(0), **faults)


def test_points_have_the_least_weighted_error_that_scipy_finds():
    cameras, sure = ring(WALK, 4), np.array([1.0, 0.3, 0.6, 0.9])
    views = [
        replace(view, confidences=np.full(WALK.seen.shape, own))
        for view, own in zip(views_of(WALK, cameras), sure, strict=True)
    ]
    found = triangulate(views, cameras, 30).markers.positions[30]
    for column, point in enumerate(WALK.positions[30, :8]):
        pixels = np.array([view.pixels[30, column] for view in views])
        best = least_squares(
            lambda at, seen=pixels: (([each.project(at) for each in cameras] - seen) * sure[:, None]).ravel(), point
        )
        np.testing.assert_allclose(found[column], best.x, atol=2e-4)


@pytest.mark.parametrize("count", [4, 6])
def test_real_markers_with_noise_and_one_view_in_twenty_wrong(count):
    markers = known.real("cmu__02_01_walk.c3d")
    cameras = ring(markers, count, 0.2)
    found = triangulate(views_of(markers, cameras, wrong=0.05), cameras, 120).markers
    assert known.mean_miss(found.positions, markers.positions) < 0.003
    assert found.seen.sum() > 0.99 * markers.seen.sum()


def test_what_one_camera_sees_or_two_dispute_is_a_gap():
    views = views_of()
    for view in views[1:]:
        view.pixels[10:20, 3] = np.nan
    for view in views[2:]:
        view.pixels[30, 5] = np.nan
    views[0].pixels[30, 5, 1] += 80
    assert np.argwhere(~triangulate(views, CAMERAS, 30).markers.seen).tolist() == [
        *([row, 3] for row in range(10, 20)),
        [30, 5],
    ]


@pytest.mark.parametrize(("count", "hidden", "least"), [(2, 0.0, 0.9), (6, 0.35, 0.93)])
def test_dots_are_matched_and_each_marker_keeps_its_column(count, hidden, least):
    markers = known.real("cmu__02_01_walk.c3d")
    markers = replace(markers, positions=markers.positions[:160])
    cameras = ring(markers, count, 0.2)
    found = triangulate(views_of(markers, cameras, noise=0.3, hidden=hidden, as_dots=True), cameras, 120).markers
    is_right = np.linalg.norm(found.positions - markers.positions[:, nearest_markers(found, markers)], axis=-1) < 0.01
    assert is_right.sum() > max(least * markers.seen.sum(), 0.97 * found.seen.sum())


def test_two_people_who_pass_each_other_in_any_order_in_each_camera():
    other = replace(WALK, positions=WALK.positions[::-1] * (1, 1, 0.9) + (0.7, 0, 0))
    rng, views = np.random.default_rng(0), []
    for ours, theirs in zip(views_of(noise=2), views_of(other, noise=2), strict=True):
        theirs.pixels[:8] = np.nan
        both, order = np.stack([ours.pixels, theirs.pixels], axis=1), rng.random((60, 2)).argsort(axis=1)
        views.append(replace(ours, pixels=np.take_along_axis(both, order[..., None, None], axis=1)))
    assert known.mean_miss(triangulate(views, CAMERAS, 30).markers.positions, WALK.positions) < 0.012
    found = triangulate(views, CAMERAS, 30, people=2).markers
    assert (found.labels[0], found.labels[-1]) == (f"Person1:{WALK.labels[0]}", f"Person2:{WALK.labels[-1]}")
    assert known.mean_miss(found.positions[8:, len(WALK.labels) :], other.positions[8:]) < 0.012


@pytest.mark.parametrize("as_dots", [False, True])
def test_offsets_are_estimated(as_dots):
    views, late = views_of(as_dots=as_dots), [3, 0, 11, 4]
    assert estimate_offsets(views, CAMERAS) == [0, 0, 0, 0]
    views = [replace(view, pixels=view.pixels[skipped:]) for view, skipped in zip(views, late, strict=True)]
    offsets = estimate_offsets(views, CAMERAS)
    assert offsets == [0, -3, 8, 1]
    found = triangulate(views, CAMERAS, 30, offsets=offsets).markers
    assert found.first_frame == 0
    assert (
        np.nanmedian(np.linalg.norm(found.positions[:, :, None] - WALK.positions[3:, None], axis=-1).min(axis=2))
        < 0.003
    )


def test_a_still_scene_has_no_offsets():
    assert estimate_offsets(views_of(replace(WALK, positions=WALK.positions[[0] * 60])), CAMERAS) == [0, 0, 0, 0]


def moved(camera, by):
    return replace(camera, translation=camera.translation + by)


@pytest.mark.parametrize("as_dots", [False, True])
@pytest.mark.parametrize(
    ("cameras", "cause"),
    [
        (CAMERAS[:3], "it has 3 cameras"),
        (
            [replace(CAMERAS[1], name="cam1"), replace(CAMERAS[0], name="cam2"), *CAMERAS[2:]],
            "cam1 and cam2 seem to be exchanged",
        ),
        ([moved(CAMERAS[0], 0.2), *CAMERAS[1:]], "the rays of cam1 miss"),
        ([replace(each, size=(960, 540)) for each in CAMERAS], "image size of 960 x 540"),
        ([replace(each, size=None, matrix=each.matrix * [[2], [2], [1]]) for each in CAMERAS], "size is 0.5 times"),
        ([moved(each, 999 * each.translation) for each in CAMERAS], "its unit is not the metre"),
        (ring(WALK, 7)[:4], "other cameras"),
    ],
)
def test_a_calibration_that_does_not_fit_is_named_as_the_cause(cameras, cause, as_dots):
    with pytest.raises(MocapError, match=f"calibration does not fit the tracks.*{cause}"):
        triangulate(views_of(sets.short_walk(12), as_dots=as_dots), cameras, 30)


def test_a_wrong_unit_shows_in_a_body_and_in_a_board():
    for (views, cameras), cause in ((sets.pose(), "a shin"), (sets.board(), "the board 9.9")):
        with pytest.raises(MocapError, match=cause):
            triangulate(views, [moved(each, 9 * each.translation) for each in cameras], 30)


@pytest.mark.parametrize(("as_dots", "late"), [(True, 20), (False, 20), (False, 1)])
def test_cameras_that_are_out_of_step_are_refused(as_dots, late):
    with pytest.raises(MocapError, match=f"out of step, by 0, -{late}, 0, -{late} frames"):
        triangulate(views_of(as_dots=as_dots, noise=0.2), CAMERAS, 30, offsets=[0, late, 0, late])


def test_a_camera_that_was_nudged_is_named():
    with pytest.raises(MocapError, match="the rays of cam1 miss"):
        triangulate(views_of(), [moved(CAMERAS[0], np.array([0, 0.03, 0])), *CAMERAS[1:]], 30)


def test_two_rays_that_meet_by_chance_give_no_point():
    leaping = replace(WALK, positions=WALK.positions.copy())
    leaping.positions[30, 5] += 0.5
    assert np.argwhere(~triangulate(views_of(leaping, noise=0.1)[:2], CAMERAS, 30).markers.seen).tolist() == [[30, 5]]


@pytest.mark.parametrize(
    ("views", "message"),
    [
        (views_of()[:1], "it takes two"),
        ([replace(view, pixels=view.pixels * np.nan) for view in views_of()], "No two cameras see anything"),
        ([View(view.name, [view.name], view.pixels[:, :1]) for view in views_of()], "No point has the same name"),
    ],
)
def test_tracks_that_give_nothing(views, message):
    with pytest.raises(MocapError, match=message):
        triangulate(views, CAMERAS, 30)


def test_names_are_paired_by_what_tells_them_apart():
    assert paired_by_name(["cam10_json", "cam02_json"], ["int_cam_2_img", "int_cam_1_img", "int_cam_10_img"]) == [2, 0]
    assert paired_by_name(["walk-camB", "walk-camA"], ["A", "B"]) == [1, 0]


def test_the_board_lies_where_caliscope_has_it():
    found = triangulate(*sets.board()).markers
    theirs = np.genfromtxt(shared("cameras/caliscope_charuco/xyz_CHARUCO.csv"), delimiter=",", skip_header=1)
    assert (
        known.mean_miss(
            found.positions[theirs[:, 0].astype(int) - found.first_frame, theirs[:, 2].astype(int)], theirs[:, 3:6]
        )
        < 0.002
    )


def test_pose2sims_raw_folders_give_the_right_person_who_solves():
    found, theirs = triangulate(*sets.pose(), 60).markers, read_markers(shared("cameras/pose2sim/reference.trc"))
    assert limb_spread(found) < 0.016
    assert found.seen.mean() > 0.99
    knees = (
        found.positions[:, found.labels.index("left_knee"), [1, 2, 0]],
        theirs.positions[:, theirs.labels.index("LKnee")],
    )
    assert known.mean_miss(*knees) < 0.05  # theirs is no ground truth, but it is the same person
    assert solve_markers(found).rms < 0.035
