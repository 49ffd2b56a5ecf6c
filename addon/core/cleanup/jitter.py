"""Smoothing noise, and bridging single-frame glitches."""

from collections.abc import Sequence

import numpy as np

from ..anatomy.figure import has_calibration_frame, without_calibration
from ..errors import MocapError
from ..math import filters, quat, vec
from ..math.vec import Bools, Floats
from ..model.clip import Clip

_SPIKE = np.radians(3)  # at 120 fps; slower rates have larger steps of their own


def smooth(clip: Clip, joints: Sequence[int], cutoff: float) -> Clip:
    """A low-pass with no lag, that halves motion at `cutoff` hertz. The first and last pose stay.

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
    """(frames, joints), for rotations and for translations: where one frame leaves its neighbours' path."""
    least = _SPIKE * max(np.sqrt(120 / clip.fps), 1.0) / sensitivity
    # A chord between unit quaternions is half the angle.
    turns, moves = _spikes(2 * quat.continuous(clip.rotations), least), _spikes(clip.translations, 0.4 * least * size)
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
    found[1:-1] = (sizes / 2 > np.maximum(least, 4 * np.median(sizes, axis=0))) & (after_bridging < 0.5 * beside)
    return found


def despike(clip: Clip, turns: Bools, moves: Bools) -> Clip:
    """Replace the marked values by the middle of their neighbours."""
    result = clip.copy()
    frames, joints = np.nonzero(turns)
    result.rotations[frames, joints] = quat.slerp(
        clip.rotations[frames - 1, joints], clip.rotations[frames + 1, joints], 0.5
    )
    frames, joints = np.nonzero(moves)
    result.translations[frames, joints] = (
        clip.translations[frames - 1, joints] + clip.translations[frames + 1, joints]
    ) / 2
    return result
