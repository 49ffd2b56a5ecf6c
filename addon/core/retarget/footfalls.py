"""Measure what the performer's feet do, in the terms that the character's must follow."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..anatomy.actor import Actor
from ..anatomy.contacts import TOE, find_planted
from ..anatomy.feet import Foot
from ..anatomy.guesses import has_calibration_frame
from ..math import filters, vec
from ..math.interpolation import smoothstep
from ..math.vec import Bools, Floats
from ..model.clip import Clip
from ..model.kinematics import Pose

_LANDING_SECONDS = 0.1  # the longest that a foot may still be coming down after it has slowed
_LOWEST_LEVEL, _DOWN_LEVEL, _USUAL_LEVEL = 0.05, 0.2, 0.3  # quantiles of the feet's heights
# Shares of a leg.
_LANDED = 0.008  # a foot that is this near the level of its contact has landed
_CLEARANCE = 0.05  # a foot in the air keeps this, or half of the performer's if that is less
_ON_THE_FLOOR = 0.1  # a planted foot that is higher than this stands on something
_DOWN = 0.02  # on the spot, a foot that is this near its lowest is down
_STEP_DOWN = 0.15  # feet that stand this far below the usual level have gone down a step
_OTHER_PLACE = 0.25  # two levels in one place are no step, but a capture that drifts
_INTENDED_SLIDE = (0.15, 0.3)  # a foot that slides this far in one contact is dragged on purpose, or on a treadmill


@dataclass(frozen=True, eq=False)
class Footfalls:
    """Footfalls hold the performer's contacts and foot heights, with lengths scaled to the character."""

    floor: float  # the level of the performer's floor, in its own units
    contacts: Bools  # (frames, feet, 2)
    heights: Floats  # (frames, feet), of each sole's lowest point above the floor
    ball_heights: Floats  # (frames, feet)
    clearances: Floats  # (frames, feet), the least that a sole in the air may have
    slips: Floats  # (frames - 1, feet, 3), the sliding that belongs to the performance

    @classmethod
    def of(cls, actor: Actor, clip: Clip, pose: Pose, feet: Sequence[Foot], ratio: float) -> "Footfalls":
        """Measure the performer's `feet` in `pose`. `ratio` is the character's size over the performer's."""
        marks, legs = [foot.marks.in_pose(pose) for foot in feet], np.array([foot.length for foot in feet])
        contacts = find_planted(actor, clip, np.stack([each[:, :2] for each in marks], axis=1), legs)
        soles = [foot.mesh.in_pose(pose) if foot.mesh else each for foot, each in zip(feet, marks, strict=True)]
        # Captured toes are the least reliable of joints, so a bare foot goes by its heel and ball.
        bearing = [sole if foot.mesh else sole[:, :2] for foot, sole in zip(feet, soles, strict=True)]
        lowest = np.stack([vec.dot(points, actor.up).min(axis=1) for points in bearing], axis=1)
        balls = np.stack([each[:, TOE] @ actor.up for each in marks], axis=1) - lowest
        skip, leg = int(has_calibration_frame(clip)), float(legs.mean())
        if is_on_the_spot := not contacts.any():
            # No foot ever stands still, so the lower one is down while it is near its lowest.
            level = np.quantile(lowest[skip:].min(axis=1), _DOWN_LEVEL) + _DOWN * leg
            is_down = (lowest < level) & (lowest < lowest.min(axis=1, keepdims=True) + _DOWN * leg)
            contacts[skip:] = is_down[skip:, :, None]
        is_planted: Bools = np.any(contacts, axis=-1)
        places = np.stack([vec.reject(each[:, TOE], actor.up) for each in marks], axis=1)
        floor = _floor(lowest[skip:], places[skip:], is_planted[skip:], leg)
        is_raised = _stands_on_something(lowest - floor, places, is_planted, leg)
        each_foot = zip((lowest - floor).T, is_planted.T, is_raised.T, strict=True)
        levelled = [_levelled(height, down, raised, leg, clip.fps) for height, down, raised in each_foot]
        heights = np.stack(levelled, axis=1)
        heights[:skip] = 0.0
        slips = [foot.slips(soles[index], actor.up, contacts[:, index]) for index, foot in enumerate(feet)]
        if not is_on_the_spot:
            slips = [_intended_slips(each, planted, leg) for each, planted in zip(slips, is_planted.T, strict=True)]
        heights = np.maximum(heights, 0.0)
        toes = np.stack([vec.dot(sole, actor.up).min(axis=1) for sole in soles], axis=1) - lowest
        clearances = np.clip((heights + toes) / 2, 0.0, _CLEARANCE * leg)
        lengths = heights, heights + balls, clearances, np.stack(slips, axis=1)
        return cls(floor, contacts, *(each * ratio for each in lengths))

    def part(self, first: int, stop: int) -> "Footfalls":
        heights, balls, clearances = (each[first:stop] for each in (self.heights, self.ball_heights, self.clearances))
        contacts, slips = self.contacts[first:stop], self.slips[first : stop - 1]
        return Footfalls(self.floor, contacts, heights, balls, clearances, slips)

    @property
    def is_planted(self) -> Bools:
        return np.logical_or(self.contacts[..., 0], self.contacts[..., 1])


