"""Tell which of the people that each camera sees are the same, and follow each of them through the take."""

import numpy as np

from ..math import vec
from ..math.vec import Floats, Ints
from ..progress import Progress
from .agreement import misses_of_people
from .rays import Stage, median

_CHUNK = 256  # frames
_NEAR, _SPEED = 0.6, 3.0  # of a person's own radius: how far they may be from their last place, and move in a second
_SAME_PLACE = 0.25  # of that radius; two who are this close at every joint are one
_MOST_PEOPLE = 32


def match_people(stage: Stage, directions: Floats, tolerance: float, progress: Progress) -> tuple[Ints, Ints]:
    """Return each group's row, and the (groups, cameras) index of its person in each camera, or -1."""
    frames, cameras, people = directions.shape[:3]
    rows, groups = [], []
    for start in range(0, frames, _CHUNK):
        progress(start / frames)
        some = directions[start : start + _CHUNK]
        misses = np.full((len(some), cameras, people, cameras, people), np.nan)
        for first, second in stage.pairs:
            misses[:, first, :, second] = misses_of_people(stage, first, second, some[:, first], some[:, second])
        for row, own in enumerate(misses.reshape(len(some), cameras * people, -1), start):
            for members in _grouped(np.fmin(own, own.T), people, tolerance):
                rows.append(row)
                groups.append(np.full(cameras, -1))
                groups[-1][members // people] = members % people
    return np.array(rows, int), np.array(groups, int).reshape(-1, cameras)


def _grouped(misses: Floats, people: int, tolerance: float) -> list[Ints]:
    """Join the closest sightings first, while a group has one from each camera and they agree on the whole."""
    pairs = np.argwhere(np.triu(misses < tolerance))
    owners = np.arange(len(misses))
    for first, second in pairs[np.argsort(misses[pairs[:, 0], pairs[:, 1]])].tolist():
        ours, theirs = np.flatnonzero(owners == owners[first]), np.flatnonzero(owners == owners[second])
        is_free = set((ours // people).tolist()).isdisjoint((theirs // people).tolist())
        if is_free and np.nanmean(misses[np.ix_(ours, theirs)]) < tolerance:
            owners[theirs] = owners[first]
    return [np.flatnonzero(owners == owner) for owner in np.flatnonzero(np.bincount(owners) > 1)]


def follow_people(rows: Ints, poses: Floats, weights: Floats, fps: float) -> Ints:
    """Return whose each of the (groups, points, 3) `poses` is, or -1. Person 0 has the most `weights` in all."""
    centres = median(poses.swapaxes(1, 2))
    radii, owners = median(vec.norm(poses - centres[:, None]), 0.9), np.full(len(rows), -1)
    latest = np.empty(0, int)  # each person's last group
    usable = np.flatnonzero(np.isfinite(radii))
    for groups in np.split(usable, np.flatnonzero(np.diff(rows[usable])) + 1) if len(usable) else ():
        own = _distinct(groups[np.argsort(-weights[groups])], poses, radii)
        apart = median(vec.norm(poses[own, None] - poses[latest]))
        apart = np.where(np.isnan(apart), vec.norm(centres[own, None] - centres[latest]), apart)
        away = (rows[own[0]] - rows[latest]) / fps
        # Of two that are in reach, the one that was just seen comes first.
        costs = np.where(
            apart < radii[latest] * (_NEAR + _SPEED * away), apart + radii[latest] * np.minimum(away, 1), np.inf
        )
        while costs.size and np.isfinite(costs.min()):
            group, person = np.unravel_index(costs.argmin(), costs.shape)
            owners[own[group]], latest[person] = person, own[group]
            costs[group], costs[:, person] = np.inf, np.inf
        fresh = own[owners[own] < 0][: _MOST_PEOPLE - len(latest)]
        owners[fresh], latest = np.arange(len(fresh)) + len(latest), np.append(latest, fresh)
    totals = np.bincount(owners + 1, weights, len(latest) + 1)[1:]
    return np.append(np.argsort(np.argsort(-totals)), -1)[owners]


def _distinct(groups: Ints, poses: Floats, radii: Floats) -> Ints:
    """Return the `groups` without those that repeat an earlier one, as when an estimator splits someone in two."""
    is_same = median(vec.norm(poses[groups, None] - poses[groups])) < _SAME_PLACE * radii[groups, None]
    return groups[~np.triu(is_same, 1).any(axis=0)]
