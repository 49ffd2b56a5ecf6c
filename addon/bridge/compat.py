"""Every difference between Blender 4.2 and 5.x that the add-on meets."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any

import bpy
from bpy.types import ID, Action, FCurve, NodeTree, Object, PoseBone, Scene

from ..core.errors import MocapError

HAS_SLOTS = bpy.app.version >= (4, 4)
# From 4.5 on, a field for a path warns of "//" unless it has this option, which earlier versions do not know.
RELATIVE_PATHS = {"PATH_SUPPORTS_BLEND_RELATIVE"} if bpy.app.version >= (4, 5) else set()
_POSE_BONES_HOLD_SELECTION = "select" in PoseBone.bl_rna.properties


def active_action(owner: ID) -> Action | None:
    return owner.animation_data.action if owner.animation_data else None


def _slot(owner: ID, action: Action) -> Any:
    """Return the slot of `action` that plays on `owner`, or that would if the action were assigned to it."""
    animation = owner.animation_data
    if animation and animation.action == action:
        return animation.action_slot
    slots = [slot for slot in action.slots if slot.target_id_type in (owner.id_type, "UNSPECIFIED")]
    played = [strip.action_slot for strip in players_of(owner, action) if strip.action_slot]
    last = [slot for slot in slots if animation and slot.identifier == animation.last_slot_identifier]
    named = played + last + [slot for slot in slots if slot.identifier[2:] == owner.name]
    with_bones = [slot for slot in slots if _has_bones(action, slot)]
    if getattr(owner, "type", "") == "ARMATURE":  # in an action that several objects share, it wants one with bones
        return next(iter([slot for slot in named if slot in with_bones] + with_bones + named + slots), None)
    return next((slot for slot in named + slots * (len(action.slots) == 1) if slot not in with_bones), None)


def _has_bones(action: Action, slot: Any) -> bool:
    return any(curve.data_path.startswith("pose.bones") for curve in _slot_curves(action, slot))


def other_slots(action: Action, owners: Iterable[ID]) -> list[Any]:
    """Return the slots that have curves, and are for none of `owners`."""
    if not HAS_SLOTS or len(action.slots) < 2:
        return []
    own = [_slot(owner, action) for owner in owners]
    return [slot for slot in action.slots if slot not in own and len(_slot_curves(action, slot))]


def has_other_rigs(action: Action, armature: Object) -> bool:
    return any(_has_bones(action, slot) for slot in other_slots(action, [armature]))


def remove_slots(action: Action, owners: Iterable[ID]) -> None:
    for slot in {_slot(owner, action) for owner in owners} - {None} if HAS_SLOTS else ():
        action.slots.remove(slot)


def copy_for(action: Action, owners: Iterable[ID]) -> Action:
    """Return a copy of `action` that has only the curves of `owners`."""
    others, copy = [slot.identifier for slot in other_slots(action, owners)], action.copy()
    for identifier in others:
        copy.slots.remove(copy.slots[identifier])
    return copy


def replace_action(owner: ID, old: Action, new: Action) -> None:
    """Let `owner` and its NLA strips play `new`, a copy of `old`, wherever they play that."""
    for player in players_of(owner, old):
        identifier = player.action_slot.identifier if HAS_SLOTS and player.action_slot else ""
        player.action = new
        if identifier:
            player.action_slot = new.slots[identifier]


def all_fcurves(action: Action) -> list[FCurve]:
    return [curve for slot in action.slots for curve in _slot_curves(action, slot)] if HAS_SLOTS else action.fcurves[:]


def _channelbag(action: Action, slot: Any) -> Any:
    strips = action.layers[0].strips if action.layers else ()
    return strips[0].channelbag(slot) if strips and slot else None


def _slot_curves(action: Action, slot: Any) -> Any:
    bag = _channelbag(action, slot)
    return bag.fcurves if bag else ()


def fcurves(owner: ID, action: Action | None = None) -> list[FCurve]:
    """Return the curves that `action`, by default the active one, has for `owner`."""
    action = action or active_action(owner)
    if action is None:
        return []
    return list(_slot_curves(action, _slot(owner, action)) if HAS_SLOTS else action.fcurves)


def assign_action(owner: ID, action: Action) -> None:
    """Assign `action` so that it plays. Blender alone may leave the slot empty."""
    animation = owner.animation_data or owner.animation_data_create()
    slot = _slot(owner, action) if HAS_SLOTS else None
    animation.action = action
    if slot:
        animation.action_slot = slot


def has_slot_for(owner: ID, action: Action) -> bool:
    """Say whether `action` has curves that were made for `owner`, by the name of a slot."""
    return HAS_SLOTS and any(
        slot.identifier[2:] == owner.name and slot.target_id_type == owner.id_type for slot in action.slots
    )


@contextmanager
def keeping_action(owner: ID) -> Iterator[None]:
    """Give `owner` its active action and slot back after the block."""
    had_animation, action = owner.animation_data is not None, active_action(owner)
    slot = owner.animation_data.action_slot if action and HAS_SLOTS else None
    try:
        yield
    finally:
        if not had_animation:
            owner.animation_data_clear()
        else:
            owner.animation_data.action = action
            if slot:
                owner.animation_data.action_slot = slot


def _curve_holder(owner: ID) -> Any:
    """Return what has the `fcurves` and `groups` of `owner`'s active action, and make it if it is missing."""
    animation = owner.animation_data
    action = animation.action
    if not HAS_SLOTS:
        return action
    if animation.action_slot is None:
        animation.action_slot = action.slots.new(owner.id_type, owner.name)
    layer = action.layers[0] if action.layers else action.layers.new("Layer")
    strip = layer.strips[0] if layer.strips else layer.strips.new(type="KEYFRAME")
    return strip.channelbag(animation.action_slot, ensure=True)


