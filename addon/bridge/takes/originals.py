"""The untouched take that the first edit keeps, and the way back to it."""

from collections.abc import Sequence, Set
from difflib import SequenceMatcher
from typing import Any

import bpy
from bpy.types import Action, Context, Object

from ...core.errors import MocapError, listed
from ...core.math.vec import Floats
from ...core.model.frames import frames_over, whole_frames
from .. import compat
from ..fcurves import curves, cycles
from ..fcurves.actions import TICK
from ..rig import reading, writing
from ..rig.armature import Rig, read_rig
from ..rig.source import TakeTiming
from ..scene import clock
from ..scene.links import TAG
from ..scene.modes import AT_REST
from ..stored import Record

_EDITED = Record("mocapsmith_edited", 2)
_ORIGINAL = "mocapsmith_original"  # points at the copy, so that renaming either action breaks nothing
_PREVIEWED = "mocapsmith_previewed"  # on a copy of an original, and points at the take that it is shown in place of


def original_of(action: Action | None) -> Action | None:
    original = action.get(_ORIGINAL) if action else None
    return original if isinstance(original, Action) else None


def give_own_original(take: Action) -> None:
    """Give a copied take a copy of the original too, so that either can be deleted or restored alone."""
    if original := original_of(take):
        take[_ORIGINAL] = copy = original.copy()
        copy.name, copy.use_fake_user = f"{take.name} (original)", True


def previewed_take(action: Action | None) -> Action | None:
    """Return the take whose original `action` shows, if it is such a preview."""
    take = action.get(_PREVIEWED) if action else None
    return take if isinstance(take, Action) else None


def is_preview(action: Action | None) -> bool:
    return action is not None and _PREVIEWED in action


def make_take_of(preview: Action) -> None:
    del preview[_PREVIEWED]
    _EDITED.clear(preview)
    preview.use_fake_user = True


def is_edited(action: Action | None) -> bool:
    return _EDITED.load(action) is not None


def predates_history(take: Action) -> bool:
    """Say whether the take was first edited where no history was kept."""
    return not (_EDITED.load(take) or {}).get("has_history")


def starting_point(action: Action | None) -> Action | None:
    """Return the action as it was before its first edit, or None if it had no keys then."""
    return original_of(action) if is_edited(action) else action


def original_rate(context: Context, take: Action) -> float:
    original = original_of(take)
    rate = None if TakeTiming.load(original) else (_EDITED.load(take) or {}).get("fps")
    return rate or reading.action_fps(context, original)


def renamed_bones(armature: Object) -> dict[str, str]:
    """Return the new name of each bone that has another in the active take's original."""
    take = compat.active_action(armature)
    original = original_of(take)
    return _renamed_bones(armature, original, (_EDITED.load(take) or {}).get("bones", {})) if original else {}


def play_copies(owners: Sequence[Object], *, from_start: bool) -> list[Action]:
    """Give each owner a copy of its action, or of that one's starting point. Editing these keeps no original."""
    renamed, copies = renamed_bones(owners[0]) if from_start else {}, dict[Action, Action]()
    for owner in owners:
        if (take := compat.active_action(owner)) is None:
            continue
        if take not in copies:
            source = starting_point(take) if from_start else take
            copies[take] = copy = source.copy() if source else bpy.data.actions.new(take.name)
            copy.pop(_ORIGINAL, None)
            copy.pop(TAG, None)
            copy[_PREVIEWED] = take
        compat.assign_action(owner, copies[take])
        keep_no_copy(owner)
        _follow_names(owner, renamed)
    return list(copies.values())


def play_original(armature: Object) -> None:
    """Assign the active take's original itself, with the names that the bones have now."""
    take, renamed = armature.animation_data.action, renamed_bones(armature)
    compat.assign_action(armature, take[_ORIGINAL])
    _follow_names(armature, renamed)
    if renamed:
        _EDITED.save(take, (_EDITED.load(take) or {}) | {"bones": hierarchy(armature)})


def pose_unkeyed(
    obj: Object, edited: Action | None, keyed: Set[tuple[str, int]], renamed: dict[str, str] | None = None
) -> None:
    """Pose what `edited` has `keyed` and the active action has not, as it was before the first edit."""
    stored = (_EDITED.load(edited) or {}).get("posed", {})
    posed, transforms = {curves.renamed_path(path, renamed or {}): stored[path] for path in stored}, transforms_of(obj)
    for path, index in keyed - curves.curve_map(obj).keys():
        if path in transforms:
            transforms[path][index] = posed.get(path, at_rest(path))[index]


def _follow_names(obj: Object, renamed: dict[str, str]) -> None:
    found = compat.fcurves(obj) if renamed else []
    for group in {curve.group for curve in found if curve.group and curve.group.name in renamed}:
        group.name = renamed[group.name]
    for curve in found:
        curve.data_path, curve.is_valid = curves.renamed_path(curve.data_path, renamed), True


def transforms_of(obj: Object) -> dict[str, Any]:
    """Return the object's and the bones' transform properties, by data path."""
    found = {name: getattr(obj, name) for name in AT_REST}
    for bone in obj.pose.bones if obj.pose else ():
        found |= {curves.bone_path(bone.name, name): getattr(bone, name) for name in AT_REST}
    return found


def at_rest(path: str) -> tuple[float, ...]:
    return AT_REST[path.rpartition(".")[2]]


