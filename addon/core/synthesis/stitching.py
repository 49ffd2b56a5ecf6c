"""Play stretches of a library one after another, and cross over between them by inertialization."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..anatomy.contacts import without_short_runs
from ..math import filters, quat, vec
from ..math.interpolation import carried, smoothstep
from ..math.vec import Bools, Floats, Ints
from ..model.clip import Clip, scales_of
from . import plane
from .library import Library
from .plane import Places

_FADE_SECONDS = 0.17, 0.8  # on each side of a seam; within these, a gap closes no faster than the joints move anyway
_RATE_SECONDS = 0.15  # a difference in speed fades this fast; for longer, it would carry the pose away
_PLANTED_SPEED = 0.5  # legs a second
# What a joint counts for against a planted foot, when two stretches are laid together: standing, and walking.
_LEAST_SAY, _WALKING_SAY = 0.002, 0.05
_SHORTEST_CONTACT_SECONDS = 0.06


class Stretch(NamedTuple):
    """Both are rows of one take of the library, and may lie between frames."""

    first: float
    last: float


class Stitched(NamedTuple):
    clip: Clip
    contacts: Bools  # (frames, feet, 2)
    takes: Ints  # the library's take that each frame comes from


def starts_of(stretches: Sequence[Stretch]) -> Floats:
    """Return how many frames have been played when each stretch begins, and when the last has ended."""
    return np.cumsum([0.0, *(last - first for first, last in stretches)])


def stitch(library: Library, stretches: Sequence[Stretch], times: Floats) -> Stitched:
    """Return the motion at `times`, which count the frames played. The first stretch stays where its take has it."""
    starts, (firsts, lasts) = starts_of(stretches), np.array(stretches, dtype=float).T
    which = np.clip(np.searchsorted(starts, times, side="right") - 1, 0, len(stretches) - 1)
    rows = np.minimum(firsts[which] + times - starts[which], lasts[which])
    turns, shifts = links(library, lasts[:-1], firsts[1:])
    turns = np.append(0.0, np.cumsum(turns))
    shifts = np.append(0.0, np.cumsum(shifts * np.exp(1j * turns[:-1])))

    def placed(rows: Floats, stretch: Ints) -> Clip:
        return plane.moved(
            library.actor, library.clip.sample(rows), turns[stretch], 0 * shifts[stretch], shifts[stretch]
        )

    clip, steps, seams = placed(rows, which), np.array([-1, 0, 1]), np.arange(len(stretches) - 1)
    if len(seams):
        sides = library.around(lasts[:-1], steps), library.around(firsts[1:], steps)
        ending, beginning = (placed(side.ravel(), np.repeat(seams + index, 3)) for index, side in enumerate(sides))
        rates = _rates(ending, sides[0]) - _rates(beginning, sides[1])
        fades = _fade_frames(library, lasts[:-1], firsts[1:])
        clip = _inertialized(clip, times, starts[1:-1], _difference(ending[1::3], beginning[1::3]), rates, fades)
    return Stitched(clip, _contacts(library, rows), library.take_at(rows))


def links(library: Library, leaving: Floats | Ints, entering: Floats | Ints) -> tuple[Floats, Places]:
    """Return the turn about the origin, and then the shift, that lay each row `entering` onto its row `leaving`.

    Planted feet count most, so that a figure that stands does not drift from one seam to the next.
    """
    ours, theirs = (plane.flat(library.actor, _between_rows(library.points, rows)) for rows in (leaving, entering))
    speeds = np.maximum(*(vec.norm(_between_rows(library.velocities, rows)) for rows in (leaving, entering)))
    speeds = speeds / (_PLANTED_SPEED * library.leg)
    weights = _LEAST_SAY + _WALKING_SAY * smoothstep(speeds[:, :1]) + library.is_foot * smoothstep(1 - speeds)
    here, there = (np.average(each, axis=1, weights=weights) for each in (ours, theirs))
    turns = np.angle((weights * (ours - here[:, None]) * (theirs - there[:, None]).conj()).sum(axis=1))
    return turns, here - there * np.exp(1j * turns)


def _between_rows(values: Floats, rows: Floats | Ints) -> Floats:
    before = rows.astype(int)
    shares = (rows - before).reshape(-1, *[1] * (values.ndim - 1))
    return values[before] * (1 - shares) + values[np.minimum(before + 1, len(values) - 1)] * shares


def _difference(a: Clip, b: Clip) -> Floats:
    """Return (frames, joints, 9): what turns, shifts and scales `b` into `a`, in each parent's space."""
    turns = quat.log(quat.multiply(a.rotations, quat.inverse(b.rotations)))
    return np.concatenate([turns, a.translations - b.translations, scales_of(a) - scales_of(b)], axis=-1)


def _rates(triples: Clip, rows: Floats) -> Floats:
    return _difference(triples[2::3], triples[0::3]) / (rows[:, 2] - rows[:, 0])[:, None, None]


def _fade_frames(library: Library, leaving: Floats, entering: Floats) -> Floats:
    gaps = vec.norm(_between_rows(library.features, leaving) - _between_rows(library.features, entering))
    speeds = vec.norm(_between_rows(library.velocities, leaving)).mean(axis=1) / library.leg
    return np.clip(2 * gaps / np.maximum(speeds, vec.TINY), *_FADE_SECONDS) * library.fps


def _inertialized(clip: Clip, times: Floats, seams: Floats, offsets: Floats, rates: Floats, fades: Floats) -> Clip:
    """Let the gap in pose and speed at each seam die away. What comes next is known, so each side takes half."""
    change = np.zeros((clip.frame_count, *offsets.shape[1:]))
    for seam, offset, rate, fade in zip(seams, offsets, rates, fades, strict=True):
        rows = slice(*np.searchsorted(times, [seam - fade, seam + fade]))
        since = (times[rows] - seam)[:, None, None]
        of_rate = np.sign(since) * carried(np.abs(since), _RATE_SECONDS * clip.fps)
        change[rows] += np.where(since < 0, -0.5, 0.5) * (
            offset * smoothstep(1 - np.abs(since) / fade) + rate * of_rate
        )
    return replace(
        clip,
        rotations=quat.multiply(quat.exp(change[..., :3]), clip.rotations),
        translations=clip.translations + change[..., 3:6],
        scales=None if clip.scales is None else clip.scales + change[..., 6:],
    )


def _contacts(library: Library, rows: Floats) -> Bools:
    takes, nearest = library.take_at(rows), np.rint(rows).astype(int)
    contacts = np.zeros((len(rows), len(library.feet), 2), bool)
    for take in np.unique(takes).tolist():
        contacts[takes == take] = library.contacts(take)[nearest[takes == take] - library.bounds[take]]
    # Where one stretch has landed and the next has not, a contact would flicker.
    shortest = filters.whole_frames(_SHORTEST_CONTACT_SECONDS, library.fps)
    for foot, part in np.ndindex(contacts.shape[1:]):
        contacts[:, foot, part] = without_short_runs(contacts[:, foot, part], shortest)
    return contacts
