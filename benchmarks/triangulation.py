"""Cameras: the shared sets against their known sizes, and real markers through made-up cameras."""

import time
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np
from camera_rigs import SIZE, edge_error, filmed, limb_spread, nearest_markers, ring
from harness import SHARED, Job, milliseconds, print_table
from marker_solves import WALK, take

from mocapsmith.core.cameras import Camera, View, calibrate, read_calibration, read_points, read_views, triangulate
from mocapsmith.core.math.vec import Floats

FOLDER = SHARED / "cameras"


def _shared_sets() -> Iterator[tuple[str, str]]:
    views = read_views(FOLDER / "caliscope_charuco")
    given = read_calibration(FOLDER / "caliscope_charuco" / "camera_array.toml")
    for title, cameras in (("the given calibration", given), ("ours", calibrate(views).cameras)):
        yield f"ChArUco's edges, with {title}", f"{1000 * edge_error(triangulate(views, cameras).markers):.2f} mm"
    views, errors = read_views(FOLDER / "dlt_8cam" / "pixelcorrds"), []
    points = read_points(FOLDER / "dlt_8cam" / "ref3d_realworld" / "ref3d_realworld.csv")
    for column, name in enumerate(points):
        cameras = calibrate(views, {other: points[other] for other in points if other != name}, size=SIZE).cameras
        errors.append(np.linalg.norm(triangulate(views, cameras).markers.positions[0, column] - points[name]))
    yield "Eight cameras, leaving one point out", f"{1000 * np.mean(errors):.1f} mm"
    views, cameras = (
        read_views(FOLDER / "pose2sim" / "pose"),
        read_calibration(FOLDER / "pose2sim" / "Calib_qualisys.toml"),
    )
    yield "Pose2Sim's limb lengths (SD)", f"{1000 * limb_spread(triangulate(views, cameras, 60).markers):.1f} mm"


def _plain(views: list[View], cameras: list[Camera]) -> Floats:
    """Triangulate by the textbook's linear method, from all views and with no distortion."""
    matrices = np.array([each.matrix @ np.column_stack([each.rotation, each.translation]) for each in cameras])
    rows = np.stack([view.pixels for view in views], axis=2)[..., None] * matrices[:, 2:] - matrices[:, :2]
    points = np.linalg.svd(np.nan_to_num(rows).reshape(*rows.shape[:2], -1, 4), full_matrices=False)[2][..., -1, :]
    return points[..., :3] / points[..., 3:]


def _projected(count: int) -> tuple[str, ...]:
    markers, rng = take(WALK), np.random.default_rng(0)
    views = filmed(markers, cameras := ring(markers, count), rng, wrong=0.05)
    found = triangulate(views, cameras, 120).markers
    errors = [
        np.nanmean(np.linalg.norm(each - markers.positions, axis=-1))
        for each in (found.positions, _plain(views, cameras))
    ]
    ours, plain = milliseconds(
        Job(partial(triangulate, views, cameras, 120), int), Job(partial(_plain, views, cameras), int), runs=3
    )
    views, began = filmed(markers, cameras, rng, noise=0.3, hidden=0.3, as_dots=True), time.perf_counter()
    dots, taken = triangulate(views, cameras, 120).markers, time.perf_counter() - began
    markers = replace(markers, positions=markers.positions[dots.first_frame :][: dots.frame_count])
    right = (
        np.linalg.norm(dots.positions - markers.positions[:, nearest_markers(dots, markers)], axis=-1) < 0.01
    ).sum()
    return (
        str(count),
        *(f"{1000 * error:.1f} mm" for error in errors),
        f"{1 - found.seen.mean():.1%}",
        f"{ours / plain:.1f}x",
        f"{right / dots.seen.sum():.1%}",
        f"{right / markers.seen.sum():.0%}",
        f"{dots.frame_count / taken:.0f}",
    )


def main() -> None:
    print_table(("Measure", "Error"), list(_shared_sets()))
    header = (
        "Cameras",
        "Error",
        "Plain",
        "Gaps",
        "Time against plain",
        "Right dots",
        "Dots found",
        "Dots' frames a second",
    )
    print_table(header, [_projected(count) for count in (2, 3, 4, 6, 12)])
