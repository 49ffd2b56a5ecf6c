"""Fill the gaps of a clip with learnt motion that meets their ends, and whose planted feet stand still."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

import numpy as np

from ..edit.seams import gap_between, with_fading_gap
from ..math import vec
from ..math.interpolation import carried
from ..math.vec import Floats
from ..model.clip import Clip, concatenate
from ..progress import Progress, untold
from .examples import VELOCITY_FPS, Ends, Examples
from .locking import with_feet
from .regression import Prediction, predict, strangeness
from .steps import are_stances, is_at_rest, is_hurried, with_steps, would_slide
from .tracks import Coder, Draft, Tracks
from .walking import walks

_MEETING_SECONDS = 0.25  # what the prediction misses of an end's velocity fades over this time
_PLANTED = 0.45  # of the examples; less would skate less where they disagree, but stray further
# The share of the examples that may disagree on a moving foot's contact, in gaps of those lengths.
_BLURRED, _BLURRED_SECONDS = (0.3, 0.14), (1.5, 2.0)

# For a gap that is unlike any, one whose learnt feet would slide, and one that is too short for its steps.
Makeshift = Literal["SPLINE", "STEPS", "HURRIED"]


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
        keyed = tracks.only(np.clip(np.arange(lead - 1, lead + count + 2), 0, rows[-1]))
        lowest = np.min([*(each.lowest_ankles for each in self.libraries), *keyed.heights[[1, -2], 1:]], axis=0)
        drafts, makeshift = self._drafts(keyed, ends, lowest, count / clip.fps, (lead > 0, trail > 0))
        reach = min(_MEETING_SECONDS * clip.fps, count)

        def finished(draft: Draft) -> Clip:
            learnt = Tracks(*(_meeting(*pair, lead, trail, reach) for pair in zip(draft.tracks, tracks, strict=True)))
            posed, ankles = coder.posed(spline, learnt)
            ankles = ankles + np.maximum(lowest - learnt.heights[:, 1:], 0.0)[..., None] * coder.actor.up
            return with_feet(coder, posed, ankles, draft.contacts, draft.swivels) if coder.feet else posed

        return min(map(finished, drafts), key=lambda each: _roughness(coder.tracks(each)), default=spline), makeshift

    def _drafts(
        self, keyed: Tracks, ends: Ends, lowest: Floats, seconds: float, is_moving: tuple[bool, bool]
    ) -> tuple[list[Draft], Makeshift | None]:
        """Return the best that there is: the prediction, walks from stretches of the takes, or plain steps."""
        coder, count = self.coder, len(keyed.places) - 3
        found = predict(self.libraries, ends, seconds, is_moving, np.arange(-1, count + 2) / count)
        learnt = _predicted(keyed, ends, found, 1.0) if found else keyed
        contacts = found.contacts[1:-1] if found else np.ones((count + 1, len(coder.feet), 2))
        is_trusted = bool(found and found.trust > 0.5)
        slides = are_stances(keyed, contacts > _PLANTED, lowest, coder.leg)
        slides = slides and (not is_trusted or would_slide(learnt, contacts > _PLANTED))
        speed = abs(ends.places[1] - ends.places[0]) / seconds
        if slides or (_is_blurred(found, learnt, seconds) and strangeness(self.libraries, ends, speed) < 1):
            for examples in self.libraries if coder.feet else ():
                if drafts := walks(coder, examples, keyed, ends, seconds, is_moving):
                    return drafts, "HURRIED" if all(is_hurried(each, seconds, coder.leg) for each in drafts) else None
        if slides and len(coder.feet) == 2 and is_at_rest(keyed, count / seconds, coder.leg):
            draft = with_steps(keyed, coder.leg)
            return [draft], "HURRIED" if is_hurried(draft, seconds, coder.leg) else "STEPS"
        if not found or not found.trust:
            return [], "SPLINE"
        planted = contacts * found.trust > _PLANTED
        draft = Draft(_predicted(keyed, ends, found, found.trust), planted, np.zeros(planted.shape[:2]))
        return [draft], None if is_trusted else "SPLINE"


def _roughness(tracks: Tracks) -> float:
    """Return more for hips that dip under steps that are too long, and for feet that hurry."""
    return float(np.ptp(tracks.heights[:, 0]) * np.abs(np.diff(tracks.places, 2, axis=0)).sum())


def _is_blurred(found: Prediction | None, learnt: Tracks, seconds: float) -> bool:
    """Say whether too few examples are as long as the gap, or they disagree on when the feet are down."""
    if found is None or (found.trust < 1 and seconds > _BLURRED_SECONDS[1]):
        return True
    steps, down = np.abs(np.diff(learnt.places[:, 1:], axis=0)), np.clip(found.contacts[1:].max(axis=-1), 0, 1)
    return bool(
        (steps * np.minimum(down, 1 - down)).sum() > np.interp(seconds, _BLURRED_SECONDS, _BLURRED) * steps.sum()
    )


def _predicted(keyed: Tracks, ends: Ends, found: Prediction, trust: float) -> Tracks:
    """Return the tracks from one frame before the gap to one after it, as far as the `keyed` ones go."""
    count, facing, results = len(keyed.places) - 3, ends.frames_of(np.array([0]), np.array([1])), []
    for spline, departures in zip(keyed, found.departures, strict=True):
        line = vec.lerp(spline[1], spline[-2], np.arange(-1, count + 2) / count)
        learnt = line + departures * (facing if np.iscomplexobj(departures) else 1.0)
        results.append(spline + trust * (learnt - spline))
    return Tracks(*results)


def _meeting(new: Any, old: Any, lead: int, trail: int, reach: float) -> Any:
    """Return the gap's own rows of `new`, with the velocities that `old` has just outside them."""
    result, bump = new[1:-1].copy(), carried(np.arange(len(new) - 2.0), reach)[:, None]
    if lead:
        result += (new[0] - old[lead - 1]) * bump
    if trail:
        result += (new[-1] - old[-trail]) * bump[::-1]
    return result
