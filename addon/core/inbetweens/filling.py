"""Fill the gaps of a clip with learnt motion that meets their ends, and whose planted feet stand still."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from ..edit.seams import gap_between, inertialize
from ..model.clip import Clip, concatenate
from ..progress import Progress, no_progress
from . import steps
from .examples import Examples
from .gaps import MEETING_SECONDS, PLANTED, Gap, KeyedGap
from .regression import Prediction, novelty_ratio, predict
from .tracks import Coder, PoseTracks
from .walking import walks

# The share of the examples that may disagree on a moving foot's contact, in gaps of those lengths.
_BLURRED, _BLURRED_SECONDS = (0.3, 0.14), (1.5, 2.0)

# For a gap that is unlike any, one whose learnt feet would slide, and one that is too short for its steps.
Fallback = Literal["SPLINE", "STEPS", "HURRIED"]


@dataclass(frozen=True, eq=False)
class Learner:
    coder: Coder
    libraries: Sequence[Examples]

    def fill(
        self, clip: Clip, gaps: Sequence[Gap], progress: Progress = no_progress
    ) -> tuple[Clip, dict[Gap, Fallback]]:
        """Return `clip` with learnt motion in its `gaps`, and what those got that could not be learnt."""
        fallbacks: dict[Gap, Fallback] = {}
        end = -1
        for index, gap in enumerate(gaps):
            progress(index / len(gaps))
            # A key pose between two gaps is left as it was reached.
            reached = gap._replace(lead=1) if gap.first == end else gap
            inner, fallback = self._filled(KeyedGap.of(self.coder, self.libraries, clip, reached))
            if fallback == "SPLINE" and gap.first == end and fallbacks.get(gaps[index - 1]) != "SPLINE":
                inner = inertialize(inner, gap_between(clip[: end + 1], inner), round(MEETING_SECONDS * clip.fps))
            clip, end = concatenate([clip[: gap.first + 1], inner[1:-1], clip[gap.last :]]), gap.last
            fallbacks |= {gap: fallback} if fallback else {}
        return clip, fallbacks

    def _filled(self, gap: KeyedGap) -> tuple[Clip, Fallback | None]:
        """Return the best that there is: the prediction, a walk from stretches of the takes, or plain steps."""
        coder, found = self.coder, predict(self.libraries, gap.ends, gap.seconds, gap.is_moving, gap.shares)
        draft = gap.predicted(found) if found and found.trust else None
        learnt, is_trusted = gap.finished(draft) if draft else gap.spline, bool(found and found.trust > 0.5)
        if coder.feet:
            slides = steps.are_stances(gap, found.contacts[[1, -2]] > PLANTED if found else None)
            slides = slides and not (is_trusted and draft and steps.takes_steps(coder, draft, learnt))
            for examples in self.libraries if slides or self._is_blurred(gap, found) else ():
                if drafts := walks(gap, examples):
                    walk = min(map(gap.finished, drafts), key=lambda each: _roughness(coder.tracks(each)))
                    return walk, "HURRIED" if all(steps.is_hurried(gap, each) for each in drafts) else None
            if slides and len(coder.feet) == 2 and steps.is_at_rest(gap):
                draft = steps.with_steps(gap.tracks, coder.leg)
                return gap.finished(draft), "HURRIED" if steps.is_hurried(gap, draft) else "STEPS"
        return learnt, None if is_trusted else "SPLINE"

    def _is_blurred(self, gap: KeyedGap, found: Prediction | None) -> bool:
        """Say whether the poses are known, but few examples are as long as the gap, or they step at other times."""
        if novelty_ratio(self.libraries, gap.ends, abs(gap.ends.places[1] - gap.ends.places[0]) / gap.seconds) >= 1:
            return False
        if found is None or (found.trust < 1 and gap.seconds > _BLURRED_SECONDS[1]):
            return True
        moves = np.abs(np.diff(gap.predicted(found._replace(trust=1.0)).tracks.places[:, 1:], axis=0))
        down, most = np.clip(found.contacts[1:].max(axis=-1), 0, 1), np.interp(gap.seconds, _BLURRED_SECONDS, _BLURRED)
        return bool((moves * np.minimum(down, 1 - down)).sum() > most * moves.sum())


def _roughness(tracks: PoseTracks) -> float:
    """Return more for hips that dip under steps that are too long, and for feet that hurry."""
    return float(np.ptp(tracks.heights[:, 0]) * np.abs(np.diff(tracks.places, 2, axis=0)).sum())
