"""Edits that change an action's length, and so must move all of its curves."""

from dataclasses import replace

import numpy as np
from bpy.types import Context, FCurve, Object

from ...core.anatomy.figure import has_calibration_frame
from ...core.errors import MocapError
from ...core.math.vec import Floats
from ...core.model.clip import Clip, resampled_count
from .. import compat
from ..rig.armature import Rig
from ..rig.source import Take
from ..scene import clock
from . import curves, editing, keys, posing, reading, writing
from .modes import AT_REST

WARP = "time_warp"  # a custom property on the object: the clip's frame to show on each scene frame
_WARP_PATH = f'["{WARP}"]'


def require_own_action(armature: Object) -> None:
    if reading.playing_strips(armature):
        raise MocapError("NLA strips play with this action, and would fall out of step; mute them, or use Bake FK")


def replace_action(context: Context, rig: Rig, clip: Clip, sources: Floats) -> None:
    """Make `clip` the whole action, from its first frame on. Other curves show their old frames `sources`."""
    armature = rig.object
    require_own_action(armature)
    old_range = editing.clip_range(armature)
    frames = editing.frames_between(None, old_range[0] + clip.frame_count - 1, old_range)
    found, marked = curves.curve_map(armature), writing.marked_frames(armature)
    changed = writing.changed_parts(rig, posing.current_clip(rig), clip)
    channels = []
    for joint, name in enumerate(rig.skeleton.names):
        keyed = {each[0] for each in AT_REST for index in range(4) if (curves.bone_path(name, each), index) in found}
        for channel in writing.channels_of(rig, clip, frames, joint, "".join(keyed) + changed[joint]):
            kinds = np.full(len(frames), keys.KEYFRAME)
            for frame in marked.get(channel.path, ()):
                kinds[np.abs(sources - frame) <= min(np.abs(sources - frame).min(), 1.0)] = keys.EXTREME
            channels.append(replace(channel, kinds=kinds))
    writing.check(armature, channels)
    written = {channel.path for channel in channels}
    others = [(curve, curves.sample(curve, sources)) for (path, _), curve in found.items() if path not in written]

    editing.begin(armature)
    writing.write_whole(armature, channels, found)
    for curve, values in others:
        if np.ptp(values) or len(curve.keyframe_points) > 1:
            is_stepped = (curves.get_codes(curve, "interpolation") == curves.CONSTANT).all()
            keys.flatten(curve)
            (curves.fill_steps if is_stepped else curves.fill)(curve, frames, values)
    _follow_range(context, armature, old_range, (int(frames[0]), int(frames[-1])))


def _follow_range(context: Context, armature: Object, old: tuple[int, int], new: tuple[int, int]) -> None:
    action, current = armature.animation_data.action, context.scene
    if action.use_frame_range:
        action.frame_range = new
    if (current.frame_start, current.frame_end) == old:
        current.frame_start, current.frame_end = new
    action.update_tag()
    armature.update_tag(refresh={"TIME"})


def trim(context: Context, armature: Object, first: int, last: int, *, to_start: bool) -> None:
    """Drop the keys outside a range. Those inside stay as they are."""
    require_own_action(armature)
    old_range = editing.clip_range(armature)
    shift = old_range[0] - first if to_start else 0
    editing.begin(armature)
    for curve in compat.fcurves(armature):
        if not curve.is_empty:
            _trim_curve(curve, first, last, shift)
    _follow_range(context, armature, old_range, (first + shift, last + shift))


def _trim_curve(curve: FCurve, first: int, last: int, shift: int) -> None:
    if curves.live_modifiers(curve) or curve.sampled_points or curve.extrapolation != "CONSTANT":
        keys.densify(curve, first, last)
    points = curves.get_points(curve)
    inside = (points[:, 0] >= first) & (points[:, 0] <= last)
    if (curves.get_codes(curve, "interpolation") == curves.LINEAR).all() and np.isin((first, last), points[:, 0]).all():
        kinds = curves.get_codes(curve, "type")[inside]
        curves.fill(curve, points[inside, 0] + shift, points[inside, 1])
        curves.set_codes(curve, "type", kinds)
    else:
        kept = keys.with_key_at(curve, keys.with_key_at(curve, keys.read(curve), first), last)
        kept = kept[(keys.times(kept) >= first - curves.ON_KEY) & (keys.times(kept) <= last + curves.ON_KEY)]
        kept["type"][[0, -1]] = np.where(kept["type"][[0, -1]] == keys.GENERATED, keys.KEYFRAME, kept["type"][[0, -1]])
        keys.write_keeping_handles(curve, keys.remap(kept, 0, 1.0, shift))


def add_time_warp(armature: Object) -> None:
    """A straight curve to bend in the Graph Editor."""
    span = editing.clip_range(armature)
    if (_WARP_PATH, 0) in curves.curve_map(armature):
        raise MocapError("There is a time-warp curve already; shape it in the Graph Editor, and then retime")
    editing.begin(armature)
    armature[WARP] = float(span[0])
    curve = compat.new_fcurve(armature, _WARP_PATH, 0, "Time Warp")
    keys.write(curve, keys.make(span, span))


def retime(context: Context, rig: Rig, *, speed: float, fps: float, reverse: bool, use_warp: bool) -> int:
    """Returns the new number of frames. A new `fps` becomes the scene's too, so that the speed stays true."""
    armature, warp = rig.object, curves.curve_map(rig.object).get((_WARP_PATH, 0))
    if use_warp and warp is None:
        raise MocapError("There is no time-warp curve; add one, and shape it in the Graph Editor")
    # The warp's own keys say how long the result is, not how long the clip is.
    spans = [curve.range() for curve in compat.fcurves(armature) if curve != warp and not curve.is_empty]
    first, last = (
        editing.whole_frames((min(s[0] for s in spans), max(s[1] for s in spans)))
        if use_warp and spans
        else editing.clip_range(armature)
    )
    start, end = warp.range() if use_warp and warp else (first, last)
    step = speed * (clock.fps(context.scene) / fps if fps else 1.0)
    count = resampled_count(round(end - start) + 1, step)
    editing.frames_between(first, first + count - 1, (0, 0))
    sources = np.minimum(start + np.arange(count) * step, end)
    sources = np.clip(curves.sample(warp, sources), first, last) if use_warp and warp else sources
    sources = sources[::-1] if reverse else sources

    clip = reading.own_clip(context, rig, editing.frames_between(first, last, (0, 0)))
    # A calibration pose is no part of the motion, so nothing is interpolated from it.
    rows = sources - first
    rows = np.where(rows < 1, np.rint(rows), rows) if has_calibration_frame(clip) else rows
    replace_action(context, rig, clip.sample(rows), sources)
    if use_warp and warp:
        compat.remove_fcurve(armature, warp)
        armature.pop(WARP, None)
    if fps:
        clock.set_fps(context.scene, fps)
        take = Take.load(action := armature.animation_data.action)
        Take(1 / fps, count, 1.0, count - 1, modes=take.modes if take else {}).save(action)
    return count
