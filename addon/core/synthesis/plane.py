"""Places on the ground as complex numbers, so that a turn is a product. Angles count as an actor's headings do."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..anatomy.actor import Actor, Path
from ..math import filters, vec
from ..math.vec import Floats
from ..model.clip import Clip

Places = NDArray[np.complexfloating[Any, Any]]


def flat(actor: Actor, points: Floats) -> Places:
    return points @ actor.front + 1j * (points @ vec.cross(actor.up, actor.front))


def in_space(actor: Actor, places: Places) -> Floats:
    return places.real[..., None] * actor.front + places.imag[..., None] * vec.cross(actor.up, actor.front)


def smoothed(places: Places, sigma: float) -> Places:
    both = filters.gaussian(vec.stack(places.real, places.imag), sigma)
    return both[..., 0] + 1j * both[..., 1]


def rounded(places: Places, sigmas: Floats) -> Places:
    """Smooth away what is quicker than each frame's `sigmas`. Unlike in `smoothed`, a circle keeps its size."""

    def twice(sigma: float) -> Places:
        once = smoothed(places, sigma)
        return once + smoothed(places - once, sigma)

    tight, wide = twice(sigmas.min()), twice(sigmas.max())
    return tight + (wide - tight) * (sigmas - sigmas.min()) / max(np.ptp(sigmas), vec.TINY)


def moved(actor: Actor, clip: Clip, turns: Floats, starts: Places, ends: Places) -> Clip:
    """Turn each frame about its place in `starts`, and take that place to `ends`."""
    return actor.carried(clip, Path(in_space(actor, starts), 0 * turns), Path(in_space(actor, ends), turns))
