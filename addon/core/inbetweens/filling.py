"""Fill the gaps of a clip with learnt motion that meets their ends, and whose planted feet stand still."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

import numpy as np

from ..edit.seams import gap_between, with_fading_gap
from ..math import vec
from ..math.interpolation import carried
from ..model.clip import Clip, concatenate
from ..progress import Progress, untold
from .examples import VELOCITY_FPS, Ends, Examples
from .locking import with_feet
from .regression import Prediction, predict
from .steps import with_steps, would_slide
from .tracks import Coder, Tracks

_MEETING_SECONDS = 0.25  # what the prediction misses of an end's velocity fades over this time
_PLANTED = 0.45  # of the examples; less would skate less where they disagree, but stray further

Makeshift = Literal["SPLINE", "STEPS"]  # for a gap that is unlike any, and for one whose learnt feet would slide


class Gap(NamedTuple):
    """Both ends are rows that stay as they are."""

    first: int
    last: int
    lead: int = 0  # rows of real motion before `first`, from which its velocity is known
    trail: int = 0  # and after `last`


@dataclass(frozen=True, eq=False)
class Learner:
    coder: Coder
    libraries: Sequence[Examples]

    def fill(self, clip: Clip, gaps: Sequence[Gap], progress: Progress = untold) -> tuple[Clip, dict[Gap, Makeshift]]:
        """Return `clip` with learnt motion in its `gaps`, and what those got that could not be learnt."""
        makeshifts: dict[Gap, Makeshift] = {}
        end = -1
        for index, gap in enumerate(gaps):
            progress(index / len(gaps))
            # A key pose between two gaps is left as it was reached.
            inner, makeshift = self._filled(clip, gap._replace(lead=1) if gap.first == end else gap)
            if makeshift == "SPLINE" and gap.first == end and makeshifts.get(gaps[index - 1]) != "SPLINE":
                inner = with_fading_gap(inner, gap_between(clip[: end + 1], inner), round(_MEETING_SECONDS * clip.fps))
            clip, end = concatenate([clip[: gap.first + 1], inner[1:-1], clip[gap.last :]]), gap.last
            makeshifts |= {gap: makeshift} if makeshift else {}
        return clip, makeshifts

    def _filled(self, clip: Clip, gap: Gap) -> tuple[Clip, Makeshift | None]:
        coder, count, step = self.coder, gap.last - gap.first, max(round(clip.fps / VELOCITY_FPS), 1)
        lead, trail = min(gap.lead, step), min(gap.trail, step)
        around, spline = clip[gap.first - lead : gap.last + trail + 1], clip[gap.first : gap.last + 1]
        tracks, rows = coder.tracks(around), np.arange(around.frame_count)
        ends = Ends.of(coder, around, tracks, 0 * rows, 0 * rows + rows[-1]).only([lead, lead + count])
        shares = np.arange(-1, count + 2) / count
        found = predict(self.libraries, ends, count / clip.fps, (lead > 0, trail > 0), shares)
        reach = min(_MEETING_SECONDS * clip.fps, count)
        if found is None:
            return spline, "SPLINE"
        learnt, contacts = _predicted(tracks, ends, found, lead, count, 1.0), found.contacts[1:-1]
        lowest = np.min([*(each.lowest_ankles for each in self.libraries), *learnt.heights[[1, -2], 1:]], axis=0)
        makeshift: Makeshift | None = None if found.trust > 0.5 else "SPLINE"
        if len(coder.feet) == 2 and would_slide(learnt, contacts > _PLANTED, lowest, coder.leg):
            (learnt, planted), makeshift = with_steps(learnt, coder.leg), "STEPS"
        elif found.trust:
            learnt = _predicted(tracks, ends, found, lead, count, found.trust)
            planted = contacts * found.trust > _PLANTED
        else:
            return spline, makeshift
        learnt = Tracks(*(_meeting(new, old, lead, trail, reach) for new, old in zip(learnt, tracks, strict=True)))
        posed, ankles = coder.posed(spline, learnt)
        if not coder.feet:
            return posed, makeshift
        ankles = ankles + np.maximum(lowest - learnt.heights[:, 1:], 0.0)[..., None] * coder.actor.up
        return with_feet(coder, posed, ankles, planted), makeshift


def _predicted(tracks: Tracks, ends: Ends, found: Prediction, lead: int, count: int, trust: float) -> Tracks:
    """Return the tracks from one frame before the gap to one after it."""
    shares, facing = np.arange(-1, count + 2) / count, ends.frames_of(np.array([0]), np.array([1]))
    rows, results = np.clip(np.arange(lead - 1, lead + count + 2), 0, len(tracks.places) - 1), []
    for spline, departures in zip(tracks, found.departures, strict=True):
        line = vec.lerp(spline[lead], spline[lead + count], shares)
        learnt = line + departures * (facing if np.iscomplexobj(departures) else 1.0)
        results.append(spline[rows] + trust * (learnt - spline[rows]))
    return Tracks(*results)


def _meeting(new: Any, old: Any, lead: int, trail: int, reach: float) -> Any:
    """Return the gap's own rows of `new`, with the velocities that `old` has just outside them."""
    result, bump = new[1:-1].copy(), carried(np.arange(len(new) - 2.0), reach)[:, None]
    if lead:
        result += (new[0] - old[lead - 1]) * bump
    if trail:
        result += (new[-1] - old[-trail]) * bump[::-1]
    return result
