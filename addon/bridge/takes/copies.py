"""Starting, copying and deleting takes, with all their parts."""

import bpy
from bpy.types import ID, Action, Context, Object

from ...core.errors import MocapError
from .. import compat
from ..fcurves import actions, digests
from ..fcurves.actions import TICK
from ..scene.links import TAG
from . import compare, originals, origins, parts, poses, sharing
from .switching import leave, switch


def start(armature: Object, name: str, like: Action | None = None) -> Action:
    """Play a new take, which is empty or has copies of all the curves of `like`."""
    take = _copy(armature, like) if like else bpy.data.actions.new(name)
    linked = parts.linked_actions(take)
    actions.clear_records(take)
    parts.link(take, linked)
    take.name, take.use_fake_user = name, True
    if like and hasattr(take, TICK):  # a worker has none of the add-on's properties
        setattr(take, TICK, False)
    actions.mark_as_made_for(take, armature)
    switch(armature, take)
    return take


def _copy(armature: Object, take: Action) -> Action:
    """Return a copy of `take` and of its parts, without what else its action moves."""
    owners, found = parts.possible_owners(armature), parts.actions_for(armature, take)
    copies = {action: compat.copy_for(action, owners.values()) for action in dict.fromkeys(found.values())}
    for action, copy in copies.items():
        copy.use_fake_user = action == take
        copy.pop(TAG, None)
    if not sharing.has_its_records(armature, take):
        actions.clear_records(copies[take], but=("mocapsmith_take", "mocapsmith_rate"))
    if take == compat.active_action(armature):
        poses.save(copies[take], poses.unkeyed(armature))
    parts.link(copies[take], {level: copies[action] for level, action in found.items()})
    return copies[take]


def duplicate(armature: Object, take: Action) -> Action:
    """Return a copy of `take`, with a history of its own. The two share their original, which never changes."""
    copy = _copy(armature, take)
    copy.name = f"{take.name} copy"
    setattr(copy, TICK, False)
    actions.mark_as_made_for(copy, armature)
    origins.keep_from_replacing(copy)
    return copy


def delete(context: Context, armature: Object, take: Action) -> None:
    """Remove `take` with its parts, its original and its NLA strips. What else its action moves stays."""
    if take.library:
        raise MocapError(f'The take "{take.name}" is linked; delete it in its own file')
    if originals.previewed_take(compat.active_action(armature)) == take:
        compare.end(context, armature)
    owners, found = parts.possible_owners(armature), parts.actions_for(armature, take)
    if take == compat.active_action(armature):
        leave(armature)
        armature.animation_data.action = None
    parts.link(take, {})
    kept = {action for each in bpy.data.actions for action in parts.linked_actions(each).values()}
    for action in (each for each in dict.fromkeys(found.values()) if not each.library and each not in kept):
        if action != take and (actions.armature_of(action) or action in digests.actions_of(owners).values()):
            continue  # another take has it too
        stays = bool(compat.other_slots(action, owners.values()))
        is_ours = sharing.has_its_records(armature, action)
        ours = [owner for owner in owners.values() if compat.fcurves(owner, action)]
        if stays:
            compat.remove_slots(action, ours)
        for player in ours if stays else (*bpy.data.objects, *bpy.data.shape_keys):
            _remove_strips(player, action)
        if is_ours:
            originals.set_original(action, None)
            actions.clear_records(action, but=("mocapsmith_take", "mocapsmith_rate"))
        if not stays:
            bpy.data.actions.remove(action)


def _remove_strips(owner: ID, action: Action) -> None:
    for track in list(owner.animation_data.nla_tracks) if owner.animation_data else ():
        for strip in [strip for strip in track.strips if strip.action == action]:
            track.strips.remove(strip)
            if not track.strips:
                owner.animation_data.nla_tracks.remove(track)
