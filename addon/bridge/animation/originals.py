"""The untouched take that the first edit keeps, and the way back to it."""

from typing import Any

import bpy
from bpy.types import Action, Object

from ...core.errors import MocapError
from .. import compat
from ..stored import Record
from . import curves
from .modes import AT_REST

_EDITED = Record("mocapsmith_edited", 1)
_ORIGINAL = "mocapsmith_original"  # points at the copy, so that renaming either action breaks nothing


def original_of(action: Action | None) -> Action | None:
    original = action.get(_ORIGINAL) if action else None
    return original if isinstance(original, Action) else None


def _transforms(armature: Object) -> dict[str, Any]:
    """The object's and the bones' transform properties, by data path."""
    found = {name: getattr(armature, name) for name in AT_REST}
    for bone in armature.pose.bones:
        found |= {curves.bone_path(bone.name, name): getattr(bone, name) for name in AT_REST}
    return found


def keep(armature: Object) -> None:
    """Call before changing the active action. Only the first call for an action makes a copy."""
    action = compat.active_action(armature)
    if action is None or _EDITED.load(action) is not None:
        return
    posed = {}
    if keyed := curves.curve_map(armature):
        original = action.copy()
        original.name, original.use_fake_user = f"{action.name} (original)", True
        action[_ORIGINAL] = original
        # An edit may key what had only been posed, and going back has to pose it again.
        posed = {
            path: list(values)
            for path, values in _transforms(armature).items()
            if any((path, index) not in keyed for index in range(len(values)))
            and values[:] != AT_REST[path.rpartition(".")[2]]
        }
    _EDITED.save(action, {"posed": posed})


def waive(armature: Object) -> None:
    """Keep no copy of the active action, because its file is the original."""
    _EDITED.save(compat.active_action(armature), {"posed": {}})


def restore(armature: Object) -> Action:
    """Put the untouched take back on the armature, under the edited one's name."""
    edited = compat.active_action(armature)
    original = original_of(edited)
    if edited is None or original is None:
        raise MocapError("This action has no earlier take to go back to")
    posed = (_EDITED.load(edited) or {}).get("posed", {})
    added = curves.curve_map(armature).keys()
    is_shared = original.library or any(original_of(other) == original for other in bpy.data.actions if other != edited)
    take = original.copy() if is_shared else original
    compat.assign_action(armature, take)
    transforms = _transforms(armature)
    for path, index in added - curves.curve_map(armature).keys():
        if path in transforms:
            transforms[path][index] = posed.get(path, AT_REST[path.rpartition(".")[2]])[index]
    name = edited.name
    if edited.users > edited.use_fake_user or edited.library:
        take.use_fake_user = True
    else:
        take.use_fake_user = edited.use_fake_user
        bpy.data.actions.remove(edited)
        take.name = name
    return take
