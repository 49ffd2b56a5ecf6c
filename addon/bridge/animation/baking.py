"""What Blender shows, as plain FK keys or as world-space tracks."""

from collections.abc import Sequence

import numpy as np
from bpy.types import Context, Object

from ...core.errors import MocapError
from ...core.formats.tracks import Tracks
from ...core.math import vec
from ...core.math.vec import Floats
from ...core.model.clip import Clip
from ...core.model.kinematics import forward, inverse
from .. import compat
from ..rig import building
from ..rig.armature import Rig
from ..scene import clock, objects, transforms
from . import curves, editing, reading, writing
from .modes import AT_REST


def bake_fk(
    context: Context, rig: Rig, joints: Sequence[int], frames: Floats, *, clear_constraints: bool
) -> tuple[int, float]:
    """Returns the number of bones baked, and how far the keys leave any head or tail from where it was."""
    armature, error = rig.object, 0.0
    if armature.animation_data and any(track.is_solo for track in armature.animation_data.nla_tracks):
        raise MocapError("A solo NLA track would hide the baked keys; turn Solo off, and mute the others instead")
    joints = _with_ik_chains(rig, joints) if clear_constraints else joints
    found = curves.curve_map(armature)
    if reading.keys_tell_all(armature):
        clip = reading.own_clip(context, rig, frames)
        everything = (channel for joint in joints for channel in writing.channels_of(rig, clip, frames, joint))
        channels = [each for each in everything if each.mode or any((each.path, i) in found for i in range(3))]
    else:
        shown = reading.evaluate_pose(context, rig, frames)
        clip = inverse(rig.skeleton, shown, clock.fps(context.scene))
        clip.translations[:, rig.connected] = rig.skeleton.offsets[rig.connected]
        baked = forward(rig.skeleton, clip)
        for points in (0 * rig.tails[joints], rig.tails[joints]):
            error = max(error, float(vec.norm(baked.points(joints, points) - shown.points(joints, points)).max()))
        channels = [channel for joint in joints for channel in writing.channels_of(rig, clip, frames, joint)]

    if reading.is_blended(armature):
        writing.check(armature, channels)
        _push_down(armature)
    editing.commit(context, rig, channels)
    if clear_constraints:
        _clear_constraints(armature, [rig.skeleton.names[joint] for joint in joints])
    return len(joints), error


def _with_ik_chains(rig: Rig, joints: Sequence[int]) -> list[int]:
    """An IK constraint moves its bone's parents too, and they would fall back once it is gone."""
    chosen = set(joints)
    for joint in joints:
        for constraint in rig.object.pose.bones[rig.skeleton.names[joint]].constraints:
            if constraint.type in ("IK", "SPLINE_IK"):
                count = constraint.chain_count and constraint.chain_count + (not getattr(constraint, "use_tail", True))
                chosen.update(rig.skeleton.lineage(joint)[-count:])
    return sorted(chosen)


def _push_down(armature: Object) -> None:
    """Move a blended action onto the NLA, where it plays as before, to make room for one that replaces."""
    animation = armature.animation_data
    if action := animation.action:
        strip = animation.nla_tracks.new().strips.new(action.name, int(action.frame_range[0]), action)
        strip.frame_start_ui = action.frame_range[0]
        strip.blend_type, strip.extrapolation = animation.action_blend_type, animation.action_extrapolation
        strip.influence = animation.action_influence
        strip.use_animated_influence = True
    animation.action, animation.action_influence, animation.action_blend_type = None, 1.0, "REPLACE"


def _clear_constraints(armature: Object, names: Sequence[str]) -> None:
    """Drivers go too: on the constraints they would dangle, and on the bones they would override the keys."""
    driven = tuple(curves.bone_path(name, ending) for name in names for ending in ("constraints[", *AT_REST))
    drivers = armature.animation_data.drivers
    for driver in [driver for driver in drivers if driver.data_path.startswith(driven)]:
        drivers.remove(driver)
    for curve in compat.fcurves(armature):
        if ".constraints[" in curve.data_path and curve.data_path.startswith(driven):
            compat.remove_fcurve(armature, curve)
    for name in names:
        constraints = armature.pose.bones[name].constraints
        for constraint in list(constraints):
            constraints.remove(constraint)


def world_tracks(context: Context, rig: Rig, frames: Floats) -> Tracks:
    pose = reading.shown_pose(context, rig, frames).transformed(transforms.world_matrices(context, rig.object, frames))
    return Tracks.of(rig.skeleton, pose, frames, clock.fps(context.scene))


def tracks_to_empties(context: Context, tracks: Tracks, name: str) -> list[Object]:
    """Unparented empties in a collection of their own, so that their keys are in world space."""
    collection = objects.new_collection(context, name)
    clip = Clip(tracks.fps, tracks.rotations, tracks.positions)
    size = 0.03 * float(np.ptp(tracks.positions[0], axis=0).max()) or 0.05
    empties = [building.new_empty(collection, name, size) for name in tracks.names]
    for track, empty in enumerate(empties):
        empty.rotation_mode = "QUATERNION"
        building.animate_empty(empty, clip, track, tracks.frames)
    return empties
