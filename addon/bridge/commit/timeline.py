"""Edits that change a take's timing, and so must move all of its curves."""

from dataclasses import replace
from functools import partial

import bpy
import numpy as np
from bpy.types import ID, Action, Context, FCurve, Object

from ...core.edit.motion import Motion
from ...core.errors import MocapError, listed
from ...core.math.vec import Floats, Ints
from ...core.model.frames import frames_between, whole_frames
from .. import compat
from ..fcurves import actions, curves, cycles, digests, keys
from ..rig import reading, writing
from ..rig.armature import Rig
from ..rig.source import TakeTiming
from ..rig.writing import Channel, CurveEdit
from ..scene import clock, modes
from ..scene.objects import why_read_only
from ..takes import originals, parts, rates, travel
from . import posing
from .commit import LayeredError, commit


def commit_new_timing(
    context: Context, rig: Rig, before: Motion, after: Motion, channels: list[Channel], edits: list[CurveEdit]
) -> list[str]:
    """Make `after` the whole take, with further `channels` and `edits`, and return warnings.

    Every other curve of the take shows its old frames `after.sources`.
    """
    armature, carriers, old = rig.object, travel.carriers(rig.object), reading.clip_range(rig.object)
    if reading.playing_strips(armature):
        raise LayeredError("NLA strips play with this action, and would fall out of step; mute them")
    frames, sources = frames_between(*whole_frames(after.frames)), np.asarray(after.sources)
    new, is_cut = (int(frames[0]), int(frames[-1])), not after.clip.rotations.size
    changes: dict[tuple[ID, str, int], CurveEdit] = {}
    locked = []
    for obj in parts.owners_of(armature).values():
        if compat.fcurves(obj) and (reason := why_read_only(obj)):
            raise MocapError(reason)
        for curve in compat.fcurves(obj):
            if curve.is_empty or (curves.is_locked(curve) and not curves.varies(curve)):
                continue
            if is_cut and curves.is_locked(curve) and sources[0] == frames[0]:
                locked.append(curves.label(obj, curve))
                continue
            change = partial(_trim, *whole_frames(sources), new[0]) if is_cut else partial(_follow, frames, sources)
            changes[obj, curve.data_path, curve.array_index] = CurveEdit.of(obj, curve, change)
    if not is_cut:
        for edit in _refills(armature, _pose_channels(rig, after) + channels):
            changes[armature, edit.path, edit.index] = edit
        around = partial(keys.keeping_keys_outside, old, new[1] - old[1])
        for key, edit in changes.items():
            is_face = not isinstance(edit.owner, Object)  # whose keys may run on beyond the body's
            if armature.animation_data.action.use_frame_range or (is_face and not after.is_cyclic):
                changes[key] = replace(edit, change=partial(around, edit.change))
    if is_warped := bool(before.time_warp and not after.time_warp):
        edits = [*edits, CurveEdit(armature, curves.WARP_PATH, 0, keys.clear)]
    changes |= {(edit.owner, edit.path, edit.index): edit for edit in edits}
    warnings = commit(context, rig.object, edits=list(changes.values()))

    if is_warped:
        armature.pop(curves.WARP, None)
    _move_events(armature.animation_data.action, after, None if is_cut else old)
    _set_range_and_rate(context, armature, before, after, old)
    if after.is_cyclic:
        warnings += cycles.make_cyclic(list(parts.owners_of(armature).values()), after)
    elif before.is_cyclic:
        armature.animation_data.action.use_cyclic = False
    own = {*map(originals.original_of, bpy.data.actions), *digests.actions_of(parts.owners_of(armature)).values()}
    own |= set(map(originals.previewed_take, own))
    if after.scene_fps != before.scene_fps and set(bpy.data.actions) - own:
        warnings.append(f"The scene is now at {after.scene_fps:.4g} fps, so its other takes play at another speed")
    if locked:
        outcome = "the action's frame range now bounds the take"
        warnings.append(f"The {listed(sorted(set(locked)), 2)} stayed locked and whole; {outcome}")
    if movers := [obj.name for obj in _ancestors(carriers[-1]) if travel.is_moving(obj) or reading.playing_strips(obj)]:
        warnings.append(f"The motion of the parent {listed(movers)} is no part of this take, and keeps its timing")
    return warnings


def _move_events(action: Action, motion: Motion, old: tuple[int, int] | None) -> None:
    """Give the action the motion's events. Those outside the `old` range stay, and later ones move with its end."""
    events, last = [(round(motion.start + row), name) for row, name in motion.events], round(motion.frames[-1])
    for frame, name in actions.events_of(action) if old else ():
        if old and not old[0] <= frame <= old[1]:
            events.append((frame + (last - old[1]) * (frame > old[1]), name))
    actions.set_events(action, events)


def _ancestors(obj: Object) -> list[Object]:
    return [obj.parent, *_ancestors(obj.parent)] if obj.parent else []


