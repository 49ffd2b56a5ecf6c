"""Find the bones of markers whose names say nothing, by where they sit on the standing body and what they move with.

The humanoid's skin is drawn onto the markers of a few standing frames, from many headings and poses of the arms. The
best of those fits are then tried on the whole take, and the one that explains it best is kept.
"""

from itertools import product

import numpy as np

from ..anatomy.humanoid import HUMANOID
from ..math import quat, vec
from ..math.vec import Floats, Ints
from ..model.markers import is_seen
from ..progress import Progress, part_of
from . import calibration, joints, surface
from .first_guess import standing
from .fitting import Targets, fit_frames
from .landmarks import Landmark
from .model import Model, Posed, Poses
from .rigid import distances, evenly, pair_distances

_FRAMES, _HEADINGS, _TRIED = 3, 8, 4
_ARMS = np.radians([(-75, 15), (-10, 10), (-55, 90)])  # how far they are raised, and bent at the elbow
_REACHES = (0.12, 0.1, 0.08, 0.07, 0.06, 0.05, 0.04, 0.035, 0.03, 0.03)  # metres over which a marker draws the skin
_SPANS = (1.67, 1.45)  # from the humanoid's lowest markers to its highest, with some on the head and with none
_TALLEST = 1.15  # of the humanoid; nobody with no markers on the head is taken to be larger
_UPRIGHT = 0.95  # of the greatest height
_FAR = 0.05  # metres from the skin, at which a marker counts as much against a fit as any could
_NEEDED = ("Hips", "Spine2", "Head", "Arm", "ForeArm", "UpLeg", "Leg", "Foot")  # parts that have markers in any set
_BARE = 0.08  # metres from such a part to the nearest marker, beyond which that counts against a fit
_MOVING = 0.03  # metres, by which the distance varies between markers on parts that move apart
_WORST = 8.0  # the most that one marker counts against an attempt


def find_landmarks(positions: Floats, telling: Floats, progress: Progress) -> tuple[list[Landmark | None], float]:
    """Return a landmark for each column of `positions`, with Y up, and their mean cost on the `telling` frames."""
    if np.nanquantile(pair_distances(positions)[1], 0.9) < _MOVING:  # any pose would fit, so none can be trusted
        return [None] * positions.shape[1], np.inf
    clouds = positions[_standing_frames(positions)]
    heights = np.nanmax(clouds[..., 1], axis=1) - np.nanmin(clouds[..., 1], axis=1)
    attempts: list[tuple[list[Landmark | None], float]] = [([None] * positions.shape[1], np.inf)]
    telling = telling[evenly(len(telling), 16)]
    for index, span in enumerate(_SPANS):
        if (scale := float(heights.max()) / span) < _TALLEST or index == 0:
            model = Model.of(surface.skin_points(), scale)
            attempts += _attempts(model, clouds, telling, part_of(progress, index, len(_SPANS)))
    return min(attempts, key=lambda attempt: attempt[1])


def _attempts(
    model: Model, clouds: Floats, telling: Floats, progress: Progress
) -> list[tuple[list[Landmark | None], float]]:
    """Try out the best fits of the skin to the standing `clouds`, as far as they differ."""
    poses, clouds = _first_poses(model, clouds)
    poses, costs = _draw_onto(model, poses, clouds, part_of(progress, 0, 2))
    attempts, tried = [], list[Ints]()
    for index in np.argsort(costs).tolist():
        landmarks = surface.attach(model, Posed(model, poses.rows(slice(index, index + 1))), clouds[index, None])[0]
        bones = np.array([HUMANOID.index(each.bone) if each else -1 for each in landmarks])
        if all((bones != other).mean() > 0.15 for other in tried) and (bones >= 0).mean() > 0.5:
            tried.append(bones)
            attempts.append(_tried_on(landmarks, telling))
            part_of(progress, 1, 2)(len(tried) / _TRIED)
        if len(tried) == _TRIED:
            break
    return attempts


