"""Running the first step of a take again: its import, its retargeting or its solve, as it was or with changes."""

import zlib
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import fields, replace
from functools import partial
from graphlib import CycleError, TopologicalSorter
from pathlib import Path
from typing import Any

import numpy as np
from bpy.types import Action, Context, Object

from ..core.anatomy.actor import Actor
from ..core.errors import MocapError
from ..core.formats.bone_maps import load_map
from ..core.formats.ledger import state_of
from ..core.formats.markers.captures import has_marker_suffix
from ..core.math import quat
from ..core.math.vec import Floats
from ..core.retarget import Retargeted
from ..core.tools.retarget import RetargetOptions
from ..core.tools.steps import Step
from . import compat
from .commit import retargeting
from .files import bvh_import
from .files.bvh_import import ImportOptions
from .history import remaking, steps
from .history.record import History
from .history.replay import replaying
from .markers import solving, storage
from .rig import bone_maps, transforms
from .scene import links
from .takes import kept_sources, originals, origins, source_actions, source_clips, takes
from .takes.characters import Character
from .takes.origins import Origin
from .takes.source_clips import SourceClip

_IMPORT_OPTIONS = {each.name for each in fields(ImportOptions)}
_LEAST_TURN = np.radians(1)

_Solved = tuple[Character, Origin, Retargeted | None]


def of_action(context: Context, rig: Object, action: Action | None) -> tuple[SourceClip, Origin]:
    """Return one `action` of a rig, or else all that it plays, as a source to retarget."""
    source, action = source_clips.from_armature(context, rig, action), action or compat.active_action(rig)
    if action is None:
        return source, Origin(Step(origins.RETARGET), rig.name)
    earlier, tag, checksum = Origin.load(action), links.tag("ACTION", action.name), origins.checksum(rig, action)
    table = earlier.input if earlier else {}
    return source, Origin(Step(origins.RETARGET), action.name, table, tag=tag, source_checksum=checksum)


def of_file(path: Path, fps: float | None, drops: bool, warnings: list[str]) -> tuple[SourceClip, Origin, str]:
    """Return a file as a source to retarget, and a note on its first frame."""
    source, note = source_clips.from_file(path, fps, drops, warnings)
    table = {"drop_calibration": drops} | ({"fps": fps} if source.take and source.take.step != 1 else {})
    origin = Origin(Step(origins.RETARGET), path.name, table, file=str(path.resolve()), source_checksum=_stamp(path))
    return source, origin, note


def _stamp(path: Path) -> int:
    return zlib.crc32(repr(state_of(path)[1:]).encode())


def with_map(origin: Origin, source: SourceClip, armature: Object, map_file: str | None, warnings: list[str]) -> Origin:
    """Return `origin` with the rows of `map_file`, or else with the character's own if they fit the source."""
    if map_file:
        is_gone = map_file == origin.map_file and not Path(map_file).is_file()
        return origin if is_gone else replace(origin, rows=list(map(list, load_map(map_file))), map_file=map_file)
    rows = retargeting.fitting(own := bone_maps.load(armature), source)
    if own and not rows:
        warnings.append(f'The bone map does not fit "{source.name}", so its bones were paired automatically')
    if map_file is None and not rows:
        return origin
    return replace(origin, rows=list(map(list, rows)) if rows else None, map_file="")