def _floor(lowest: Floats, places: Floats, is_planted: Bools, leg: float) -> float:
    """Return the usual level of planted feet; or the lowest, if the performer has stepped down to another place."""
    levels, places = lowest[is_planted], places[is_planted]
    bottom, usual = np.quantile(levels, (_LOWEST_LEVEL, _USUAL_LEVEL))
    apart = vec.norm(np.median(places[levels <= bottom], axis=0) - np.median(places[levels >= usual], axis=0))
    return float(bottom if usual - bottom > _STEP_DOWN * leg and apart > _OTHER_PLACE * leg else usual)


def _stands_on_something(heights: Floats, places: Floats, is_planted: Bools, leg: float) -> Bools:
    """Return the (frames, feet) contacts that are well above the floor, in a place where no foot stands on it."""
    masks = enumerate(is_planted.T)
    runs = [(slice(first, last + 1), foot) for foot, mask in masks for first, last in filters.runs(mask)]
    is_high = np.array([np.median(heights[run]) > _ON_THE_FLOOR * leg for run in runs], dtype=bool)
    middles, is_raised = np.array([places[run].mean(axis=0) for run in runs]), np.zeros_like(is_planted)
    for index in np.flatnonzero(is_high):
        is_raised[runs[index]] = (vec.norm(middles[~is_high] - middles[index]) > _OTHER_PLACE * leg).all()
    return is_raised


def _levelled(heights: Floats, is_planted: Bools, is_raised: Bools, leg: float, fps: float) -> Floats:
    """Return `heights` with each contact on the floor or on its step, since captured ones hover and sink a little."""
    if not is_planted.any():
        return heights
    errors, is_down = heights.copy(), is_planted.copy()
    for first, last in filters.runs(is_planted):
        level = np.median(heights[first : last + 1])
        # A foot slows before it lands, and to pull it down then would snap the knee straight.
        landing = slice(first, min(first + round(_LANDING_SECONDS * fps), last))
        is_down[landing] = np.logical_or.accumulate(heights[landing] < level + _LANDED * leg)
        errors[first : last + 1] -= level * is_raised[first]
    return heights - filters.eased_between(errors[:, None], is_down, None)[:, 0]


def _intended_slips(slips: Floats, is_planted: Bools, leg: float) -> Floats:
    low, high = _INTENDED_SLIDE
    for first, last in filters.runs(is_planted):
        extent = vec.norm(np.ptp(vec.path_of(slips[first:last]), axis=0))
        slips[first:last] *= smoothstep((extent / leg - low) / (high - low))
    return slips
