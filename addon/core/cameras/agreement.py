"""How well each two cameras agree on what they see, and by how many frames to shift them so that they agree best."""

import numpy as np

from ..markers.rigid import evenly
from ..math.vec import Floats, Ints
from ..progress import Progress
from .rays import Stage, median

_FEWEST_POINTS = 5  # that two cameras must share, to tell one person from another
_SHARED_DOTS = 0.3  # of one camera's dots, which the other may be taken to see too
_PROBES, _FEWEST_PROBES = 24, 6  # frames on which each shift is tried, and how many of them must still overlap
_PARTNERS = 4  # the nearest cameras, with which each is compared
_FARTHEST = 1200  # frames
_CLEARLY = 0.75  # of the misses with no shift; a shift that gains less is taken for noise
_SAMPLES_AT_ONCE = 2_000_000


def misses_of_people(stage: Stage, first: int, second: int, ours: Floats, theirs: Floats) -> Floats:
    """Return the (..., people, people) typical misses between two cameras' (..., people, points, 3) directions."""
    misses = stage.misses(first, second, ours[..., :, None, :, :], theirs[..., None, :, :, :])
    return median(misses, fewest=min(_FEWEST_POINTS, ours.shape[-2]) if ours.shape[-3] > 1 else 1)


def frame_misses(stage: Stage, first: int, second: int, ours: Floats, theirs: Floats, has_dots: bool) -> Floats:
    """Return for each frame by how many pixels two cameras miss each other, on what they agree on best."""
    if has_dots:
        misses = stage.misses(first, second, ours[..., 0, :, None, :], theirs[..., 0, None, :, :])
        return median(np.fmin.reduce(misses, axis=-1), _SHARED_DOTS)
    return np.fmin.reduce(misses_of_people(stage, first, second, ours, theirs), axis=(-2, -1))


def pair_misses(stage: Stage, directions: Floats, has_dots: bool) -> Floats:
    """Return the (cameras, cameras) typical misses, with NaN for two that never see the same."""
    found = np.full((len(stage.cameras),) * 2, np.nan)
    for first, second in stage.pairs:
        misses = frame_misses(stage, first, second, directions[:, first], directions[:, second], has_dots)
        found[first, second] = found[second, first] = median(misses)
    return found


def best_shifts(
    stage: Stage, directions: Floats, has_dots: bool, progress: Progress, reach: int = _FARTHEST
) -> list[int]:
    """Return the frames to add to each camera's, of which the first's are zero. A still scene gives zeros."""
    count, reach = len(stage.cameras), min(reach, len(directions) - 1)
    pairs = stage.near_pairs(_PARTNERS)
    costs, steps = np.zeros((count, count, 2 * reach + 1)), np.arange(-reach, reach + 1)  # the logs of misses
    for done, (first, second) in enumerate(pairs):
        progress(done / len(pairs))
        if np.isfinite(logs := _misses_by_shift(stage, first, second, directions, has_dots, reach)).any():
            costs[first, second] = np.nan_to_num(logs, nan=float(np.nanmax(logs)))
            costs[second, first] = costs[first, second, ::-1]
    shifts = {0: 0}

    def cost(first: int, second: int, shift: Ints | int) -> Floats:
        return costs[first, second, np.clip(shift - shifts[first], -reach, reach) + reach]

    def costs_of(camera: int) -> Floats:
        """Return what each shift of one camera costs, against those whose shifts are known."""
        return np.sum([cost(other, camera, steps) for other in shifts if other != camera], axis=0)

    while waiting := {camera: costs_of(camera) for camera in range(count) if camera not in shifts}:
        surest = max(waiting, key=lambda camera: float(np.median(waiting[camera]) - waiting[camera].min()))
        shifts[surest] = int(steps[waiting[surest].argmin()])
    for camera in [*range(count)] * 2:
        shifts[camera] = int(steps[costs_of(camera).argmin()])
    gains = [costs[a, b, reach] - cost(a, b, shifts[b]) for a, b in pairs if shifts[a] != shifts[b]]
    is_clear = bool(gains) and np.mean(gains) > -np.log(_CLEARLY)
    return [shifts[camera] - shifts[0] if is_clear else 0 for camera in range(count)]


def _misses_by_shift(stage: Stage, first: int, second: int, directions: Floats, has_dots: bool, reach: int) -> Floats:
    """Return the misses' mean log for each shift of the `second` camera's frames, from -`reach` up."""
    rows = np.flatnonzero(np.isfinite(directions[:, first, ..., 0]).any(axis=(1, 2)))
    rows, found = rows[evenly(len(rows), _PROBES)], []
    people, points = directions.shape[2:4]
    pieces = 1 + (2 * reach + 1) * len(rows) * points * (points if has_dots else people**2) // _SAMPLES_AT_ONCE
    for steps in np.array_split(np.arange(-reach, reach + 1), min(pieces, 2 * reach + 1)):
        others = rows - steps[:, None]
        theirs = directions[others % len(directions), second]
        misses = frame_misses(stage, first, second, directions[rows, first], theirs, has_dots)
        found.append(np.where((others >= 0) & (others < len(directions)), misses, np.nan))
    logs = np.log(np.concatenate(found) + 1e-3)  # so that a wild frame counts little
    counts = np.isfinite(logs).sum(axis=1)
    is_enough = counts >= max(min(_FEWEST_PROBES, counts.max()), counts.max() / 3, 1)
    return np.nansum(logs, axis=1) / np.where(is_enough, counts, np.nan)
