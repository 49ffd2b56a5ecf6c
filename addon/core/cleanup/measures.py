"""Measure the feet of a result. Nothing here knows about contacts, so a contact that was missed shows."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..anatomy.actor import Actor
from ..anatomy.feet import Foot
from ..anatomy.guesses import has_calibration_frame
from ..anatomy.support import is_falling
from ..ik.legs import LegPose
from ..math import filters, vec
from ..math.vec import Floats
from ..model.clip import Clip
from ..model.kinematics import partial_pose
from .terrain import Surface, heights_below

_MEASURED_FPS = 30  # at a higher rate, noise would add up to a distance
_FLOOR_SECONDS, _DOWN = 0.3, 0.03  # a foot that is within this share of a leg of the lowest in that time is down
_USUALLY = 0.2  # the quantile of the lowest foot's heights that stands for its usual one; it ignores flight


class Heights(NamedTuple):
    sunk: float  # the deepest that a foot goes below the floor
    afloat: float  # how far above it the lowest foot usually is


def skate(actor: Actor, before: Clip, after: Clip, feet: Sequence[Foot], treadmill: Floats) -> tuple[float, float]:
    """Return how far even the stillest point of all feet slides in each clip, while a foot of `after` is down.

    `treadmill` has the (frames - 1, 3) steps of the ground. Both clips are judged on the same frames.
    """
    rows = np.arange(int(has_calibration_frame(before)), before.frame_count, max(round(before.fps / _MEASURED_FPS), 1))
    if len(rows) < 2:
        return 0.0, 0.0
    leg, fps = float(np.mean([foot.length for foot in feet])), before.fps / (rows[1] - rows[0])
    clips = before[rows], after[rows]
    soles = [np.concatenate([foot.outline.posed(clip) for foot in feet], axis=1) for clip in clips]
    lowest = (soles[1] @ actor.up).min(axis=1) / leg
    floor = -filters.running_max(-lowest, filters.whole_frames(_FLOOR_SECONDS, fps))
    hips = partial_pose(actor.skeleton, clips[1], [actor.centre]).positions[:, 0] @ actor.up / leg
    stands = (lowest < floor + _DOWN) & ~is_falling(hips, fps)
    belt, counts = np.diff(vec.path_of(treadmill)[rows], axis=0)[:, None], stands[1:] & stands[:-1]
    old, new = (
        vec.norm(vec.reject(np.diff(each, axis=0), actor.up) - belt).min(axis=1)[counts].sum() for each in soles
    )
    return float(old), float(new)


def heights(actor: Actor, clip: Clip, feet: Sequence[Foot], ground: Surface) -> Heights:
    clip = clip[int(has_calibration_frame(clip)) :]
    soles = (foot.outline.posed(clip) for foot in feet)
    points = [sole[np.arange(len(sole)), np.argmin(sole @ actor.up, axis=1)] for sole in soles]
    lowest = np.min([each @ actor.up - heights_below(ground, each) for each in points], axis=0)
    return Heights(max(0.0, -float(lowest.min())), max(0.0, float(np.quantile(lowest, _USUALLY))))


def crouch(actor: Actor, before: Clip, after: Clip, feet: Sequence[Foot]) -> float:
    """Return the most radians by which a knee bends further than it did."""
    return float((LegPose.of(actor, after, feet).bends - LegPose.of(actor, before, feet).bends).max(initial=0.0))
