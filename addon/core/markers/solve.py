"""Solve a humanoid from one subject's markers, and say how well it fits."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from ..anatomy.humanoid import HUMANOID
from ..errors import MocapError, counted, length_text, listed
from ..math import axes, filters, quat, vec
from ..math.vec import Floats
from ..model import transfer
from ..model.clip import Clip
from ..model.kinematics import rest_pose
from ..model.markers import IGNORED, Markers, is_seen
from ..model.skeleton import Skeleton
from ..progress import Progress, between, no_progress
from . import calibration, surface
from .calibration import Calibration
from .choosing import choose_landmarks
from .faults import FEW, HEIGHT, fit_faults, unseen_parts
from .joints import PARTS
from .landmarks import Landmark
from .model import IS_ABOVE, Model, Posed, Poses
from .names import columns_of, recognise, superseded
from .rigid import root_mean_square
from .tracking import track
from .up import floor_level, guess_up

_MOST_MARKERS = 256  # on one subject
_FEWEST_MARKERS = 6
_SCALES = (0.35, 1.45)  # of the humanoid: from a toddler to a giant
_CHUNK = 2048  # frames
_SEARCH_FRAMES = 2500  # are tracked in the time that it takes to find the bones of unnamed markers


@dataclass(frozen=True, eq=False)
class Solved:
    """The skeleton and the clip are in metres and the markers' axes. At rest it is a T-pose on the origin."""

    skeleton: Skeleton
    clip: Clip
    up: str
    subject: str
    markers: Markers  # all that were given, be they this subject's or not
    bones: dict[int, str]  # for each column that was used
    residuals: Floats  # (frames, markers), in metres; NaN in gaps, and for a marker that was not used
    warnings: tuple[str, ...]

    @property
    def rms(self) -> float:
        return float(root_mean_square(self.residuals.ravel()))

    def marker_residuals(self) -> Floats:
        """Return each marker's RMS residual, which is zero if it was not used."""
        return np.nan_to_num(root_mean_square(self.residuals))

    def worst_markers(self, count: int = 3) -> list[tuple[str, float]]:
        """Return the names of the markers that fit worst, each with its RMS residual."""
        errors = self.marker_residuals()
        return [(self.markers.name(column), float(errors[column])) for column in np.argsort(-errors)[:count].tolist()]

    def worst_frames(self, count: int = 3) -> list[tuple[int, float]]:
        """Return the rows that fit worst, at least half a second apart, each with its RMS residual."""
        errors, reach = np.nan_to_num(root_mean_square(self.residuals.T)), filters.whole_frames(0.5, self.clip.fps)
        found: list[tuple[int, float]] = []
        while len(found) < count and errors[row := int(errors.argmax())] > 0:
            found.append((row, float(errors[row])))
            errors[max(row - reach, 0) : row + reach] = 0
        return found

    def summary(self, start: float = 1, step: float = 1) -> str:
        """Return the residuals in a line. Rows are on the frames from `start`, `step` apart."""
        markers = ", ".join(f"{name.rpartition(':')[2]} {1000 * error:.0f}" for name, error in self.worst_markers())
        frames = ", ".join(f"{start + step * row:.0f}" for row, _ in self.worst_frames())
        fit = f"{counted(len(self.bones), 'marker')} fit within {1000 * self.rms:.1f} mm (RMS)"
        return f"{fit}; worst: {markers} mm, and frames {frames}"


