"""Retargeting in the scene: reading performers, and keying a new action on the character."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import bpy
import numpy as np
from bpy.types import Action, Context, Object
from mathutils import Matrix

from ...core.anatomy.skin import Skin
from ...core.errors import MocapError, listed
from ...core.formats import import_plan
from ...core.formats.bvh import Capture
from ...core.math import affine, axes, quat, vec
from ...core.math.vec import Floats
from ...core.model import transfer
from ...core.model.clip import Clip, scales_of
from ...core.model.frames import LAST_FRAME, frames_over
from ...core.model.kinematics import Pose, forward, inverse
from ...core.model.skeleton import Skeleton
from ...core.retarget import Retargeted, Row, map_bones, retarget
from ...core.retarget.bone_map import require_shared_limbs
from ...core.tools.retarget import RetargetOptions
from .. import compat
from ..rig import building, rigify, skins
from ..rig.armature import Rig, read_rig
from ..rig.characters import Character
from ..rig.source import Take
from ..scene import clock, objects, transforms
from . import contacts, curves, extent, originals, reading, source_actions, travel, writing
from .modes import AT_REST

_MOST_PASSES = 4
_SETTLED = 2e-4  # radians, and shares of the skeleton's size


@dataclass(frozen=True, eq=False)
class SourceClip:
    name: str
    skeleton: Skeleton
    clip: Clip
    frames: Floats
    turn: Floats  # from its own space to the world's
    take: Take | None = None
    skin: Skin | None = None


def plain_skeleton(context: Context, armature: Object) -> Skeleton:
    """Return the skeleton that bone maps speak of."""
    rig = skins.with_skin(context, read_rig(armature))
    return rigify.InnerSkeleton.of(rig).skeleton if rigify.is_rigify(rig) else rig.skeleton


def _world_turn(context: Context, obj: Object, frame: float) -> Floats:
    return affine.decompose(transforms.world_matrices(context, obj, np.array([frame]))[0, :3, :3])[0]


def from_armature(context: Context, armature: Object, action: Action | None = None) -> SourceClip:
    """What the armature plays, or else one `action` on it."""
    rig = skins.with_skin(context, read_rig(armature))
    if action is None:
        frames = frames_over(reading.played_range(armature) or extent.clip_range(armature))
        clip, action = reading.shown_clip(context, rig, frames), compat.active_action(armature)
        if np.ptp(world := transforms.world_matrices(context, armature, frames), axis=0).any():
            clip = transforms.actor_of(rig, clip).moved(clip, *travel.relative_to(armature, world[0], world))
    else:
        source = source_actions.find(context, rig, action.name, with_travel=True)
        frames = frames_over(source.span)
        clip = source.read(frames)
    skeleton, skin = rig.skeleton, rig.skin
    if rigify.is_rigify(rig):
        inner = rigify.InnerSkeleton.of(rig)
        pose = forward(skeleton, clip).of_joints(inner.joints)
        skeleton, skin = inner.skeleton, inner.skin
        clip = inverse(inner.skeleton, Pose(pose.positions, pose.rotations), clip.fps)
    name = action.name if action else armature.name
    return SourceClip(name, skeleton, clip, frames, _world_turn(context, armature, frames[0]), Take.load(action), skin)


def from_capture(name: str, capture: Capture, fps: float, placement: import_plan.Placement | None = None) -> SourceClip:
    """A file's motion at that rate, with no armature made for it."""
    clip, frames, step = import_plan.schedule(capture.clip, fps, "RESAMPLE", 1, LAST_FRAME)
    take = Take(capture.frame_time, capture.clip.frame_count, step, len(frames) - 1, step != 1)
    skeleton = replace(capture.skeleton, names=tuple(building.bone_names(capture.skeleton.names)))
    return SourceClip(name, skeleton, clip, frames, (placement or import_plan.place(capture)).turn, take)


def actions_for(armature: Object) -> Iterator[Action]:
    """Those that move only bones that the armature has, but for the copies that edits keep."""
    copies = {originals.original_of(action) for action in bpy.data.actions}
    starts = tuple(curves.bone_path(name, "") for name in armature.pose.bones.keys())
    for action in bpy.data.actions:
        paths = [path for path, _ in curves.curve_map(armature, action) if path.startswith("pose.bones")]
        if paths and action not in copies and all(path.startswith(starts) for path in paths):
            yield action


