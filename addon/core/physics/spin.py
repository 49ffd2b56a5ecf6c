"""Turn a flying body so that its angular momentum stays the same, from the take-off to the landing that it has."""

import numpy as np

from ..math import quat, vec
from ..math.vec import Floats

_ROUNDS, _CLOSE, _NUDGE = 12, 1e-5, 1e-5  # of Newton's method; radians that may be left; and its step, of the inertia


def corrections(points: Floats, shares: Floats) -> Floats:
    """Return the (frames, 4) turns about the centre of mass, for (frames, n, 3) `points` with those `shares` of it.

    The first and the last are none. The momentum that leads from one to the other is found by Newton's method.
    """
    arms = points - (shares @ points)[:, None]
    middles, steps = (arms[1:] + arms[:-1]) / 2, np.diff(arms, axis=0)
    momenta = shares @ vec.cross(middles, steps)
    moments = np.einsum("p,fpi,fpj->fij", shares, middles, middles)
    traces = np.trace(moments, axis1=1, axis2=2)
    # A stick has no inertia about its length.
    inverses = np.linalg.inv((1 + 1e-3) * traces[:, None, None] * np.eye(3) - moments)
    nudges = np.concatenate([np.zeros((1, 3)), _NUDGE * traces.mean() * np.eye(3)])
    momentum, best = momenta.mean(axis=0), (np.inf, vec.tiled(quat.IDENTITY, len(points)))
    for _ in range(_ROUNDS):
        turns = _integrated(momentum + nudges, momenta, inverses)
        misses = quat.log(turns[-1])
        best = min(best, (float(vec.norm(misses[0])), turns[:, 0]), key=lambda each: each[0])
        if best[0] < _CLOSE:
            break
        momentum = momentum - np.linalg.lstsq((misses[1:] - misses[0]).T / nudges[1, 0], misses[0], rcond=1e-4)[0]
    turns = best[1]
    return quat.multiply(quat.exp(-np.outer(np.linspace(0, 1, len(turns)), quat.log(turns[-1]))), turns)


def _integrated(wanted: Floats, momenta: Floats, inverses: Floats) -> Floats:
    """Return the (frames, tries, 4) turns that give the body each of the (tries, 3) `wanted` momenta."""
    turns = [vec.tiled(quat.IDENTITY, len(wanted))]
    for momentum, inverse in zip(momenta, inverses, strict=True):
        middle = turns[-1]
        for share in (0.5, 1.0):  # the midpoint rule
            rates = (quat.rotate(quat.inverse(middle), wanted) - momentum) @ inverse
            middle = quat.multiply(turns[-1], quat.exp(share * rates))
        turns.append(middle)
    return np.array(turns)