def source_of(context: Context, armature: Object, warnings: list[str]) -> tuple[SourceClip, Origin] | None:
    """Return what the active take was retargeted from: an action as it is now, and else what was kept.

    A file is not read again unasked, since it may be an export of this very take by now.
    """
    take = compat.active_action(armature)
    if (origin := Origin.load(take)) is None or not origin.is_retargeted:
        return None
    kept, path, now = kept_sources.load(take), Path(origin.file), None
    if origin.file and path.is_file() and kept and _stamp(path) != origin.source_checksum:
        warnings.append(f"{path.name} has changed since; to use it as it is now, choose it in Change Source")
    elif origin.file and path.is_file() and not kept:
        drops = origin.input.get("drop_calibration", False)
        now = of_file(path, originals.original_rate(context, take), drops, warnings)[:2]
    with suppress(MocapError):
        action = links.find("ACTION", origin.name, origin.tag) if origin.tag else None
        rig = source_actions.owner_of(action, armature) if action and action.get(links.TAG) == origin.tag else None
        if rig and rig != armature and (kept is None or origins.checksum(rig, action) != origin.source_checksum):
            now = of_action(context, rig, None if action == compat.active_action(rig) else action)
    if now:
        return now[0], replace(origin, name=now[1].name, input=now[1].input, source_checksum=now[1].source_checksum)
    return (kept, origin) if kept else None


def _retarget_again(context: Context, armature: Object, source: SourceClip, origin: Origin) -> list[str]:
    return _key_again(context, source, *_solved(context, armature, source, origin))


def _solved(context: Context, armature: Object, source: SourceClip, origin: Origin) -> _Solved:
    character, stored = Character.read(context, armature), Origin.load(armature.animation_data.action)
    plan = retargeting.planned(character, source, origin)
    result = retargeting.solve(character, source, plan)
    is_same_source = stored and stored.is_retargeted and (stored.file, stored.tag) == (origin.file, origin.tag)
    if result and is_same_source and "turn" not in origin.step.used:
        turn = quat.multiply(_turn_to_original(context, character, result), character.into_rig)
        plan = replace(plan, step=replace(plan.step, used=plan.step.used | {"turn": turn.tolist()}))
        result = retargeting.solve(character, source, plan)
    return character, plan, result


def _turn_to_original(context: Context, character: Character, result: Retargeted) -> Floats:
    """Return how far the character has been turned since an origin of version 1, which does not say how it stood."""
    armature = character.rig.object
    with replaying(context, armature, History.of(armature)):
        old = source_clips.from_armature(context, armature).clip
    count = min(old.frame_count, result.clip.frame_count)
    actor = Actor.of(character.skeleton, result.clip, transforms.up_axis(character.rig))
    turns = actor.path(old[:count]).headings - actor.path(result.clip[:count]).headings
    angle = np.angle(np.exp(1j * turns).mean())
    return actor.yaw(angle * (abs(angle) > _LEAST_TURN))


def _key_again(
    context: Context, source: SourceClip, character: Character, origin: Origin, result: Retargeted | None
) -> list[str]:
    def first_step() -> Origin:
        retargeting.key(context, character, source, origin, result)
        return replace(origin, rest_pose=None)

    warnings = remaking.remake(context, armature := character.rig.object, first_step)
    if origin.is_retargeted:
        kept_sources.keep(armature.animation_data.action, source)
    return [*(result.notes if result else ()), *warnings]


class Update:
    """An update makes takes again for the rig, the map and the sources as they are now.

    Takes that share an original, as the pieces of a split do, are retargeted once, and share the new one.
    """

    def __init__(self, context: Context, armature: Object) -> None:
        self._context, self._armature = context, armature
        self._solved: dict[tuple[int, str], _Solved] = {}  # only the last
        self._originals: dict[tuple[int, str], Action] = {}

    def run(self) -> list[str]:
        """Make the active take again, and return warnings."""
        context, armature, warnings = self._context, self._armature, list[str]()
        origin, markers = Origin.load(compat.active_action(armature)), armature.get(storage.SOLVED_FROM)
        if found := source_of(context, armature, warnings):
            source, origin = found
            return warnings + self._remake(source, with_map(origin, source, armature, origin.map_file, warnings))
        if origin and origin.step.tool == origins.SOLVE and markers and solving.has_changed(context, markers, origin):
            return self._remake(*solving.solve_again(context, markers, origin))
        if origin and origin.is_retargeted:
            warnings.append(f'Its source "{origin.name}" is gone, so only its steps were run again')
        return warnings + remaking.rebuild(context, armature)

    def _remake(self, source: SourceClip, origin: Origin) -> list[str]:
        take = self._armature.animation_data.action
        key = (originals.original_of(take) or take).session_uid, repr(replace(origin, checksum=0))
        if key not in self._solved:
            self._solved = {key: _solved(self._context, self._armature, source, origin)}
        warnings = _key_again(self._context, source, *self._solved[key])
        if original := originals.original_of(take := self._armature.animation_data.action):
            originals.share_original(take, self._originals.setdefault(key, original))
        return warnings


