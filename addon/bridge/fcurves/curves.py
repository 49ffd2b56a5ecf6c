"""F-curves in bulk: finding them, sampling them and filling them."""

import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager

import bpy
import numpy as np
from bpy.types import ID, Action, FCurve
from numpy.typing import NDArray

from ...core.math.vec import Floats, Ints
from .. import compat

Bytes = NDArray[np.uint8]
CurveMap = dict[tuple[str, int], FCurve]

# Blender's numbers for Keyframe.interpolation.
CONSTANT, LINEAR, BEZIER = 0, 1, 2

WARP = "time_warp"  # a custom property on the object: the clip's frame to show on each scene frame
WARP_PATH = f'["{WARP}"]'
_BONE_IN_PATH = re.compile(r'^pose\.bones\["((?:[^"\\]|\\.)*)"\]')

ON_KEY = 1e-4  # Blender takes a frame this close to a key as being on it
_SAME_VALUE = 1e-5  # keys are stored in single precision
_BULK_KEYS = 16  # with more keys than this for each frame wanted, Blender's own evaluation is quicker


def bone_path(name: str, channel: str) -> str:
    return f'pose.bones["{bpy.utils.escape_identifier(name)}"].{channel}'


def property_path(bone: str, name: str) -> str:
    """Return the data path of a bone's custom property."""
    return f'{bone_path(bone, "")[:-1]}["{name}"]'


def curve_map(owner: ID, action: Action | None = None) -> CurveMap:
    return {(curve.data_path, curve.array_index): curve for curve in compat.fcurves(owner, action)}


def channel_curves(found: CurveMap, path: str) -> list[FCurve]:
    return [found[path, index] for index in range(4) if (path, index) in found]


def bone_of(path: str) -> str | None:
    match = _BONE_IN_PATH.match(path)
    return match and bpy.utils.unescape_identifier(match[1])


def renamed_path(path: str, names: dict[str, str]) -> str:
    bone = bone_of(path)
    return bone_path(names[bone], "")[:-1] + _BONE_IN_PATH.sub("", path) if bone in names else path


def keyed_bones(owner: ID, action: Action | None = None) -> list[str]:
    """Return the bones that have curves, in the order of those."""
    return list(dict.fromkeys(bone for curve in compat.fcurves(owner, action) if (bone := bone_of(curve.data_path))))


def label(owner: ID, curve: FCurve) -> str:
    """Return the words for a curve in a message, such as: rotation of "Head"."""
    name = _BONE_IN_PATH.sub("", curve.data_path).strip('.["]')
    return f'{"rotation" if name.startswith("rotation_") else name} of "{bone_of(curve.data_path) or owner.name}"'


def is_muted(curve: FCurve) -> bool:
    return bool(curve.mute or (curve.group and curve.group.mute))


def is_locked(curve: FCurve) -> bool:
    return bool(curve.lock or (curve.group and curve.group.lock))


def set_locked(curve: FCurve, lock: bool) -> None:
    curve.lock = lock
    if curve.group:
        curve.group.lock = lock


def is_locked_at(curve: FCurve | None, frames: Floats, values: Floats | float) -> bool:
    """Say whether a curve is locked but has those values already, so that an edit can leave it alone."""
    return bool(curve and is_locked(curve) and np.allclose(sample(curve, frames), values, rtol=0, atol=_SAME_VALUE))


def plays(curve: FCurve) -> bool:
    return not (is_muted(curve) or curve.is_empty)


def has_keys(curve: FCurve) -> bool:
    return bool(curve.keyframe_points or curve.sampled_points)


def varies(curve: FCurve) -> bool:
    return bool(curve.sampled_points or live_modifiers(curve) or np.diff(get_points(curve)[:, 1]).any())


def key_count(owner: ID) -> int:
    return sum(len(curve.keyframe_points) for curve in compat.fcurves(owner))


def live_modifiers(curve: FCurve) -> list[bpy.types.FModifier]:
    return [modifier for modifier in curve.modifiers if not modifier.mute]


