"""Measure how planted feet slide, and what travel their steps imply."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..anatomy.actor import Actor
from ..anatomy.contacts import HEEL, TOE
from ..anatomy.feet import Foot
from ..math import filters, vec
from ..math.interpolation import smoothstep
from ..math.vec import Bools, Floats
from ..model.clip import Clip

_PIVOT_SECONDS = 0.05  # of smoothing, before a foot's turn is told from its jitter
_LOADING_SECONDS = 0.1  # for a foot to take the weight, and to give it up
TRAVEL_SECONDS = 0.3  # a slide that lasts longer than this is an error in the travel
_ON_THE_SPOT = 0.25  # a figure that covers less than this share of its steps is on a treadmill
_EVEN_BELT = 0.15  # a treadmill whose speed varies by less than this share is taken to be constant
_PIVOT_ANGLE = np.radians(15)  # a planted foot that turns by less only wobbles
# Legs a second.
_PIVOT_SPEED, _WOBBLE_SPEED = 0.04, 0.2  # of a heel or tip round the ball, from which it may be the foot's pivot
_STEPPING_SPEED = 0.3  # steps that imply less are someone standing


@dataclass(frozen=True, eq=False)
class Slide:
    """All arrays are of the steps from one frame to the next, along the ground."""

    slips: Floats  # (frames - 1, feet, 3), of the point that bears each foot, and 0 in the air
    is_planted: Bools  # (frames - 1, feet)
    travel: Floats  # (frames - 1, 3), of the figure without its sway
    fps: float
    leg: float

    @classmethod
    def of(cls, actor: Actor, clip: Clip, feet: Sequence[Foot], contacts: Bools) -> "Slide":
        held = contacts[1:] & contacts[:-1] & contacts[1:, :, [TOE]]
        is_planted = np.any(contacts[1:], axis=-1) & np.any(contacts[:-1], axis=-1)
        slips = [foot.slips(foot.sole.posed(clip), actor.up, contacts[:, index]) for index, foot in enumerate(feet)]
        travel, leg = np.diff(actor.steady_path(clip).places, axis=0), float(np.mean([foot.length for foot in feet]))
        ground = cls(np.stack(slips, axis=1), is_planted, travel, clip.fps, leg).ground
        for index, foot in enumerate(feet):
            heel, _, tip = vec.reject(foot.landmarks.posed(clip), actor.up).swapaxes(0, 1)
            turns = vec.cross(vec.normalize(tip - heel)[:-1], vec.normalize(tip - heel)[1:]) @ actor.up
            for end, bears in ((heel, held[:, index, HEEL]), (tip, held[:, index, TOE])):
                least = _pivot_speeds(turns, bears) * leg / clip.fps
                slips[index] = _about_pivot(slips[index], np.diff(end, axis=0), bears, ground, least, clip.fps)
        return cls(np.stack(slips, axis=1), is_planted, travel, clip.fps, leg)

    @cached_property
    def loads(self) -> Floats:
        """Return how surely each foot bears weight. At the ends of a contact it is still landing or leaving."""
        return loads_of(self.is_planted, self.fps)

    @cached_property
    def shared(self) -> Floats:
        """Return the mean slip of the feet that bear weight, and 0 in the air."""
        return np.einsum("fp,fpi->fi", self.loads, self.slips) / np.maximum(self.loads.sum(axis=1), vec.TINY)[:, None]

    @cached_property
    def ground(self) -> Floats:
        """Return how the ground would have to move for the steps to be right."""
        if not len(self.travel):
            return self.travel
        return filters.weighted_average(self.shared, self.loads.max(axis=1), TRAVEL_SECONDS * self.fps)

    @cached_property
    def strides(self) -> Floats:
        """Return the lengths of the travel that the steps imply."""
        return vec.norm(self.travel - self.ground)

    @property
    def is_stepping(self) -> bool:
        return bool(self.strides.sum() * self.fps > _STEPPING_SPEED * self.leg * len(self.strides))

    @property
    def pace(self) -> float:
        """Return the figure's travel as a share of what its steps imply."""
        return float(vec.norm(self.travel).sum() / self.strides.sum()) if self.is_stepping else 1.0

    @property
    def is_on_the_spot(self) -> bool:
        return self.pace < _ON_THE_SPOT

    @cached_property
    def treadmill(self) -> Floats:
        """Return the steps of the belt under a figure on the spot, and zeros under any other."""
        if not self.is_on_the_spot:
            return np.zeros_like(self.travel)
        even = np.average(self.shared, axis=0, weights=self.loads.max(axis=1))
        is_even = vec.norm(self.ground - even).mean() < _EVEN_BELT * vec.norm(even)
        return np.broadcast_to(even, self.travel.shape) if is_even else self.ground


def loads_of(is_planted: Bools, fps: float) -> Floats:
    """Return (frames, feet) weights that rise from 0 to 1 after each landing, and fall again before the lift-off."""
    loads = np.zeros(is_planted.shape)
    for foot, mask in enumerate(is_planted.T):
        for first, last in filters.runs(mask):
            frames = np.arange(first, last + 1)
            since = np.where(first > 0, frames - first + 0.5, np.inf)
            until = np.where(last < len(mask) - 1, last - frames + 0.5, np.inf)
            loads[frames, foot] = smoothstep(np.minimum(since, until) / (_LOADING_SECONDS * fps))
    return loads


def _pivot_speeds(turns: Floats, bears: Bools) -> Floats:
    """Return the least speed of a pivot on each step. It is lower in a contact where the foot `turns` a long way."""
    speeds = np.full(len(turns), _WOBBLE_SPEED)
    for first, last in filters.runs(bears):
        if np.ptp(np.cumsum(turns[first : last + 1])) > _PIVOT_ANGLE:
            speeds[first : last + 1] = _PIVOT_SPEED
    return speeds


def _about_pivot(slips: Floats, end: Floats, bears: Bools, ground: Floats, least: Floats, fps: float) -> Floats:
    """Return `slips`, but for where one `end` of the foot is the stiller point: there, that end's steps.

    An end that goes round the ball by less than `least` in a frame shows no pivot.
    """
    if not bears.any():
        return slips
    both = np.concatenate([slips - ground, end - slips], axis=1)
    own, further = np.split(filters.weighted_average(both, bears * 1.0, _PIVOT_SECONDS * fps), 2, axis=1)
    shares = -vec.dot(own, further) / (vec.dot(further, further) + least**2)
    return vec.lerp(slips, end, smoothstep(3 * shares - 1) * bears)


def drift(steps: Floats, is_planted: Bools) -> Floats:
    """Return how far those `steps` have taken a foot from the middle of its contact, on each planted frame."""
    places = vec.path_of(steps)
    for first, last in filters.runs(is_planted):
        places[first : last + 1] -= places[first : last + 1].mean(axis=0)
    return places