def in_order_of_need(armature: Object) -> list[Action]:
    """Return the armature's takes, each after those that its steps use."""
    own = sorted(takes.takes_of(armature), key=lambda take: (originals.original_of(take) or take).session_uid)
    needs = dict[Action, list[Action]]()
    for take in own:
        names = [name for step in History.stored_steps(take) for name in steps.actions_in(step, take)]
        needs[take] = [each for each in own if each.name in names and each != take]
    with suppress(CycleError):
        return list(TopologicalSorter(needs).static_order())
    return own


def change(
    context: Context, armature: Object, source: Path | Object | None, map_file: str | None, given: Mapping[str, Any]
) -> list[str]:
    """Make the active take again from another file, rig or markers, or with other options. Return warnings."""
    take, warnings = armature.animation_data.action, list[str]()
    if (origin := Origin.load(take)) is None:
        raise MocapError("This take was not imported, retargeted or solved here, so it has no source to change")
    is_bvh = source is None or (isinstance(source, Path) and not has_marker_suffix(source))
    if origin.step.tool == origins.IMPORT and is_bvh and not map_file and not given.keys() & RetargetOptions.options:
        return _import_again(context, armature, origin, source, given)
    if origin.step.tool == origins.SOLVE and not isinstance(source, Path) and not (source and source.pose):
        if (markers := source or armature.get(storage.SOLVED_FROM)) is None:
            raise MocapError("The markers that it was solved from are gone; choose a file, or other markers")
        step = replace(
            origin.step, options=origin.step.options | {key: given[key] for key in given.keys() & {"subject"}}
        )
        return _retarget_again(context, armature, *solving.solve_again(context, markers, replace(origin, step=step)))
    drops = given.get("drop_calibration", origin.input.get("drop_calibration", True))
    if source is None and origin.file and (drops != origin.input.get("drop_calibration") or not origin.is_retargeted):
        source = Path(origin.file)
    if isinstance(source, Path):
        clip, new, _ = of_file(source, originals.original_rate(context, take), drops, warnings)
    elif source is not None and source.pose and source != armature:
        clip, new = of_action(context, source, None)
    elif source is None and (found := source_of(context, armature, warnings)):
        clip, new = found
    else:
        raise MocapError("There is no motion to make the take of; choose a file, or another armature")
    options = {
        key: value for key, value in (origin.step.options | dict(given)).items() if key in RetargetOptions.options
    }
    new = replace(
        new, step=Step(origins.RETARGET, options, origin.step.used), rows=origin.rows, map_file=origin.map_file
    )
    new = with_map(new, clip, armature, origin.map_file if map_file is None else map_file, warnings)
    return warnings + _retarget_again(context, armature, clip, new)


def _import_again(context: Context, armature: Object, origin: Origin, path: Any, given: Mapping[str, Any]) -> list[str]:
    if not (path or origin.file):
        raise MocapError(f'It is not known where "{origin.name}" is; choose the file')
    rate = originals.original_rate(context, armature.animation_data.action)

    def step(file: Path, options: Mapping[str, Any]) -> remaking.FirstStep:
        chosen = ImportOptions(**{key: value for key, value in options.items() if key in _IMPORT_OPTIONS})
        return partial(bvh_import.import_again, context, armature, file, chosen, rate)

    as_made = step(Path(origin.file), origin.step.options) if Path(origin.file).is_file() else None
    return remaking.remake(
        context, armature, step(path or Path(origin.file), origin.step.options | dict(given)), as_made
    )
