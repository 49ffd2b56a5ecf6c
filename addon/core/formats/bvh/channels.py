"""Convert between a BVH file's columns and a clip. Each joint's channels apply in that joint's own order."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from ...math import euler, quat, vec
from ...math.vec import Bools, Floats
from ...model.clip import Clip, scales_of
from ...model.skeleton import Skeleton

Channels = tuple[tuple[str, ...], ...]  # for each joint, such as ("Zrotation", "Xrotation", "Yrotation")

POSITIONS = ("Xposition", "Yposition", "Zposition")
SCALES = ("Xscale", "Yscale", "Zscale")
_LEAST_CHANGE, _LEAST_TURN = 1e-5, 2e-5  # less is rounding, and needs no channel: a share of the size, and radians


def rotation_order(channels: Sequence[str]) -> str:
    return "".join(name[0] for name in channels if name.endswith("rotation"))


def full_order(order: str) -> str:
    """Return a three-axis order that can stand for any rotation, and begins as `order` does where it can."""
    return "".join(dict.fromkeys(order + "ZXY"))


def present(channels: Channels, kind: Sequence[str]) -> Bools:
    """Return a (joints, 3) mask of which of POSITIONS or SCALES each joint has."""
    return np.array([[name in joint for name in kind] for joint in channels]).reshape(-1, 3)


def to_clip(skeleton: Skeleton, channels: Channels, rows: Floats, fps: float) -> Clip:
    """Return the clip for `rows`. Position channels replace the offset, and NaN frames are bridged."""
    clip = Clip.at_rest(skeleton, len(rows), fps)
    scales = np.ones_like(clip.translations) if present(channels, SCALES).any() else np.ones((0, 0, 3))
    for joint, names, columns in _columns(channels, rows):
        turning = [index for index, name in enumerate(names) if name.endswith("rotation")]
        if turning:
            rotations = euler.to_quat(np.radians(columns[:, turning], order="F"), rotation_order(names))
            clip.rotations[:, joint] = _bridge_rotations(rotations)
        for index, name in enumerate(names):
            if name in POSITIONS:
                offset = skeleton.offsets[joint, POSITIONS.index(name)]
                clip.translations[:, joint, POSITIONS.index(name)] = _bridge(columns[:, index], offset)
            elif name in SCALES and columns[:, index].any():  # some programs write zeros for "no scale"
                scales[:, joint, SCALES.index(name)] = _bridge(columns[:, index], 1.0)
    return replace(clip, scales=scales) if (scales != 1).any() else clip


def to_rows(clip: Clip, channels: Channels) -> Floats:
    """Return (frames, channels) rows, with angles in degrees that never jump."""
    rows = vec.empty(clip.frame_count, sum(map(len, channels)))
    for joint, names, columns in _columns(channels, rows):
        angles = iter(np.degrees(_angles(clip.rotations[:, joint], rotation_order(names))).T)
        for index, name in enumerate(names):
            if name in POSITIONS:
                columns[:, index] = clip.translations[:, joint, POSITIONS.index(name)]
            elif name in SCALES:
                columns[:, index] = 1.0 if clip.scales is None else clip.scales[:, joint, SCALES.index(name)]
            else:
                columns[:, index] = next(angles)
    return rows


def usual_channels(skeleton: Skeleton) -> Channels:
    """Return ZXY rotations for every joint, and a position for each root."""
    return tuple(with_order(POSITIONS if parent < 0 else (), "ZXY") for parent in skeleton.parents)


def sufficient(skeleton: Skeleton, clip: Clip, channels: Channels) -> Channels:
    """Return `channels`, with more added to each joint whose motion they could not hold."""
    moves = clip.departures(skeleton) > _LEAST_CHANGE * skeleton.size
    needs_positions = np.any(moves & ~present(channels, POSITIONS), axis=1)
    grows = np.abs(scales_of(clip) - 1).max(axis=0, initial=0.0) > _LEAST_CHANGE if clip.scales is not None else False
    needs_scales = np.any(grows & ~present(channels, SCALES), axis=1)
    result = []
    for joint, names in enumerate(channels):
        if needs_positions[joint]:
            names = (*POSITIONS, *(name for name in names if name not in POSITIONS))
        if not _can_hold(clip.rotations[:, joint], rotation_order(names)):
            names = with_order(names, full_order(rotation_order(names)))
        if needs_scales[joint]:
            names = (*(name for name in names if name not in SCALES), *SCALES)
        result.append(names)
    return tuple(result)


def with_order(names: Sequence[str], order: str) -> tuple[str, ...]:
    """Return one joint's channels, with its rotations replaced by those of `order`."""
    others = [name for name in names if not name.endswith("rotation")]
    place = next((index for index, name in enumerate(names) if name.endswith("rotation")), len(names))
    return (*others[:place], *(f"{axis}rotation" for axis in order), *others[place:])


def _columns(channels: Channels, rows: Floats) -> Iterator[tuple[int, tuple[str, ...], Floats]]:
    start = 0
    for joint, names in enumerate(channels):
        yield joint, names, rows[:, start : start + len(names)]
        start += len(names)


def _is_complete(order: str) -> bool:
    return len(order) == 3 and order[0] != order[1] != order[2]


def _angles(rotations: Floats, order: str) -> Floats:
    """Return (frames, len(order)) angles. With fewer than three axes, they come as close as they can."""
    if _is_complete(order):
        return euler.continuous_from_quat(rotations, order)
    distinct = "".join(dict.fromkeys(order))
    solved = euler.from_quat(rotations, full_order(order))
    if len(distinct) == 2:
        # Of the two solutions, take the one that leaves the missing axis alone.
        twin = np.abs(solved[:, 2]) > np.pi / 2
        solved[twin] = solved[twin] * (1, -1, 1) + np.pi
    angles = np.zeros((len(rotations), len(order)))
    angles[:, [order.index(axis) for axis in distinct]] = np.unwrap(vec.wrap(solved[:, : len(distinct)]), axis=0)
    return angles


def _can_hold(rotations: Floats, order: str) -> bool:
    if _is_complete(order):
        return True
    held = euler.to_quat(_angles(rotations, order), order)
    return bool(quat.distance(held, rotations).max(initial=0.0) < _LEAST_TURN)


def _bridge(values: Floats, default: float) -> Floats | float:
    good = ~np.isnan(values)
    if good.all():
        return values
    return np.interp(np.arange(len(values)), np.flatnonzero(good), values[good]) if good.any() else default


def _bridge_rotations(rotations: Floats) -> Floats:
    good = ~np.isnan(rotations[:, 0])
    if good.all():
        return rotations
    if not good.any():
        return quat.IDENTITY
    known = rotations[good]
    place = np.interp(np.arange(len(good)), np.flatnonzero(good), np.arange(len(known)))
    before = place.astype(int)
    return quat.slerp(known[before], known[np.minimum(before + 1, len(known) - 1)], place - before)
