"""The parts of a take beside the armature's own curves: those of the parents that carry it, and of its shape keys.

Each part is a slot of the take's action, or an action of its own. While another take plays, the take points at them.
"""

import bpy
from bpy.types import ID, Action, Key, Object

from .. import compat
from ..fcurves.digests import Level, Owners, actions_of
from ..rig import skins
from . import travel

_PARTS = "mocapsmith_parts"  # a list of each part's `level` and `action`


def _shape_keys(armature: Object) -> list[Key]:
    if not bpy.data.shape_keys:
        return []
    found = (obj.data.shape_keys for obj in skins.skins_of(armature, bpy.data.objects))
    return [key for key in found if key and not key.library]


def owners_of(armature: Object, depth: int | None = None) -> dict[Level, ID]:
    """Return all that can hold curves of the active take: `depth` objects from the armature up, and the shape keys."""
    objects = [armature] if depth else travel.carriers(armature)
    while len(objects) < (depth or 0) and objects[-1].parent:
        objects.append(objects[-1].parent)
    return {**dict(enumerate(objects)), **{key.name: key for key in _shape_keys(armature)}}


def possible_owners(armature: Object) -> dict[Level, ID]:
    """Return all that can hold curves of any of the armature's takes."""
    return owners_of(armature, len(travel.own_parents(armature)) + 1)


def depth_of(owners: Owners) -> int:
    return sum(isinstance(level, int) for level in owners)


def linked_actions(take: Action) -> dict[Level, Action]:
    """Return the actions of their own that the parts had when the take last played."""
    return {each["level"]: each["action"] for each in take.get(_PARTS, ()) if each.get("action")}


def link(take: Action, actions: dict[Level, Action]) -> None:
    if take.library or take.override_library:
        return
    take.pop(_PARTS, None)
    if rows := [{"level": level, "action": action} for level, action in actions.items() if action != take]:
        take[_PARTS] = rows


def remember(armature: Object) -> None:
    """Let the active take point at what plays with it."""
    if take := compat.active_action(armature):
        link(take, {level: action for level, action in actions_of(owners_of(armature)).items() if action})


def actions_for(armature: Object, take: Action) -> dict[Level, Action]:
    """Return the action of each owner that `take` moves."""
    if take == compat.active_action(armature):
        return {level: action for level, action in actions_of(owners_of(armature)).items() if action}
    linked, found = linked_actions(take), dict[Level, Action]({0: take})
    for level, owner in list(possible_owners(armature).items())[1:]:
        if action := linked.get(level) or _imported_with(armature, take, owner):
            found[level] = action
    return found


def _imported_with(armature: Object, take: Action, owner: ID) -> Action | None:
    """Return the action that an importer has made for `owner` out of the same animation of a file as `take`."""
    if compat.has_slot_for(owner, take):
        return take
    tracks = {track.name for track in _stashes(armature) if track.strips[0].action == take}
    if stashed := [track.strips[0].action for track in _stashes(owner) if track.name in tracks]:  # glTF
        return stashed[0]
    _, bar, animation = take.name.partition("|")  # FBX
    return bpy.data.actions.get(f"{owner.name}|{animation}") if bar else None


def _stashes(owner: ID) -> list[bpy.types.NlaTrack]:
    tracks = owner.animation_data.nla_tracks if owner.animation_data else ()
    return [track for track in tracks if track.mute and len(track.strips) == 1]
