"""The pose on the current frame, keyed or not: reading it, setting it, and finding its neighbours."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np
from bpy.types import Context
from mathutils import Quaternion

from ...core.errors import MocapError
from ...core.model import clip as clips
from ...core.model.clip import Clip
from ...core.model.kinematics import inverse
from ..fcurves import curves
from ..rig import reading, writing
from ..rig.armature import Rig
from ..scene import clock, modes
from . import key_poses
from .commit import commit

_AT_REST = 1e-5  # what an importer leaves of rounding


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
        return commit(context, rig.object, edits=key_poses.key_pose(rig, joints, context.scene.frame_current_final))
    except MocapError:
        snapshot.restore(rig.object)
        raise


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


def keys_for_unkeyed(rig: Rig, joints: Iterable[int], frame: float) -> list[writing.CurveEdit]:
    """Return the edits that give the take one key for each value of `joints` that is posed and has none."""
    found, edits = curves.curve_map(rig.object), []
    for bone in map(rig.pose_bone, joints) if not reading.is_layered(rig.object) else ():
        for name in modes.channel_names(bone.rotation_mode):
            path, values = curves.bone_path(bone.name, name), np.array(getattr(bone, name))
            for index in range(len(values)) if np.abs(values - modes.AT_REST[name]).max() > _AT_REST else ():
                if (path, index) not in found:
                    key = partial(curves.fill, frames=np.array([frame]), values=values[index : index + 1])
                    edits.append(writing.CurveEdit(rig.object, path, index, key, bone.name))
    return edits