def key_range(owner: ID, action: Action | None = None) -> tuple[float, float] | None:
    """Return the first and last frame of `action` for `owner`: its manual range, or else that of its keys."""
    action = action or compat.active_action(owner)
    if action and action.use_frame_range:
        return action.frame_start, action.frame_end
    # The time warp's keys say how long its result is, not how long the clip is.
    keyed = (curve for curve in compat.fcurves(owner, action) if has_keys(curve) and curve.data_path != WARP_PATH)
    return enclosing([curve.range() for curve in keyed])


def enclosing(ranges: list[tuple[float, float]]) -> tuple[float, float] | None:
    return (min(first for first, _ in ranges), max(last for _, last in ranges)) if ranges else None


def get_points(curve: FCurve, field: str = "co") -> Floats:
    """Return the (keys, 2) frames and values of the keys, or of one of their handles."""
    points = np.empty((len(curve.keyframe_points), 2), np.float32)
    curve.keyframe_points.foreach_get(field, points.ravel())
    return points


def set_points(curve: FCurve, points: Floats) -> None:
    curve.keyframe_points.foreach_set("co", np.ascontiguousarray(points, np.float32).ravel())


def get_codes(curve: FCurve, field: str) -> Bytes:
    # Only uint8 matches Blender's storage; any other type is ten times slower.
    codes = np.empty(len(curve.keyframe_points), np.uint8)
    curve.keyframe_points.foreach_get(field, codes)
    return codes


def set_codes(curve: FCurve, field: str, codes: Ints | Bytes | int) -> None:
    curve.keyframe_points.foreach_set(field, np.full(len(curve.keyframe_points), codes, np.uint8))


def sample(curve: FCurve, frames: Floats) -> Floats:
    """Return the curve's values on `frames`. Keys and straight segments are read in bulk; Blender does the rest."""
    if not curve.keyframe_points or live_modifiers(curve) or _BULK_KEYS * len(frames) < len(curve.keyframe_points):
        return _evaluate(curve, frames)
    times, values = get_points(curve).T.astype(float)
    if len(times) == len(frames) and np.array_equal(times, frames):
        return values
    result = np.interp(frames, times, values)
    segment = np.clip(np.searchsorted(times, frames + ON_KEY, side="right") - 1, 0, None)
    on_key = np.abs(frames - times[segment]) <= ON_KEY
    inside = (frames > times[0]) & (frames < times[-1])
    styles = get_codes(curve, "interpolation")[segment]
    is_held = on_key | (inside & (styles == CONSTANT))
    result[is_held] = values[segment[is_held]]
    curved = ~(is_held | np.where(inside, styles == LINEAR, curve.extrapolation == "CONSTANT"))
    result[curved] = _evaluate(curve, frames[curved])
    return result


def _evaluate(curve: FCurve, frames: Floats) -> Floats:
    return np.fromiter(map(curve.evaluate, frames.tolist()), float, len(frames))


def fill(curve: FCurve, frames: Floats, values: Floats, interpolation: Bytes | int = LINEAR) -> None:
    """Replace all keys with ones that are not Bezier. Blender works out their handles when they first matter."""
    points = np.empty((len(frames), 2), np.float32)
    points[:, 0], points[:, 1] = frames, values
    if len(curve.keyframe_points) != len(frames):
        curve.keyframe_points.clear()
        curve.keyframe_points.add(len(frames))
    set_points(curve, points)
    set_codes(curve, "interpolation", interpolation)


def fill_steps(curve: FCurve, frames: Floats, values: Floats) -> None:
    """Replace all keys with constant ones, and only where the value changes."""
    changes = np.diff(values, prepend=np.nan) != 0
    fill(curve, frames[changes], values[changes], CONSTANT)


@contextmanager
def modifiers_muted(curves: Iterable[FCurve | None]) -> Iterator[None]:
    """Mute all modifiers but Cycles, which changes no value between keys but shapes their automatic handles."""
    live = [each for curve in curves if curve for each in live_modifiers(curve) if each.type != "CYCLES"]
    try:
        for modifier in live:
            modifier.mute = True
        yield
    finally:
        for modifier in live:
            modifier.mute = False