def solve_markers(
    markers: Markers,
    *,
    subject: str | None = None,
    up: str | None = None,
    assignment: Mapping[int, str] | None = None,
    progress: Progress = no_progress,
) -> Solved:
    """Return the humanoid that moves as the `subject` does, who by default is the first.

    `assignment` gives some columns a bone, or "none", and overrules their names. `up` is guessed if it is not given.
    """
    (subject, own), up = columns_of(markers.labels, subject), up or guess_up(markers)
    given, tracked = {**dict.fromkeys(superseded(markers.labels), IGNORED), **(assignment or {})}, markers.tracked
    columns = [
        at
        for at in own
        if (given[at] != IGNORED and is_seen(markers.positions[:, at]).any() if at in given else tracked[at])
    ]
    if not _FEWEST_MARKERS <= len(columns) <= _MOST_MARKERS:
        limits = f"a body takes from {_FEWEST_MARKERS} to {_MOST_MARKERS}"
        raise MocapError(f"There are {counted(len(columns), 'marker')} to solve from, and {limits}")
    turn = axes.from_y_up(up)
    positions = markers.positions[:, columns] @ quat.to_matrix(turn)  # with Y up
    warnings: list[str] = []
    named = recognise([markers.labels[column] for column in own])
    landmarks = [named[own.index(column)] for column in columns]
    chosen, by_hand = _SEARCH_FRAMES / (_SEARCH_FRAMES + len(positions)), [given.get(column) for column in columns]
    landmarks = choose_landmarks(landmarks, by_hand, positions, warnings, between(progress, 0, chosen))
    fit, used = _calibrate(landmarks, positions)
    if not _SCALES[0] < fit.model.scale < _SCALES[1]:
        raise MocapError(f"The markers make a body {length_text(HEIGHT * abs(fit.model.scale))} tall; check the unit")
    wanted, positions, columns = columns, positions[:, used], [columns[index] for index in used]
    residuals = np.full(markers.positions.shape[:2], np.nan)
    poses, residuals[:, columns] = _fit_take(fit, positions, markers.fps, between(progress, chosen, 1))
    bones = {column: HUMANOID.names[bone] for column, bone in zip(columns, fit.model.bones.tolist(), strict=True)}
    warnings += fit_faults(markers, residuals, fit.model, poses)
    warnings += unseen_parts(fit.model, residuals[:, columns], markers.fps)
    if unused := [markers.name(column) for column in wanted if column not in bones]:
        warnings.append(f"these markers move with no bone, and were left out: {listed(unused)}")
    skeleton, clip = transfer.to_world_aligned(*_as_clip(fit.model, poses, markers.fps), turn)
    return Solved(skeleton, clip, up, subject, markers, bones, residuals, tuple(warnings))


def _calibrate(landmarks: list[Landmark | None], positions: Floats) -> tuple[Calibration, list[int]]:
    """Return the performer's model, and the columns of its points. Markers with no landmark join if they are on it."""
    used, others = ([index for index, each in enumerate(landmarks) if bool(each) == has] for has in (True, False))
    some = positions[calibration.varied_frames(positions[:, used])]
    fit = calibration.start(list(filter(None, landmarks)), some[:, used])
    fit = calibration.refine(fit, some[:, used], (1.0, 0.5, 0.2))
    found = surface.attach(fit.model, Posed(fit.model, fit.poses), some[:, others])[0]
    usual, model = (each.with_points(list(filter(None, found)), fit.model.scale) for each in fit[:2])
    used += [index for index, landmark in zip(others, found, strict=True) if landmark]
    return calibration.refine(fit._replace(usual=usual, model=model), some[:, used], (0.0, 0.0, 0.0)), used


def _fit_take(fit: Calibration, positions: Floats, fps: float, progress: Progress) -> tuple[Poses, Floats]:
    """Return the poses and the (frames, markers) residuals.

    Before someone comes into the cameras' view and after they leave it, the pose is held, since the few markers that
    are seen there would drag the body about.
    """
    counts, residuals = is_seen(positions).sum(axis=1), np.full(positions.shape[:2], np.nan)
    first, last = np.flatnonzero(counts >= FEW * counts.max())[[0, -1]]
    poses = track(fit.model, positions[first : last + 1], fps, fit.miss, floor_level(positions[..., 1]), progress)
    poses = poses.rows(np.clip(np.arange(len(positions)), first, last) - first)
    for rows in (slice(start, min(start + _CHUNK, last + 1)) for start in range(first, last + 1, _CHUNK)):
        residuals[rows] = vec.norm(Posed(fit.model, poses.rows(rows)).points - positions[rows])
    return poses, residuals


def _as_clip(model: Model, poses: Poses, fps: float) -> tuple[Skeleton, Clip]:
    offsets, sites = model.offsets.copy(), HUMANOID.scaled(model.scale).end_sites
    ankles = [joint for joint, part in enumerate(PARTS) if part == "Foot"]
    height = model.scale * rest_pose(HUMANOID).positions[0, ankles[0], 1]
    offsets[0] = 0.0, height - (IS_ABOVE[ankles, 1:] @ offsets[1:, 1]).mean(), 0.0
    translations = vec.tiled(offsets, len(poses.values))
    translations[:, 0] = poses.values[:, :3]
    clip = Clip(fps, quat.continuous(poses.turns()), translations)
    return Skeleton.from_offsets(HUMANOID.names, HUMANOID.parents, offsets, sites), clip
