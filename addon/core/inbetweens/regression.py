"""Predict the motion across a gap by kernel regression on the examples that are most like it."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..anatomy.actor import distances
from ..math import vec
from ..math.interpolation import smoothstep
from ..math.vec import Floats
from .examples import Ends, Examples
from .tracks import PoseTracks

_NEIGHBOURS = 600  # for each library
_LENGTH, _NOISE = 1.0, 4e-3  # the kernel's, in the features' legs; and what keeps it from following each example
# Nothing is trusted beyond these, at those two speeds in legs a second. A figure that travels must take steps,
# so even rough ones are better than a glide. Trust fades over the last share of the way there.
_MOST_NOVELTY, _MOST_UNCERTAINTY, _SPEEDS = (0.12, 0.28), (0.2, 1.05), (0.35, 1.3)
_FADING, _SWAY = 0.2, 0.2  # the second is how much of the hips' speed may be no travel


class Prediction(NamedTuple):
    departures: PoseTracks  # from a straight line, as seen from the way that the gap faces
    contacts: Floats  # (frames, feet, 2), about 1 while planted
    trust: float  # from 0, where the gap is unlike all examples, to 1


def predict(
    libraries: Sequence[Examples], gap: Ends, seconds: float, is_moving: tuple[bool, bool], shares: Floats
) -> Prediction | None:
    """Return the prediction at those `shares` of the gap, or None if no take is as long as that."""
    chosen = [(each, each.nearest(gap, seconds, is_moving, _NEIGHBOURS)) for each in libraries]
    if not (chosen := [(each, windows) for each, windows in chosen if len(windows.firsts)]):
        return None
    wanted = gap.features(np.array([0]), np.array([1]), np.ones(1), is_moving)
    known = np.concatenate([each.ends.features(*windows, is_moving) for each, windows in chosen]) - wanted
    likeness = _matern(vec.norm(known))
    weights = np.linalg.solve(_matern(distances(known, known)) + _NOISE * np.eye(len(known)), likeness)
    parts = np.split(weights, np.cumsum([len(windows.firsts) for _, windows in chosen])[:-1])
    sums = [each.departures(windows, own, shares) for (each, windows), own in zip(chosen, parts, strict=True)]
    contacts = [each.contacts(windows, own, shares) for (each, windows), own in zip(chosen, parts, strict=True)]
    departures = PoseTracks(*(np.sum(each, axis=0) for each in zip(*sums, strict=True)))
    uncertainty = max(1 - float(weights @ likeness), 0.0) ** 0.5
    # A run that turns back ends where it began, so it is the predicted way that shows the speed.
    way = (gap.places[1] - gap.places[0]) / gap.frames_of(np.array([0]), np.array([1]))
    hips = (way * shares + departures.places[:, 0] / libraries[0].library.leg)[(shares >= 0) & (shares <= 1)]
    speed = max(np.abs(np.diff(hips)).sum() / seconds - _SWAY, abs(way[0]) / seconds)
    trust = float(smoothstep(np.array((1 - novelty_ratio(libraries, gap, speed, uncertainty)) / _FADING)))
    return Prediction(departures, np.sum(contacts, axis=0), trust)


def novelty_ratio(libraries: Sequence[Examples], gap: Ends, speed: float, uncertainty: float = 0.0) -> float:
    """Return more than 1 if either pose is too far from any known one, or the `uncertainty` is too great."""
    novelty = max(min(float(vec.norm(each.ends.poses - pose).min()) for each in libraries) for pose in gap.poses)
    limits = (np.interp(speed, _SPEEDS, each) for each in (_MOST_NOVELTY, _MOST_UNCERTAINTY))
    return float(max(value / limit for value, limit in zip((novelty, uncertainty), limits, strict=True)))


def _matern(gaps: Floats) -> Floats:
    """Return the Matérn kernel of order 3/2."""
    scaled = np.sqrt(3) * gaps / _LENGTH
    return (1 + scaled) * np.exp(-scaled)
