"""Showing the take as it was before its first edit, and going back. The take itself is never touched."""

import bpy
from bpy.types import Context, Object

from ...core.errors import MocapError
from .. import compat
from ..fcurves import curves
from ..rig import reading, writing
from ..scene import clock
from ..stored import Record
from . import originals, parts, sharing, surroundings

_RECORD = Record("mocapsmith_compare", 1)  # on the copy that is shown


def is_on(armature: Object) -> bool:
    return _RECORD.key in (compat.active_action(armature) or ())


def begin(context: Context, armature: Object) -> None:
    take, scene = compat.active_action(armature), context.scene
    if originals.original_of(take) is None or not sharing.has_its_records(armature, take):
        raise MocapError("This take has no original to compare with")
    owners = parts.owners_of(armature)
    content = {"values": surroundings.everything(context, owners), "range": [scene.frame_start, scene.frame_end]}
    keyed, rate = [curves.curve_map(owner).keys() for owner in owners.values()], originals.original_rate(context, take)
    if rate != reading.action_fps(context, take):
        clock.set_fps(scene, rate)
    name = armature.animation_data.action.name
    for copy in originals.play_copies(owners, from_start=True):
        copy.name = f"{name} (before)"
    for owner, added in zip(owners.values(), keyed, strict=True):
        originals.pose_unkeyed(owner, originals.previewed_take(compat.active_action(owner)), added)
        for curve in compat.fcurves(owner):
            curves.set_locked(curve, True)
    first, last = reading.clip_range(armature)
    if last - first > scene.frame_end - scene.frame_start + 1:
        scene.frame_end, scene.frame_start = last, first
    _RECORD.save(
        armature.animation_data.action, content | {"depth": parts.depth_of(owners), "keys": curves.key_count(armature)}
    )
    writing.tag_update(armature)


def end(context: Context, armature: Object) -> list[str]:
    """Go back to the take, if its original is being shown. Return warnings."""
    shown = compat.active_action(armature)
    if shown is None or (content := _RECORD.load(shown)) is None:
        return []
    owners, warnings = parts.owners_of(armature, content["depth"]), []
    is_keyed = curves.key_count(armature) != content["keys"]
    copies = {copy for owner in owners.values() if originals.is_preview(copy := compat.active_action(owner))}
    if originals.previewed_take(shown) is None:
        is_keyed, owners = True, {}  # the take has been deleted, and this is all that is left of it
    for owner in owners.values():
        if take := originals.previewed_take(compat.active_action(owner)):
            compat.assign_action(owner, take)
            writing.tag_update(owner)
    if is_keyed:
        copies.remove(shown)
        _RECORD.clear(shown)
        originals.make_take_of(shown)
        warnings.append(f'"{shown.name}" is kept as a take of its own, so that nothing of it is lost')
    if owners:
        bpy.data.batch_remove(copies)
        context.scene.frame_end, context.scene.frame_start = content["range"][::-1]
        surroundings.write(context, owners, content["values"])
    return warnings
