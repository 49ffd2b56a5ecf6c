"""All the keys of one F-curve as an array, and replacing some of them without disturbing the rest."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from bpy.types import FCurve
from numpy.typing import ArrayLike, NDArray

from ...core.math import bezier
from ...core.math.vec import Floats
from . import curves
from .curves import BEZIER, LINEAR, ON_KEY

# Blender's numbers for Keyframe.type and for the handle types.
KEYFRAME, EXTREME, GENERATED = 0, 1, 5
FREE, AUTO, VECTOR, ALIGNED, AUTO_CLAMPED = range(5)

_SAME_VALUE, _SAME_HANDLE = 5e-7, 1e-6  # what rounding to single precision may change
_POINTS = ("co", "handle_left", "handle_right")
_CODES = ("interpolation", "type", "handle_left_type", "handle_right_type", "easing")
_EASING_SETTINGS = {"back": 1.70158, "amplitude": 0.8, "period": 4.1}
_FIELDS = np.dtype(
    [*((name, np.float32, 2) for name in _POINTS), *((name, np.uint8) for name in _CODES)]
    + [(name, np.float32) for name in _EASING_SETTINGS]
)

Keys = NDArray[Any]  # one record of _FIELDS for each key


class Straight(NamedTuple):
    """Keys that are linear or constant have no handles that matter."""

    points: Floats
    interpolations: curves.Bytes
    kinds: curves.Bytes


def read(curve: FCurve) -> Keys:
    keys = np.zeros(len(curve.keyframe_points), _FIELDS)
    for name in _FIELDS.names or ():
        values = np.ascontiguousarray(keys[name])
        curve.keyframe_points.foreach_get(name, values.reshape(-1))
        keys[name] = values
    return keys


def read_any(curve: FCurve) -> Keys:
    """Return the curve's keys. Baked samples count as straight keys."""
    return make(*np.array([point.co for point in curve.sampled_points]).T) if curve.sampled_points else read(curve)


def write(curve: FCurve, keys: Keys) -> None:
    if len(keys) < len(curve.keyframe_points):
        curve.keyframe_points.clear()
    curve.keyframe_points.add(len(keys) - len(curve.keyframe_points))
    for name in _FIELDS.names or ():
        curve.keyframe_points.foreach_set(name, np.ascontiguousarray(keys[name]).reshape(-1))
    if (keys["interpolation"] == BEZIER).any():
        curve.update()


def put(curve: FCurve, keys: Keys | Straight) -> None:
    """Do as `write` does, also over baked samples. Straight keys go several times as fast."""
    if curve.sampled_points:
        curve.convert_to_keyframes(0, 1)
    if isinstance(keys, Straight):
        curves.fill(curve, keys.points[:, 0], keys.points[:, 1], keys.interpolations)
        curves.set_codes(curve, "type", keys.kinds)
    else:
        write(curve, keys)


def make(frames: ArrayLike, values: ArrayLike, kinds: ArrayLike = KEYFRAME, interpolation: int = LINEAR) -> Keys:
    keys = np.zeros(np.size(frames), _FIELDS)
    for name, shift in zip(_POINTS, (0, -1 / 3, 1 / 3), strict=True):
        keys[name][:, 0], keys[name][:, 1] = np.add(frames, shift), values
    keys["interpolation"], keys["type"] = interpolation, kinds
    keys["handle_left_type"] = keys["handle_right_type"] = AUTO_CLAMPED
    for name, value in _EASING_SETTINGS.items():
        keys[name] = value
    return keys


def make_bezier(frames: Floats, values: Floats, slopes: Floats, kinds: ArrayLike) -> Keys:
    """Return keys with aligned handles a third of the way to the next key, so each segment is a plain cubic."""
    keys, gaps = make(frames, values, kinds, BEZIER), np.diff(frames) / 3
    for name, reach in (("handle_left", -np.append(gaps[0], gaps)), ("handle_right", np.append(gaps, gaps[-1]))):
        keys[name] = np.column_stack([frames + reach, values + slopes * reach])
    keys["handle_left_type"] = keys["handle_right_type"] = ALIGNED
    return keys


def times(keys: Keys) -> Floats:
    return keys["co"][:, 0]


def remap(keys: Keys, axis: int, factor: float, shift: float) -> Keys:
    """Return a copy with the frames (axis 0) or the values (axis 1) of keys and handles scaled and shifted."""
    keys = keys.copy()
    for name in _POINTS:
        keys[name][:, axis] = keys[name][:, axis].astype(float) * factor + shift
    return keys


def densify(curve: FCurve, first: float, last: float) -> None:
    """Turn what modifiers, extrapolation or baked samples give from `first` to `last` into plain keys."""
    frames = np.arange(math.floor(first), math.ceil(last) + 1.0)
    values = curves.sample(curve, frames)
    flatten(curve)
    write(curve, make(frames, values, GENERATED))


def flatten(curve: FCurve) -> None:
    """Turn off modifiers and extrapolation, before new keys are written that already include what those gave."""
    if curve.sampled_points:
        curve.convert_to_keyframes(0, 1)
    for modifier in curve.modifiers:
        modifier.mute = True
    if curve.extrapolation != "CONSTANT":  # setting it recalculates every handle
        curve.extrapolation = "CONSTANT"


