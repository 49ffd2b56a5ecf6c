"""A take belongs to one rig. An action that is shared is copied or parted before it changes."""

import bpy
from bpy.types import ID, Action, Object

from ...core.errors import listed
from .. import compat
from ..fcurves import actions
from ..fcurves.digests import Digests
from ..scene.links import MADE_FOR, TAG
from . import originals, parts

_KEPT = ("mocapsmith_take", "mocapsmith_rate", actions.TICK, actions.IN_LIBRARY, TAG)  # these hold for every slot


def has_its_records(armature: Object, action: Action) -> bool:
    """Say whether the action's history is this armature's. Of several rigs in its slots, it fits only one."""
    if not compat.has_other_rigs(action, armature):
        return True
    if (stored := Digests.load(action)) is None:
        return actions.armature_of(action) in (None, armature.data)
    now = Digests.of({0: armature}, {0: action})
    return 2 * len(now.differences(stored)) < len(now.curves)


def _others(owner: ID, action: Action) -> list[ID]:
    blocks = bpy.data.objects if isinstance(owner, Object) else bpy.data.shape_keys
    return [each for each in blocks if each != owner and compat.shares_curves(each, owner, action)]


def why_shared(armature: Object, owner: ID, action: Action) -> str | None:
    """Return why the curves that `action` has for a part of the armature's take must not change, as a clause."""
    if others := _others(owner, action):
        return f"also moves {listed([each.name for each in others])}"
    if action in map(originals.original_of, bpy.data.actions):
        return "is the untouched copy of a take"
    if compat.has_other_rigs(action, armature):
        return "also moves another rig"
    played = compat.active_action(armature)
    takes = [each for each in bpy.data.actions if each not in (played, originals.previewed_take(played))]
    if owner != armature and action != played and not originals.is_preview(action):
        copies = set(map(originals.original_of, takes))
        for take in (each for each in takes if each not in copies and not originals.is_preview(each)):
            if (action == take and actions.armature_of(take)) or action in parts.linked_actions(take).values():
                return f'also plays with "{take.name}"'
    return None


def unshare(armature: Object, owner: ID, action: Action) -> Action:
    """Return a copy of `action` that the armature's take alone plays. Slots that nothing else plays move there."""
    ours = list(parts.possible_owners(armature).values())
    is_parted = compat.has_other_rigs(action, armature) and not action.library
    is_ours, is_twin = has_its_records(armature, action), bool(_others(owner, action))
    copy = compat.copy_for(action, ours)
    copy.name, copy.use_fake_user = f"{action.name.removesuffix(' (original)')} ({owner.name})", True
    for each in ours:
        if is_parted or owner == armature:
            compat.replace_action(each, action, copy)
        elif each == owner:
            compat.assign_action(each, copy)
    if owner != armature and not is_parted:
        actions.clear_records(copy)
    if is_parted:
        actions.clear_records(action if is_ours else copy, but=_KEPT)
        compat.remove_slots(action, () if is_twin else ours)
    if is_parted or owner == armature:
        copy.pop(MADE_FOR, None)
        actions.mark_as_made_for(copy, armature)
    return copy


def make_own(armature: Object, owner: ID) -> list[str]:
    """Give `owner` a copy of its active action, if that is shared. Return a warning."""
    action = owner.animation_data.action
    if (reason := why_shared(armature, owner, action)) is None:
        return []
    return [f'"{action.name}" {reason}, so the edit is in a copy, "{unshare(armature, owner, action).name}"']
