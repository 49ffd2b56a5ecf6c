"""Find the stretch of a clip that makes the best cycle."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..anatomy.actor import Actor, distances
from ..anatomy.guesses import has_calibration_frame
from ..errors import NothingToDoError
from ..math import quat, vec
from ..math.vec import Bools, Floats, Ints
from ..model.clip import Clip, concatenate
from ..model.kinematics import forward
from .loop import is_cycle
from .mix import step_phases

_SEARCH_FPS = 30  # cycles are looked for at about this rate, and their ends then refined
_STRIDE_SECONDS, _STRETCH_SECONDS, _LONGEST_SECONDS = 0.3, 1.0, 3.8  # the least of each kind of cycle, and the most
_NEXT_FRAME = 2.0  # of the last step; a first pose that is nearer, and where the last one is heading, comes next
_NEARLY = 0.2  # of a usual step; a clip whose ends are nearer was meant to be a cycle
_BLOCK = 512  # frames that are compared at once
# A mismatch is the distance between a cycle's two end poses, as a share of the farthest that it gets from its start.
_REPEATS = 0.4  # a cycle with less comes back to where it began
_AS_GOOD = 0.15  # a cycle is two strides if its first one has at most this much more
_PERFECT = 0.03  # is added to each, so that liveliness and straightness decide between very good ones
_LIVELY, _OF_THE_MOST = 0.6, 0.4  # a cycle should be as lively as this quantile of the clip, and this share of its most
_DULL = 0.5  # of that; a cycle with less is only a pause in the clip
_COST_OF_TURNING = 0.3  # as much mismatch as this for each radian, since a cycle should go straight on
_COST_OF_HASTENING = 0.6  # and this for a change of speed, as a share of the speed
_COST_OF_A_GLITCH = 0.5  # and this if a limb jumps
_GLITCH, _ABOVE_FAST, _FAST = np.radians(60), 3, 0.9  # a jump turns this far, and so many times that quantile of steps
_TRAVELS = 0.3  # of the skeleton's size a second; a faster figure has strides that can be counted
_MISCOUNT = 0.4  # of a stride
_STRIDE_SPREAD = 0.2  # of a stride; several in a row may be this much shorter or longer than the best one suggests


class Cycle(NamedTuple):
    first: int
    last: int
    strides: int  # how many times its motion repeats; 0 where nothing does


def find_cycle(actor: Actor, clip: Clip, shortest: int | None = None, strides: int = 1) -> Cycle:
    """Return up to `strides` lively strides or other repeats, or else a lively stretch with alike ends."""
    first, last = int(has_calibration_frame(clip)), clip.frame_count - 1
    if last - first < max(shortest or 0, 2):
        raise NothingToDoError(
            f"The clip is too short for a cycle of {max(shortest or 0, 2)} frames; choose a longer range"
        )
    step = max(min(round(clip.fps / _SEARCH_FPS), (last - first) // _SEARCH_FPS), 1)
    frames, fps = np.arange(last, first - 1, -step)[::-1], clip.fps / step
    features, least = actor.features(clip, frames), min(-(-(shortest or 0) // step), len(frames) - 1)
    longest = round(_LONGEST_SECONDS * fps) * strides + least
    search = _Search.of(actor, replace(clip[frames], fps=fps), features, _glitch_counts(actor, clip)[frames], longest)

    start, length = search.best_stride(max(round(_STRIDE_SECONDS * fps), 2), round(_LONGEST_SECONDS * fps))
    # A cycle stays whole, unless it is only the same stride several times over.
    if is_cycle(actor, clip) or nearly_closes(clip):
        if not length or search.mismatches[start, length] > _AS_GOOD:
            return Cycle(0, last, 1)
        if (count := max(round(last / (length * step)), 1)) <= strides:
            return Cycle(0, last, count)
    count = min(max(strides, -(-least // length)), max((len(frames) - 1) // length, 1)) if length else 0
    if count > 1:
        spread = int(np.ceil(_STRIDE_SPREAD * length))
        start, length = search.best(max(count * length - spread, least), max(count * length + spread, least), count)
    elif not length:
        least = least or max(min(round(_STRETCH_SECONDS * fps), len(frames) // 2), 2)
        start, length = search.best(least, max(round(_LONGEST_SECONDS * fps), 2 * least))
    ends = frames[start], frames[start + length]
    starts, stops = (np.arange(max(frame - step + 1, first), min(frame + step, last + 1)) for frame in ends)
    costs = distances(actor.features(clip, starts), actor.features(clip, stops))
    row, column = _cheapest(np.where(stops - starts[:, None] >= max(shortest or 0, 2), costs, np.inf))
    return Cycle(int(starts[row]), int(stops[column]), count)


def _glitch_counts(actor: Actor, clip: Clip) -> Ints:
    """Return how often a limb has jumped up to each frame. A loop would show such a jump again and again."""
    limbs = clip.rotations[:, [joint for limb in actor.body.limbs for joint in limb.joints]]
    steps = quat.distance(limbs[:-1], limbs[1:]).max(axis=1, initial=0.0)
    return np.append(0, np.cumsum(steps > max(_GLITCH, _ABOVE_FAST * np.quantile(steps, _FAST))))


def nearly_closes(clip: Clip, share: float = _NEARLY) -> bool:
    gap, steps = (quat.distance(*pair) for pair in (clip.rotations[[0, -1]], (clip.rotations[:-1], clip.rotations[1:])))
    return bool(gap.mean() < share * steps.mean())


class _Search(NamedTuple):
    """Each array is (starts, lengths), and is infinite for a cycle that would run past the clip's end."""

    mismatches: Floats
    costs: Floats
    is_poor: Bools  # dull, or with a glitch
    strides: Floats  # by how often the feet pass each other, and NaN where the figure does not travel

    @classmethod
    def of(cls, actor: Actor, clip: Clip, features: Floats, glitches: Ints, longest: int) -> "_Search":
        """`glitches` has how many there have been up to each frame."""
        count, lengths = len(features), np.arange(min(longest + 2, len(features)))
        apart = np.full((count, len(lengths)), np.inf)
        for start in range(0, count, _BLOCK):
            block = distances(features[start : start + _BLOCK], features[start : start + _BLOCK + len(lengths)])
            rows = np.arange(len(block))[:, None]
            block = np.pad(block, ((0, 0), (0, len(lengths))), constant_values=np.inf)
            apart[start : start + _BLOCK] = block[rows, rows + lengths]
        is_inside = np.isfinite(apart)
        farthest = np.maximum.accumulate(np.where(is_inside, apart, 0.0), axis=1)
        mismatches = apart / np.maximum(farthest, vec.TINY)

        ends: Ints = np.minimum(np.arange(count)[:, None] + lengths, count - 1)
        steps = vec.norm(np.diff(features, axis=0))
        covered = np.append(0.0, np.cumsum(steps))
        seconds = sliding_window_view(steps, min(max(round(_STRETCH_SECONDS * clip.fps), 1), len(steps))).mean(axis=1)
        usual = max(np.quantile(seconds, _LIVELY), _OF_THE_MOST * seconds.max())
        liveliness = np.clip((covered[ends] - covered[:, None]) / np.maximum(lengths * usual, vec.TINY), vec.TINY, 1.0)

        headings, phases = actor.path(clip).headings, step_phases(actor, clip)
        speeds = vec.norm(np.gradient(actor.steady_path(clip).places, axis=0)) * clip.fps / actor.skeleton.size
        slower, faster = np.minimum(speeds[ends], speeds[:, None]), np.maximum(speeds[ends], speeds[:, None])
        costs = mismatches + _PERFECT + _COST_OF_TURNING * np.abs(headings[ends] - headings[:, None])
        costs += _COST_OF_HASTENING * (faster - slower) / np.maximum(faster, _TRAVELS)
        has_glitch = glitches[ends] > glitches[:, None]
        costs += _COST_OF_A_GLITCH * has_glitch
        strides = np.nan if phases is None else (phases[ends] - phases[:, None]) / 2
        is_poor = (liveliness < _DULL) | has_glitch
        return cls(mismatches, costs / liveliness**2, is_poor, np.where(slower > _TRAVELS, strides, np.nan))

    def best(self, least: int, most: int, strides: int | None = None) -> tuple[int, int]:
        """Return the start and the length of the best cycle with a length between those, and so many strides if any."""
        least = min(least, self.costs.shape[1] - 1)
        costs, counted = self.costs[:, least : most + 1], self.strides[:, least : most + 1]
        fitting = costs if strides is None else np.where(np.abs(counted - strides) > _MISCOUNT, np.inf, costs)
        start, length = _cheapest(fitting if np.isfinite(fitting).any() else costs)
        return start, least + length

    def best_stride(self, least: int, most: int) -> tuple[int, int]:
        """Return the best cycle that repeats and has no shorter one in it. Its length is 0 if there is none."""
        own = self.mismatches
        padded = np.pad(own, ((0, 0), (1, 1)), constant_values=np.inf)
        dips = np.where((own <= padded[:, :-2]) & (own <= padded[:, 2:]), own, np.inf)
        dips[:, :least] = dips[:, most + 1 :] = np.inf
        earlier = np.pad(np.minimum.accumulate(dips, axis=1)[:, :-1], ((0, 0), (1, 0)), constant_values=np.inf)
        is_stride = (dips < _REPEATS) & (earlier > np.minimum(dips + _AS_GOOD, _REPEATS)) & ~self.is_poor
        is_stride &= ~(self.strides > 1 + _MISCOUNT)
        if not is_stride.any():  # in a turn or a sprint no two strides are much alike
            is_stride = (np.abs(self.strides - 1) < _MISCOUNT / 2) & np.isfinite(dips) & ~self.is_poor
        costs = self.costs * np.sqrt(np.maximum(np.arange(own.shape[1]), 1) / least)  # a long one may be no stride
        return _cheapest(np.where(is_stride, costs, np.inf)) if is_stride.any() else (0, 0)


def _cheapest(costs: Floats) -> tuple[int, int]:
    """Return the row and column of the least cost, and the first of those that differ only by rounding."""
    row, column = np.unravel_index(np.argmin(np.round(costs, 4)), costs.shape)
    return int(row), int(column)


def with_closing_frame(actor: Actor, clip: Clip) -> Clip:
    """Return a cycle that stops one frame before its first pose, as many are saved, with that pose added at its end."""
    if clip.frame_count < 4:
        return clip
    ends = clip[[-2, -1, 0]]
    path = actor.path(ends)
    places = forward(actor.skeleton, ends).positions[:, actor.skeleton.subtree(actor.centre)] - path.places[:, None]
    before, last, first = places
    step, gap, miss = (vec.norm(each).mean() for each in (last - before, first - last, first - (2 * last - before)))
    if not miss < gap < _NEXT_FRAME * step:
        return clip
    return concatenate(
        [clip, actor.moved(clip[:1], quat.IDENTITY, 2 * path.places[1] - path.places[0] - path.places[2])]
    )
