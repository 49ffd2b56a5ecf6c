"""What Blender shows, as plain FK keys or as world-space tracks."""

from collections.abc import Sequence

import numpy as np
from bpy.types import Context, FCurve, Object

from ...core.errors import MocapError
from ...core.formats.tracks import Tracks
from ...core.math import vec
from ...core.math.vec import Floats
from ...core.model.clip import Clip
from ...core.model.kinematics import forward, inverse
from .. import compat
from ..fcurves import curves, keys
from ..rig import building, reading, transforms, writing
from ..rig.armature import Rig
from ..rig.writing import Channel, CurveEdit
from ..scene import clock, objects
from ..scene.modes import AT_REST

_EMPTY_SHARE, _EMPTY_SIZE = 0.03, 0.05  # an empty's size as a share of the figure's, and for a figure with none


def bake_fk(context: Context, rig: Rig, joints: Sequence[int], frames: Floats) -> tuple[list[Channel], float]:
    """Return the channels that play what Blender shows, and how far they leave any head or tail from where it was."""
    armature, error = rig.object, 0.0
    found = curves.curve_map(armature)
    if reading.is_posed_by_keys_alone(armature):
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
    return channels, error


def with_ik_chains(rig: Rig, joints: Sequence[int]) -> list[int]:
    """Return `joints` with the parents that their IK constraints move, which would fall back once those are gone."""
    chosen = set(joints)
    for joint in joints:
        for constraint in rig.pose_bone(joint).constraints:
            if constraint.type in ("IK", "SPLINE_IK"):
                count = constraint.chain_count and constraint.chain_count + (not getattr(constraint, "use_tail", True))
                chosen.update(rig.skeleton.lineage(joint)[-count:])
    return sorted(chosen)


def _drivers(armature: Object, names: Sequence[str]) -> list[FCurve]:
    """Return the drivers that would dangle without those bones' constraints, or would override their keys."""
    driven = tuple(curves.bone_path(name, ending) for name in names for ending in ("constraints[", *AT_REST))
    drivers = armature.animation_data.drivers if armature.animation_data else ()
    return [driver for driver in drivers if driver.data_path.startswith(driven)]


def without_constraint_curves(armature: Object, names: Sequence[str]) -> list[CurveEdit]:
    """Return the edits that remove the curves of those bones' constraints, once it is sure that these can go."""
    if armature.override_library and _drivers(armature, names):
        raise MocapError("A library override cannot lose its drivers; make it local, or turn off Clear Constraints")
    paths = tuple(curves.bone_path(name, "constraints[") for name in names)
    dangling = [curve for curve in compat.fcurves(armature) if curve.data_path.startswith(paths)]
    return [CurveEdit.of(armature, curve, keys.clear) for curve in dangling]


def clear_constraints(armature: Object, names: Sequence[str]) -> None:
    """Remove those bones' constraints and drivers. On an override they would come back, so they are disabled."""
    for driver in _drivers(armature, names):
        armature.animation_data.drivers.remove(driver)
    for constraints in (armature.pose.bones[name].constraints for name in names):
        for constraint in list(constraints):
            if armature.override_library:
                constraint.enabled = False
            else:
                constraints.remove(constraint)


def world_tracks(context: Context, rig: Rig, frames: Floats) -> Tracks:
    pose = reading.shown_pose(context, rig, frames).transformed(transforms.world_matrices(context, rig.object, frames))
    return Tracks.of(rig.skeleton, pose, frames, reading.rate_of(context, rig.object))


def tracks_to_empties(context: Context, tracks: Tracks, name: str) -> list[Object]:
    """Make an empty for each track, unparented and in a new collection, so its keys are in world space."""
    collection = objects.new_collection(context, name)
    clip = Clip(tracks.fps, tracks.rotations, tracks.positions)
    size = _EMPTY_SHARE * float(np.ptp(tracks.positions[0], axis=0).max()) or _EMPTY_SIZE
    empties = [building.new_empty(collection, name, size) for name in tracks.names]
    for track, empty in enumerate(empties):
        empty.rotation_mode = "QUATERNION"
        building.animate_empty(empty, clip, track, tracks.frames)
    return empties
