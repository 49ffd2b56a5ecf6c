"""Retargeting in the scene: reading performers, and keying a new action on the character."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import bpy
import numpy as np
from bpy.types import Action, Context, Object
from mathutils import Matrix

from ..core import affine, axes, quat, staging, transfer, vec
from ..core.bvh import Capture
from ..core.clip import Clip
from ..core.errors import MocapError, listed
from ..core.kinematics import Pose, forward, inverse
from ..core.retarget import Row, map_bones, retarget
from ..core.retarget.bone_map import require_whole_bodies
from ..core.retarget.solve import LEEWAY
from ..core.skeleton import Skeleton
from ..core.vec import Floats
from . import building, compat, curves, editing, objects, originals, reading, rigify, root_motion, scene, writing
from .actions import SourceAction
from .modes import AT_REST
from .rig import Rig, read_rig
from .source import Take

_MOST_PASSES = 4
_SETTLED = 2e-4  # radians, and shares of the skeleton's size


@dataclass(frozen=True, eq=False)
class Performance:
    name: str
    skeleton: Skeleton
    clip: Clip
    frames: Floats
    turn: Floats  # from its own space to the world's
    take: Take | None = None


def plain_skeleton(rig: Rig) -> Skeleton:
    """The skeleton that bone maps speak of."""
    return rigify.InnerSkeleton.of(rig).skeleton if rigify.is_rigify(rig) else rig.skeleton


def _world_turn(context: Context, obj: Object, frame: float) -> Floats:
    return affine.decompose(objects.world_matrices(context, obj, np.array([frame]))[0, :3, :3])[0]


def performance_of(context: Context, armature: Object, action: Action | None = None) -> Performance:
    """What the armature plays, or else one `action` on it."""
    rig = read_rig(armature)
    if action is None:
        frames = editing.frames_over(reading.played_range(armature) or editing.clip_range(armature))
        clip, action = reading.shown_clip(context, rig, frames), compat.active_action(armature)
        if root_motion.object_travels(rig):
            clip = objects.actor_of(rig, clip).moved(clip, *root_motion.object_travel(rig, frames))
    else:
        source = SourceAction.find(context, rig, action.name)
        frames = editing.frames_over(source.span)
        clip = source.read(frames)
    skeleton = rig.skeleton
    if rigify.is_rigify(rig):
        inner = rigify.InnerSkeleton.of(rig)
        pose = forward(skeleton, clip).of_joints(inner.joints)
        skeleton, clip = inner.skeleton, inverse(inner.skeleton, Pose(pose.positions, pose.rotations), clip.fps)
    name = action.name if action else armature.name
    return Performance(name, skeleton, clip, frames, _world_turn(context, armature, frames[0]), Take.load(action))


def performance_of_capture(
    name: str, capture: Capture, fps: float, placement: staging.Placement | None = None
) -> Performance:
    """A file's motion at that rate, with no armature made for it."""
    clip, frames, step = staging.schedule(capture.clip, fps, "RESAMPLE", 1, scene.LAST_FRAME)
    take = Take(capture.frame_time, capture.clip.frame_count, step, len(frames) - 1, step != 1)
    skeleton = replace(capture.skeleton, names=tuple(building.bone_names(capture.skeleton.names)))
    return Performance(name, skeleton, clip, frames, (placement or staging.place(capture)).turn, take)


def actions_for(armature: Object) -> Iterator[Action]:
    """Those that move only bones that the armature has, but for the copies that edits keep."""
    copies = {originals.original_of(action) for action in bpy.data.actions}
    starts = tuple(curves.bone_path(name, "") for name in armature.pose.bones.keys())
    for action in bpy.data.actions:
        paths = [path for path, _ in curves.curve_map(armature, action) if path.startswith("pose.bones")]
        if paths and action not in copies and all(path.startswith(starts) for path in paths):
            yield action