def rows_for(source: SourceClip, character: Character, rows: Sequence[Row] | None) -> Sequence[Row]:
    """The given map, checked; or an automatic one."""
    rig, target = character.rig, character.skeleton
    if rows is None:
        rows = map_bones(source.skeleton, target, source.clip)
        require_shared_limbs(rows, f'"{source.name}"', f'"{rig.object.name}"')
    for names, column, owner in ((source.skeleton.names, 1, source.name), (target.names, 2, rig.object.name)):
        if unknown := [row[column] for row in rows if row.source and row.target and row[column] not in names]:
            raise MocapError(f'The bone map names {listed(unknown)}, which "{owner}" lacks; correct or clear the map')
    return rows


def retarget_all(
    context: Context,
    character: Character,
    sources: Sequence[SourceClip],
    rows: Sequence[Row] | None,
    options: RetargetOptions,
) -> list[tuple[Action, Retargeted]]:
    """Make a new action for each source, and leave the last active."""
    rig, inner = character.rig, character.inner
    if reading.is_blended(rig.object):
        raise MocapError(
            f'The NLA blends or hides the action of "{rig.object.name}"; set it to Replace, at full influence'
        )
    if not all(np.isfinite(each.clip.rotations.sum() + each.clip.translations.sum()) for each in sources):
        raise MocapError("The source's motion has values that are not numbers; mend its keys first")
    results = [_solve(character, each, rows, options) for each in clock.with_progress(context, sources)]

    previous, actions = compat.active_action(rig.object), []
    for each, result in zip(clock.with_progress(context, sources), results, strict=False):
        if inner:
            rotations, positions = rigify.control_poses(rig, inner, result.clip, result.joints)
            actions.append(_start_action(rig, previous, each, list(rotations), keeps_unmapped=options.keep_unmapped))
            shown = _key_controls(context, rig, each.frames, rotations, positions)
            for switch in rigify.switches_of_straying_limbs(rig, inner, result.clip, shown):
                _key_switch(rig, switch, each.frames[0])
        else:
            actions.append(_start_action(rig, previous, each, result.joints, keeps_unmapped=options.keep_unmapped))
            _key_bones(character, result, each.frames)
        if not options.keep_unmapped:
            _key_rest(rig, previous, each.frames[0])
    return list(zip(actions, results, strict=True))


def _solve(
    character: Character, source: SourceClip, rows: Sequence[Row] | None, options: RetargetOptions
) -> Retargeted:
    result = retarget(
        source.skeleton,
        source.clip,
        character.skeleton,
        rows_for(source, character, rows),
        turn=quat.multiply(character.into_rig, source.turn),
        up=character.up,
        leeway=None if options.plant_feet else 0.0,
        fixed=() if character.inner else np.flatnonzero(character.rig.connected).tolist(),
        likeness=options.likeness,
        hands=options.hands,
        arm_spacing=options.arm_spacing,
        origin=character.origin,
        start_in_place=options.start_in_place,
        skin=character.skin,
        source_skin=source.skin,
    )
    if not np.isfinite(result.clip.rotations.sum() + result.clip.translations.sum()):
        raise MocapError("The bone map pairs limbs that have no length; correct it")
    return result


def summary(context: Context, character: Character, results: Sequence[Retargeted]) -> str:
    """Return what is left of slide, height and likeness in the worst of `results`, as clauses of a report."""
    clauses, size = [], objects.size_of(character.rig.object) * character.scale
    if feet := [result.feet for result in results if result.feet]:
        slide, height = (objects.length_text(context, max(lengths) * size) for lengths in zip(*feet, strict=True))
        clauses.append(f"planted feet slide {slide} and are {height} off the floor at most")
    if limbs := [result.worst_limb for result in results if result.worst_limb]:
        name, angle = max(limbs, key=lambda limb: limb[1])
        clauses.append(f"the worst limb, the {name}, is {np.degrees(angle):.1f} degrees from the source's on average")
    return "; ".join(clauses)


