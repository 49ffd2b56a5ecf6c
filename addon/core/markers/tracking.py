"""Fit a calibrated model to every frame of a take: smoothly, and above the floor."""

import numpy as np

from ..anatomy.humanoid import HUMANOID
from ..math import filters, quat, vec
from ..math.vec import Bools, Floats, Ints
from ..model.markers import is_seen
from ..progress import Progress
from . import joints
from .first_guess import guess_poses
from .fitting import Targets, fit_frames, fit_together
from .landmarks import Landmark
from .model import FREEDOMS, IS_ABOVE, Model, Poses
from .rigid import evenly

_COARSE_FPS = 30.0  # frames are first fitted together at about this rate, and then one by one at their own
_WINDOW, _OVERLAP = 240, 8  # coarse frames that are fitted together
_SPEEDS = np.append(np.full(3, 2.0), np.full(FREEDOMS - 3, 4.0))  # m/s and rad/s that are not unusual
_DETAIL = np.append(np.full(3, 0.05), np.full(FREEDOMS - 3, 0.12))  # metres and radians, between the coarse frames
_HEADING_SECONDS = 0.06
_FADE_SECONDS = 0.08  # over which a marker lets go before a gap, since its bone would jump by its residual
_JITTER, _JITTER_SECONDS = 0.001, 0.012  # markers that jitter by this many metres are smoothed over this time
_MOST_SMOOTHING = 0.04  # seconds
_ENOUGH, _WHOLE_LIMB = 0.5, 0.75  # of the usual number of markers, to guess the pose of a frame from, and of a limb
_FLOORED = ("Hand", "Foot", "ToeBase")


def track(model: Model, positions: Floats, fps: float, miss: float, floor: float, progress: Progress) -> Poses:
    """Return the poses for (frames, markers, 3) `positions` with Y up, which typically `miss` by so many metres."""
    count, seen, step = len(positions), is_seen(positions), max(round(fps / _COARSE_FPS), 1)
    smoothing = min(_JITTER_SECONDS * np.sqrt(_jitter(positions, fps) / _JITTER), _MOST_SMOOTHING) * fps
    positions = _smoothed(positions, smoothing)
    floors = np.minimum(np.where(seen, positions[..., 1], np.inf).min(axis=1), floor)  # as on stairs that lead down
    targets, floored = Targets(positions, miss / np.sqrt(_fading(seen, fps)), floors), model.with_points(_tips(model))

    some = targets.rows(slice(None, None, step))
    coarse, total = _first_poses(model, some.positions, fps / step), len(some.positions)
    for start in range(0, total, _WINDOW):
        rows = slice(max(start - _OVERLAP, 0), start + _WINDOW + _OVERLAP)
        fitted = fit_together(floored, coarse.rows(rows), some.rows(rows), (fps / step / _SPEEDS) ** 2)
        coarse.values[start : rows.stop] = fitted.values[start - rows.start :]
        progress(0.6 * min(rows.stop / total, 1.0))

    places, known = np.arange(count), np.arange(0, count, step)
    values = filters.gaussian(_between(places, known, coarse.values), (step - 1) / 3)
    poses = Poses(values, quat.normalize(_between(places, known, coarse.headings)))
    for start in range(0, count, step * _WINDOW):
        rows = slice(start, start + step * _WINDOW)
        poses.values[rows] = fit_frames(floored, poses.rows(rows), targets.rows(rows), 2, _DETAIL**-2).values
        progress(0.6 + 0.4 * min(rows.stop / count, 1.0))
    return poses


def _first_poses(model: Model, positions: Floats, fps: float) -> Poses:
    """Guess the frames that have enough markers, and go straight from one to the next across the others."""
    seen, rows = is_seen(positions), np.arange(len(positions))
    known = _well_seen(seen, _ENOUGH)
    parts = (guess_poses(model, positions[known[start : start + _WINDOW]]) for start in range(0, len(known), _WINDOW))
    values, turns = map(np.concatenate, zip(*parts, strict=True))
    for top in (joint for joint, part in enumerate(joints.PARTS) if part in ("Arm", "UpLeg")):
        freedoms = 3 + np.flatnonzero(IS_ABOVE[:, top].repeat(3))
        whole = _well_seen(seen[known][:, IS_ABOVE[model.bones, top]], _WHOLE_LIMB)
        values[:, freedoms] = _between(known, known[whole], values[whole][:, freedoms])
    values, turns = _between(rows, known, values), quat.normalize(_between(rows, known, quat.continuous(turns)))
    headings = quat.normalize(filters.gaussian(turns, _HEADING_SECONDS * fps))
    values[:, 3:6] = joints.to_angles(quat.relative(headings, turns), 0)
    return Poses(values, headings)


def _well_seen(seen: Bools, share: float) -> Ints:
    """Return the rows on which at least a `share` of the usual number of markers is seen."""
    counts = seen.sum(axis=1)
    return np.flatnonzero(counts >= share * np.quantile(counts[counts >= min(counts.max(), 1)], 0.8))


def _between(rows: Ints, known: Ints, values: Floats) -> Floats:
    return np.column_stack([np.interp(rows, known, column) for column in values.T])


def _jitter(positions: Floats, fps: float) -> float:
    """Return the markers' typical noise in metres. Below 25 fps it cannot be told from motion, and counts as none."""
    some = positions[:, evenly(positions.shape[1], 16)]
    jolts = np.abs(np.diff(some, 4, axis=0)) / np.sqrt(70)  # the gain of a fourth difference on white noise
    return float(np.median(known)) * 1.48 if fps >= 25 and (known := jolts[np.isfinite(jolts)]).size else 0.0


def _smoothed(positions: Floats, sigma: float) -> Floats:
    """Remove noise with a filter that is flat for slow motion, so that no swing is cut short. Gaps stay."""
    result, rows = np.full_like(positions, np.nan), np.arange(len(positions))
    for column, seen in enumerate(is_seen(positions).T):
        if seen.any():
            track = _between(rows, rows[seen], positions[seen, column])
            track = filters.filtered(track, lambda rate: 1 / (1 + (2 * np.pi * sigma * rate) ** 4), 30 * sigma + 30)
            result[seen, column] = track[seen]
    return result


def _fading(seen: Bools, fps: float) -> Floats:
    """Return each sample's weight, which is low next to a gap."""
    rows = np.arange(len(seen))[:, None]
    since = rows - np.maximum.accumulate(np.where(seen, -np.inf, rows), axis=0)
    until = np.minimum.accumulate(np.where(seen, np.inf, rows)[::-1], axis=0)[::-1] - rows
    return np.clip(np.minimum(since, until) / (_FADE_SECONDS * fps), vec.TINY, 1.0) ** 2


def _tips(model: Model) -> list[Landmark]:
    """Return the points that stay above the floor: the joints of hands and feet, and the ends of the body."""
    ends = [(joint, model.scale * np.array(offset)) for joint, offset in HUMANOID.end_sites]
    ends += [(joint, np.zeros(3)) for joint, part in enumerate(joints.PARTS) if part in _FLOORED]
    return [Landmark(HUMANOID.names[joint], HUMANOID.names[joint], tuple(offset), (0, 0, 0)) for joint, offset in ends]