def rows_for(performance: Performance, rig: Rig, rows: Sequence[Row] | None) -> Sequence[Row]:
    """The given map, checked; or an automatic one."""
    target = plain_skeleton(rig)
    if rows is None:
        rows = map_bones(performance.skeleton, target, performance.clip)
        require_whole_bodies(rows, f'"{performance.name}"', f'"{rig.object.name}"')
    for names, column, owner in ((performance.skeleton.names, 1, performance.name), (target.names, 2, rig.object.name)):
        if unknown := [row[column] for row in rows if row.source and row.target and row[column] not in names]:
            raise MocapError(f'The bone map names {listed(unknown)}, which "{owner}" lacks; correct or clear the map')
    return rows


def retarget_all(
    context: Context,
    rig: Rig,
    performances: Sequence[Performance],
    rows: Sequence[Row] | None,
    *,
    plant_feet: bool = True,
) -> tuple[list[Action], float]:
    """A new action for each, of which the last is left active. Also returns the largest mean limb error."""
    if reading.is_blended(rig.object):
        raise MocapError(
            f'The NLA blends or hides the action of "{rig.object.name}"; set it to Replace, at full influence'
        )
    inner = rigify.InnerSkeleton.of(rig) if rigify.is_rigify(rig) else None
    target, into_rig = plain_skeleton(rig), quat.inverse(_world_turn(context, rig.object, context.scene.frame_current))
    results = [
        retarget(
            each.skeleton,
            each.clip,
            target,
            rows_for(each, rig, rows),
            turn=quat.multiply(into_rig, each.turn),
            up=quat.rotate(into_rig, np.array([0.0, 0.0, 1.0])),
            leeway=LEEWAY * plant_feet * (0.5 if inner else 1.0),  # Rigify's own IK takes up the rest
            fixed=() if inner else np.flatnonzero(rig.connected).tolist(),
        )
        for each in scene.with_progress(context, performances)
    ]
    if not all(
        np.isfinite(result.clip.rotations).all() and np.isfinite(result.clip.translations).all() for result in results
    ):
        raise MocapError("The source's motion has values that are not numbers; mend its keys first")

    previous, actions = compat.active_action(rig.object), []
    for each, result in zip(scene.with_progress(context, performances), results, strict=False):
        if inner:
            rotations, positions = rigify.control_poses(rig, inner, result.clip, result.joints)
            actions.append(_start_action(rig, previous, each, list(rotations)))
            shown = _key_controls(context, rig, each.frames, rotations, positions)
            for switch in rigify.switches_of_straying_limbs(rig, inner, result.clip, shown):
                _key_switch(rig, switch, each.frames[0])
        else:
            actions.append(_start_action(rig, previous, each, result.joints))
            moves = result.clip.departures(target).max(axis=1) > 1e-7 * target.size
            _key(rig, result.clip, each.frames, {joint: "lr" if moves[joint] else "r" for joint in result.joints})
    return actions, max(result.limb_error for result in results)


def has_same_bones(rig: Rig, performance: Performance) -> bool:
    ours, theirs = rig.skeleton, performance.skeleton
    if (ours.names, ours.parents) != (theirs.names, theirs.parents):
        return False
    is_bone = np.array(ours.parents) >= 0
    a, b = (vec.norm(each.offsets[is_bone]) / each.size for each in (ours, theirs))
    return (
        bool(np.allclose(a, b, atol=1e-3))
        and transfer.fit_rest(transfer.world_aligned(theirs)[0], ours, range(len(ours)), axes.PAIRS)[2] < 0.02
    )


