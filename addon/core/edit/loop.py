"""Find a cycle, close it and repeat it."""

import numpy as np

from ..anatomy.figure import has_calibration_frame
from ..errors import MocapError
from ..math import quat, vec
from ..math.vec import Ints
from ..model.actor import Actor, Path, distances
from ..model.clip import Clip
from .seams import gap_between, with_fading_gap

_SHORTEST_SECONDS = 0.5  # of a cycle, by default
_CANDIDATES = 500  # frames in the coarse search, whose cost grows with their square
_LENGTH_BIAS = 1e-3  # is added to each pose distance, so that the longer of two perfect cycles wins
_STRAIGHT = np.radians(20)  # a cycle that turns by less is taken to go straight on


def find_cycle(actor: Actor, clip: Clip, shortest: int | None = None) -> tuple[int, int]:
    """Return the two frames that are most alike, for how much happens between them."""
    first, last = int(has_calibration_frame(clip)), clip.frame_count - 1
    shortest = max(shortest or min(round(_SHORTEST_SECONDS * clip.fps), (last - first) // 2), 2)
    if last - first < shortest:
        raise MocapError(f"The clip is too short for a cycle of {shortest} frames; choose a longer range")
    coarse = np.unique(np.linspace(first, last, _CANDIDATES).round().astype(int))
    features = actor.features(clip, coarse)
    covered = np.append(0.0, np.cumsum(vec.norm(np.diff(features, axis=0))))
    costs = (distances(features, features) + _LENGTH_BIAS) / np.sqrt(np.maximum(covered - covered[:, None], 1e-9))
    start, end = _cheapest(costs, coarse, coarse, shortest)
    reach = int(np.diff(coarse).max())
    if reach == 1:
        return start, end
    starts, ends = (np.arange(max(frame - reach, first), min(frame + reach, last) + 1) for frame in (start, end))
    return _cheapest(distances(actor.features(clip, starts), actor.features(clip, ends)), starts, ends, shortest)


def _cheapest(costs: vec.Floats, starts: Ints, ends: Ints, shortest: int) -> tuple[int, int]:
    start, end = np.unravel_index(np.argmin(np.where(ends - starts[:, None] >= shortest, costs, np.inf)), costs.shape)
    return int(starts[start]), int(ends[end])


def loop(actor: Actor, cycle: Clip, *, repeats: int = 1, blend: int | None = None) -> Clip:
    """Make the last frame of `cycle` its first again, in pose and velocity, and repeat it with the travel carried on.

    The seam is closed over `blend` frames on each side, by default over half the cycle.
    """
    period = cycle.frame_count - 1
    if period < 2:
        raise MocapError("A cycle needs three frames or more; choose a longer range")
    path = actor.path(cycle)
    turn = float(path.headings[-1] - path.headings[0])
    turn = turn if abs(turn) > _STRAIGHT else 0.0
    shift = path.places[-1] - quat.rotate(actor.yaw(turn), path.places[0])
    blend = period // 2 if blend is None else min(blend, period // 2)

    # Each side of the seam goes half the way.
    gap = gap_between(cycle, actor.moved(cycle[:2], actor.yaw(turn), shift))
    ending, back = with_fading_gap(cycle, gap.times(-0.5), blend, at_end=True), actor.yaw(-turn)
    gap = gap_between(actor.moved(ending[-2:], back, -quat.rotate(back, shift)), cycle)
    closed = with_fading_gap(ending, gap, blend)

    rounds, frames = np.divmod(np.arange(repeats * period + 1), period)
    shifts = np.cumsum([np.zeros(3), *quat.rotate(actor.yaw(turn * np.arange(repeats)), shift)], axis=0)
    return actor.carried(closed[frames], Path(np.zeros(3), np.zeros(())), Path(shifts[rounds], turn * rounds))
