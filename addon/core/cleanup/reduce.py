"""Reduce many curves to few keys, with the error bounded where it shows: at the joints and bone tips."""

from collections.abc import Callable, Sequence

import numpy as np

from ..math.splines import Splines
from ..math.vec import Bools, Floats, Ints
from ..model.skeleton import Skeleton

_FIRST_PASS = 0.9  # of the tolerance: what one curve may cause alone before the hierarchy is looked at
_PRUNING_ROUNDS = 4  # each tries without one knot in this many
_STALE = 0.02  # of the tolerance; a frame whose fit has changed by more is measured again


def reduce_curves(
    samples: Floats,
    levers: Floats,
    owners: Sequence[int],
    skeleton: Skeleton,
    errors_of: Callable[[Floats, Ints], Floats],
    tolerance: float,
) -> tuple[Splines, float]:
    """Return splines for the (curves, frames) `samples`, and the largest error that they leave.

    Each curve belongs to the joint in `owners`, and moves things by at most `levers` for each unit. `errors_of`
    takes (curves, n) values and their n frames, and gives the (n, joints) distances that bones end up off.
    """
    splines = Splines.through(samples)
    splines.fit()

    def curve_errors() -> Floats:
        return np.abs(splines.fitted - splines.samples) * levers[:, None]

    while (changed := _split(splines, curve_errors() > _FIRST_PASS * tolerance, curve_errors())).any():
        splines.fit(changed)
    for attempt in range(_PRUNING_ROUNDS):
        _prune(splines, levers, _FIRST_PASS * tolerance, attempt)

    moves = np.zeros((len(skeleton), len(owners)), bool)  # which curves move which joints
    for joint in range(len(skeleton)):
        moves[joint] = np.isin(owners, skeleton.lineage(joint))
    errors, checked = np.zeros((samples.shape[1], len(skeleton))), np.full_like(splines.fitted, np.inf)
    while True:
        # A refit changes little far from the new knots, so most frames need no second look until the end.
        stale = np.flatnonzero((np.abs(splines.fitted - checked) * levers[:, None]).sum(axis=0) > _STALE * tolerance)
        stale = stale if (errors > tolerance).any() and len(stale) else np.arange(len(errors))
        errors[stale], checked[:, stale] = errors_of(splines.fitted[:, stale], stale), splines.fitted[:, stale]
        frames = np.flatnonzero(errors.max(axis=1) > tolerance)
        if not len(frames):
            if len(stale) == len(errors):
                return splines, float(errors.max())
            continue
        by_curve, is_cause = curve_errors(), np.zeros_like(splines.is_knot)
        peaks = _peaks(errors.max(axis=1), frames)
        is_cause[np.argmax(by_curve[:, peaks].T * moves[errors[peaks].argmax(axis=1)], axis=1), peaks] = True
        changed = _split(splines, is_cause, by_curve)
        if not changed.any():
            return splines, float(errors.max())  # every key is back, and what is left is rounding
        splines.fit(changed)


def _peaks(errors: Floats, frames: Ints) -> Ints:
    """Return those of `frames` where the error has a local maximum. Fixing these also fixes their neighbours."""
    padded = np.pad(errors, 1)
    return frames[(padded[frames + 1] >= padded[frames]) & (padded[frames + 1] >= padded[frames + 2])]


def _split(splines: Splines, is_bad: Bools, weights: Floats) -> Bools:
    """Add a knot to each segment with a bad sample, and return which curves got one."""
    knots, lengths = splines.segments()
    bad = np.flatnonzero(is_bad)
    segments = np.searchsorted(knots, bad, side="right") - 1
    # A bad knot may be the fault of the segment before it.
    is_on_knot = (bad == knots[segments]) & (lengths[segments - 1] > lengths[segments])
    segments = np.unique(segments - is_on_knot)
    segments = segments[lengths[segments] > 1]
    # The knot goes where the error is concentrated, which finds a sharp corner and halves an even stretch.
    mass = weights.ravel() ** 4 + 1e-300
    into_segment = np.arange(mass.size) - np.repeat(knots, lengths)
    centres = np.add.reduceat(mass * into_segment, knots) / np.add.reduceat(mass, knots)
    room = np.maximum(lengths[segments] // 4, 1)
    new = knots[segments] + np.clip(np.rint(centres[segments]).astype(int), room, lengths[segments] - room)
    splines.is_knot.ravel()[new] = True
    return np.isin(np.arange(len(is_bad)), new // is_bad.shape[1])


def _prune(splines: Splines, levers: Floats, limit: float, attempt: int) -> None:
    """Try removing an even spread of knots, since later knots may have made earlier ones needless."""
    knots, _ = splines.segments()
    frames = knots % splines.is_knot.shape[1]
    order = np.arange(len(knots))
    trial = order[(order % _PRUNING_ROUNDS == attempt) & (frames > 0) & (frames < splines.is_knot.shape[1] - 1)]
    splines.is_knot.ravel()[knots[trial]] = False
    splines.fit()
    worst = np.maximum.reduceat((np.abs(splines.fitted - splines.samples) * levers[:, None]).ravel(), knots)
    around = np.max([worst.take(trial + shift, mode="clip") for shift in (-2, -1, 0, 1)], axis=0)
    splines.is_knot.ravel()[knots[trial[around > limit]]] = True
    splines.fit()
