"""A rig's takes: the actions that were imported, retargeted or made on it, and their ticks and names."""

from collections import Counter
from collections.abc import Collection, Iterable, Mapping

import bpy
from bpy.types import Action, Object

from ...core.errors import MocapError
from .. import compat
from ..fcurves import actions, curves
from ..fcurves.actions import IN_LIBRARY, TICK
from . import layers, originals, source_takes


def takes_of(armature: Object, former_bones: Collection[str] = ()) -> list[Action]:
    """Return the armature's takes, without the originals that edits keep and without other rigs' actions."""
    copies = set(map(originals.original_of, bpy.data.actions))
    others = [obj for obj in bpy.data.objects if obj.pose and obj.data != armature.data]
    return [
        action
        for action in bpy.data.actions
        if action not in copies
        and not originals.is_preview(action)
        and _belongs(action, armature, others, former_bones)
    ]


def _belongs(action: Action, armature: Object, others: list[Object], former_bones: Collection[str]) -> bool:
    if compat.players_of(armature, action) or actions.armature_of(action) == armature.data:
        return True
    if compat.has_slot_for(armature, action) and compat.has_other_rigs(action, armature):
        return True
    if actions.armature_of(action) or any(compat.players_of(obj, action) for obj in others):
        return False
    if not (bones := set(curves.keyed_bones(armature, action))):
        return False

    def fit(rig: Object) -> tuple[bool, bool, int]:
        # The FBX importer begins an action's name with that of its object.
        is_named = action.name.startswith(f"{rig.name}|")
        names = {*rig.data.bones.keys(), *(former_bones if rig == armature else ())}
        return bones <= names, is_named, -len(rig.data.bones)

    return fit(armature)[0] and all(fit(armature) >= fit(obj) for obj in others)


def active_take(armature: Object) -> Action | None:
    """Return the active action, or the take whose original is being shown in its place."""
    action = compat.active_action(armature)
    return originals.previewed_take(action) or action


def pass_tick(old: Iterable[Action], new: Iterable[Action]) -> None:
    """Tick the `new` takes in place of the `old` ones, if one of those is ticked."""
    if were_ticked := [take for take in old if getattr(take, TICK, False)]:
        for take in (*were_ticked, *new):
            setattr(take, TICK, take not in were_ticked)


def ticked(armature: Object) -> list[Action]:
    """Return the takes that are ticked. A layer stands for the take below it."""
    if not any(getattr(action, TICK) for action in bpy.data.actions):
        return []
    found = [take for take in takes_of(armature) if getattr(take, TICK)]
    shown = (layers.base_take(armature) if layers.is_layer(armature, take) else take for take in found)
    return list(dict.fromkeys(filter(None, shown)))


def library_of(armature: Object) -> list[Action]:
    """Return the takes that new motion may be made of: those that move bones, and were not made so themselves."""
    own = (take for take in takes_of(armature) if not source_takes.is_generated(armature, take))
    bones = set(armature.pose.bones.keys())
    return [take for take in own if any(curves.bone_of(c.data_path) in bones for c in compat.fcurves(armature, take))]


def ticked_library(armature: Object) -> list[str]:
    if not (takes := library_of(armature)):
        raise MocapError(f'"{armature.name}" has no takes to make motion of; add some in the Takes panel')
    if not (names := [take.name for take in takes if getattr(take, IN_LIBRARY)]):
        raise MocapError("No take is ticked; tick those to use in the Paths panel")
    return names


def keep(armature: Object, take: Action) -> None:
    """Have `take` saved, and listed for the armature, also while it does not play."""
    if not take.library:
        take.use_fake_user = True
        if not compat.has_other_rigs(take, armature):
            actions.mark_as_made_for(take, armature)


def rename(names: Mapping[Action, str]) -> int:
    """Give the takes their new names, all or none, and return how many have changed."""
    names = {take: name.strip() for take, name in names.items()}
    taken = Counter([*names.values(), *(each.name for each in bpy.data.actions if each not in names)])
    for take, name in names.items():
        if take.library or not name or taken[name] > 1:
            fault = "is linked" if take.library else f'would share the name "{name}"' if name else "would have no name"
            raise MocapError(f'"{take.name}" {fault}; change the pattern, or tick other takes')
    changed = {take: name for take, name in names.items() if take.name != name}
    for take in changed:
        take.name = f"~{take.session_uid}"  # or a take that still has another's new name would give it a number
    for take, name in changed.items():
        take.name = name
    return len(changed)
