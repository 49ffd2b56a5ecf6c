"""Smooth noise, and bridge single-frame glitches."""

from collections.abc import Sequence

import numpy as np

from ..anatomy.figure import has_calibration_frame, without_calibration
from ..errors import MocapError
from ..math import filters, quat, vec
from ..math.vec import Bools, Floats
from ..model.clip import Clip

_SPIKE, _SPIKE_FPS = np.radians(3), 120  # the least spike at this rate; slower rates have larger steps of their own
_SPIKE_LEVER = 0.4  # of the skeleton's size; it turns that angle into a distance, for translations
_ABOVE_NOISE = 4  # a spike is this many times a joint's median second difference
_LEFT_AFTER_BRIDGING = 0.5  # the most of its neighbours' bend that bridging a true spike leaves


def smooth(clip: Clip, joints: Sequence[int], cutoff: float) -> Clip:
    """Apply a low-pass filter with no lag, which halves motion at `cutoff` hertz. The first and last pose stay.

    A quaternion's components are filtered alike, so the result does not depend on the bone's axes.
    """
    if not 0 < cutoff < clip.fps / 2:
        raise MocapError(f"At {clip.fps:.4g} fps the cut-off must be above 0 and below {clip.fps / 2:.4g} Hz")

    def low_pass(values: Floats) -> Floats:
        if not np.ptp(values, axis=0).any():
            return values
        return filters.filtered(values, lambda frequency: 1 / (1 + (frequency * clip.fps / cutoff) ** 4))

    def smoothed(motion: Clip, _: int) -> Clip:
        result = motion.copy()
        for joint in joints:
            result.rotations[:, joint] = quat.normalize(low_pass(quat.continuous(motion.rotations[:, joint])))
            result.translations[:, joint] = low_pass(motion.translations[:, joint])
        return result

    return without_calibration(clip, smoothed)


def find_spikes(clip: Clip, size: float, sensitivity: float = 1.0) -> tuple[Bools, Bools]:
    """Return (frames, joints) masks, for rotations and translations, of frames that leave their neighbours' path."""
    least = _SPIKE * max(np.sqrt(_SPIKE_FPS / clip.fps), 1.0) / sensitivity
    turns = _spikes(2 * quat.continuous(clip.rotations), least)  # a chord between unit quaternions is half the angle
    moves = _spikes(clip.translations, _SPIKE_LEVER * least * size)
    if has_calibration_frame(clip):
        turns[:2] = moves[:2] = False
    return turns, moves


def _spikes(values: Floats, least: float) -> Bools:
    found = np.zeros(values.shape[:2], bool)
    if len(values) < 3:
        return found
    bends = np.diff(values, 2, axis=0)
    sizes = vec.norm(bends)
    padded = np.pad(bends, ((1, 1), (0, 0), (0, 0)))
    # A spike bends the path by (1, -2, 1). Bridging it leaves its neighbours straight; bridging a corner does not.
    beside = vec.norm(padded[:-2]) + vec.norm(padded[2:])
    after_bridging = vec.norm(padded[:-2] + bends / 2) + vec.norm(padded[2:] + bends / 2)
    after_bridging[[0, -1]] -= sizes[[0, -1]] / 2  # at the ends one neighbour is missing
    is_large = sizes / 2 > np.maximum(least, _ABOVE_NOISE * np.median(sizes, axis=0))
    found[1:-1] = is_large & (after_bridging < _LEFT_AFTER_BRIDGING * beside)
    return found


def despike(clip: Clip, turns: Bools, moves: Bools) -> Clip:
    """Replace the marked values by the middle of their neighbours."""
    result = clip.copy()
    frames, joints = np.nonzero(turns)
    before, after = clip.rotations[frames - 1, joints], clip.rotations[frames + 1, joints]
    result.rotations[frames, joints] = quat.slerp(before, after, 0.5)
    frames, joints = np.nonzero(moves)
    before, after = clip.translations[frames - 1, joints], clip.translations[frames + 1, joints]
    result.translations[frames, joints] = (before + after) / 2
    return result
