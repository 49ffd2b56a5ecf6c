"""Retargeting in the scene: solving for a character, and keying a new action on it."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from bpy.types import Action, Context
from mathutils import Matrix

from ...core.errors import MocapError, listed
from ...core.math import quat
from ...core.math.vec import Floats
from ...core.model.clip import Clip, scales_of
from ...core.model.kinematics import Pose, inverse
from ...core.retarget import Retargeted, Row, map_bones, retarget, same_bones
from ...core.retarget.bone_map import require_shared_limbs
from ...core.tools.retarget import RetargetOptions
from .. import compat
from ..fcurves import actions, curves
from ..rig import building, reading, rigify, writing
from ..rig.armature import Rig
from ..scene import clock, objects
from ..scene.modes import AT_REST
from ..takes import contacts
from ..takes.characters import Character
from ..takes.source_clips import SourceClip, world_turn

_MOST_PASSES = 4  # over Rigify's controls; each evaluates every frame
_SETTLED = 2e-4  # radians, and shares of the skeleton's size

Rows = Sequence[Row] | None  # a bone map, or None for an automatic one


def rows_for(source: SourceClip, character: Character, rows: Rows) -> Sequence[Row]:
    """Return the given bone map after checking it, or else an automatic one."""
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
    maps: Sequence[Rows],
    options: RetargetOptions,
) -> list[tuple[Action, Retargeted]]:
    """Make a new action for each source with its bone map, and leave the last active."""
    rig, inner = character.rig, character.inner
    if reading.is_blended(rig.object):
        remedy = "set it to Replace, at full influence"
        raise MocapError(f'The NLA blends or hides the action of "{rig.object.name}"; {remedy}')
    if not all(np.isfinite(each.clip.rotations.sum() + each.clip.translations.sum()) for each in sources):
        raise MocapError("The source's motion has values that are not numbers; mend its keys first")
    results = [
        _solve(character, each, rows, options)
        for each, rows in zip(clock.with_progress(context, sources), maps, strict=False)
    ]

    previous, made = compat.active_action(rig.object), []
    for each, result in zip(clock.with_progress(context, sources), results, strict=False):
        if inner:
            rotations, positions = rigify.control_poses(rig, inner, result.clip, result.joints)
            made.append(_start_action(rig, previous, each, list(rotations), keeps_unmapped=options.keep_unmapped))
            shown = _key_controls(context, rig, each.frames, rotations, positions)
            for switch in rigify.switches_of_straying_limbs(rig, inner, result.clip, shown):
                _key_switch(rig, switch, each.frames[0])
        else:
            made.append(_start_action(rig, previous, each, result.joints, keeps_unmapped=options.keep_unmapped))
            _key_bones(character, result, each.frames)
        if not options.keep_unmapped:
            _key_rest(rig, previous, each.frames[0])
    return list(zip(made, results, strict=True))


def _solve(character: Character, source: SourceClip, rows: Rows, options: RetargetOptions) -> Retargeted:
    result = retarget(
        source.skeleton,
        source.clip,
        character.skeleton,
        rows_for(source, character, rows),
        turn=quat.multiply(character.into_rig, source.turn),
        up=character.up,
        plant_feet=options.plant_feet,
        fixed=() if character.inner else character.rig.fixed,
        likeness=options.likeness,
        hands=options.hands,
        arm_spacing=options.arm_spacing,
        origin=character.origin,
        start_in_place=options.start_in_place,
        skin=character.skin,
        source_skin=source.skin,
        shown=character.shown,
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


def play_as_it_is(context: Context, rig: Rig, source: SourceClip) -> Action:
    """Give the rig an action that plays a source with the same bones, with nothing retargeted or changed."""
    turn, count = quat.relative(world_turn(context, rig.object, 1), source.turn), len(rig.skeleton)
    played = same_bones.as_it_is(source.skeleton, source.clip, rig.skeleton, turn)
    action = _start_action(rig, None, source, range(count), keeps_unmapped=True)
    building.fill_action(rig, played, source.frames, np.ones(count, bool), np.zeros(count, bool))
    return action


def _start_action(
    rig: Rig, previous: Action | None, source: SourceClip, joints: Sequence[int], *, keeps_unmapped: bool
) -> Action:
    """Start an action with `joints` at rest. The other bones keep the previous one's curves, or else rest too."""
    armature, name = rig.object, f"{source.name} on {rig.object.name}"
    action = actions.start_action(armature, name, like=previous if keeps_unmapped else None)
    owned = {curves.bone_path(rig.skeleton.names[joint], channel) for joint in joints for channel in AT_REST}
    owned |= {curves.property_path(bone, part) for bone in rig.skeleton.names for part in contacts.PARTS}
    for curve in compat.fcurves(armature):
        if curve.data_path in owned or not curve.data_path.startswith("pose."):
            compat.remove_fcurve(armature, curve)
    for joint in joints if keeps_unmapped else range(len(rig.skeleton)):
        rig.pose_bone(joint).matrix_basis = Matrix()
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
    moves = clip.departures(skeleton).max(axis=1) > writing.SAME_PLACE * skeleton.size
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
            for index, value in enumerate(values):
                if (path, index) in idle:
                    curves.fill(compat.new_fcurve(armature, path, index, bone), np.array([frame]), np.array([value]))


def _key(rig: Rig, clip: Clip, frames: Floats, parts: dict[int, str]) -> None:
    channels = (each for joint in parts for each in writing.channels_of(rig, clip, frames, joint, parts[joint]))
    writing.write_whole(rig.object, channels, curves.curve_map(rig.object))
    writing.tag_update(rig.object)


def _key_controls(
    context: Context, rig: Rig, frames: Floats, rotations: dict[int, Floats], positions: dict[int, Floats]
) -> Pose:
    """Key, evaluate and correct in turn, since controls hang from constrained bones that follow other controls.

    Return the pose that was last evaluated.
    """
    clip = Clip.at_rest(rig.skeleton, len(frames))
    parts = {joint: "lr" if joint in positions else "r" for joint in rotations}
    for attempt in range(_MOST_PASSES):
        corrected = rigify.posed_like(rig, clip, rotations, positions)
        turned = quat.distance(corrected.rotations[:, list(parts)], clip.rotations[:, list(parts)]).max()
        moved = np.abs(corrected.translations - clip.translations).max() / rig.skeleton.size
        if attempt and max(turned, moved) < _SETTLED:
            break
        _key(rig, corrected, frames, parts)
        pose = reading.evaluate_pose(context, rig, frames)
        clip = inverse(rig.skeleton, Pose(pose.positions, pose.rotations), clip.fps)
        # A control's own constraint, such as IK on an upper arm, is no part of what its keys should say.
        is_constrained = [joint for joint in parts if rig.skeleton.names[joint].split(".")[0].endswith("_ik")]
        clip.rotations[:, is_constrained] = corrected.rotations[:, is_constrained]
    return pose


def _key_switch(rig: Rig, bone: str, frame: float) -> None:
    """Key a limb's switch so that it plays in FK."""
    rig.object.pose.bones[bone]["IK_FK"] = 1.0
    path = curves.property_path(bone, "IK_FK")
    curve = curves.curve_map(rig.object).get((path, 0)) or compat.new_fcurve(rig.object, path, 0, bone)
    curves.fill_steps(curve, np.array([frame]), np.ones(1))
    rig.object.update_tag()