def _standing_frames(positions: Floats) -> Ints:
    """Return frames of the whole, upright body on which the parts that move apart are farthest from each other."""
    counts = is_seen(positions).sum(axis=1)
    rows = np.flatnonzero(counts >= np.quantile(counts[counts > 0], 0.6))
    rows = rows[evenly(len(rows), 150)]
    heights = np.nanmax(positions[rows, :, 1], axis=1) - np.nanmin(positions[rows, :, 1], axis=1)
    rows = rows[np.abs(heights / np.quantile(heights, 0.6, method="lower") - 1) < 1 - _UPRIGHT]
    is_loose = pair_distances(positions)[1] > _MOVING
    crowding = np.nansum(np.exp(-((distances(positions[rows], positions[rows]) / 0.2) ** 2)) * is_loose, axis=(1, 2))
    return np.array(
        [part[crowding[np.isin(rows, part)].argmin()] for part in np.array_split(rows, min(_FRAMES, len(rows)))]
    )


def _first_poses(model: Model, clouds: Floats) -> tuple[Poses, Floats]:
    """Return a pose for each cloud, heading and way to hold the arms, and the cloud that each belongs to."""
    cases = np.array(list(product(range(len(clouds)), range(_HEADINGS), range(len(_ARMS)))))
    clouds, turns = clouds[cases[:, 0]], 2 * np.pi * cases[:, 1] / _HEADINGS
    poses = Poses(standing().values.repeat(len(cases), axis=0), quat.from_axis_angle(np.array([0.0, 1.0, 0.0]), turns))
    for joint, part in enumerate(joints.PARTS):
        if part in ("Arm", "ForeArm"):
            poses.values[:, 3 + 3 * joint] = _ARMS[cases[:, 2], int(part == "ForeArm")]
    poses.values[:, :3] = np.nanmedian(clouds, axis=1)
    poses.values[:, 1] = np.nanmin(clouds[..., 1], axis=1) - 0.03 + model.offsets[0, 1]
    return poses, clouds


def _draw_onto(model: Model, poses: Poses, clouds: Floats, progress: Progress) -> tuple[Poses, Floats]:
    """Let each marker pull the skin that is near it, and return the poses with how badly each then fits."""
    places = np.nan_to_num(clouds)
    for done, reach in enumerate(_REACHES):
        progress(done / len(_REACHES))
        apart = np.nan_to_num(distances(Posed(model, poses).points, clouds), nan=1e3)  # (poses, skin, markers)
        weights = np.exp(-(apart**2 - apart.min(axis=1, keepdims=True) ** 2) / (2 * reach**2))
        weights *= is_seen(clouds)[:, None] / weights.sum(axis=1, keepdims=True)
        sums = weights.sum(axis=2) + vec.TINY
        poses = fit_frames(model, poses, Targets(weights @ places / sums[..., None], reach / 2 / np.sqrt(sums)), 1)
    apart = np.nan_to_num(distances(Posed(model, poses).points, clouds), nan=1e3)
    costs = (np.log1p((apart.min(axis=1) / _FAR) ** 2) * is_seen(clouds)).sum(axis=1)
    for joint in (joint for joint, part in enumerate(joints.PARTS) if part in _NEEDED):
        costs += np.log1p((apart[:, model.bones == joint].min(axis=(1, 2)) / _BARE) ** 2)
    return poses, costs + poses.strain() / 10


def _tried_on(landmarks: list[Landmark | None], positions: Floats) -> tuple[list[Landmark | None], float]:
    """Fit the `landmarks` to some frames, and move markers to the bones that suit them. Return those, and a cost."""
    cost = np.inf
    for _ in range(3):
        columns = [column for column, landmark in enumerate(landmarks) if landmark]
        if 2 * len(columns) < len(landmarks):
            return landmarks, np.inf
        fit = calibration.start(list(filter(None, landmarks)), positions[:, columns])
        fit = calibration.refine(fit, positions[:, columns], (0.5, 0.2))
        landmarks, costs = surface.attach(fit.model, Posed(fit.model, fit.poses), positions)
        cost = (np.minimum(costs, _WORST).sum() + fit.poses.strain().mean() / 2) / len(landmarks)
    return landmarks, float(cost)
