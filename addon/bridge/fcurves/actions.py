"""Starting an action, and what one says of its rig and its use."""

from collections.abc import Collection, Iterable

import bpy
from bpy.types import Action, Armature, Object

from .. import compat
from ..scene.links import MADE_FOR
from ..scene.modes import AT_REST
from . import curves

TICK = "mocapsmith_export"  # the action's property that ticks it for export
IN_LIBRARY = "mocapsmith_library"  # and the one that lets new motion be made of it


def start_action(owner: Object, name: str, like: Action | None = None) -> Action:
    """Give `owner` a new action, empty or with the curves of `like`. The one that it replaces stays in the file."""
    if (previous := compat.active_action(owner)) and not previous.library:
        previous.use_fake_user = True
    for curve in compat.fcurves(owner):  # the new take starts where the last one did, however far that has travelled
        if curve.data_path in AT_REST and curves.plays(curve):
            getattr(owner, curve.data_path)[curve.array_index] = curve.evaluate(curve.range()[0])
    action = compat.copy_for(like, [owner]) if like else bpy.data.actions.new(name)
    action.name, action.use_fake_user = name, owner.type == "ARMATURE"  # a take is saved even while it is not active
    clear_records(action)
    if like and hasattr(action, TICK):
        setattr(action, TICK, False)
    if owner.type == "ARMATURE":
        mark_as_made_for(action, owner)
    compat.assign_action(owner, action)
    return action


def clear_records(action: Action, but: Collection[str] = ()) -> None:
    for key in [key for key in action.keys() if key.startswith("mocapsmith") and key not in but]:
        del action[key]


def mark_as_made_for(action: Action, armature: Object) -> None:
    if armature_of(action) is None:
        action[MADE_FOR] = armature.data


def armature_of(action: Action) -> Armature | None:
    """Return the bones that `action` was made for. Its keys mean nothing without their rest pose."""
    return made_for if isinstance(made_for := action.get(MADE_FOR), Armature) else None


def events_of(action: Action | None) -> list[tuple[int, str]]:
    """Return the frame and the name of each pose marker, in the order of time."""
    return sorted((marker.frame, marker.name) for marker in action.pose_markers) if action else []


def set_events(action: Action, events: Iterable[tuple[int, str]]) -> None:
    if (wanted := sorted((frame, name) for frame, name in events)) != events_of(action):
        while action.pose_markers:
            action.pose_markers.remove(action.pose_markers[0])
        for frame, name in wanted:
            action.pose_markers.new(name).frame = frame
