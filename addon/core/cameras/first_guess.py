"""The start of a calibration: a plain lens for each camera, and where each stands."""

from collections.abc import Sequence

import numpy as np

from ..errors import MocapError, listed
from ..math import vec
from ..math.vec import Floats
from ..model.cameras import Camera, Size, View, size_text
from ..progress import Progress, part_of
from . import resection
from .bundle import LENS, Bundle, Observations, Priors, adjust

# How far real lenses are from the first guess: in the log of the focal length, the aspect, the centre as a share of the
# image, and k1, k2, p1, p2 and k3.
_SPREADS = np.array([1.0, 0.01, 0.03, 0.03, 0.2, 0.15, 0.003, 0.003, 0.1])
_FIXED = 1e-7  # of those, for a lens that is known
_SIZES = ((640, 480), (1280, 720), (1920, 1080), (2560, 1440), (3840, 2160), (7680, 4320))


def first_lenses(views: Sequence[View], seen: Observations, size: Size | None, warnings: list[str]) -> list[Camera]:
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


def first_bundle(
    starts: Sequence[Camera], seen: Observations, has_lenses: bool, is_board: bool, progress: Progress
) -> tuple[Bundle, Priors]:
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
            Priors(usual[index, None], spreads[index, None]),
            moves_shots=True,
            progress=part_of(progress, index, len(starts)),
        )
        lenses[index], poses[index, shots] = alone.lenses[0], alone.cameras @ alone.shots
    bundle = _chained(starts, lenses, poses, seen) if is_board else Bundle(lenses, poses[:, 0], np.eye(4)[None])
    return bundle, Priors(usual, spreads)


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
