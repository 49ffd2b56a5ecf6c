"""Keep what is special about a clip's ends through an edit: a calibration pose, or the seam of a cycle."""

from collections.abc import Callable

import numpy as np

from ..anatomy.actor import Actor
from ..anatomy.guesses import has_calibration_frame
from ..edit.cycles import with_closing_frame
from ..edit.loop import is_cycle, repeated
from ..math import quat
from ..math.vec import Ints
from ..model.clip import Clip, concatenate

_AROUND_SECONDS = 1.5  # of a cycle are put before and after it, which is more than a correction reaches


def with_ends_kept(actor: Actor, clip: Clip, edit: Callable[[Clip, Ints], Clip]) -> Clip:
    """Apply `edit`, which also gets the row of `clip` that each of its frames shows.

    A calibration pose is left out. A cycle is edited in the midst of its repeats, so that it still closes.
    """
    rows, period = np.arange(clip.frame_count), clip.frame_count - 1
    if has_calibration_frame(clip):
        return concatenate([clip[:1], edit(clip[1:], rows[1:])])
    if not is_cycle(actor, clip):
        if (closed := with_closing_frame(actor, clip)) is clip or not is_cycle(actor, closed):
            return edit(clip, rows)
        return with_ends_kept(actor, closed, lambda motion, rows: edit(motion, rows % clip.frame_count))[:-1]
    around = int(np.ceil(_AROUND_SECONDS * clip.fps / period)) * period
    frames = np.arange(-around, period + around + 1)
    result = edit(repeated(actor, clip, frames), frames % period)[around : around + period + 1]
    # An edit of the travel has added up over the repeats before.
    return actor.moved(result, quat.IDENTITY, actor.path(clip[:1]).places - actor.path(result[:1]).places)