def new_fcurves(owner: ID, path: str, indices: Iterable[int], group: str) -> list[FCurve]:
    holder = _curve_holder(owner)
    made = [holder.fcurves.new(path, index=index) for index in indices]
    for curve in made if group else ():
        curve.group = holder.groups.get(group) or holder.groups.new(group)
    return made


def new_fcurve(owner: ID, path: str, index: int, group: str) -> FCurve:
    return new_fcurves(owner, path, [index], group)[0]


def remove_fcurve(owner: ID, curve: FCurve) -> None:
    _curve_holder(owner).fcurves.remove(curve)


def players_of(obj: ID, action: Action) -> list[Any]:
    """Return the owner's animation data and NLA strips, as far as they play `action`."""
    animation = obj.animation_data
    players = [animation, *(strip for track in animation.nla_tracks for strip in track.strips)] if animation else []
    return [each for each in players if each.action == action]


def shares_curves(other: ID, owner: ID, action: Action) -> bool:
    """Say whether `other` plays the curves that `action` has for `owner`."""
    return any(not HAS_SLOTS or each.action_slot == _slot(owner, action) for each in players_of(other, action))


def is_selected(bone: PoseBone) -> bool:
    """Say whether the bone is selected and can be seen."""
    holder, collections = bone if _POSE_BONES_HOLD_SELECTION else bone.bone, bone.bone.collections
    if not holder.select or holder.hide:
        return False
    if collections:
        return any(each.is_visible_effectively for each in collections)
    return not bone.bone.id_data.collections.is_solo_active


def select_bones(armature: Object, names: set[str]) -> None:
    """Select the bones in `names`, and no others."""
    for bone in armature.pose.bones:
        (bone if _POSE_BONES_HOLD_SELECTION else bone.bone).select = bone.name in names


def annotations_of(scene: Scene) -> Any:
    """Return the scene's annotations, or None."""
    return scene.annotation if hasattr(scene, "annotation") else scene.grease_pencil


def node_tree(owner: ID) -> NodeTree:
    """Return the node tree of a new material or world. Blender 5 always has one."""
    if owner.node_tree is None:
        owner.use_nodes = True
    return owner.node_tree


def use_cycles(scene: Scene) -> None:
    if not hasattr(scene, "cycles"):
        raise MocapError("Cycles is turned off; enable it in the add-on preferences, or choose Workbench")
    scene.render.engine = "CYCLES"


def write_video(scene: Scene) -> None:
    settings = scene.render.image_settings
    if hasattr(settings, "media_type"):
        settings.media_type = "VIDEO"
    settings.file_format = "FFMPEG"
