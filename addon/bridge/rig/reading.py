"""A rig's animation as arrays: what its keys say, and what Blender shows."""

import zlib
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from bpy.types import ID, Action, Context, NlaStrip, Object

from ...core.errors import MocapError
from ...core.math import vec
from ...core.math.vec import Floats
from ...core.model.clip import Clip
from ...core.model.frames import whole_frames
from ...core.model.kinematics import SCALE_NOISE, Pose, forward, inverse
from .. import compat
from ..fcurves import curves
from ..fcurves.curves import CurveMap
from ..scene import clock, modes
from ..scene.modes import AT_REST
from ..stored import RATE
from .armature import Rig, get_matrices
from .source import TakeTiming


def sample_channel(found: CurveMap, path: str, unkeyed: Any, frames: Floats) -> Floats:
    """Return the (frames, components) values of the property at `path`, or one row if none of it is keyed.

    Components with no curve have the `unkeyed` value.
    """
    keyed = {index: found[path, index] for index in range(len(unkeyed)) if (path, index) in found}
    values = vec.tiled(unkeyed[:], len(frames) if keyed else 1)
    for index, curve in keyed.items():
        if curves.plays(curve):
            values[:, index] = curves.sample(curve, frames)
    return values


def rate_of(context: Context, armature: Object) -> float:
    """Return the rate of the take that plays, which under a layer is that of the strip below it."""
    played = [compat.active_action(armature), *(strip.action for strip in playing_strips(armature))]
    return action_fps(context, next(filter(has_rate, played), None))


def has_rate(action: Action | None) -> bool:
    return bool(TakeTiming.load(action) or RATE.load(action))


def action_fps(context: Context, action: Action | None) -> float:
    """Return the frames of this action that make a second: the scene's rate, unless it was made at another."""
    if take := TakeTiming.load(action):
        return take.step * take.fps
    return (RATE.load(action) or {}).get("fps") or clock.fps(context.scene)


def read_clip(rig: Rig, frames: Floats, fps: float, action: Action | None = None) -> Clip:
    """Return what the active action's keys say on `frames`, with the current pose in channels that have none.

    Another `action` is read as if on a rig at rest, in whichever rotation mode it was keyed.
    """
    return clip_from_curves(rig, curves.curve_map(rig.object, action), frames, fps, from_rest=action is not None)


def clip_from_curves(rig: Rig, found: CurveMap, frames: Floats, fps: float, *, from_rest: bool = False) -> Clip:
    if from_rest:
        rig = replace(rig, modes=tuple(map(partial(keyed_mode, found), rig.skeleton.names, rig.modes)))
    return clip_from_samples(rig, sample_bones(rig, found, frames, from_rest=from_rest), len(frames), fps)


def sample_bones(rig: Rig, found: CurveMap, frames: Floats, *, from_rest: bool = False) -> list[list[Floats]]:
    """Return each bone's location, rotation and scale, as `sample_channel` gives them."""
    samples = []
    for name, mode in zip(rig.skeleton.names, rig.modes, strict=True):
        bone = None if from_rest else rig.object.pose.bones[name]
        unkeyed = {channel: getattr(bone, channel, AT_REST[channel]) for channel in modes.channel_names(mode)}
        samples.append([sample_channel(found, curves.bone_path(name, each), unkeyed[each], frames) for each in unkeyed])
    return samples


def clip_from_samples(rig: Rig, samples: list[list[Floats]], frame_count: int, fps: float) -> Clip:
    turns = vec.empty(frame_count, len(rig.skeleton), 4)
    locations, scales = {}, {}
    for joint, (location, rotation, scale) in enumerate(samples):
        turns[:, joint] = modes.to_quat(rotation, rig.modes[joint])
        if location.any():
            locations[joint] = location
        if np.abs(scale - 1).max(initial=0.0) > SCALE_NOISE:
            scales[joint] = scale
    return rig.to_clip(fps, turns, locations, scales)


def keyed_mode(found: CurveMap, name: str, own: str) -> str:
    for mode in (own, "QUATERNION", "XYZ", "AXIS_ANGLE"):
        if curves.channel_curves(found, curves.bone_path(name, modes.rotation_channel(mode))):
            return mode
    return own


def is_layered(owner: ID) -> bool:
    """Say whether drivers or the NLA have a say in `owner`'s animation."""
    animation = owner.animation_data
    if animation is None:
        return False
    return bool(any(not driver.mute for driver in animation.drivers) or playing_strips(owner) or is_blended(owner))


def playing_strips(owner: ID) -> list[NlaStrip]:
    animation = owner.animation_data
    if animation is None or not animation.use_nla:
        return []
    solo = [track for track in animation.nla_tracks if track.is_solo]
    tracks = solo or [track for track in animation.nla_tracks if not track.mute]
    return [strip for track in tracks for strip in track.strips if not strip.mute]


def is_blended(owner: ID) -> bool:
    """Say whether the NLA keeps the active action's keys from playing as they are."""
    animation = owner.animation_data
    if animation is None or not animation.use_nla or not animation.nla_tracks:
        return False
    is_partial = animation.action_influence != 1 or animation.action_blend_type != "REPLACE"
    return bool(is_partial or animation.use_tweak_mode or any(track.is_solo for track in animation.nla_tracks))


