"""From the views of calibrated cameras to markers in 3D."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..errors import MocapError, counted, listed
from ..formats.markers.joint_orders import ORDERS, names_for
from ..math.vec import Floats, Ints
from ..model.cameras import Camera, View
from ..model.markers import Markers, is_seen
from ..progress import Progress, part_of, untold
from . import misfits
from .agreement import best_shifts
from .dots import match_dots
from .following import follow_dots
from .pairing import camera_places
from .people import follow_people, match_people
from .rays import Stage
from .sightings import LEAST_CONFIDENCE, Sightings

_USUAL_FPS = 30.0
_TOLERANCE = 6.0  # times the typical miss of two rays, which is four standard deviations of plain noise
_LEAST_TOLERANCE = 1.0  # pixels
_SAME_PERSON = 0.7  # of the tolerance, by which a person's keypoints typically miss
_PASSING = 0.1  # of the frames; someone who is seen on fewer is not worth a word
_STEP_CHECK = 40  # frames by which cameras are checked for being out of step
_CHUNK = 50_000  # points


class Triangulated(NamedTuple):
    markers: Markers  # in the calibration's axes, with the warnings
    error: float  # the median, in pixels, by which a point misses the views that it was made from
    left_out: float  # the share of the sightings that gave no point
    tolerance: float  # the pixels by which a view could miss, and still be used

    def summary(self) -> str:
        markers = self.markers
        made = f"{counted(len(markers.labels), 'marker')} on {counted(markers.frame_count, 'frame')}"
        rest = f"{self.left_out:.0%} of the sightings were left out, and {1 - markers.seen.mean():.0%} are gaps"
        return f"Triangulated {made}, within {self.error:.2f} pixels (median); {rest}"


def _paired(views: Sequence[View], cameras: Sequence[Camera], warnings: list[str]) -> tuple[list[int], Stage]:
    """Return which of the views have a camera that is used, and those cameras."""
    if len(views) < 2:
        raise MocapError(
            f"There are tracks of {counted(len(views), 'camera')}, and it takes two; choose the folder that has all"
        )
    places = camera_places(views, cameras, warnings)
    if len(used := [index for index, place in enumerate(places) if cameras[place].is_used]) < 2:
        raise MocapError("Fewer than two of the cameras are calibrated and switched on; calibrate them")
    if unused := [view.name for index, view in enumerate(views) if index not in used]:
        warnings.append(f"left out {listed(unused)}, which the calibration does not use")
    stage = Stage([cameras[places[index]] for index in used])
    misfits.check_sizes(stage.cameras, [views[index] for index in used])
    return used, stage


def estimate_offsets(views: Sequence[View], cameras: Sequence[Camera], progress: Progress = untold) -> list[int]:
    """Return the frames to add to each view's own, so that all are in step with the first.

    A camera that started 12 frames after the first gets 12.
    """
    used, stage = _paired(views, cameras, [])
    starts = [views[used[0]].first_frame - views[index].first_frame for index in used]
    seen = Sightings.of([views[index] for index in used], starts)
    if not seen.weights.any():
        raise MocapError("The tracks are empty; check that the cameras see the markers")
    shifts = best_shifts(stage, stage.directions(seen.pixels), seen.has_dots, progress)
    found = {index: start + shift for index, start, shift in zip(used, starts, shifts, strict=True)}
    return [found.get(index, 0) for index in range(len(views))]


def triangulate(
    views: Sequence[View],
    cameras: Sequence[Camera],
    fps: float | None = None,
    *,
    offsets: Sequence[int] | None = None,
    people: int = 1,
    confidence: float = LEAST_CONFIDENCE,
    tolerance: float | None = None,
    trusts_unit: bool = False,
    progress: Progress = untold,
) -> Triangulated:
    """Return the points that at least two of the cameras see and agree on. Views find their cameras by name.

    Samples with less `confidence` are not used, nor views that miss by over `tolerance` pixels, which by default
    follows the tracks' own noise. Cameras over 100 m apart are refused, unless the caller `trusts_unit`.
    """
    warnings = list(dict.fromkeys(warning for view in views for warning in view.warnings))
    used, stage = _paired(views, cameras, warnings)
    if not trusts_unit:
        misfits.check_spacing(stage.cameras)
    shifts = [shift for index, shift in enumerate(offsets or [0] * len(views)) if index in used or index >= len(views)]
    seen = Sightings.of(views := [views[index] for index in used], shifts, confidence)
    if not len(rows := seen.shared_rows()):
        raise MocapError("No two cameras see anything on the same frame; check the tracks, and the frame offsets")
    if blind := [view.name for view, own in zip(views, seen.weights.swapaxes(0, 1), strict=True) if not own.any()]:
        warnings.append(f"nothing is seen by {listed(blind)}")
    noise = misfits.check_agreement(stage, seen)
    if not np.isfinite(noise):
        raise MocapError("No point has the same name in two cameras; name each track alike in all of them")
    if not (rate := fps or next((view.fps for view in views if view.fps), None)):
        warnings.append(f"the tracks give no frame rate, so {_USUAL_FPS:g} fps was guessed")
    seen, rate = (
        seen.on(slice(rows[0], rows[-1] + 1))._replace(first_frame=seen.first_frame + int(rows[0])),
        rate or _USUAL_FPS,
    )
    tolerance = tolerance or max(_TOLERANCE * noise, _LEAST_TOLERANCE)
    directions = stage.directions(seen.pixels)
    if any(late := best_shifts(stage, directions, seen.has_dots, untold, _STEP_CHECK)):
        warnings.append(
            f"the cameras agree better when shifted by {listed(late, 99)} frames; find the offsets (--sync)"
        )
    has_board = any(view.board is not None for view in views)
    work = _Work(stage, directions, seen.weights, tolerance, rate, progress)
    labels, positions, errors = (
        work.of_dots() if seen.has_dots else work.of_named(seen.labels, people, has_board, warnings)
    )
    if not is_seen(positions).any():
        raise MocapError("No point is seen by two cameras that agree; check the tracks, or raise the tolerance")
    markers = Markers(labels, positions, rate, seen.first_frame, tuple(warnings))
    misfits.check_scale(markers, views)
    return Triangulated(
        markers, float(np.median(errors[np.isfinite(errors)])), float(np.isinf(errors).mean()), tolerance
    )


class _Work(NamedTuple):
    """Its methods return labels, positions, and each sighting's error, which is infinite if it was left out."""

    stage: Stage
    directions: Floats  # (frames, cameras, people, points, 3)
    weights: Floats
    tolerance: float
    fps: float
    progress: Progress

    def of_dots(self) -> tuple[list[str], Floats, Floats]:
        matches = match_dots(
            self.stage, self.directions[:, :, 0], self.tolerance, self.fps, part_of(self.progress, 0, 2)
        )
        cloud = matches.as_cloud(len(self.directions))[0]
        positions = follow_dots(cloud, self.fps, part_of(self.progress, 1, 2)) if len(matches.rows) else cloud
        is_kept = np.isin(matches.points[:, 0], positions[..., 0])
        labels = [f"dot{number}" for number in range(1, positions.shape[1] + 1)]
        errors = matches.errors[is_kept].repeat(matches.counts[is_kept])
        return labels, positions, np.append(errors, np.full(np.count_nonzero(self.weights) - len(errors), np.inf))

    def of_named(
        self, labels: list[str], wanted: int, has_board: bool, warnings: list[str]
    ) -> tuple[list[str], Floats, Floats]:
        frames, cameras, people = self.weights.shape[:3]
        rows: Ints
        groups: Ints
        if people == 1:
            rows, groups = np.arange(frames), np.zeros((frames, cameras), int)
        else:
            rows, groups = match_people(
                self.stage, self.directions, _SAME_PERSON * self.tolerance, part_of(self.progress, 0, 2)
            )
        at = rows[:, None], np.arange(cameras), groups
        poses, errors = self._points(self.directions[at], self.weights[at] * (groups >= 0)[..., None])
        owners = (
            np.zeros(len(rows), int)
            if people == 1
            else follow_people(rows, poses, np.isfinite(errors).sum(axis=(1, 2)), self.fps)
        )
        present = int((np.bincount(owners + 1)[1:] > _PASSING * frames).sum())
        kept = max(min(wanted, present), 1)
        positions, is_kept = np.full((frames, kept, len(labels), 3), np.nan), (owners >= 0) & (owners < kept)
        positions[rows[is_kept], owners[is_kept]] = poses[is_kept]
        if present != wanted and max(present, wanted) > 1:
            found = f"{present} {'person is' if present == 1 else 'people are'} seen by two cameras or more"
            warnings.append(found + (f"; kept the {kept} seen best (--people)" if present > wanted else ""))
        labels = labels if has_board else _joint_names(labels, positions[:, 0], warnings)
        labels = [f"Person{person + 1}:" * (kept > 1) + label for person in range(kept) for label in labels]
        return labels, positions.reshape(frames, -1, 3), errors[is_kept][~np.isnan(errors[is_kept])]

    def _points(self, directions: Floats, weights: Floats) -> tuple[Floats, Floats]:
        """Return (groups, points, 3) from (groups, cameras, points, 3), and errors that are NaN where unseen."""
        groups, cameras, count = weights.shape
        directions, weights = (
            directions.swapaxes(1, 2).reshape(-1, cameras, 3),
            weights.swapaxes(1, 2).reshape(-1, cameras),
        )
        points, errors = np.empty((len(weights), 3)), np.empty(weights.shape)
        for start in range(0, len(weights), _CHUNK):
            part_of(self.progress, 1, 2)(start / len(weights))
            some = slice(start, start + _CHUNK)
            points[some], is_used = self.stage.triangulate(directions[some], weights[some] ** 2, self.tolerance)
            errors[some] = np.where(is_used, self.stage.errors(points[some], directions[some]), np.inf)
        errors[weights == 0] = np.nan
        return points.reshape(groups, count, 3), errors.reshape(groups, count, cameras)


def _joint_names(labels: list[str], positions: Floats, warnings: list[str]) -> list[str]:
    """Return the names of a pose estimator's keypoints, which its files only number."""
    if len(labels) not in ORDERS or labels != [str(number) for number in range(len(labels))]:
        return labels
    order, names = names_for(positions)
    warnings.append(f"guessed that the keypoints are in the order of {order}")
    return names