def _pose_channels(rig: Rig, motion: Motion) -> list[Channel]:
    """Return each channel that is keyed or that moves, with its key poses marked on their new frames."""
    found, marked, sources = curves.curve_map(rig.object), writing.marked_frames(rig.object), np.asarray(motion.sources)
    changed, channels = writing.changed_parts(rig, posing.current_clip(rig), motion.clip), []
    for joint, name in enumerate(rig.skeleton.names):
        keyed = [each[0] for each in modes.AT_REST if curves.channel_curves(found, curves.bone_path(name, each))]
        for channel in writing.channels_of(rig, motion.clip, motion.frames, joint, "".join(keyed) + changed[joint]):
            kinds = np.full(len(sources), keys.KEYFRAME)
            for frame in marked.get(channel.path, ()):
                gaps = np.abs(sources - frame)
                kinds[gaps <= min(gaps.min(), 1.0)] = keys.EXTREME
            channels.append(replace(channel, kinds=kinds))
    return channels


def _refills(armature: Object, channels: list[Channel]) -> list[CurveEdit]:
    """Return edits that make `channels` all that their curves have, but for muted curves and locked ones that fit."""
    found, edits = curves.curve_map(armature), []
    writing.check_numbers(armature, channels)
    for channel in writing.without_muted(found, channels):
        for index, values in enumerate(channel.key_values().T):
            is_held = curves.is_locked_at(found.get((channel.path, index)), channel.frames, values)
            if not is_held and index not in channel.skipped:
                refill = partial(_refill, channel.frames, values, channel.kinds)
                edits.append(CurveEdit(armature, channel.path, index, refill, channel.group))
    return edits


def _refill(frames: Floats, values: Floats, kinds: Ints | int, curve: FCurve) -> None:
    keys.flatten(curve)
    curves.fill(curve, frames, values)
    curves.set_codes(curve, "type", kinds)


def _follow(frames: Floats, sources: Floats, curve: FCurve) -> None:
    """Make a curve show its old frames `sources`."""
    values = curves.sample(curve, sources)
    if np.ptp(values) or len(curve.keyframe_points) > 1:
        is_stepped = (curves.get_codes(curve, "interpolation") == curves.CONSTANT).all()
        keys.flatten(curve)
        (curves.fill_steps if is_stepped else curves.fill)(curve, frames, values)


def _trim(first: int, last: int, start: int, curve: FCurve) -> None:
    """Drop the keys outside a range, and move those inside it to `start` as they are."""
    if curves.live_modifiers(curve) or curve.sampled_points or curve.extrapolation != "CONSTANT":
        keys.densify(curve, first, last)
    points = curves.get_points(curve)
    inside = (points[:, 0] >= first) & (points[:, 0] <= last)
    if (curves.get_codes(curve, "interpolation") == curves.LINEAR).all() and np.isin((first, last), points[:, 0]).all():
        _refill(points[inside, 0] + start - first, points[inside, 1], curves.get_codes(curve, "type")[inside], curve)
    else:
        kept = keys.with_key_at(curve, keys.with_key_at(curve, keys.read(curve), first), last)
        kept = kept[(keys.times(kept) >= first - curves.ON_KEY) & (keys.times(kept) <= last + curves.ON_KEY)]
        ends = kept["type"][[0, -1]]
        kept["type"][[0, -1]] = np.where(ends == keys.GENERATED, keys.KEYFRAME, ends)
        keys.write_keeping_handles(curve, keys.remap(kept, 0, 1.0, start - first))


def _set_range_and_rate(
    context: Context, armature: Object, before: Motion, after: Motion, old: tuple[int, int]
) -> None:
    """Let the action's range, and the scene's if that was the same, follow the take. A new rate becomes the scene's."""
    action, new, count = armature.animation_data.action, whole_frames(after.frames), after.clip.frame_count
    if action.use_frame_range or reading.clip_range(armature) != new:
        action.use_frame_range, action.frame_start, action.frame_end = True, *new
    clock.follow_range(context.scene, cycles.one_round(old, before.is_cyclic), cycles.one_round(new, after.is_cyclic))
    if (after.scene_fps, after.clip.fps) != (before.scene_fps, before.clip.fps):
        rates.set_scene_rate(context.scene, after.scene_fps)
        take = TakeTiming.load(action)
        TakeTiming(1 / after.scene_fps, count, 1.0, count - 1, modes=take.modes if take else {}).save(action)


def new_time_warp(armature: Object) -> CurveEdit:
    """Return the edit that adds a straight curve, to be bent in the Graph Editor."""
    span = reading.clip_range(armature)
    if (curves.WARP_PATH, 0) in curves.curve_map(armature):
        raise MocapError("There is a time-warp curve already; shape it in the Graph Editor, and then retime")

    def add(curve: FCurve) -> None:
        armature[curves.WARP] = float(span[0])
        keys.write(curve, keys.make(span, span))

    return CurveEdit(armature, curves.WARP_PATH, 0, add, "Time Warp")
