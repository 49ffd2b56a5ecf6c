"""Fit least-squares cubic splines to many sampled curves at once, each with knots of its own."""

from dataclasses import dataclass

import numpy as np

from .vec import Bools, Floats, Ints

_SWEEPS = 4  # of Gauss-Seidel in each fit; more are slower, and come closer to the exact solution
_STIFFNESS = 1e-3  # ties a slope to the data's own where too few samples decide it


@dataclass
class Splines:
    """All arrays are (curves, frames). `values` and `slopes` count only on the knots."""

    samples: Floats
    is_knot: Bools
    values: Floats
    slopes: Floats  # for each frame
    fitted: Floats

    @classmethod
    def through(cls, samples: Floats) -> "Splines":
        """Return unfitted splines for (curves, frames) `samples`, with knots on the first and last frame only."""
        samples = np.ascontiguousarray(samples, dtype=float)
        is_knot = np.zeros(samples.shape, bool)
        is_knot[:, [0, -1]] = True
        return cls(samples, is_knot, samples.copy(), np.gradient(samples, axis=1), samples.copy())

    def segments(self) -> tuple[Ints, Ints]:
        """Return each knot's flat index, and the number of samples up to the next, which is 1 for a curve's last."""
        knots = np.flatnonzero(self.is_knot)
        return knots, np.diff(knots, append=self.is_knot.size)

    def fit(self, curves: Bools | None = None) -> None:
        """Fit values and slopes again, on all curves or on those that are marked, starting from what they are."""
        if curves is not None and not curves.all():
            part = Splines(*(array[curves] for array in vars(self).values()))
            part.fit()
            self.values[curves], self.slopes[curves], self.fitted[curves] = part.values, part.slopes, part.fitted
            return
        knots, lengths = self.segments()
        distinct, which = np.unique(lengths, return_inverse=True)
        # Segments of one length share their basis, so it is worked out once for each length.
        starts = np.cumsum(distinct) - distinct
        table = _basis((np.arange(distinct.sum()) - np.repeat(starts, distinct)), np.repeat(distinct, distinct))
        gram = np.add.reduceat(table[:, None] * table, starts, axis=-1)[..., which]
        basis = table.take(np.arange(self.samples.size) + np.repeat(starts[which] - knots, lengths), axis=1)
        moments = np.add.reduceat(basis * self.samples.ravel(), knots, axis=1)

        # A knot meets the segment after it with the first two basis functions, and the one before with the others.
        own = gram[:2, :2] + np.roll(gram[2:, 2:], 1, axis=-1)
        wanted = moments[:2] + np.roll(moments[2:], 1, axis=-1)
        flat = self.samples.ravel()
        is_inner = (knots % self.samples.shape[1] > 0) & ((knots + 1) % self.samples.shape[1] > 0)
        own[1, 1] += _STIFFNESS
        wanted[1] += _STIFFNESS * is_inner * (flat.take(knots + 1, mode="clip") - flat[knots - 1]) / 2
        determinant = own[0, 0] * own[1, 1] - own[0, 1] ** 2
        inverse = np.array([[own[1, 1], -own[0, 1]], [-own[0, 1], own[0, 0]]]) / determinant
        state = np.array([self.values.ravel()[knots], self.slopes.ravel()[knots]])
        for half in [slice(0, None, 2), slice(1, None, 2)] * _SWEEPS:
            pull = np.einsum("ijk,jk->ik", gram[:2, 2:], np.roll(state, -1, axis=1))
            pull += np.roll(np.einsum("ijk,jk->ik", gram[2:, :2], state), 1, axis=1)
            state[:, half] = np.einsum("ijk,jk->ik", inverse[..., half], (wanted - pull)[:, half])

        ends = np.repeat(np.concatenate([state, np.roll(state, -1, axis=1)]), lengths, axis=1)
        self.fitted[:] = np.einsum("ik,ik->k", basis, ends).reshape(self.samples.shape)
        # Values are stored between the knots too, so that a new knot starts on the curve.
        self.values[:], self.slopes[:] = self.fitted, np.gradient(self.fitted, axis=1)
        self.values.ravel()[knots], self.slopes.ravel()[knots] = state


def _basis(steps: Ints, lengths: Ints) -> Floats:
    """Return the (4, samples) weights of a segment's first value and slope, and of its last."""
    share = steps / lengths
    rest = 1 - share
    last = share * share * (3 - 2 * share)
    return np.array([1 - last, steps * rest * rest, last, -steps * share * rest])
