"""Refine lenses, the cameras' placements and a board's poses together, by Levenberg and Marquardt's method.

A lens is nine numbers: the log of its focal length, its aspect, its centre, and k1, k2, p1, p2 and k3. What the points
cannot tell of those stays near that of an ordinary lens, so a few points do not give a wild one.
"""

from typing import NamedTuple

import numpy as np

from ..math import lens, quat, vec
from ..math.vec import Bools, Floats, Ints
from ..progress import Progress, no_progress

LENS, POSE = 9, 6
_STEPS, _SETTLED = 60, 1e-6
_NUDGE = 1e-6
_OUTLIER = 3.0  # times the typical miss, at which a point counts half as much
_LEAST_NOISE = 0.02  # pixels


class Observations(NamedTuple):
    """Each row is one known point in one image."""

    cameras: Ints
    shots: Ints  # which pose of the board it is on
    points: Floats  # in the board's own axes
    pixels: Floats

    def some(self, chosen: Bools) -> "Observations":
        return Observations(self.cameras[chosen], self.shots[chosen], self.points[chosen], self.pixels[chosen])


class Bundle(NamedTuple):
    lenses: Floats  # (cameras, 9)
    cameras: Floats  # (cameras, 4, 4), from the world to each
    shots: Floats  # (shots, 4, 4), from each pose of the board to the world

    def misses(self, seen: Observations) -> Floats:
        """Return the (n, 2) pixels from each observation to where it should be."""
        poses = self.cameras[seen.cameras] @ self.shots[seen.shots]
        own = np.einsum("nij,nj->ni", poses[:, :3, :3], seen.points) + poses[:, :3, 3]
        return _pixels(own, self.lenses[seen.cameras]) - seen.pixels


class Priors(NamedTuple):
    """These are the (cameras, 9) lenses that are expected, and how far a real one may be from each."""

    lenses: Floats
    spreads: Floats


def _pixels(own: Floats, lenses: Floats) -> Floats:
    flat = own[:, :2] / np.maximum(own[:, 2:], 1e-6)
    shown = lens.distort(np.clip(flat, -1e3, 1e3), np.pad(lenses[:, 4:], ((0, 0), (0, lens.COEFFICIENTS - 5))))
    return np.exp(lenses[:, :1]) * np.column_stack([shown[:, 0], lenses[:, 1] * shown[:, 1]]) + lenses[:, 2:4]


def _moves(steps: Floats) -> Floats:
    """Return the (n, 4, 4) matrices of (n, 6) small turns and shifts."""
    moves = np.tile(np.eye(4), (len(steps), 1, 1))
    moves[:, :3, :3], moves[:, :3, 3] = quat.to_matrix(quat.exp(steps[:, :3])), steps[:, 3:]
    return moves


def adjust(
    bundle: Bundle, seen: Observations, priors: Priors, *, moves_shots: bool, progress: Progress = no_progress
) -> Bundle:
    """Return the bundle that fits best, with little heed to the observations that miss by far more than most."""
    damping = 1e-3
    for step in range(_STEPS):
        progress(step / _STEPS)
        misses = bundle.misses(seen)
        noise = max(float(np.median(vec.norm(misses))), _LEAST_NOISE)
        cost, equations = (
            _cost(bundle, misses, priors, noise),
            _Equations(bundle, seen, misses, priors, noise, moves_shots),
        )
        while damping < 1e8:
            trial = equations.stepped(damping)
            with np.errstate(all="ignore"):
                gain = cost - _cost(trial, trial.misses(seen), priors, noise)
            if gain >= 0:
                break
            damping *= 10
        else:
            break
        bundle, damping = trial, max(damping / 10, 1e-9)
        if gain < _SETTLED * cost:
            break
    return bundle


def focal_length_uncertainty(bundle: Bundle, seen: Observations, priors: Priors, *, moves_shots: bool) -> Floats:
    """Return the standard deviation of each camera's focal length, as a share of it."""
    misses = bundle.misses(seen)
    noise = max(float(np.median(vec.norm(misses))), 0.3)  # a few points can be fitted better than they were measured
    matrix = _Equations(bundle, seen, misses, priors, noise, moves_shots).reduced(1e-10)[0]
    return np.sqrt(np.abs(np.linalg.inv(matrix).diagonal()[:: LENS + POSE]))


