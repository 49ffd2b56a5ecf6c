"""Plan plain steps between two stances, for a gap whose examples would only let the feet slide there."""

import math

import numpy as np

from ..math import filters, vec
from ..math.interpolation import smoothstep
from ..math.vec import Bools, Floats
from ..model.clip import Clip
from .gaps import KeyedGap
from .tracks import Coder, Draft, PoseTracks

_LONGEST_STEP, _LONGEST_SIDE_STEP, _LIFT, _FOOT = 0.75, 0.55, 0.09, 0.2  # in legs
_WIDEST_TURN = np.radians(70)  # between the feet, in one step
_SWING = 0.85  # of a step's time; both feet are down for the rest
_IN_LINE = 0.8  # the cosine from which one foot stands in the other's way
_DOWN = 0.06  # legs above its lowest, within which an ankle stands
_SEEN = 0.07  # legs; a foot that ends nearer to where it began needs no step
_SLIDING, _TOGETHER = 0.18, 0.5  # feet slide if they cover these shares of their way flat, and both at once
_SCRAPING = 0.02  # legs above where it stands, within which a sole is seen to touch the floor
_CADENCE, _ACCELERATION = 2.2, 8.0  # at most: swings of each foot in a second, and legs a second squared
_AT_REST = 0.6  # legs a second, for the hips and the ankles


def are_stances(gap: KeyedGap, contacts: Bools | None) -> bool:
    """Say whether the figure stands on all feet at both ends, and one has to step. `contacts` are those predicted."""
    ends, leg = gap.tracks.only(np.array([1, -2])), gap.coder.leg
    is_down = (ends.heights[:, 1:] < gap.lowest + _DOWN * leg) | (False if contacts is None else contacts.any(axis=-1))
    return bool(is_down.all() and np.abs(np.diff(ends.places[:, 1:], axis=0)).max() > _SEEN * leg)


def takes_steps(coder: Coder, draft: Draft, clip: Clip) -> bool:
    """Say whether the feet go in turn in a draft, and do not scrape along the floor in the `clip` made of it."""
    moves, is_flat = np.abs(np.diff(draft.tracks.places[1:-1, 1:], axis=0)), np.all(draft.contacts, axis=-1)
    flat, together = (moves * (is_flat[1:] & is_flat[:-1])).sum(), moves.min(axis=1).sum() * moves.shape[1]
    if flat > _SLIDING * moves.sum() and together > _TOGETHER * moves.sum():
        return False
    marks = np.stack([foot.marks.posed(clip) for foot in coder.feet], axis=1) / coder.leg
    heights, slips = (marks @ coder.actor.up).min(axis=-1), vec.norm(np.diff(marks, axis=0)).min(axis=-1)
    is_low = heights < heights[[0, -1]].min(axis=0) + _SCRAPING
    return bool((slips * (is_low[1:] & is_low[:-1])).sum() < _SEEN + _SLIDING * moves.sum() / coder.leg)


def is_at_rest(gap: KeyedGap) -> bool:
    """Say whether nothing moves fast outside the gap, since plain steps begin and end at rest."""
    return bool(gap.end_speeds.max() < _AT_REST * gap.coder.leg)


def is_hurried(gap: KeyedGap, draft: Draft) -> bool:
    """Say whether the steps are quicker than a sprinter's, or the body gathers and loses speed faster."""
    swings = np.mean([len(filters.runs(~each)) for each in np.any(draft.contacts, axis=-1).T])
    speeds = np.abs(np.diff(draft.tracks.places[1:-1, 0])) * gap.spline.fps / gap.coder.leg
    return bool(max(swings / _CADENCE, (2 * speeds.max() - speeds[0] - speeds[-1]) / _ACCELERATION) > gap.seconds)


def with_steps(tracks: PoseTracks, leg: float) -> Draft:
    """Return `tracks` with two feet that step in turn. They begin a frame before the gap, and end one after it."""
    times = np.clip(np.arange(-1, len(tracks.places) - 1) / (len(tracks.places) - 3), 0.0, 1.0)
    start, ways = tracks.places[1], tracks.places[-2] - tracks.places[1]
    way, turn = ways[1 + np.argmax(np.abs(ways[1:]))], float(tracks.headings[-2, 0] - tracks.headings[1, 0])
    along = float(((start[1] - start[2]) * np.conj(ways[0])).real)
    along /= max(abs(start[1] - start[2]) * abs(ways[0]), vec.TINY)
    is_on_the_spot = abs(ways[0]) < abs(way) / 2
    is_shuffle = is_on_the_spot or abs(along) > _IN_LINE
    goals = _goals(abs(way) / leg, abs(turn), is_shuffle=is_shuffle)
    # The rear foot begins a walk, the leading one a shuffle, and the inner one a turn.
    first = int(turn < 0) if is_on_the_spot else int((along > 0) != is_shuffle)
    shares, lifts = np.zeros((2, len(times), 3))
    for step, goal in enumerate(goals):
        foot, length = 1 + (first + step) % 2, goal - (goals[step - 2] if step > 1 else 0.0)
        phases = np.clip((times * len(goals) - step - 0.5) / _SWING + 0.5, 0.0, 1.0)
        shares[:, foot] += length * smoothstep(phases)
        height = min(_LIFT * leg, length * (abs(ways[foot]) + _FOOT * leg * abs(turn)) / 3)
        lifts[:, foot] += height * 4 * phases * (1 - phases)
    # The hips gather speed over the first step and lose it over the last, which keeps them between the feet.
    speeds = np.minimum(np.minimum(times, 1 - times) * len(goals), 1.0)
    shares[1:, 0] = np.cumsum(speeds[1:] + speeds[:-1]) / max(2 * speeds.sum(), vec.TINY)
    heights = tracks.heights[1] + shares * (tracks.heights[-2] - tracks.heights[1]) + lifts
    contacts = np.repeat(lifts[1:-1, 1:, None] == 0, 2, axis=-1)
    headings, turns = (vec.lerp(each[1], each[-2], shares[:, 0]) for each in tracks[2:])
    # In a turn the feet go round the hips, and not through each other.
    stance, last = start - start[0], (start + ways - start[0] - ways[0]) * np.exp(-1j * turn)
    places = start[0] + shares * ways[0] + (stance + shares * (last - stance)) * np.exp(1j * turn * shares)
    return Draft(PoseTracks(places, heights, headings, turns), contacts, turn * (shares[:, 1:] - shares[:, :1])[1:-1])


def _goals(legs: float, turn: float, *, is_shuffle: bool) -> Floats:
    """Return the share of its way that the swinging foot has behind it after each step. In a shuffle none passes."""
    if is_shuffle:
        count = max(math.ceil(legs / _LONGEST_SIDE_STEP), math.ceil(turn / _WIDEST_TURN), 1)
        return np.repeat(np.arange(1, count + 1), 2) / count
    count = max(math.ceil(legs / _LONGEST_STEP), math.ceil(turn / _WIDEST_TURN), 1)
    return np.minimum(np.arange(1, count + 2) / count, 1.0)
