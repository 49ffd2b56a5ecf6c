"""The pose on the current frame, keyed or not: reading it, setting it, and finding its neighbours."""

from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np
from bpy.types import Context
from mathutils import Quaternion

from ...core.errors import MocapError, NothingToDoError
from ...core.model import clip as clips
from ...core.model.clip import Clip
from ...core.model.frames import frames_over
from ...core.model.kinematics import inverse
from ..rig.armature import Rig
from ..scene import clock
from . import curves, key_poses, modes, reading, writing
from .commit import commit


def current_clip(rig: Rig) -> Clip:
    """Return one frame with the bones' own channels as they are now."""
    return reading.clip_from_curves(rig, {}, np.zeros(1), 1.0)


def current_shown_clip(context: Context, rig: Rig) -> Clip:
    """Return one frame with what constraints make of the bones' channels now."""
    if not any(bone.constraints for bone in rig.object.pose.bones) or rig.object.data.pose_position == "REST":
        return current_clip(rig)
    return inverse(rig.skeleton, reading.current_pose(context, rig), 1.0)


def set_pose(rig: Rig, before: Clip, after: Clip, joints: Iterable[int]) -> None:
    """Pose `joints` where the first frames of the two clips differ. Nothing is keyed."""
    for channel in writing.changed_channels(rig, before, after, np.zeros(1), joints):
        bone, values = rig.object.pose.bones[channel.bone], channel.values
        if channel.mode:
            values = modes.from_quat(values, channel.mode, np.array(getattr(bone, channel.name)))
        setattr(bone, channel.name, values[0])


def show_pose(rig: Rig, before: Clip, after: Clip, joints: Iterable[int]) -> None:
    """Do as `set_pose` does for a pose that is only looked at, several times as fast and in single precision."""
    for channel in writing.changed_channels(rig, before, after, np.zeros(1), joints):
        bone, value = rig.object.pose.bones[channel.bone], channel.values[0]
        if channel.mode == "AXIS_ANGLE":
            axis, angle = Quaternion(value).to_axis_angle()
            value = (angle, *axis)
        elif channel.mode and channel.mode != "QUATERNION":
            value = Quaternion(value).to_euler(channel.mode)
        setattr(bone, channel.name, value)


def apply_pose(context: Context, rig: Rig, before: Clip, after: Clip, joints: Sequence[int]) -> list[str]:
    """Set the pose, and under auto-keying key it too. Return warnings."""
    snapshot = clock.PoseSnapshot(rig.object)
    set_pose(rig, before, after, joints)
    if not context.scene.tool_settings.use_keyframe_insert_auto:
        return []
    try:
        return commit(context, rig, edits=key_poses.key_pose(rig, joints, context.scene.frame_current_final))
    except MocapError:
        snapshot.restore(rig.object)
        raise


def key_and_renew(context: Context, rig: Rig, pose: Clip, frame: int) -> list[str]:
    """Make the shown `pose` a key pose on the current `frame`, and fill in again around it. Return warnings."""
    armature, snapshot, shown = rig.object, clock.PoseSnapshot(rig.object), current_shown_clip(context, rig)
    marked, found = np.array(key_poses.marked_frames(armature)), curves.curve_map(armature)
    earlier, later = marked[marked < frame - curves.ON_KEY], marked[marked > frame + curves.ON_KEY]
    keyed = reading.own_clip(context, rig, np.array([float(frame)]))
    changes = (writing.changed_parts(rig, *pair) for pair in ((shown, pose), (keyed, current_clip(rig))))
    moved = {joint for parts in changes for joint in parts if parts[joint]}
    own_keys = [key_poses.bone_keys(found, rig, joint) for joint in range(len(rig.skeleton))]
    joints = sorted(moved | {joint for joint, (_, is_marked) in enumerate(own_keys) if is_marked.any()})
    style = key_poses.style_of_inbetweens(rig, (earlier.max(initial=-np.inf), later.min(initial=np.inf)))
    # One key would change a bone on all frames, so a bone that had none first gets those of the other key poses.
    unkeyed = [joint for joint in joints if not len(own_keys[joint][0])]
    edits = [edit for other in (*earlier, *later) for edit in key_poses.key_pose(rig, unkeyed, other)]
    set_pose(rig, shown, pose, joints)
    try:
        warnings = commit(context, rig, edits=edits + key_poses.key_pose(rig, joints, frame))
    except MocapError:
        snapshot.restore(armature)
        raise
    if style:
        reach = 2 if style[0] == "SPLINE" else 1  # a spline's slope at a key depends on the keys beside it
        frames = frames_over((earlier[-reach:].min(initial=frame), later[:reach].max(initial=frame)))
        with suppress(NothingToDoError):
            channels = key_poses.inbetweens(rig, joints, frames, method=style[0], easing=style[1])
            warnings += commit(context, rig, channels, keep_modifiers=True)
    return warnings


def neighbouring_pose(context: Context, rig: Rig, joints: Sequence[int], toward: str) -> Clip:
    """Return the pose that `joints` have on their PREVIOUS or NEXT key, or at REST."""
    if toward == "REST":
        return Clip.at_rest(rig.skeleton)
    direction = 1 if toward == "NEXT" else -1
    found, now = curves.curve_map(rig.object), context.scene.frame_current_final
    wanted = {}
    for joint in joints:
        frames, is_marked = key_poses.bone_keys(found, rig, joint)
        ahead = (frames - now) * direction > curves.ON_KEY
        # On a capture every frame has a key, and the key poses are what is meant.
        if key_poses.is_dense(frames) and (ahead & is_marked).any():
            ahead &= is_marked
        if ahead.any():
            wanted[joint] = frames[ahead][0 if direction > 0 else -1]
    if not wanted:
        raise MocapError(f"The selected bones have no {toward.lower()} key; key a pose there first")
    frames, rows = np.unique(list(wanted.values()), return_inverse=True)
    keyed, pose = reading.read_clip(rig, frames, clock.fps(context.scene)), current_clip(rig)
    moved, scales = list(wanted), clips.scales_of(pose)
    pose.rotations[0, moved] = keyed.rotations[rows, moved]
    pose.translations[0, moved] = keyed.translations[rows, moved]
    scales[0, moved] = clips.scales_of(keyed)[rows, moved]
    return replace(pose, scales=scales)
