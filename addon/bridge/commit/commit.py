"""The one commit that writes every edit.

It alone knows about the original take, locked and muted curves, shared actions and the NLA. It checks everything
first, so a refusal changes nothing.
"""

from collections.abc import Iterable, Sequence

import bpy
from bpy.types import Action, Context, Object

from ...core.errors import MocapError, listed
from ...core.model.frames import frames_over
from .. import compat
from ..fcurves import actions, curves
from ..rig import reading, writing
from ..rig.armature import Rig
from ..rig.writing import Channel, CurveEdit
from ..takes import originals


def commit(
    context: Context,
    rig: Rig,
    channels: Iterable[Channel] = (),
    edits: Sequence[CurveEdit] = (),
    *,
    unmutes: bool = True,
    keep_modifiers: bool = False,
    replaces_nla: bool = False,
) -> list[str]:
    """Key `channels` and make `edits`, all or none, and return warnings.

    A muted curve that a channel needs starts afresh if `unmutes` is set, and else stays as it is. With `replaces_nla`,
    an action that the NLA blends is pushed down to make room for one that plays as it is written.
    """
    armature, channels, found = rig.object, list(channels), curves.curve_map(rig.object)
    is_blended, warnings = reading.is_blended(armature), []
    if channels and is_blended and not replaces_nla:
        raise MocapError("The NLA blends or hides this action, so new keys would not play as made; use Bake FK first")
    if muted := sorted({each.bone or armature.name for each in channels if writing.muted_indices(found, each)}):
        outcome = "have new keys, and play again" if unmutes else "were left as they are"
        warnings.append(f"Muted curves of {listed(muted)} {outcome}")
        channels = channels if unmutes else writing.without_muted(found, channels)
    writing.check_numbers(armature, channels)
    channels = [writing.without_locked(found, channel) for channel in channels]
    edited = ([armature] if channels else []) + [each.owner for each in edits]
    owners = {owner: curves.curve_map(owner) for owner in dict.fromkeys(edited)}
    touched = [(armature, each.path, index) for each in channels for index in range(4) if index not in each.skipped]
    for owner, path, index in touched + [(each.owner, each.path, each.index) for each in edits]:
        if (curve := owners[owner].get((path, index))) and curves.is_locked(curve):
            raise MocapError(f"The {curves.label(owner, curve)} is locked; unlock it in the Graph Editor")

    if is_blended and replaces_nla:
        _push_down(armature)
    underlay = _from_the_nla(context, rig, channels)
    for owner in owners:
        warnings += begin(owner)
    writing.apply_edits(edits)
    for written, keeps in ((underlay, False), (channels, keep_modifiers)):
        if written:
            writing.write(armature, written, keep_modifiers=keeps)
    for owner in owners:
        writing.tag_update(owner)
    return warnings


def begin(owner: Object) -> list[str]:
    """Give `owner` an action of its own that survives saving, and keep the untouched take. Return warnings."""
    action, warnings = compat.active_action(owner), []
    if action is None:
        action = actions.start_action(owner, f"{owner.name}Action")
        if reading.playing_strips(owner):
            warnings.append(f'The edit is in a new action, "{action.name}", over the NLA strips; unlink it to go back')
    elif reason := _why_copied(owner, action):
        copy = action.copy()
        copy.name = f"{action.name.removesuffix(' (original)')} ({owner.name})"
        compat.assign_action(owner, copy)
        warnings.append(f'"{action.name}" {reason}, so the edit is in a copy, "{copy.name}"')
    if owner.type != "ARMATURE":
        warnings.append(f'The parent "{owner.name}" carries the travel, so its keys were edited too')
    owner.animation_data.action.use_fake_user = True
    originals.keep(owner)
    return warnings


def _why_copied(owner: Object, action: Action) -> str | None:
    if others := [obj.name for obj in bpy.data.objects if obj != owner and compat.shares_curves(obj, owner)]:
        return f"also moves {listed(others)}"
    return "is the untouched copy of a take" if action in map(originals.original_of, bpy.data.actions) else None


def _from_the_nla(context: Context, rig: Rig, channels: list[Channel]) -> list[Channel]:
    """Return the NLA's motion for the channels that have no curves yet, since a new curve would hide it everywhere."""
    if not reading.playing_strips(rig.object) or (span := reading.played_range(rig.object)) is None:
        return []
    found = curves.curve_map(rig.object)
    missing = [each for each in channels if each.bone and any((each.path, i) not in found for i in range(3))]
    if not missing:
        return []
    frames = frames_over(span)
    clip = reading.own_clip(context, rig, frames)
    parts = [(rig.skeleton.index(each.bone or ""), each.name[0]) for each in missing]
    return [whole for joint, part in parts for whole in writing.channels_of(rig, clip, frames, joint, part)]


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
