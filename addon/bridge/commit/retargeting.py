"""Retargeting in the scene: solving for a character, and keying a new action on it."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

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
from ..rig.source import TakeTiming
from ..rig.writing import CurveEdit
from ..scene import clock, objects
from ..scene.modes import AT_REST
from ..stored import RATE
from ..takes import contacts, copies, kept_sources
from ..takes.characters import Character
from ..takes.origins import Origin
from ..takes.source_clips import SourceClip, world_turn
from .commit import commit

_MOST_PASSES = 4  # over Rigify's controls; each evaluates every frame
_SETTLED = 2e-4  # radians, and shares of the skeleton's size
_SAME_UP = np.cos(np.radians(1))

Rows = Sequence[Row] | None  # a bone map, or None for an automatic one


def _check_rows(source: SourceClip, character: Character, rows: Sequence[Row]) -> None:
    rig, target = character.rig, character.skeleton
    for names, column, owner in ((source.skeleton.names, 1, source.name), (target.names, 2, rig.object.name)):
        if unknown := [row[column] for row in rows if row.source and row.target and row[column] not in names]:
            raise MocapError(f'The bone map names {listed(unknown)}, which "{owner}" lacks; correct or clear the map')


def fitting(rows: Rows, source: SourceClip) -> Rows:
    """Return the map, unless it was made for another skeleton than the source's."""
    fits = all(row.source in source.skeleton.names for row in rows or () if row.source and row.target)
    return rows if fits else None


def add_takes(
    context: Context, character: Character, sources: Sequence[tuple[SourceClip, Origin]], *, can_update: bool = True
) -> list[tuple[Action, Retargeted | None]]:
    """Make a new take for each source as its origin says, and leave the last playing. All are solved first."""
    armature = character.rig.object
    sources = [(source, planned(character, source, origin)) for source, origin in sources]
    results = [solve(character, *each) for each in clock.with_progress(context, sources)]
    previous, made = compat.active_action(armature), []
    for (source, origin), result in zip(clock.with_progress(context, sources), results, strict=False):
        like = previous if origin.step.options.get("keep_unmapped") else None
        made.append(take := copies.start(armature, f"{source.name} on {armature.name}", like))
        key(context, character, source, origin, result, previous)
        if can_update:
            origin.save_as_made(armature, take)
            kept_sources.keep(take, source)
    return list(zip(made, results, strict=True))


def planned(character: Character, source: SourceClip, origin: Origin) -> Origin:
    """Return `origin` with the turn and the automatic bone map to use, or neither for a source that plays as it is.

    What an earlier run has used still holds, so a character that was turned or had bones renamed moves as it did.
    """
    if not np.isfinite(source.clip.rotations.sum() + source.clip.translations.sum()):
        raise MocapError("The source's motion has values that are not numbers; mend its keys first")
    used = {name: value for name, value in origin.step.used.items() if name not in ("rows", "turn")}
    if origin.is_retargeted or not same_bones.has_same_bones(source.skeleton, character.rig.skeleton):
        turn = np.array(origin.step.used.get("turn", character.into_rig))
        is_upright = quat.rotate(turn, np.eye(3)[2]) @ character.up > _SAME_UP
        used["turn"] = (turn if is_upright else character.into_rig).tolist()
        if not origin.rows:
            used["rows"] = list(map(list, _guessed_rows(character, source, origin.step.used.get("rows", []))))
    return replace(origin, step=replace(origin.step, used=used))


def _guessed_rows(character: Character, source: SourceClip, earlier: list[list[Any]]) -> list[Row]:
    """Return an automatic bone map, which keeps the `earlier` rows if their bones are all still there."""
    paired = [row for row in (Row(*each) for each in earlier) if row.source and row.target]
    is_there = all(row.source in source.skeleton.names and row.target in character.skeleton.names for row in paired)
    rows, kept = map_bones(source.skeleton, character.skeleton, source.clip), paired if is_there else []
    roles, sources, targets = ({row[column] for row in kept} - {""} for column in range(3))
    rows = kept + [row for row in rows if not (row.role in roles or row.source in sources or row.target in targets)]
    require_shared_limbs(rows, f'"{source.name}"', f'"{character.rig.object.name}"')
    return rows


def solve(character: Character, source: SourceClip, origin: Origin) -> Retargeted | None:
    """Return the motion for an origin that is `planned`, or None for a source that plays as it is."""
    if "turn" not in (used := origin.step.used):
        return None
    rows = [Row(*row) for row in origin.rows or used["rows"]]
    _check_rows(source, character, rows)
    character = replace(character, into_rig=np.array(used["turn"]))
    return _solve(character, source, rows, RetargetOptions(**origin.step.options))