def is_posed_by_keys_alone(armature: Object) -> bool:
    """Say whether the active action alone decides the pose, so that arrays give Blender's own answer."""
    constrained = any(bone.constraints for bone in armature.pose.bones)
    switches_mode = any(curve.data_path.endswith("rotation_mode") for curve in compat.fcurves(armature))
    return not (constrained or switches_mode or is_layered(armature))


def evaluate_pose(context: Context, rig: Rig, frames: Floats) -> Pose:
    """Return the pose that Blender evaluates, constraints and all, at the cost of a scene update a frame."""
    bones = rig.object.pose.bones
    matrices = np.empty((len(frames), len(bones), 4, 4), np.float32)
    with clock.evaluating(context, frames, rig.object) as states:
        for row, evaluated in enumerate(states):
            matrices[row] = get_matrices(evaluated.pose.bones, "matrix")
    position_of = {name: index for index, name in enumerate(bones.keys())}
    ordered = np.asfortranarray(matrices[:, [position_of[name] for name in rig.skeleton.names]], dtype=float)
    return Pose.from_axes(ordered[..., :3, 3], ordered[..., :3, :3])


def current_pose(context: Context, rig: Rig) -> Pose:
    """Return one frame with the pose that Blender shows now."""
    bones = rig.object.evaluated_get(context.evaluated_depsgraph_get()).pose.bones
    matrices = get_matrices(bones, "matrix")[None, [bones.find(name) for name in rig.skeleton.names]].astype(float)
    return Pose.from_axes(matrices[..., :3, 3], matrices[..., :3, :3])


def evaluate_channels(context: Context, rig: Rig, frames: Floats) -> Clip:
    """Return the bones' channels with what drivers and the NLA add. Constraints come later, and are left out."""
    bones = rig.object.pose.bones
    values = {name: np.empty((len(frames), len(bones), len(rest)), np.float32) for name, rest in AT_REST.items()}
    with clock.evaluating(context, frames, rig.object) as states:
        for row, evaluated in enumerate(states):
            for name, table in values.items():
                evaluated.pose.bones.foreach_get(name, table[row].reshape(-1))
    samples = [
        [values[channel][:, bones.find(name)].astype(float) for channel in modes.channel_names(mode)]
        for name, mode in zip(rig.skeleton.names, rig.modes, strict=True)
    ]
    return clip_from_samples(rig, samples, len(frames), rate_of(context, rig.object))


def own_clip(context: Context, rig: Rig, frames: Floats) -> Clip:
    """Return the pose bones' own channels on `frames`, before constraints."""
    if is_layered(rig.object):
        return evaluate_channels(context, rig, frames)
    return read_clip(rig, frames, rate_of(context, rig.object))


def shown_pose(context: Context, rig: Rig, frames: Floats) -> Pose:
    if is_posed_by_keys_alone(rig.object):
        return forward(rig.skeleton, read_clip(rig, frames, rate_of(context, rig.object)))
    return evaluate_pose(context, rig, frames)


def shown_clip(context: Context, rig: Rig, frames: Floats) -> Clip:
    """Return the clip that would show what Blender shows now, with no constraint, driver or NLA."""
    fps = rate_of(context, rig.object)
    if is_posed_by_keys_alone(rig.object):
        return read_clip(rig, frames, fps)
    return inverse(rig.skeleton, evaluate_pose(context, rig, frames), fps)


def played_range(obj: Object) -> tuple[float, float] | None:
    """Return the first and last frame of the active action and of the NLA strips that play with it."""
    ranges = [(strip.frame_start, strip.frame_end) for strip in playing_strips(obj)]
    if (keyed := curves.key_range(obj)) and not obj.animation_data.use_tweak_mode:
        ranges.append(keyed)
    return curves.enclosing(ranges)


def clip_range(armature: Object) -> tuple[int, int]:
    """Return the range of the active action, or else of the NLA strips that play."""
    if (span := curves.key_range(armature) or played_range(armature)) is None:
        raise MocapError(f'"{armature.name}" has no animation; import or key some first')
    return whole_frames(span)


def usual_range(context: Context, armature: Object) -> tuple[int, int]:
    """Return the range of all that plays on the armature, or else the scene's."""
    span = played_range(armature)
    return whole_frames(span) if span else (context.scene.frame_start, context.scene.frame_end)


def fingerprint(context: Context, armature: Object) -> int:
    """Return a number that changes with the active action's keys, the rest pose, the object's place or the rate."""
    rest = np.empty(16 * len(armature.data.bones), np.float32)
    armature.data.bones.foreach_get("matrix_local", rest)
    parts: list[object] = [rest.tobytes(), clock.fps(context.scene), played_range(armature), armature.data.bones.keys()]
    parts += [[(each.name, each.enabled) for each in bone.constraints] for bone in armature.pose.bones]
    obj: Object | None = armature
    while obj:
        found = curves.curve_map(obj)
        for key, curve in found.items():
            parts.append((key, curves.plays(curve), len(curves.live_modifiers(curve))))
            parts += [
                zlib.crc32(curves.get_points(curve, field).data) for field in ("co", "handle_left", "handle_right")
            ]
        parts += [
            value for name in AT_REST for index, value in enumerate(getattr(obj, name)) if (name, index) not in found
        ]
        obj = obj.parent
    return hash(repr(parts))
