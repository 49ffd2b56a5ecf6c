"""A gap as its keys have it, and making a draft of its motion meet them."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ..math import vec
from ..math.interpolation import carried
from ..math.vec import Floats
from ..model.clip import Clip
from .examples import VELOCITY_FPS, Ends, Examples
from .locking import with_feet
from .regression import Prediction
from .tracks import Coder, Draft, PoseTracks

MEETING_SECONDS = 0.25  # what a draft misses of an end's velocity fades over this time
PLANTED = 0.45  # of the examples; less would skate less where they disagree, but stray further


class Gap(NamedTuple):
    """Both ends are rows that stay as they are."""

    first: int
    last: int
    lead: int = 0  # rows of real motion before `first`, from which its velocity is known
    trail: int = 0  # and after `last`


@dataclass(frozen=True, eq=False)
class KeyedGap:
    coder: Coder
    spline: Clip  # from end to end
    ends: Ends
    tracks: PoseTracks  # of the spline, from a frame before the gap to one after it
    is_moving: tuple[bool, bool]  # at which ends the velocity is known
    lowest: Floats  # each ankle's height in a foot that presses on the floor

    @classmethod
    def of(cls, coder: Coder, libraries: Sequence[Examples], clip: Clip, gap: Gap) -> "KeyedGap":
        count, step = gap.last - gap.first, max(round(clip.fps / VELOCITY_FPS), 1)
        lead, trail = min(gap.lead, step), min(gap.trail, step)
        around = clip[gap.first - lead : gap.last + trail + 1]
        tracks, rows = coder.tracks(around), np.arange(around.frame_count)
        ends = Ends.of(coder, around, tracks, 0 * rows, 0 * rows + rows[-1]).only([lead, lead + count])
        tracks = tracks.only(np.clip(np.arange(lead - 1, lead + count + 2), 0, rows[-1]))
        lowest = np.min([*(each.lowest_ankles for each in libraries), *tracks.heights[[1, -2], 1:]], axis=0)
        return cls(coder, clip[gap.first : gap.last + 1], ends, tracks, (lead > 0, trail > 0), lowest)

    @property
    def seconds(self) -> float:
        return (self.spline.frame_count - 1) / self.spline.fps

    @property
    def shares(self) -> Floats:
        """Return how far through the gap each row of the `tracks` is."""
        return np.arange(-1, self.spline.frame_count + 1) / (self.spline.frame_count - 1)

    @property
    def end_speeds(self) -> Floats:
        """Return the (2, 1 + feet) speeds over the floor of the hips and ankles, just before the gap and after it."""
        places = self.tracks.places
        return np.abs(places[[1, -1]] - places[[0, -2]]) * self.spline.fps

    def predicted(self, found: Prediction) -> Draft:
        """Return the prediction, and as much of the spline as that is not trusted."""
        facing, results = self.ends.frames_of(np.array([0]), np.array([1])), []
        for spline, departures in zip(self.tracks, found.departures, strict=True):
            line = vec.lerp(spline[1], spline[-2], self.shares)
            learnt = line + departures * (facing if np.iscomplexobj(departures) else 1.0)
            results.append(spline + found.trust * (learnt - spline))
        planted = found.contacts[1:-1] * found.trust > PLANTED
        return Draft(PoseTracks(*results), planted, np.zeros(planted.shape[:2]))

    def finished(self, draft: Draft) -> Clip:
        """Return the motion of a draft, with the velocities of the ends and with its feet locked."""
        coder, reach = self.coder, min(MEETING_SECONDS, self.seconds) * self.spline.fps
        learnt = PoseTracks(
            *(_meeting(*pair, self.is_moving, reach) for pair in zip(draft.tracks, self.tracks, strict=True))
        )
        posed, ankles = coder.posed(self.spline, learnt)
        ankles = ankles + np.maximum(self.lowest - learnt.heights[:, 1:], 0.0)[..., None] * coder.actor.up
        return with_feet(coder, posed, ankles, draft.contacts, draft.swivels, self.is_moving) if coder.feet else posed


def _meeting(new: Any, old: Any, is_moving: tuple[bool, bool], reach: float) -> Any:
    """Return the gap's own rows of `new`, with the velocities that `old` has just outside them."""
    bump = carried(np.arange(len(new) - 2.0), reach)[:, None]
    return new[1:-1] + is_moving[0] * (new[0] - old[0]) * bump + is_moving[1] * (new[-1] - old[-1]) * bump[::-1]
