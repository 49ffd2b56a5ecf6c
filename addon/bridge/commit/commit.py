"""The one commit that writes every edit.

It alone knows about the original take, locked and muted curves, shared actions and the NLA. It checks everything
first, so a refusal changes nothing.
"""

from collections.abc import Iterable, Sequence

import bpy
from bpy.types import ID, Context, Object

from ...core.errors import MocapError, listed
from ...core.model.frames import frames_over
from .. import compat
from ..fcurves import actions, curves
from ..rig import reading, writing
from ..rig.armature import read_rig
from ..rig.writing import Channel, CurveEdit
from ..takes import originals, sharing


class LayeredError(MocapError):
    """The edit cannot be made while the NLA has a say, but can once its layers are merged."""


def commit(
    context: Context,
    owner: Object,
    channels: Iterable[Channel] = (),
    edits: Sequence[CurveEdit] = (),
    *,
    unmutes: bool = True,
    keep_modifiers: bool = False,
    is_source: bool = False,
) -> list[str]:
    """Key `channels` and make `edits`, all or none, and return warnings.

    A muted curve that a channel needs starts afresh if `unmutes` is set, and else stays as it is. With `is_source`
    they are a take's first step: the channels are all that their curves have, and no original is kept.
    """
    channels, found, warnings = list(channels), curves.curve_map(owner), []
    writing.check_numbers(owner, channels)
    if is_source:
        writing.write_whole(owner, channels, found)
        writing.apply_edits(edits)
        writing.tag_update(owner)
        return []
    if channels and reading.is_blended(owner):
        raise LayeredError("The NLA blends or hides this action, so new keys would not play as made; mute its strips")
    if muted := sorted({each.bone or owner.name for each in channels if writing.muted_indices(found, each)}):
        outcome = "have new keys, and play again" if unmutes else "were left as they are"
        warnings.append(f"Muted curves of {listed(muted)} {outcome}")
        channels = channels if unmutes else writing.without_muted(found, channels)
    channels = [writing.without_locked(found, channel) for channel in channels]
    touched = [(owner, each.path, index) for each in channels for index in range(4) if index not in each.skipped]
    touched += [(each.owner, each.path, each.index) for each in edits]
    require_unlocked(touched)

    underlay = _from_the_nla(context, owner, channels)
    edited = list(dict.fromkeys([owner, *(each.owner for each in edits)])) if channels or edits else []
    for each in edited:
        warnings += begin(owner, each)
    writing.apply_edits(edits)
    for written, keeps in ((underlay, False), (channels, keep_modifiers)):
        if written:
            writing.write(owner, written, keep_modifiers=keeps)
    for each in edited:
        writing.tag_update(each)
    return warnings


def require_unlocked(touched: Sequence[tuple[ID, str, int]]) -> None:
    """Refuse to change the curves of these owners, data paths and indices, if one is locked."""
    found = {owner: curves.curve_map(owner) for owner in {owner for owner, _, _ in touched}}
    for owner, path, index in touched:
        if (curve := found[owner].get((path, index))) and curves.is_locked(curve):
            raise MocapError(f"The {curves.label(owner, curve)} is locked; unlock it in the Graph Editor")


def begin(armature: Object, owner: ID) -> list[str]:
    """Give an owner of the take's curves an action of its own that survives saving, and keep the untouched one."""
    warnings = []
    if compat.active_action(owner):
        warnings += sharing.make_own(armature, owner)
    elif isinstance(owner, Object):
        action = actions.start_action(owner, f"{owner.name}Action")
        if reading.playing_strips(owner):
            warnings.append(f'The edit is in a new action, "{action.name}", over the NLA strips; unlink it to go back')
    else:
        compat.assign_action(owner, bpy.data.actions.new(f"{armature.animation_data.action.name} {owner.name}"))
    if isinstance(owner, Object) and owner != armature:
        warnings.append(f'The parent "{owner.name}" carries the travel, so its keys were edited too')
    owner.animation_data.action.use_fake_user = True
    originals.keep(owner)
    return warnings


def _from_the_nla(context: Context, armature: Object, channels: list[Channel]) -> list[Channel]:
    """Return the NLA's motion for the channels that have no curves yet, since a new curve would hide it everywhere."""
    if not reading.playing_strips(armature) or (span := reading.played_range(armature)) is None:
        return []
    found = curves.curve_map(armature)
    missing = [each for each in channels if each.bone and any((each.path, i) not in found for i in range(3))]
    if not missing:
        return []
    rig, frames = read_rig(armature), frames_over(span)
    clip = reading.own_clip(context, rig, frames)
    parts = [(rig.skeleton.index(each.bone or ""), each.name[0]) for each in missing]
    return [whole for joint, part in parts for whole in writing.channels_of(rig, clip, frames, joint, part)]