def key(
    context: Context,
    character: Character,
    source: SourceClip,
    origin: Origin,
    result: Retargeted | None,
    previous: Action | None = None,
) -> None:
    """Make the active action play what `solve` has returned, in place of the motion that it had."""
    rig, inner, keeps = character.rig, character.inner, bool(origin.step.options.get("keep_unmapped"))
    if result is None:
        turn, count = quat.relative(world_turn(context, rig.object, 1), source.turn), len(rig.skeleton)
        played = same_bones.as_it_is(source.skeleton, source.clip, rig.skeleton, turn)
        _clear(rig, source, range(count), keeps_unmapped=False)
        building.fill_action(rig, played, source.frames, np.ones(count, bool), np.zeros(count, bool))
    elif inner:
        rotations, positions = rigify.control_poses(rig, inner, result.clip, result.joints)
        _clear(rig, source, list(rotations), keeps_unmapped=keeps)
        shown = _key_controls(context, rig, source.frames, rotations, positions)
        for switch in rigify.switches_of_straying_limbs(rig, inner, result.clip, shown):
            _key_switch(context, rig, switch, source.frames[0])
    else:
        _clear(rig, source, result.joints, keeps_unmapped=keeps)
        _key_bones(context, character, result, source.frames)
    if not keeps:
        _key_rest(context, rig, previous, source.frames[0])


def _solve(character: Character, source: SourceClip, rows: Sequence[Row], options: RetargetOptions) -> Retargeted:
    result = retarget(
        source.skeleton,
        source.clip,
        character.skeleton,
        rows,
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


def _clear(rig: Rig, source: SourceClip, joints: Sequence[int], *, keeps_unmapped: bool) -> None:
    """Put `joints` at rest, with no curves. The other bones keep theirs, or else rest too."""
    armature, action = rig.object, rig.object.animation_data.action
    owned = {curves.bone_path(rig.skeleton.names[joint], channel) for joint in joints for channel in AT_REST}
    owned |= {curves.property_path(bone, part) for bone in rig.skeleton.names for part in contacts.PARTS}
    for curve in compat.fcurves(armature):
        if curve.data_path in owned or not (keeps_unmapped and curve.data_path.startswith("pose.")):
            compat.remove_fcurve(armature, curve)
    for joint in joints if keeps_unmapped else range(len(rig.skeleton)):
        rig.pose_bone(joint).matrix_basis = Matrix()
    # Longer curves of unmapped bones do not make the clip longer.
    action.use_frame_range, action.use_cyclic = bool(compat.fcurves(armature)), False
    action.frame_start, action.frame_end = source.frames[[0, -1]]
    actions.set_events(action, source.events)
    if source.take:
        replace(source.take, modes=dict(zip(rig.skeleton.names, rig.modes, strict=True))).save(action)
    else:
        TakeTiming.clear(action)
        RATE.save(action, {"fps": source.clip.fps})


def _key_bones(context: Context, character: Character, result: Retargeted, frames: Floats) -> None:
    skeleton, clip = character.skeleton, result.clip
    roots = [root for root in skeleton.roots if character.scale != 1 and root in result.joints]
    if roots:
        clip = clip.copy(with_scales=True)
        clip.translations[:, roots] *= character.scale
        scales_of(clip)[:, roots] = character.scale
    moves = clip.departures(skeleton).max(axis=1) > writing.SAME_PLACE * skeleton.size
    parts = {joint: "l" * bool(moves[joint]) + "r" + "s" * (joint in roots) for joint in result.joints}
    _key(context, character.rig, clip, frames, parts)


def _key_rest(context: Context, rig: Rig, previous: Action | None, frame: float) -> None:
    """Give one rest key to each channel that only other takes move, for when Blender's own list switches to this."""
    armature = rig.object
    others = [previous, *(strip.action for strip in reading.playing_strips(armature))]
    idle = {key for action in others if action for key in curves.curve_map(armature, action)}
    idle -= curves.curve_map(armature).keys()
    edits = [
        CurveEdit(armature, path, index, partial(curves.fill, frames=np.array([frame]), values=np.array([value])), bone)
        for bone in (rig.skeleton.names if idle else ())
        for channel, values in AT_REST.items()
        for index, value in enumerate(values)
        if (path := curves.bone_path(bone, channel), index) in idle
    ]
    commit(context, armature, edits=edits, is_source=True)


def _key(context: Context, rig: Rig, clip: Clip, frames: Floats, parts: dict[int, str]) -> None:
    channels = (each for joint in parts for each in writing.channels_of(rig, clip, frames, joint, parts[joint]))
    commit(context, rig.object, channels, is_source=True)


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
        _key(context, rig, corrected, frames, parts)
        pose = reading.evaluate_pose(context, rig, frames)
        clip = inverse(rig.skeleton, Pose(pose.positions, pose.rotations), clip.fps)
        # A control's own constraint, such as IK on an upper arm, is no part of what its keys should say.
        is_constrained = [joint for joint in parts if rig.skeleton.names[joint].split(".")[0].endswith("_ik")]
        clip.rotations[:, is_constrained] = corrected.rotations[:, is_constrained]
    return pose


def _key_switch(context: Context, rig: Rig, bone: str, frame: float) -> None:
    """Key a limb's switch so that it plays in FK."""
    rig.object.pose.bones[bone]["IK_FK"] = 1.0
    fill = partial(curves.fill_steps, frames=np.array([frame]), values=np.ones(1))
    edit = CurveEdit(rig.object, curves.property_path(bone, "IK_FK"), 0, fill, bone)
    commit(context, rig.object, edits=[edit], is_source=True)
    rig.object.update_tag()
