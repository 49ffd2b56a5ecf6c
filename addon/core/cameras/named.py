"""Triangulate tracks that have the same names in every camera: a board's corners, named markers, or keypoints."""

import numpy as np

from ..markers.joint_orders import ORDERS, names_for
from ..markers.rigid import distances
from ..math import vec
from ..math.vec import Floats
from ..progress import Progress, part_of
from .people import follow_people, match_people
from .rays import Stage, median

_SAME_PERSON = 0.7  # of the tolerance, by which a person's keypoints typically miss
_PASSING = 0.1  # of the frames; someone who is seen on fewer does not count
_AROUND, _LEAP = 3, 3.0  # frames on each side of a point; and how many times further than those it may stray
_CHUNK = 50_000  # points


def triangulate_points(
    stage: Stage, directions: Floats, weights: Floats, tolerance: float, progress: Progress
) -> tuple[Floats, Floats]:
    """Return (frames, points, 3) from (frames, cameras, points, 3) `directions`, and (frames, points, cameras) errors.

    An error is NaN where the camera does not see the point, and infinite where its view was left out.
    """
    frames, cameras, count = weights.shape
    ways, squares = directions.swapaxes(1, 2).reshape(-1, cameras, 3), weights.swapaxes(1, 2).reshape(-1, cameras) ** 2
    points, errors = np.empty((len(squares), 3)), np.empty(squares.shape)
    for start in range(0, len(squares), _CHUNK):
        progress(start / len(squares))
        some = slice(start, start + _CHUNK)
        points[some], is_used = stage.triangulate(ways[some], squares[some], tolerance)
        errors[some] = np.where(is_used, stage.errors(points[some], ways[some]), np.inf)
    errors[squares == 0] = np.nan
    return points.reshape(frames, count, 3), errors.reshape(frames, count, cameras)


def triangulate_people(
    stage: Stage, directions: Floats, weights: Floats, tolerance: float, fps: float, progress: Progress
) -> list[tuple[Floats, Floats]]:
    """Return the points and errors of each person in (frames, cameras, people, points, 3), the best seen first."""
    frames, cameras, people, count = weights.shape
    if people == 1:
        points, errors = triangulate_points(stage, directions[:, :, 0], weights[:, :, 0], tolerance, progress)
        return [_without_flukes(stage, points, errors, tolerance)]
    rows, groups = match_people(stage, directions, _SAME_PERSON * tolerance, part_of(progress, 0, 2))
    at = rows[:, None], np.arange(cameras), groups
    chosen = weights[at] * (groups >= 0)[..., None]
    poses, errors = triangulate_points(stage, directions[at], chosen, tolerance, part_of(progress, 1, 2))
    owners, found = follow_people(rows, poses, np.isfinite(errors).sum(axis=(1, 2)), fps), []
    for person in range(owners.max(initial=0) + 1):
        if (is_own := owners == person).sum() > _PASSING * frames or not person:
            positions, own_errors = np.full((frames, count, 3), np.nan), np.full((frames, count, cameras), np.nan)
            positions[rows[is_own]], own_errors[rows[is_own]] = poses[is_own], errors[is_own]
            found.append(_without_flukes(stage, positions, own_errors, tolerance))
    return found


def _without_flukes(stage: Stage, points: Floats, errors: Floats, tolerance: float) -> tuple[Floats, Floats]:
    """Make gaps of the points of only two views that leap from their path. A wrong ray can meet another by chance."""
    rows, columns = np.nonzero(np.isfinite(errors).sum(axis=-1) == 2)
    around = np.pad(points, ((_AROUND,) * 2, (0, 0), (0, 0)), constant_values=np.nan)
    around = around[rows[:, None] + np.delete(np.arange(2 * _AROUND + 1), _AROUND), columns[:, None]]
    middle, own = median(around.swapaxes(1, 2), fewest=_AROUND + 1), points[rows, columns]
    metres = tolerance * (distances(own, stage.origins) / stage.focal_lengths).mean(axis=1)
    is_fluke = vec.norm(own - middle) > _LEAP * (metres + median(vec.norm(around - middle[:, None])))
    at = rows[is_fluke], columns[is_fluke]
    points[at], errors[at] = np.nan, np.where(np.isnan(errors[at]), np.nan, np.inf)
    return points, errors


def joint_names(labels: list[str], positions: Floats, warnings: list[str]) -> list[str]:
    """Return the names of a pose estimator's keypoints, if its files only number them."""
    if len(labels) not in ORDERS or labels != [str(number) for number in range(len(labels))]:
        return labels
    order, names = names_for(positions)
    warnings.append(f"guessed that the keypoints are in the order of {order}")
    return names
