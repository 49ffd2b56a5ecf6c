"""The untouched take that the first edit keeps."""

from collections.abc import Set
from difflib import SequenceMatcher
from typing import Any

import bpy
from bpy.types import ID, Action, Context, Object

from ...core.errors import MocapError, listed
from .. import compat
from ..fcurves import actions, curves
from ..fcurves.digests import Owners
from ..rig import reading
from ..rig.source import TakeTiming
from ..scene import clock
from ..scene.links import MADE_FOR, TAG
from ..scene.modes import AT_REST
from ..stored import Record

_EDITED = Record("mocapsmith_edited", 2)
AS_MADE = Record("mocapsmith_made", 1)  # on a take's starting point: the digests of what its first step made
_ORIGINAL = "mocapsmith_original"  # points at the copy, so that renaming either action breaks nothing
_PREVIEWED = "mocapsmith_previewed"  # on a copy of an original, and points at the take that it is shown in place of


def original_of(action: Action | None) -> Action | None:
    original = action.get(_ORIGINAL) if action else None
    return original if isinstance(original, Action) else None


def set_original(take: Action, original: Action | None, armature: Object | None = None) -> None:
    """Let `take` start from another original, or be unedited. The old one goes unless another take has it.

    A new original has the names that the bones of `armature` have now.
    """
    old = original_of(take)
    if original:
        take[_ORIGINAL], original.use_fake_user = original, True
        _EDITED.save(take, (_EDITED.load(take) or {}) | {"bones": hierarchy(armature)})
    else:
        take.pop(_ORIGINAL, None)
        _EDITED.clear(take)
        if old and AS_MADE.key in old:
            take[AS_MADE.key] = old[AS_MADE.key]
    if old and old != original and not old.library and old.users <= old.use_fake_user:
        bpy.data.actions.remove(old)


def share_original(take: Action, original: Action) -> None:
    """Let `take` have an original that equals its own, which then goes."""
    if (old := original_of(take)) != original:
        take[_ORIGINAL] = original
        if old and old.users <= old.use_fake_user:
            bpy.data.actions.remove(old)


def copy_as_original(take: Action) -> Action:
    original = take.copy()
    original.name, original.use_fake_user = f"{take.name} (original)", True
    actions.clear_records(
        original, but=("mocapsmith_take", "mocapsmith_rate", "mocapsmith_contacts", MADE_FOR, AS_MADE.key)
    )
    AS_MADE.clear(take)
    return original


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
    original = starting_point(take)
    rate = None if TakeTiming.load(original) else (_EDITED.load(take) or {}).get("fps")
    return rate or reading.action_fps(context, original)


def renamed_bones(armature: Object) -> dict[str, str]:
    """Return the new name of each bone that has another in the active take's original."""
    take = compat.active_action(armature)
    original = original_of(take)
    return _renamed_bones(armature, original, (_EDITED.load(take) or {}).get("bones", {})) if original else {}


def play_copies(owners: Owners, *, from_start: bool) -> list[Action]:
    """Give each owner a copy of its action, or of that one's starting point. Editing these keeps no original."""
    renamed, copies = renamed_bones(owners[0]) if from_start else {}, dict[Action, Action]()
    for owner in owners.values():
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
        follow_names(owner, renamed)
    return list(copies.values())


def play_original(armature: Object) -> None:
    """Assign the active take's original itself, with the names that the bones have now."""
    take, renamed = armature.animation_data.action, renamed_bones(armature)
    compat.assign_action(armature, take[_ORIGINAL])
    follow_names(armature, renamed)
    if renamed:
        _EDITED.save(take, (_EDITED.load(take) or {}) | {"bones": hierarchy(armature)})


def pose_unkeyed(
    obj: ID, edited: Action | None, keyed: Set[tuple[str, int]], renamed: dict[str, str] | None = None
) -> None:
    """Pose what `edited` has `keyed` and the active action has not, as it was before the first edit."""
    stored = (_EDITED.load(edited) or {}).get("posed", {})
    posed, transforms = {curves.renamed_path(path, renamed or {}): stored[path] for path in stored}, transforms_of(obj)
    for path, index in keyed - curves.curve_map(obj).keys():
        if path in transforms:
            transforms[path][index] = posed.get(path, at_rest(path))[index]


def follow_names(obj: ID, renamed: dict[str, str], action: Action | None = None) -> None:
    found = compat.fcurves(obj, action) if renamed else []
    for group in {curve.group for curve in found if curve.group and curve.group.name in renamed}:
        group.name = renamed[group.name]
    for curve in found:
        curve.data_path, curve.is_valid = curves.renamed_path(curve.data_path, renamed), True


def transforms_of(owner: ID) -> dict[str, Any]:
    """Return the transform properties of an object and its bones, by data path. Shape keys have none."""
    if not isinstance(owner, Object):
        return {}
    found = {name: getattr(owner, name) for name in AT_REST}
    for bone in owner.pose.bones if owner.pose else ():
        found |= {curves.bone_path(bone.name, name): getattr(bone, name) for name in AT_REST}
    return found


def at_rest(path: str) -> tuple[float, ...]:
    return AT_REST[path.rpartition(".")[2]]


def hierarchy(obj: ID) -> dict[str, int]:
    """Return each bone's number of children, in an order that renaming does not change."""
    return {bone.name: len(bone.children) for bone in obj.data.bones} if getattr(obj, "pose", None) else {}


def keep(obj: ID) -> None:
    """Keep a copy of the active action, which is about to change. Only the first call for an action makes one."""
    action, posed = obj.animation_data.action, {}
    if _EDITED.load(action) is not None:
        return
    if keyed := curves.curve_map(obj):
        action[_ORIGINAL] = copy_as_original(action)
        # An edit may key what had only been posed, and going back has to pose it again.
        for path, values in transforms_of(obj).items():
            is_keyed = all((path, index) in keyed for index in range(len(values)))
            if not is_keyed and values[:] != at_rest(path):
                posed[path] = list(values)
    _EDITED.save(
        action, {"posed": posed, "bones": hierarchy(obj), "fps": clock.fps(bpy.context.scene), "has_history": True}
    )


def keep_no_copy(obj: ID) -> None:
    """Keep no copy of the active action, because its file is the original."""
    if action := compat.active_action(obj):
        _EDITED.save(action, {"posed": {}})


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