def clear(curve: FCurve) -> None:
    """Remove all keys, so that a commit removes the curve."""
    flatten(curve)
    curve.keyframe_points.clear()


def keeping_keys_outside(span: tuple[int, int], shift: int, change: Callable[[FCurve], None], curve: FCurve) -> None:
    """Let `change` replace the keys of `curve`, and put back those outside `span`, with the later ones shifted."""
    old = read(curve)
    change(curve)
    before, after = old[times(old) < span[0] - ON_KEY], remap(old[times(old) > span[1] + ON_KEY], 0, 1.0, shift)
    if len(before) or len(after):
        new = read(curve)
        inside = new[(times(new) >= span[0] - ON_KEY) & (times(new) <= span[1] + shift + ON_KEY)]
        if len(inside):
            write_keeping_handles(curve, np.concatenate([before, inside, after]))


def with_key_at(curve: FCurve, keys: Keys, frame: float) -> Keys:
    """Return `keys`, which have the shape of `curve`, with one on `frame` and that shape unchanged."""
    after = int(np.searchsorted(times(keys), frame - ON_KEY))
    if after < len(keys) and times(keys)[after] <= frame + ON_KEY:
        return keys
    keys, added = keys.copy(), make(frame, curve.evaluate(frame), GENERATED)
    if after == len(keys):
        keys["interpolation"][-1] = LINEAR  # it has only held its value until now
    elif after and (style := keys["interpolation"][after - 1]) == BEZIER:
        ends = keys[after - 1 : after + 1]
        segment = np.array([ends["co"][0], ends["handle_right"][0], ends["handle_left"][1], ends["co"][1]])
        points = bezier.split(segment, frame)
        ends["handle_right"][0], ends["handle_left"][1] = points[1], points[5]
        added["handle_left"], added["co"], added["handle_right"] = points[2:5]
        added["interpolation"] = BEZIER
    elif after and style > BEZIER:
        # An easing has no equation for a part of itself, so each of its frames gets a key.
        frames = np.union1d(np.arange(math.floor(times(keys)[after - 1]) + 1, times(keys)[after]), [frame])
        added = make(frames, [curve.evaluate(each) for each in frames], GENERATED)
        keys["interpolation"][after - 1] = LINEAR
    elif after:
        added["interpolation"] = style
    return np.concatenate([keys[:after], added, keys[after:]])


def replace_span(curve: FCurve, new: Keys, extent: tuple[float, float], tail: tuple[float, float] = (1.0, 0.0)) -> None:
    """Put `new` in place of the keys that it spans. Within `extent`, the curve elsewhere keeps its shape.

    Later values are multiplied and shifted by `tail`, which lets a rotation carry on without a flip.
    """
    first, last = times(new)[[0, -1]].tolist()
    old = read(curve)
    has_before = min(extent[0], times(old)[0]) < first - ON_KEY
    has_after = max(extent[1], times(old)[-1]) > last + ON_KEY
    # Where an end of the span keeps its value, no key is needed outside it.
    start = first if _is_close(curve.evaluate(first), new["co"][0, 1]) else _last_before(times(old), first)
    keeps_end = _is_close(curve.evaluate(last) * tail[0] + tail[1], new["co"][-1, 1])
    end = last if keeps_end else -_last_before(-times(old), -last)
    for frame in [start] * bool(has_before) + [end] * bool(has_after):
        old = with_key_at(curve, old, frame)
    before = old[times(old) <= start + ON_KEY].copy() if has_before else old[:0]
    after = remap(old[times(old) >= end - ON_KEY], 1, *tail) if has_after else old[:0]
    if has_before and has_after and start == end:
        return
    if has_before:
        before["interpolation"][-1] = new["interpolation"][0]
        if start == first:
            before["type"][-1], new = new["type"][0], new[1:]
    if has_after and end == last:
        after["type"][0], new = new["type"][-1], new[:-1]
    write_keeping_handles(curve, np.concatenate([before, new, after]))


def _is_close(a: float, b: float) -> bool:
    return math.isclose(a, b, rel_tol=_SAME_VALUE, abs_tol=_SAME_VALUE)


def _last_before(frames: Floats, frame: float) -> float:
    return float(frames[frames < frame - ON_KEY].max(initial=frame - 1))


def write_keeping_handles(curve: FCurve, keys: Keys) -> None:
    """Write `keys`, and pin the automatic handles that would move because their neighbours have changed."""
    shapes_next = (keys["interpolation"][:-1] == BEZIER) & (np.diff(times(keys)) > ON_KEY)
    if (np.diff(times(keys))[shapes_next] <= 1).all() and not (times(keys) % 1).any():
        write(curve, keys)  # no whole frame depends on a handle
        return
    matters = {"handle_left": np.append(False, shapes_next), "handle_right": np.append(shapes_next, False)}
    for attempt in range(4):
        write(curve, keys)
        moved = np.zeros(len(keys), bool)
        for name, used in matters.items():
            drift = np.abs(curves.get_points(curve, name) - keys[name]).max(axis=1)
            moved |= used & (drift > _SAME_HANDLE if attempt < 2 else True)
        if not moved.any():
            return
        keys["handle_left_type"][moved] = keys["handle_right_type"][moved] = FREE