def play_as_it_is(context: Context, rig: Rig, performance: Performance) -> Action:
    """For a performance that `has_same_bones`: nothing is retargeted, so nothing changes."""
    if not performance.clip.frame_count:
        raise MocapError("The source has no frames of motion")
    turn = quat.relative(_world_turn(context, rig.object, 1), performance.turn)
    ratio, joints = rig.skeleton.size / performance.skeleton.size, list(range(len(rig.skeleton)))
    skeleton, clip = transfer.to_world_aligned(performance.skeleton.scaled(ratio), performance.clip.scaled(ratio), turn)
    action = _start_action(rig, None, performance, joints)
    played = transfer.onto(skeleton, clip, rig.skeleton, joints, quat.IDENTITY)
    building.fill_action(rig, played, performance.frames, np.ones(len(joints), bool), np.zeros(len(joints), bool))
    return action


def _start_action(rig: Rig, previous: Action | None, performance: Performance, joints: Sequence[int]) -> Action:
    """A new action with the previous one's curves, but for those of `joints`, which go to rest."""
    armature, name = rig.object, f"{performance.name} on {rig.object.name}"
    action = scene.start_action(armature, name, like=previous)
    owned = {curves.bone_path(rig.skeleton.names[joint], channel) for joint in joints for channel in AT_REST}
    for curve in compat.fcurves(armature):
        if curve.data_path in owned or "contact_" in curve.data_path or not curve.data_path.startswith("pose."):
            compat.remove_fcurve(armature, curve)
    for joint in joints:
        armature.pose.bones[rig.skeleton.names[joint]].matrix_basis = Matrix()
    # Longer curves of unmapped bones do not make the clip longer.
    action.use_frame_range = bool(compat.fcurves(armature))
    action.frame_start, action.frame_end = performance.frames[[0, -1]]
    if performance.take:
        replace(performance.take, modes=dict(zip(rig.skeleton.names, rig.modes, strict=True))).save(action)
    return action


def _key(rig: Rig, clip: Clip, frames: Floats, parts: dict[int, str]) -> None:
    channels = (
        channel for joint, which in parts.items() for channel in writing.channels_of(rig, clip, frames, joint, which)
    )
    writing.write_whole(rig.object, channels, curves.curve_map(rig.object))
    rig.object.animation_data.action.update_tag()
    rig.object.update_tag(refresh={"TIME"})


def _key_controls(
    context: Context, rig: Rig, frames: Floats, rotations: dict[int, Floats], positions: dict[int, Floats]
) -> Pose:
    """The controls hang from constrained bones that follow other controls, so key, look, and correct.

    Returns the pose that was last seen.
    """
    clip, parts = (
        Clip.at_rest(rig.skeleton, len(frames)),
        {joint: "lr" if joint in positions else "r" for joint in rotations},
    )
    for attempt in range(_MOST_PASSES):
        corrected = rigify.posed_like(rig, clip, rotations, positions)
        turned = quat.distance(corrected.rotations[:, list(parts)], clip.rotations[:, list(parts)]).max()
        if (
            attempt
            and max(turned, np.abs(corrected.translations - clip.translations).max() / rig.skeleton.size) < _SETTLED
        ):
            break
        _key(rig, corrected, frames, parts)
        if attempt < _MOST_PASSES - 1:
            pose = reading.evaluate_pose(context, rig, frames)
            clip = inverse(rig.skeleton, Pose(pose.positions, pose.rotations), clip.fps)
            # A control's own constraint, such as IK on an upper arm, is no part of what its keys should say.
            is_constrained = [joint for joint in parts if rig.skeleton.names[joint].split(".")[0].endswith("_ik")]
            clip.rotations[:, is_constrained] = corrected.rotations[:, is_constrained]
    return pose


def _key_switch(rig: Rig, bone: str, frame: float) -> None:
    """Play that limb in FK."""
    rig.object.pose.bones[bone]["IK_FK"] = 1.0
    path = curves.property_path(bone, "IK_FK")
    curve = curves.curve_map(rig.object).get((path, 0)) or compat.new_fcurve(rig.object, path, 0, bone)
    curves.fill_steps(curve, np.array([frame]), np.ones(1))
    rig.object.update_tag()
