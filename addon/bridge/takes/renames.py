"""Following renamed bones. Blender does so only in the actions that are assigned or in the NLA."""

from contextlib import suppress
from dataclasses import replace

import bpy
from bpy.app import handlers
from bpy.types import Object

from ...core.errors import MocapError
from .. import compat
from ..fcurves import actions, curves
from ..fcurves.digests import Digests
from ..rig import bone_maps
from ..rig.source import TakeTiming
from . import originals, poses, takes
from .origins import Origin

_LAST_NAME = "mocapsmith_name"  # on each bone: the name that the rig's takes know it by


def follow(active: Object | None = None) -> None:
    """Give the takes and the bone maps of all rigs the names that the bones have now. `active` is watched from now."""
    watched = {actions.armature_of(action) for action in bpy.data.actions} | {active and active.data}
    rigs = [obj for obj in bpy.data.objects if obj.pose and not obj.data.library and obj.mode != "EDIT"]
    for data in {obj.data for obj in rigs}:
        if (data in watched or (data.bones and _LAST_NAME in data.bones[0])) and not data.override_library:
            last = {bone.name: bone.get(_LAST_NAME) for bone in data.bones}
            # A duplicated bone has the property of the bone that it copies.
            names = {old: new for new, old in reversed(last.items()) if old and last.get(old) != old}
            _rename([obj for obj in rigs if obj.data == data] * bool(names), names)
            for name in (name for name, old in last.items() if name != old):
                data.bones[name][_LAST_NAME] = name


def _rename(rigs: list[Object], names: dict[str, str]) -> None:
    owners = {take: rig for rig in rigs for take in takes.takes_of(rig, names)}
    for take, armature in owners.items():
        if take.library or take.override_library:
            continue
        is_played = any(compat.players_of(obj, take) for obj in rigs)
        gone = {old: new for old, new in names.items() if old not in armature.data.bones}
        originals.follow_names(armature, gone if is_played else names, take)
        for other in (obj for obj in bpy.data.objects if obj.pose and obj not in rigs and compat.players_of(obj, take)):
            if compat.has_other_rigs(take, armature):  # Blender 4 renames the bone in every slot
                bones = other.data.bones
                back = {new: old for old, new in names.items() if old in bones and new not in bones}
                originals.follow_names(other, back, take)
        if timing := TakeTiming.load(take):
            modes = {names.get(bone, bone): mode for bone, mode in timing.modes.items()}
            replace(timing, modes=modes).save(take)
        if origin := Origin.load(take):
            for row in (*(origin.rows or ()), *origin.step.used.get("rows", ())):
                row[2] = names.get(row[2], row[2])
            origin.save(take)
        if pose := poses.load(take):
            poses.save(take, {curves.renamed_path(path, names): values for path, values in pose.items()})
    for start in set(map(originals.starting_point, owners)):
        if start and not start.library and (made := Digests.load(start, originals.AS_MADE)):
            made.renamed(names).save(start, originals.AS_MADE)
    for armature in rigs:
        if (rows := bone_maps.load(armature)) and any(row.target in names for row in rows):
            bone_maps.save(armature, [row._replace(target=names.get(row.target, row.target)) for row in rows])


@handlers.persistent
def _after_load(*_: object) -> None:
    with suppress(MocapError):  # the next tool says what is wrong
        follow()


HANDLERS = ((handlers.load_post, _after_load), (handlers.save_pre, _after_load))