def has_same_bones(rig: Rig, source: SourceClip) -> bool:
    ours, theirs = rig.skeleton, source.skeleton
    if (ours.names, ours.parents) != (theirs.names, theirs.parents):
        return False
    is_bone = np.array(ours.parents) >= 0
    a, b = (vec.norm(each.offsets[is_bone]) / each.size for each in (ours, theirs))
    return (
        bool(np.allclose(a, b, atol=1e-3))
        and transfer.fit_rest(transfer.world_aligned(theirs)[0], ours, range(len(ours)), axes.PAIRS)[2] < 0.02
    )


def play_as_it_is(context: Context, rig: Rig, source: SourceClip) -> Action:
    """For a source that `has_same_bones`: nothing is retargeted, so nothing changes."""
    if not source.clip.frame_count:
        raise MocapError("The source has no frames of motion")
    turn = quat.relative(_world_turn(context, rig.object, 1), source.turn)
    ratio, joints = rig.skeleton.size / source.skeleton.size, list(range(len(rig.skeleton)))
    skeleton, clip = transfer.to_world_aligned(source.skeleton.scaled(ratio), source.clip.scaled(ratio), turn)
    action = _start_action(rig, None, source, joints, keeps_unmapped=True)
    played = transfer.onto(skeleton, clip, rig.skeleton, joints, quat.IDENTITY)
    building.fill_action(rig, played, source.frames, np.ones(len(joints), bool), np.zeros(len(joints), bool))
    return action


def _start_action(
    rig: Rig, previous: Action | None, source: SourceClip, joints: Sequence[int], *, keeps_unmapped: bool
) -> Action:
    """Start an action with `joints` at rest. The other bones keep the previous one's curves, or else rest too."""
    armature, name = rig.object, f"{source.name} on {rig.object.name}"
    action = objects.start_action(armature, name, like=previous if keeps_unmapped else None)
    owned = {curves.bone_path(rig.skeleton.names[joint], channel) for joint in joints for channel in AT_REST}
    owned |= {curves.property_path(bone, part) for bone in rig.skeleton.names for part in contacts.PARTS}
    for curve in compat.fcurves(armature):
        if curve.data_path in owned or not curve.data_path.startswith("pose."):
            compat.remove_fcurve(armature, curve)
    for joint in joints if keeps_unmapped else range(len(rig.skeleton)):
        armature.pose.bones[rig.skeleton.names[joint]].matrix_basis = Matrix()
    # Longer curves of unmapped bones do not make the clip longer.
    action.use_frame_range = bool(compat.fcurves(armature))
    action.frame_start, action.frame_end = source.frames[[0, -1]]
    if source.take:
        replace(source.take, modes=dict(zip(rig.skeleton.names, rig.modes, strict=True))).save(action)
    return action


def _key_bones(character: Character, result: Retargeted, frames: Floats) -> None:
    skeleton, clip = character.skeleton, result.clip
    roots = [root for root in skeleton.roots if character.scale != 1 and root in result.joints]
    if roots:
        clip = clip.copy(with_scales=True)
        clip.translations[:, roots] *= character.scale
        scales_of(clip)[:, roots] = character.scale
    moves = clip.departures(skeleton).max(axis=1) > 1e-7 * skeleton.size
    parts = {joint: "l" * bool(moves[joint]) + "r" + "s" * (joint in roots) for joint in result.joints}
    _key(character.rig, clip, frames, parts)


def _key_rest(rig: Rig, previous: Action | None, frame: float) -> None:
    """Give one rest key to each channel that only other takes move, which would else keep their last pose."""
    armature = rig.object
    others = [previous, *(strip.action for strip in reading.playing_strips(armature))]
    idle = {key for action in others if action for key in curves.curve_map(armature, action)}
    idle -= curves.curve_map(armature).keys()
    for bone in rig.skeleton.names if idle else ():
        for channel, values in AT_REST.items():
            path = curves.bone_path(bone, channel)
            for index in (index for index in range(len(values)) if (path, index) in idle):
                curves.fill(
                    compat.new_fcurve(armature, path, index, bone), np.array([frame]), np.array([values[index]])
                )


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