def _cost(bundle: Bundle, misses: Floats, priors: Priors, noise: float) -> float:
    robust = _OUTLIER**2 * np.log1p(vec.dot(misses, misses) / (_OUTLIER * noise) ** 2)
    return float(robust.sum() + (((bundle.lenses - priors.lenses) / priors.spreads) ** 2).sum())


class _Equations:
    """These are the normal equations, in a block for each camera, for each shot, and for each pair of the two."""

    def __init__(
        self, bundle: Bundle, seen: Observations, misses: Floats, priors: Priors, noise: float, moves_shots: bool
    ) -> None:
        self._bundle, count, shots = bundle, len(bundle.cameras), len(bundle.shots)
        weights = 1 / np.sqrt(noise**2 + vec.dot(misses, misses) / _OUTLIER**2)[:, None, None]
        columns = [bundle._replace(lenses=bundle.lenses + _NUDGE * each) for each in np.eye(LENS)]
        nudges = _moves(_NUDGE * np.eye(POSE))
        columns += [bundle._replace(cameras=nudge @ bundle.cameras) for nudge in nudges]
        columns += [bundle._replace(shots=bundle.shots @ nudge) if moves_shots else bundle for nudge in nudges]
        rows = np.stack([*((each.misses(seen) - misses) / _NUDGE for each in columns), misses], axis=-1) * weights
        keys = seen.cameras * shots + seen.shots
        order, own, sums = np.argsort(keys), LENS + POSE, np.zeros((count * shots, rows.shape[2], rows.shape[2]))
        present, starts = np.unique(keys[order], return_index=True)
        for key, part in zip(
            present.tolist(), np.split(rows[order].reshape(-1, rows.shape[2]), 2 * starts[1:]), strict=True
        ):
            sums[key] = part.T @ part
        blocks = sums.reshape(count, shots, *sums.shape[1:])
        self._cameras, self._camera_gradient = blocks[..., :own, :own].sum(axis=1), -blocks[..., :own, -1].sum(axis=1)
        self._shots, self._shot_gradient = blocks[..., own:-1, own:-1].sum(axis=0), -blocks[..., own:-1, -1].sum(axis=0)
        self._shared = blocks[..., :own, own:-1].swapaxes(0, 1).reshape(shots, count * own, POSE)
        self._cameras[:, range(LENS), range(LENS)] += priors.spreads**-2
        self._camera_gradient[:, :LENS] -= (bundle.lenses - priors.lenses) / priors.spreads**2

    def reduced(self, damping: float) -> tuple[Floats, Floats, Floats]:
        """Return the cameras' matrix and gradient, with the shots eliminated, and the shots' inverses."""
        cameras, shots = (
            each * (1 + damping * np.eye(each.shape[1])) + 1e-9 * np.eye(each.shape[1])
            for each in (self._cameras, self._shots)
        )
        inverses = np.linalg.inv(shots)
        yielding, size = self._shared @ inverses, self._shared.shape[1]
        matrix = np.einsum("cd,cij->cidj", np.eye(len(cameras)), cameras).reshape(size, size)
        matrix = matrix - np.tensordot(yielding, self._shared, ((0, 2), (0, 2)))
        return matrix, self._camera_gradient.ravel() - np.einsum("sij,sj->i", yielding, self._shot_gradient), inverses

    def stepped(self, damping: float) -> Bundle:
        matrix, gradient, inverses = self.reduced(damping)
        step = np.linalg.solve(matrix, gradient)
        shot_steps = np.einsum("sij,sj->si", inverses, self._shot_gradient - step @ self._shared)
        step, (lenses, cameras, shots) = step.reshape(-1, LENS + POSE), self._bundle
        return Bundle(lenses + step[:, :LENS], _moves(step[:, LENS:]) @ cameras, shots @ _moves(shot_steps))
