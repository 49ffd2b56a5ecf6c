"""Key poses and their inbetweens. Both are marked on the keys themselves, as Blender's key types."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import partial
from itertools import product
from typing import Any

import numpy as np
from bpy.types import FCurve, Object

from ...core.errors import MocapError, NothingToDoError
from ...core.math import quat
from ...core.math.interpolation import CARRY_SECONDS, EASINGS, interpolate_rotations, interpolate_vectors
from ...core.math.vec import Bools, Floats
from .. import compat
from ..fcurves import curves, keys
from ..fcurves.curves import ON_KEY, CurveMap
from ..rig import reading, writing
from ..rig.armature import Rig
from ..rig.reading import sample_channel
from ..rig.writing import Channel, CurveEdit
from ..scene import modes

_STYLES = [*product(("SLERP", "SPLINE"), EASINGS), ("CONSTANT", "NONE")]
_FITS = 1e-4  # radians or units; keys are stored in single precision
_FEWEST_CAPTURED, _CAPTURED_GAP = 8, 0.07  # keys, and seconds between most of them; nobody poses that often by hand


def marked_frames(armature: Object) -> list[float]:
    return sorted({float(frame) for frames in writing.marked_frames(armature).values() for frame in frames})


def _channel_names(rig: Rig, joint: int) -> list[str]:
    return ["location"] * (not rig.connected[joint]) + [modes.rotation_channel(rig.modes[joint]), "scale"]


def _own_keys(of: Iterable[FCurve]) -> tuple[Floats, Bools]:
    """Return the frames of the keys that are not generated, and which of them are key poses."""
    frames, marked = np.empty(0), np.empty(0)
    for curve in of:
        times, kinds = curves.get_points(curve)[:, 0], curves.get_codes(curve, "type")
        frames = np.union1d(frames, times[kinds != keys.GENERATED])
        marked = np.append(marked, times[kinds == keys.EXTREME])
    return frames, np.isin(frames, marked)


def bone_keys(found: CurveMap, rig: Rig, joint: int) -> tuple[Floats, Bools]:
    paths = [curves.bone_path(rig.skeleton.names[joint], name) for name in _channel_names(rig, joint)]
    return _own_keys(curve for path in paths for curve in curves.channel_curves(found, path))


def is_dense(frames: Floats) -> bool:
    """Say whether these are the keys of a capture, with no frames between most of them."""
    return len(frames) > 2 and bool(np.median(np.diff(frames)) <= 1 + ON_KEY)


def is_capture(armature: Object, fps: float) -> bool:
    """Say whether some bone has a key of its own on nearly every frame, or the NLA poses the rig.

    The first still holds after Reduce Keys.
    """
    if reading.playing_strips(armature):
        return True
    frames = np.empty(0)
    for curve in sorted(compat.fcurves(armature), key=lambda curve: -len(curve.keyframe_points)):
        frames = np.union1d(frames, _own_keys([curve])[0])
        if len(frames) > _FEWEST_CAPTURED and np.median(np.diff(frames)) <= max(_CAPTURED_GAP * fps, 1) + ON_KEY:
            return True
    return False


def key_pose(rig: Rig, joints: Sequence[int], frame: float) -> list[CurveEdit]:
    """Return the edits that key the present pose of `joints` on `frame`, and mark it."""
    armature, found, edits = rig.object, curves.curve_map(rig.object), []
    for joint in joints:
        bone = rig.pose_bone(joint)
        for name in _channel_names(rig, joint):
            channel = Channel(bone.name, name, np.array([frame]), np.array([getattr(bone, name)]))
            writing.check_numbers(armature, [channel])
            values, flips = channel.values[0], False
            if name.startswith("rotation"):
                values, flips = _continuous(found, channel, rig.modes[joint])
            for index, value in enumerate(values):
                if flips or not curves.is_locked_at(found.get((channel.path, index)), channel.frames, value):
                    insert = partial(_insert, getattr(bone, name), frame, value, flips)
                    edits.append(CurveEdit(armature, channel.path, index, insert, channel.group))
    return edits


def _continuous(found: CurveMap, channel: Channel, mode: str) -> tuple[Floats, bool]:
    """Return the values for a rotation that are closest to the key before, and whether later keys must change sign."""
    values, frame, existing = channel.values[0], channel.frames[0], curves.channel_curves(found, channel.path)
    times = np.unique([time for curve in existing for time in curves.get_points(curve)[:, 0]])
    earlier, later = times[times < frame - ON_KEY][-1:], times[times > frame + ON_KEY][:1]
    if not len(earlier) + len(later):
        return values, False
    with curves.modifiers_muted(existing):
        around = sample_channel(found, channel.path, tuple(values), np.append(earlier, later))
    factors, shifts = modes.closest_equivalent(values, around[0], mode)
    values = values * factors + shifts
    # Euler keys that are turns apart are a spin that someone meant, but a quaternion's sign means nothing.
    return values, bool(mode == "QUATERNION" and len(later) and values @ around[-1] < 0)


def _insert(posed: Any, frame: float, value: float, flips_later: bool, curve: FCurve) -> None:
    if flips_later:
        old = keys.read(curve)
        is_later = keys.times(old) > frame + ON_KEY
        keys.write(curve, np.concatenate([old[~is_later], keys.remap(old[is_later], 1, -1.0, 0.0)]))
    posed[curve.array_index] = value
    curve.keyframe_points.insert(frame, value).type = "EXTREME"


def move_key_pose(armature: Object, frame: float, to: float | None) -> list[CurveEdit]:
    """Return the edits that move a key pose, or with None delete it. The inbetweens that it had go stale, and go."""
    keyed = [curve for curve in compat.fcurves(armature) if _key_poses_on(curve, frame).any()]
    if not keyed:
        raise MocapError(f"There is no key pose on frame {frame:g}")
    if to is not None and to != frame and any(_key_poses_on(curve, to).any() for curve in compat.fcurves(armature)):
        raise MocapError(f"Frame {to:g} already has a key pose; delete that one first")
    return [CurveEdit.of(armature, curve, partial(_move, frame, to)) for curve in keyed]


def _key_poses_on(curve: FCurve, frame: float) -> Bools:
    is_on_frame = np.abs(curves.get_points(curve)[:, 0] - frame) <= ON_KEY
    return is_on_frame & (curves.get_codes(curve, "type") == keys.EXTREME)


def _move(frame: float, to: float | None, curve: FCurve) -> None:
    old, is_pose = keys.read(curve), _key_poses_on(curve, frame)
    times, is_own = keys.times(old), old["type"] != keys.GENERATED
    kept, anchors = ~is_pose, times[is_own & ~is_pose]
    for place in (frame,) if to is None else (frame, to):
        low, high = anchors[anchors < place].max(initial=-np.inf), anchors[anchors > place].min(initial=np.inf)
        kept &= (is_own & (np.abs(times - place) > ON_KEY)) | (times <= low) | (times >= high)
    new = old[kept] if to is None else np.concatenate([old[kept], keys.remap(old[is_pose], 0, 1.0, to - frame)])
    keys.write(curve, new[np.argsort(keys.times(new))])


def inbetweens(
    rig: Rig, joints: Sequence[int], frames: Floats, *, method: str, easing: str, fps: float, fills_still: bool = False
) -> list[Channel]:
    """Return the channels that fill `frames` between the keys of `joints`. With `fills_still`, still ones too."""
    found = curves.curve_map(rig.object)
    is_part = (frames[0], frames[-1]) != reading.clip_range(rig.object)
    channels, most_keys, style = [], 0, {"method": method, "easing": easing, "carry": CARRY_SECONDS * fps}
    for joint in joints:
        bone = rig.pose_bone(joint)
        for name in _channel_names(rig, joint):
            blank = Channel(bone.name, name, frames, frames, rig.modes[joint] if name[0] == "r" else None)
            existing = [curve for curve in curves.channel_curves(found, blank.path) if curves.plays(curve)]
            anchors, is_marked = _anchors(*_own_keys(existing), frames, is_part)
            most_keys = max(most_keys, len(anchors))
            with curves.modifiers_muted(existing):
                values = sample_channel(found, blank.path, getattr(bone, name), anchors) if existing else anchors
            if len(anchors) > 1 and (channel := _filled(blank, anchors, is_marked, values, style, fills_still)):
                channels.append(channel)
    if most_keys < 2:
        raise NothingToDoError("The selected bones have fewer than two keys; key another pose first")
    if not channels:
        raise NothingToDoError(
            "There are no frames to fill between the keys; to bridge part of a capture, give its range"
        )
    return channels


def style_of_inbetweens(rig: Rig, span: tuple[float, float]) -> tuple[str, str] | None:
    """Return the method and the easing that explain most inbetweens in `span`, or else elsewhere, or None."""
    found, generated = curves.curve_map(rig.object), {}
    for joint, bone in enumerate(rig.skeleton.names):
        for name in _channel_names(rig, joint):
            for curve in curves.channel_curves(found, curves.bone_path(bone, name)):
                times, values = curves.get_points(curve)[curves.get_codes(curve, "type") == keys.GENERATED].T
                if len(times) and np.ptp(values) > _FITS:
                    generated[joint, name] = times
    near = {key: times[(times >= span[0]) & (times <= span[1])] for key, times in generated.items()}
    chosen = {key: times for key, times in near.items() if len(times)} or generated
    if not chosen:
        return None
    errors = np.array([_errors_of_styles(rig, found, *key, frames) for key, frames in chosen.items()])
    # Legs that hold their feet fit no style, so exact fits count first.
    return _STYLES[np.lexsort((errors.mean(axis=0).round(5), -(errors < _FITS).sum(axis=0)))[0]]


def _errors_of_styles(rig: Rig, found: CurveMap, joint: int, name: str, frames: Floats) -> list[float]:
    """Return how far each style is from what a channel has on `frames`."""
    path, mode = curves.bone_path(rig.skeleton.names[joint], name), rig.modes[joint]
    if len(anchors := _own_keys(curves.channel_curves(found, path))[0]) < 2:
        return [0.0] * len(_STYLES)
    keyed, filled = (sample_channel(found, path, modes.AT_REST[name], each) for each in (anchors, frames))
    styles: list[dict[str, Any]] = [{"method": method, "easing": easing} for method, easing in _STYLES]
    if name != modes.rotation_channel(mode):
        return [np.abs(interpolate_vectors(anchors, keyed, frames, **style) - filled).max() for style in styles]
    keyed, filled = modes.to_quat(keyed, mode), modes.to_quat(filled, mode)
    return [quat.distance(interpolate_rotations(anchors, keyed, frames, **style), filled).max() for style in styles]


def _anchors(times: Floats, is_marked: Bools, frames: Floats, is_part: bool) -> tuple[Floats, Bools]:
    """Return the keys to pass through. A capture's own keys give way within a range, or between key poses."""
    inside = (times >= frames[0]) & (times <= frames[-1])
    ends = frames[[0, -1]] if is_part else times[is_marked]
    if len(ends) < 2 or not is_dense(times[inside]):
        return times, is_marked
    low, high = times[times <= ends[0]].max(initial=times[0]), times[times >= ends[-1]].min(initial=times[-1])
    kept = is_marked | (times <= low) | (times >= high)
    return times[kept], is_marked[kept]


