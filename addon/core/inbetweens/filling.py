"""Fill the gaps of a clip with learnt motion that meets their ends, and whose planted feet stand still."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ..anatomy.contacts import without_short_runs
from ..cleanup.feet import place_feet
from ..edit.seams import gap_between, with_fading_gap
from ..math import filters, vec
from ..math.interpolation import carried
from ..math.vec import Bools, Floats
from ..model.clip import Clip, concatenate
from ..model.kinematics import partial_pose
from ..progress import Progress, untold
from .examples import VELOCITY_FPS, Ends, Examples
from .regression import Prediction, predict
from .tracks import Coder, Tracks

_MEETING_SECONDS = 0.25  # what the prediction misses of an end's velocity fades over this time
_PLANTED = 0.45  # of the examples; less would skate less where they disagree, but stray further
_EASE_SECONDS = 0.2  # for a foot to go from its locked place back to its predicted way
_SHORTEST_CONTACT_SECONDS = 0.07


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

    def fill(self, clip: Clip, gaps: Sequence[Gap], progress: Progress = untold) -> tuple[Clip, list[Gap]]:
        """Return `clip` with learnt motion in its `gaps`, and those that keep their spline, being unlike any."""
        unknown, end = [], -1
        for index, gap in enumerate(gaps):
            progress(index / len(gaps))
            # A key pose between two gaps is left as it was reached.
            inner, is_learnt = self._filled(clip, gap._replace(lead=1) if gap.first == end else gap)
            if not is_learnt and gap.first == end and gaps[index - 1] not in unknown:
                inner = with_fading_gap(inner, gap_between(clip[: end + 1], inner), round(_MEETING_SECONDS * clip.fps))
            clip, end = concatenate([clip[: gap.first + 1], inner[1:-1], clip[gap.last :]]), gap.last
            unknown += [] if is_learnt else [gap]
        return clip, unknown

    def _filled(self, clip: Clip, gap: Gap) -> tuple[Clip, bool]:
        coder, count, step = self.coder, gap.last - gap.first, max(round(clip.fps / VELOCITY_FPS), 1)
        lead, trail = min(gap.lead, step), min(gap.trail, step)
        around, spline = clip[gap.first - lead : gap.last + trail + 1], clip[gap.first : gap.last + 1]
        tracks, rows = coder.tracks(around), np.arange(around.frame_count)
        ends = Ends.of(coder, around, tracks, 0 * rows, 0 * rows + rows[-1]).only([lead, lead + count])
        shares = np.arange(-1, count + 2) / count
        found = predict(self.libraries, ends, count / clip.fps, (lead > 0, trail > 0), shares)
        reach = min(_MEETING_SECONDS * clip.fps, count)
        if found is None or not (trust := found.trust):
            return spline, False
        learnt = _predicted(tracks, ends, found, lead, count, trust)
        learnt = Tracks(*(_meeting(new, old, lead, trail, reach) for new, old in zip(learnt, tracks, strict=True)))
        posed, ankles = coder.posed(spline, learnt)
        return (
            _with_feet(coder, posed, ankles, found.contacts[1:-1] * trust > _PLANTED) if coder.feet else posed
        ), trust > 0.5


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


def _with_feet(coder: Coder, clip: Clip, ankles: Floats, contacts: Bools) -> Clip:
    """Put the ankles where they were predicted, less the slide that they have there while planted."""
    actor, feet, fps = coder.actor, coder.feet, clip.fps
    shown, ankles = partial_pose(actor.skeleton, clip, [foot.leg.end for foot in feet]), ankles.copy()
    shortest = filters.whole_frames(_SHORTEST_CONTACT_SECONDS, fps)
    for index, foot in enumerate(feet):
        own = np.column_stack([without_short_runs(part, shortest) for part in contacts[:, index].T])
        sole = foot.sole.posed(clip) + (ankles - shown.positions)[:, [index]]
        is_planted = np.any(own, axis=-1)
        slid = _slid(foot.slips(sole, actor.up, own), is_planted)
        is_planted[[0, -1]] = True
        ankles[:, index] -= filters.eased_between(slid, is_planted, filters.whole_frames(_EASE_SECONDS, fps))
    placed = place_feet(actor, clip, feet, ankles, shown.rotations, np.any(contacts, axis=-1))
    # The hips may have come down for a long step, but the ends have to stay.
    for rows, at_end in ((slice(1), False), (slice(-1, None), True)):
        offset = gap_between(clip[rows], placed[rows])
        placed = with_fading_gap(placed, offset, filters.whole_frames(_EASE_SECONDS, fps), at_end=at_end)
    return placed


def _slid(slips: Floats, is_planted: Bools) -> Floats:
    """Return how far a foot is from where each contact should hold it. One at an end of the gap is held there."""
    way, slid = vec.path_of(slips), np.zeros((len(is_planted), 3))
    for first, last in filters.runs(is_planted):
        own, ends = way[first : last + 1], (first == 0, last == len(way) - 1)
        place = own[0] if ends[0] else own[-1] if ends[1] else own.mean(axis=0)
        slid[first : last + 1] = own - (vec.lerp(own[0], own[-1], np.linspace(0, 1, len(own))) if all(ends) else place)
    return slid
