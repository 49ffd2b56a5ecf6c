"""Calibrate cameras from surveyed points, or from a board that they see in many poses."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..errors import MocapError, counted, listed
from ..math import vec
from ..math.vec import Floats
from ..model.cameras import Camera, Size, View, warnings_of
from ..progress import Progress, no_progress, part_of
from . import floor, targets
from .bundle import Bundle, Observations, adjust, focal_length_uncertainty
from .first_guess import first_bundle, first_lenses
from .pairing import camera_places
from .reprojection_checks import spacing_fault
from .sightings import offsets_for

GUESSED_FLOOR = "a board does not show where the floor is, so that was guessed; set it from three points"

_DOUBTFUL, _UNKNOWN = 0.03, 0.15  # of a focal length: an uncertainty to warn of, and one to refuse
_WRONG = 0.04  # of the points' spread in the image: a typical miss that no lens explains
_STRAY = 6.0  # times the typical miss
_FINE = 3.0  # pixels; a smaller miss is never worth a warning


class Calibrated(NamedTuple):
    cameras: list[Camera]  # each with its `error`
    warnings: tuple[str, ...]

    def summary(self) -> str:
        errors = ", ".join(f"{camera.name}: {camera.error:.2f}" for camera in self.cameras)
        return f"Calibrated {counted(len(self.cameras), 'camera')}. Their errors in pixels (RMS) are {errors}"


def calibrate(
    views: Sequence[View],
    points: Mapping[str, Floats] | None = None,
    *,
    size: Size | None = None,
    lenses: Sequence[Camera] = (),
    offsets: Sequence[int] | None = None,
    board_scale: float = 1.0,
    progress: Progress = no_progress,
) -> Calibrated:
    """Return a camera for each view, from surveyed `points` by their labels, or else from the views' own board.

    `size` is that of images whose view does not give it. The cameras given as `lenses` are only placed.
    `board_scale` is the metres in the unit of the board.
    """
    warnings = warnings_of(views)
    known = [lenses[place] for place in camera_places(views, lenses, warnings)] if lenses else []
    is_board = points is None
    if points is None:
        seen = targets.of_board(views, offsets_for(views, offsets))
        seen = seen._replace(points=seen.points * board_scale)
    else:
        seen = targets.of_survey(views, points, bool(known))
    starts = known or first_lenses(views, seen, size, warnings)
    seen = _as_pinholes(seen, known) if known else seen
    bundle, priors = first_bundle(starts, seen, bool(known), is_board, part_of(progress, 0, 2))
    bundle = adjust(bundle, seen, priors, moves_shots=is_board, progress=part_of(progress, 1, 2))
    errors = _judged(views, bundle, seen, points or {}, warnings)
    _judge_lenses(views, focal_length_uncertainty(bundle, seen, priors, moves_shots=is_board), is_board, warnings)
    starts = known or [_with_lens(camera, numbers) for camera, numbers in zip(starts, bundle.lenses, strict=True)]
    cameras = [
        replace(camera, rotation=pose[:3, :3], translation=pose[:3, 3], is_used=True, error=error)
        for camera, pose, error in zip(starts, bundle.cameras, errors, strict=True)
    ]
    if mirrored := [camera.name for camera in cameras if camera.matrix[1, 1] < 0]:
        warnings.append(
            f"{listed(mirrored)} see a mirror image: their pixels run upwards, or the points' axes are left-handed"
        )
    if fault := spacing_fault(cameras):
        warnings.append(f"the calibration {fault}; give that of the known points (--unit)")
    if is_board:
        cameras = _on_likely_floor(cameras, bundle, seen)
        warnings.append(GUESSED_FLOOR)
    return Calibrated(cameras, tuple(warnings))


def _as_pinholes(seen: Observations, cameras: Sequence[Camera]) -> Observations:
    """Return the observations as pinholes of the same focal lengths would have them, so that any lens can be kept."""
    pixels = np.empty_like(seen.pixels)
    for index, camera in enumerate(cameras):
        ways = camera.directions(seen.pixels[seen.cameras == index]) @ camera.rotation.T
        if not (ways[:, 2] > 0.05).all():
            raise MocapError(
                f'The lens of "{camera.name}" does not fit the tracks; choose that of the same camera and size'
            )
        pixels[seen.cameras == index] = camera.focal_length * ways[:, :2] / ways[:, 2:]
    return seen._replace(pixels=pixels)


def _with_lens(camera: Camera, numbers: Floats) -> Camera:
    focal = np.exp(numbers[0])
    matrix = np.array([[focal, 0, numbers[2]], [0, focal * numbers[1], numbers[3]], [0, 0, 1]])
    return replace(camera, matrix=matrix, distortion=numbers[4:])


def _judged(
    views: Sequence[View], bundle: Bundle, seen: Observations, points: Mapping[str, Floats], warnings: list[str]
) -> list[float]:
    """Return each camera's RMS error in pixels, or refuse a fit that is too poor to be one."""
    misses, errors = vec.norm(bundle.misses(seen)), []
    for index, view in enumerate(views):
        own, pixels = misses[seen.cameras == index], seen.pixels[seen.cameras == index]
        if not (typical := np.median(own)) < _WRONG * np.sqrt(pixels.var(axis=0).sum()):
            remedy = "check their names and order" if points else "check the frame offsets, and that no camera moved"
            raise MocapError(
                f'No camera sees the known points as "{view.name}" does, by {typical:.0f} pixels; {remedy}'
            )
        errors.append(float(np.sqrt((own**2).mean())))
    if (is_stray := misses > max(_STRAY * float(np.median(misses)), _FINE)).any():
        worst = f"the worst by {misses.max():.0f} pixels in camera {views[seen.cameras[misses.argmax()]].name}"
        place = next((f', at "{name}"' for name in points if (points[name] == seen.points[misses.argmax()]).all()), "")
        warnings.append(f"{counted(int(is_stray.sum()), 'sighting')} fit badly and counted little, {worst}{place}")
    return errors


def _judge_lenses(views: Sequence[View], uncertainties: Floats, is_board: bool, warnings: list[str]) -> None:
    remedy = "add frames with the board near and tilted" if is_board else "add points at other heights and distances"
    if unknown := [
        view.name for view, uncertainty in zip(views, uncertainties, strict=True) if not uncertainty < _UNKNOWN
    ]:
        raise MocapError(f"The known points do not show the focal length of {listed(unknown)}; {remedy}")
    if doubtful := [
        view.name for view, uncertainty in zip(views, uncertainties, strict=True) if uncertainty > _DOUBTFUL
    ]:
        warnings.append(f"the focal length of {listed(doubtful)} may be {uncertainties.max():.0%} off; {remedy}")


def _on_likely_floor(cameras: Sequence[Camera], bundle: Bundle, seen: Observations) -> list[Camera]:
    """Return the cameras standing level, with the origin under the board's middle and as low as it ever was."""
    shots = bundle.shots[seen.shots]
    points, up = np.einsum("nij,nj->ni", shots[:, :3, :3], seen.points) + shots[:, :3, 3], floor.likely_up(cameras)
    origin = vec.reject(points.mean(axis=0), up) + up * (points @ up).min()
    x = vec.normalize(vec.reject(cameras[0].rotation[0], up), vec.perpendicular(up))
    return floor.in_world(cameras, floor.frame_of(origin, x, up))