def _filled(
    blank: Channel, anchors: Floats, is_marked: Bools, values: Floats, style: dict[str, Any], fills_still: bool
) -> Channel | None:
    first, last = max(blank.frames[0], anchors[0]), min(blank.frames[-1], anchors[-1])
    between = blank.frames[(blank.frames >= first) & (blank.frames <= last)]
    between = between[np.abs(between - anchors[np.searchsorted(anchors, between - ON_KEY)]) > ON_KEY]
    if not len(between):
        return None
    # Only as far as the gaps reach, so that the rest of a capture is not written again.
    first, last = max(first, anchors[anchors < between[0]][-1]), min(last, anchors[anchors > between[-1]][0])
    filled = between if fills_still or np.ptp(values, axis=0).any() else [first, last]
    frames = np.union1d(filled, anchors[(anchors >= first) & (anchors <= last)])
    if blank.mode:
        values = interpolate_rotations(anchors, modes.to_quat(values, blank.mode), frames, **style)
    else:
        values = interpolate_vectors(anchors, values, frames, **style)
    kinds = np.where(np.isin(frames, anchors), keys.KEYFRAME, keys.GENERATED)
    kinds[np.isin(frames, anchors[is_marked])] = keys.EXTREME
    interpolation = curves.CONSTANT if style["method"] == "CONSTANT" else curves.LINEAR
    return replace(blank, frames=frames, values=values, kinds=kinds, interpolation=interpolation)
