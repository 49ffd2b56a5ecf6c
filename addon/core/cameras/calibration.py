"""Calibrate cameras from surveyed points, or from a board that they see in many poses."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..errors import MocapError, counted, listed
from ..math import vec
from ..math.vec import Floats
from ..model.cameras import Camera, Size, View, size_text
from ..progress import Progress, part_of, untold
from . import floor, resection, targets
from .bundle import LENS, Bundle, Habits, Observations, adjust, lens_doubts
from .misfits import spacing_fault
from .pairing import camera_places
from .sightings import offsets_for

GUESSED_FLOOR = "a board does not show where the floor is, so that was guessed; set it from three points"

# How far real lenses are from the first guess: in the log of the focal length, the aspect, the centre as a share of the
# image, and k1, k2, p1, p2 and k3.
_SPREADS = np.array([1.0, 0.01, 0.03, 0.03, 0.2, 0.15, 0.003, 0.003, 0.1])
_FIXED = 1e-7  # of those, for a lens that is known
_SIZES = ((640, 480), (1280, 720), (1920, 1080), (2560, 1440), (3840, 2160), (7680, 4320))
_DOUBTFUL, _UNKNOWN = 0.03, 0.15  # of a focal length: a doubt to warn of, and one to refuse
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
    progress: Progress = untold,
) -> Calibrated:
    """Return a camera for each view, from surveyed `points` by their labels, or else from the views' own board.

    `size` is that of images whose view does not give it. The cameras given as `lenses` are only placed.
    `board_scale` is the metres in the unit of the board.
    """
    warnings = list(dict.fromkeys(warning for view in views for warning in view.warnings))
    known = [lenses[place] for place in camera_places(views, lenses, warnings)] if lenses else []
    is_board = points is None
    if points is None:
        seen = targets.of_board(views, offsets_for(views, offsets))
        seen = seen._replace(points=seen.points * board_scale)
    else:
        seen = targets.of_survey(views, points, bool(known))
    starts = known or _first_lenses(views, seen, size, warnings)
    seen = _as_pinholes(seen, known) if known else seen
    bundle, habits = _first_bundle(starts, seen, bool(known), is_board, part_of(progress, 0, 2))
    bundle = adjust(bundle, seen, habits, moves_shots=is_board, progress=part_of(progress, 1, 2))
    errors = _judged(views, bundle, seen, points or {}, warnings)
    _judge_lenses(views, lens_doubts(bundle, seen, habits, moves_shots=is_board), is_board, warnings)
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


def _first_lenses(views: Sequence[View], seen: Observations, size: Size | None, warnings: list[str]) -> list[Camera]:
    if not size and not all(view.size for view in views):
        reach = np.max([np.fmax.reduce(np.reshape(view.pixels, (-1, 2)), initial=0.0) for view in views], axis=0)
        fitting = (each for wide in _SIZES for each in (wide, wide[::-1]) if (reach < each).all())
        size = next(fitting, (int(reach[0]) + 1, int(reach[1]) + 1))
        warnings.append(f"the tracks do not give the size of their images, so {size_text(size)} was guessed")
    cameras = []
    for index, view in enumerate(views):
        own, frame = seen.some(seen.cameras == index), view.size or size or _SIZES[0]
        if (own.pixels > np.multiply(frame, 1.02)).any():
            raise MocapError(
                f'The tracks of "{view.name}" lie outside an image of {size_text(frame)}; give its true size'
            )
        shots = [(own.points[own.shots == shot], own.pixels[own.shots == shot]) for shot in np.unique(own.shots)]
        cameras.append(Camera(view.name, frame, resection.guess_lens(shots, frame)))
    return cameras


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


def _first_bundle(
    starts: Sequence[Camera], seen: Observations, has_lenses: bool, is_board: bool, progress: Progress
) -> tuple[Bundle, Habits]:
    """Fit each camera by itself, with a pose for each of its shots, and then bring them all into one world."""
    usual, spreads = (
        np.zeros((len(starts), LENS)),
        np.tile(_SPREADS * (_FIXED if has_lenses else 1.0), (len(starts), 1)),
    )
    lenses, poses = usual.copy(), np.full((len(starts), seen.shots.max() + 1, 4, 4), np.nan)
    for index, camera in enumerate(starts):
        usual[index, :4] = (
            np.log(camera.focal_length),
            *((1, 0, 0) if has_lenses else (np.sign(camera.matrix[1, 1]), *camera.matrix[:2, 2])),
        )
        spreads[index, 2:4] *= max(camera.likely_size)
        own = seen.some(seen.cameras == index)
        shots, numbers = np.unique(own.shots, return_inverse=True)
        flat = (own.pixels - usual[index, 2:4]) / (camera.focal_length * np.array([1, usual[index, 1]]))
        guesses = np.array(
            [resection.guess_pose(own.points[own.shots == shot], flat[own.shots == shot]) for shot in shots]
        )
        alone = adjust(
            Bundle(usual[index, None], np.eye(4)[None], guesses),
            own._replace(cameras=0 * own.cameras, shots=numbers),
            Habits(usual[index, None], spreads[index, None]),
            moves_shots=True,
            progress=part_of(progress, index, len(starts)),
        )
        lenses[index], poses[index, shots] = alone.lenses[0], alone.cameras @ alone.shots
    bundle = _chained(starts, lenses, poses, seen) if is_board else Bundle(lenses, poses[:, 0], np.eye(4)[None])
    return bundle, Habits(usual, spreads)


def _chained(starts: Sequence[Camera], lenses: Floats, poses: Floats, seen: Observations) -> Bundle:
    """Place the cameras one after another, from the (cameras, shots, 4, 4) `poses` of the board that they share.

    A flat board can seem tilted the wrong way, so each choice is the one that the other images bear out best.
    """
    is_shown, cameras = np.isfinite(poses[..., 0, 0]), np.tile(np.eye(4), (len(poses), 1, 1))
    placed = [int(is_shown.sum(axis=1).argmax())]

    def misses(bundle: Bundle, own: Observations) -> Floats:
        return np.log1p(vec.norm(bundle.misses(own)))

    def best_shots() -> Floats:
        own, guesses = seen.some(np.isin(seen.cameras, placed)), np.linalg.inv(cameras[placed, None]) @ poses[placed]
        costs = [np.bincount(own.shots, misses(Bundle(lenses, cameras, each), own), poses.shape[1]) for each in guesses]
        return guesses[np.where(is_shown[placed], costs, np.inf).argmin(axis=0), np.arange(poses.shape[1])]

    while waiting := [camera for camera in range(len(poses)) if camera not in placed]:
        shared, shots = is_shown & is_shown[placed].any(axis=0), best_shots()
        if not shared[camera := max(waiting, key=lambda each: shared[each].sum())].any():
            ours, theirs = (listed([starts[each].name for each in group]) for group in (waiting, placed))
            raise MocapError(f"The board is never seen by {ours} and by {theirs} at once; add frames in which it is")
        own = seen.some((seen.cameras == camera) & shared[camera, seen.shots])
        own, guesses = (
            own._replace(cameras=0 * own.cameras),
            poses[camera, shared[camera]] @ np.linalg.inv(shots[shared[camera]]),
        )
        cameras[camera] = min(
            guesses, key=lambda each: misses(Bundle(lenses[camera, None], each[None], shots), own).sum()
        )
        placed.append(camera)
    return Bundle(lenses, cameras, best_shots())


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


def _judge_lenses(views: Sequence[View], doubts: Floats, is_board: bool, warnings: list[str]) -> None:
    remedy = "add frames with the board near and tilted" if is_board else "add points at other heights and distances"
    if unknown := [view.name for view, doubt in zip(views, doubts, strict=True) if not doubt < _UNKNOWN]:
        raise MocapError(f"The known points do not show the focal length of {listed(unknown)}; {remedy}")
    if doubtful := [view.name for view, doubt in zip(views, doubts, strict=True) if doubt > _DOUBTFUL]:
        warnings.append(f"the focal length of {listed(doubtful)} may be {doubts.max():.0%} off; {remedy}")


def _on_likely_floor(cameras: Sequence[Camera], bundle: Bundle, seen: Observations) -> list[Camera]:
    """Return the cameras standing level, with the origin under the board's middle and as low as it ever was."""
    shots = bundle.shots[seen.shots]
    points, up = np.einsum("nij,nj->ni", shots[:, :3, :3], seen.points) + shots[:, :3, 3], floor.likely_up(cameras)
    origin = vec.reject(points.mean(axis=0), up) + up * (points @ up).min()
    x = vec.normalize(vec.reject(cameras[0].rotation[0], up), vec.perpendicular(up))
    return floor.in_world(cameras, floor.frame_of(origin, x, up))