def hierarchy(obj: Object) -> dict[str, int]:
    """Return each bone's number of children, in an order that renaming does not change."""
    return {bone.name: len(bone.children) for bone in obj.data.bones} if obj.pose else {}


def keep(obj: Object) -> None:
    """Keep a copy of the active action, which is about to change. Only the first call for an action makes one."""
    action, posed = obj.animation_data.action, {}
    if _EDITED.load(action) is not None:
        return
    if keyed := curves.curve_map(obj):
        original = action.copy()
        original.name, original.use_fake_user = f"{action.name} (original)", True
        action[_ORIGINAL] = original
        original.pop(TAG, None)
        # An edit may key what had only been posed, and going back has to pose it again.
        for path, values in transforms_of(obj).items():
            is_keyed = all((path, index) in keyed for index in range(len(values)))
            if not is_keyed and values[:] != at_rest(path):
                posed[path] = list(values)
    _EDITED.save(
        action, {"posed": posed, "bones": hierarchy(obj), "fps": clock.fps(bpy.context.scene), "has_history": True}
    )


def keep_no_copy(obj: Object) -> None:
    """Keep no copy of the active action, because its file is the original."""
    if action := compat.active_action(obj):
        _EDITED.save(action, {"posed": {}})


def restore(context: Context, armature: Object) -> Action:
    """Put the untouched take back under the edited one's name, with its rate and with the parents that carried it."""
    edited = compat.active_action(armature)
    original = original_of(edited)
    if edited is None or original is None:
        raise MocapError("This action has no earlier take to go back to")
    old_range = curves.key_range(armature)
    was_cyclic, is_cyclic = cycles.is_cyclic(edited), cycles.is_cyclic(original)
    renamed = renamed_bones(armature)
    if TakeTiming.load(edited) != TakeTiming.load(original):
        clock.set_fps(context.scene, original_rate(context, edited))
    owners = [armature]
    while owners[-1].parent and owners[-1].parent.type == "EMPTY":
        owners.append(owners[-1].parent)
    for action in dict.fromkeys(filter(original_of, map(compat.active_action, owners))):
        _put_back(action, [obj for obj in owners if compat.active_action(obj) == action], renamed)
    if old_range and (new_range := curves.key_range(armature)):
        _follow_rotation_modes(read_rig(armature), frames_over(new_range), renamed)
        old, new = whole_frames(old_range), whole_frames(new_range)
        clock.follow_range(context.scene, cycles.one_round(old, was_cyclic), cycles.one_round(new, is_cyclic))
    return armature.animation_data.action


def _put_back(edited: Action, owners: list[Object], renamed: dict[str, str]) -> None:
    original, name = edited[_ORIGINAL], edited.name
    is_shared = original.library or any(original_of(other) == original for other in bpy.data.actions if other != edited)
    stays = edited.library or any(obj not in owners and compat.players_of(obj, edited) for obj in bpy.data.objects)
    take = original.copy() if is_shared or stays else original
    take.use_fake_user = True
    for obj in owners:
        keyed = curves.curve_map(obj).keys()
        compat.assign_action(obj, take)
        _follow_names(obj, renamed)
        pose_unkeyed(obj, edited, keyed, renamed)
    if hasattr(take, TICK):
        setattr(take, TICK, getattr(edited, TICK))
    if TAG in edited and not stays:
        take[TAG] = edited[TAG]
    if not stays:
        edited.user_remap(take)  # importers also put each action in an NLA strip
        bpy.data.actions.remove(edited)
    take.name = f"{name} (restored)" if stays else name


def _follow_rotation_modes(rig: Rig, frames: Floats, renamed: dict[str, str]) -> None:
    """Key each bone whose rotation mode has changed since the take was kept in its new mode, or it would not turn."""
    found, action, names = curves.curve_map(rig.object), rig.object.animation_data.action, rig.skeleton.names
    if changed := [j for j, name in enumerate(names) if reading.keyed_mode(found, name, rig.modes[j]) != rig.modes[j]]:
        take = TakeTiming.load(action)
        modes = {renamed.get(name, name): mode for name, mode in take.modes.items()} if take else {}
        clip = reading.read_clip(rig.with_modes(modes), frames, 1.0, action)
        channels = [each for joint in changed for each in writing.channels_of(rig, clip, frames, joint, "r")]
        writing.write_whole(rig.object, channels, found)


def _renamed_bones(armature: Object, original: Action, before: dict[str, int]) -> dict[str, str]:
    """Return the new name of each bone that was renamed. Blender follows that only in the actions that are in use."""
    old, new = (curves.keyed_bones(armature, action) for action in (original, None))
    now = hierarchy(armature)
    names = dict(zip(before, now, strict=False))
    is_paired = all(bone in new or names[bone] in new for bone in old if bone in names)
    if list(before.values()) != list(now.values()) or not is_paired:
        # The edited take has the same curves in the same order, under the new names.
        blocks = SequenceMatcher(None, old, new, autojunk=False).get_opcodes()
        pairs = (pair for _, a, b, c, d in blocks for pair in zip(old[a:b], new[c:d], strict=False))
        names = {was: name for was, name in pairs if was not in now and name not in old}
    lost = [bone for bone in old if names.get(bone, bone) not in now]
    if lost and len(lost) == len(old):
        raise MocapError(f'The original take moves {listed(lost)}, which "{armature.name}" lacks; name its bones back')
    return {was: name for was, name in names.items() if was != name}
