"""Find single-frame glitches, and bridge them."""

from collections.abc import Sequence

import numpy as np

from ..anatomy.guesses import has_calibration_frame
from ..math import quat, vec
from ..math.vec import Bools, Floats
from ..model.clip import Clip
from ..model.kinematics import forward, rest_pose
from ..model.skeleton import Skeleton

_SPIKE, _SPIKE_FPS = np.radians(3), 120  # the least spike at this rate; slower rates have larger steps of their own
_SPIKE_LEVER = 0.4  # of the skeleton's size; it turns that angle into a distance, for translations
_ABOVE_NOISE = 4  # a spike is this many times a joint's median second difference
_LEFT_AFTER_BRIDGING = 0.5  # the most of its neighbours' bend that bridging a true spike leaves
_LEFT_OFF_THE_CURVE = 0.3  # and of their distance from the curve, which a heel strike also has
_LONG = 0.2  # of the skeleton's size; a joint that reaches further carries a limb
_PROBE = 0.1  # of the skeleton's size; a joint's orientation counts as that of points this far from it
_WORSE = 0.25  # of the least spike; bridging may put no point further off its path than this


def find_spikes(
    skeleton: Skeleton, clip: Clip, sensitivity: float = 1.0, joints: Sequence[int] | None = None
) -> tuple[Bools, Bools]:
    """Return (frames, joints) masks, for rotations and translations, of frames that leave their neighbours' path.

    A jump that other joints cancel is no spike, since bridging it would make one in the world.
    """
    least = _SPIKE * max(np.sqrt(_SPIKE_FPS / clip.fps), 1.0) / sensitivity
    angles = 2 * quat.continuous(clip.rotations)  # a chord between unit quaternions is half the angle
    shift = _SPIKE_LEVER * least * skeleton.size
    # Toes and hands snap at an impact, so the keener test is for the joints that carry more.
    heads = rest_pose(skeleton).positions[0]
    reaches = np.array([vec.norm(heads[skeleton.subtree(joint)] - head).max() for joint, head in enumerate(heads)])
    turns = _spikes(angles, least) | (_off_the_curve(angles, least) & (reaches > _LONG * skeleton.size))
    moves, sliding = np.zeros_like(turns), np.flatnonzero((clip.translations != clip.translations[:1]).any(axis=(0, 2)))
    if len(sliding):
        places = clip.translations[:, sliding]
        moves[:, sliding] = _spikes(places, shift) | _off_the_curve(places, shift)
    is_allowed = np.isin(range(len(skeleton)), range(len(skeleton)) if joints is None else joints)
    if has_calibration_frame(clip):
        turns[:2] = moves[:2] = False
    turns, moves = turns & is_allowed, moves & is_allowed
    # The joints that are left may have been cancelled by one that is now ruled out, so they are tried again.
    while (harms := _harmful(skeleton, clip, turns, moves, _WORSE * shift)).any():
        turns, moves = turns & ~harms, moves & ~harms
    return turns, moves


def _harmful(skeleton: Skeleton, clip: Clip, turns: Bools, moves: Bools, tolerance: float) -> Bools:
    """Return the marked joints that are the nearest above a point which bridging them takes off its path."""
    marked, harms = turns | moves, np.zeros_like(turns)
    if not len(frames := np.flatnonzero(marked.any(axis=1))):
        return harms
    parts = clip[frames - 1], clip[frames + 1], clip[frames], despike(clip, turns, moves)[frames]
    poses = [forward(skeleton, part) for part in parts]
    before, after, old, new = (pose.positions[..., None] + _PROBE * skeleton.size * pose.axes for pose in poses)
    was, now = (np.linalg.norm(each - (before + after) / 2, axis=-2).max(axis=-1) for each in (old, new))
    is_worse = now > was + tolerance
    for joint in reversed(range(len(skeleton))):
        harms[frames, joint] = is_worse[:, joint] & marked[frames, joint]
        if (parent := skeleton.parents[joint]) >= 0:
            is_worse[:, parent] |= is_worse[:, joint] & ~marked[frames, joint]
    return harms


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
    if len(values) > 4:  # a sharp turn that lies on the curve through its neighbours is where it should be
        found[2:-2] &= vec.norm(np.diff(values, 4, axis=0)) / 6 > least / 2
    return found


def _off_the_curve(values: Floats, least: float) -> Bools:
    """Return the spikes against a cubic through four neighbours, which shows those that fast motion hides."""
    found = np.zeros(values.shape[:2], bool)
    if len(values) < 7:
        return found
    misses = np.diff(values, 4, axis=0) / 6  # a spike adds (1, -4, 6, -4, 1) / 6 of itself
    sizes, own = vec.norm(misses), misses[1:-1]
    left = vec.norm(misses[:-2] + 2 * own / 3) + vec.norm(misses[2:] + 2 * own / 3)
    is_large = sizes[1:-1] > np.maximum(least, _ABOVE_NOISE * np.median(sizes, axis=0))
    is_peak = sizes[1:-1] > np.maximum(sizes[:-2], sizes[2:])
    found[3:-3] = is_large & is_peak & (left < _LEFT_OFF_THE_CURVE * (sizes[:-2] + sizes[2:]))
    return found


def despike(clip: Clip, turns: Bools, moves: Bools) -> Clip:
    """Replace the marked values by the curve through their neighbours."""
    result = clip.copy()
    around = _neighbours(clip.rotations, turns)
    around *= np.where(vec.dot(around, around[1]) < 0, -1, 1)[..., None]
    result.rotations[turns] = quat.normalize(_between(around))
    result.translations[moves] = _between(_neighbours(clip.translations, moves))
    return result


def _neighbours(values: Floats, marked: Bools) -> Floats:
    """Return the (4, marks, n) values around each mark. Where an outer one is missing or marked, the inner repeat."""
    frames, joints = np.nonzero(marked)
    is_usable = ~np.pad(marked, ((2, 2), (0, 0)), constant_values=True)
    reach = 1 + (is_usable[frames, joints] & is_usable[frames + 4, joints])
    return values[np.stack([frames - reach, frames - 1, frames + 1, frames + reach]), joints]


def _between(around: Floats) -> Floats:
    return (4 * (around[1] + around[2]) - around[0] - around[3]) / 6
