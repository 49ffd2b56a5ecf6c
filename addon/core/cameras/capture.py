"""From the views of calibrated cameras to markers in 3D."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..errors import MocapError, counted, listed
from ..math.vec import Floats
from ..model.cameras import Camera, View, warnings_of
from ..model.markers import Markers, is_seen
from ..progress import Progress, no_progress, part_of
from . import reprojection_checks
from .agreement import best_shifts
from .dots import match_dots
from .following import follow_dots
from .named import joint_names, triangulate_people
from .pairing import camera_places
from .rays import Stage
from .sightings import LEAST_CONFIDENCE, Sightings, offsets_for

_USUAL_FPS = 30.0
_TOLERANCE = 6.0  # times the typical miss of two rays, which is four standard deviations of plain noise
_LEAST_TOLERANCE = 1.0  # pixels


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
    reprojection_checks.check_sizes(stage.cameras, [views[index] for index in used])
    return used, stage


def estimate_offsets(views: Sequence[View], cameras: Sequence[Camera], progress: Progress = no_progress) -> list[int]:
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
    progress: Progress = no_progress,
) -> Triangulated:
    """Return the points that at least two of the cameras see and agree on. Views find their cameras by name.

    Samples with less `confidence` are not used, nor views that miss by over `tolerance` pixels, which by default
    follows the tracks' own noise. Cameras over 100 m apart are refused, unless the caller `trusts_unit`.
    """
    warnings = warnings_of(views)
    used, stage = _paired(views, cameras, warnings)
    if not trusts_unit:
        reprojection_checks.check_spacing(stage.cameras)
    shifts = offsets_for(views, offsets)
    views = [views[index] for index in used]
    seen = _shared(views, [shifts[index] for index in used], confidence, warnings)
    directions = stage.directions(seen.pixels)
    noise = reprojection_checks.check_agreement(stage, seen, directions, warnings)
    tolerance = tolerance or max(_LEAST_TOLERANCE, _TOLERANCE * noise)
    if not (fps := fps or next((view.fps for view in views if view.fps), None)):
        fps = _USUAL_FPS
        warnings.append(f"the tracks give no frame rate, so {fps:g} fps was guessed")
    if seen.has_dots:
        positions, errors = _of_dots(stage, directions[:, :, 0], tolerance, fps, progress)
        labels = [f"dot{number}" for number in range(1, positions.shape[1] + 1)]
    else:
        found = triangulate_people(stage, directions, seen.weights, tolerance, fps, progress)
        has_board = any(view.board is not None for view in views)
        labels = seen.labels if has_board else joint_names(seen.labels, found[0][0], warnings)
        labels, positions, errors = _of_people(labels, found, people, warnings)
    if not is_seen(positions).any():
        raise MocapError("No point is seen by two cameras that agree; check the tracks, or raise the tolerance")
    warnings += reprojection_checks.check_scale(markers := Markers(labels, positions, fps, seen.first_frame), views)
    error, left_out = float(np.median(errors[np.isfinite(errors)])), float(np.isinf(errors).mean())
    return Triangulated(replace(markers, warnings=tuple(warnings)), error, left_out, tolerance)


def _shared(views: Sequence[View], offsets: Sequence[int], confidence: float, warnings: list[str]) -> Sightings:
    """Return the sightings from the first frame on which two cameras see something to the last."""
    seen = Sightings.of(views, offsets, confidence)
    if not len(rows := seen.shared_rows()):
        raise MocapError("No two cameras see anything on the same frame; check the tracks, and the frame offsets")
    if not (seen.weights.any(axis=2).sum(axis=1) > 1).any():
        raise MocapError("No point has the same name in two cameras; name each track alike in all of them")
    if blind := [view.name for view, own in zip(views, seen.weights.swapaxes(0, 1), strict=True) if not own.any()]:
        warnings.append(f"nothing is seen by {listed(blind)}")
    return seen.on(slice(rows[0], rows[-1] + 1))._replace(first_frame=seen.first_frame + int(rows[0]))


def _of_dots(
    stage: Stage, directions: Floats, tolerance: float, fps: float, progress: Progress
) -> tuple[Floats, Floats]:
    """Return the markers' positions, and each dot's error, which is infinite if it was left out."""
    matches = match_dots(stage, directions, tolerance, fps, part_of(progress, 0, 2))
    cloud = matches.as_cloud(len(directions))[0]
    positions = follow_dots(cloud, fps, part_of(progress, 1, 2)) if len(matches.rows) else cloud
    is_kept = np.isin(matches.points[:, 0], positions[..., 0])
    errors = matches.errors[is_kept].repeat(matches.counts[is_kept])
    return positions, np.append(errors, np.full(is_seen(directions).sum() - len(errors), np.inf))


def _of_people(
    labels: list[str], found: list[tuple[Floats, Floats]], wanted: int, warnings: list[str]
) -> tuple[list[str], Floats, Floats]:
    """Return the labels and positions of the people that are kept, and the error of each of their sightings."""
    if len(found) != wanted:
        seen = f"{len(found)} {'person is' if len(found) == 1 else 'people are'} seen by two cameras or more"
        warnings.append(seen + f"; kept the {wanted} seen best (--people)" * (len(found) > wanted))
    positions, errors = zip(*found[:wanted], strict=True)
    labels = [f"Person{at + 1}:" * (len(positions) > 1) + label for at in range(len(positions)) for label in labels]
    return labels, np.concatenate(positions, axis=1), np.concatenate([each[~np.isnan(each)] for each in errors])
