"""What a step depends on besides the keys: unkeyed poses, rotation modes, IK joints and the scene's rate."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from bpy.types import Context, Object, PoseBone

from ..fcurves import curves
from ..fcurves.digests import Owners
from ..scene import clock, modes
from ..scene.modes import AT_REST
from .rest_changes import RestChange

# Values by their place. A bone's is its data path, and an object's starts with its level above the armature.
Values = dict[str, Any]

_FPS, _JOINT, _MODE = "fps", "mocapsmith_ik", "rotation_mode"
_SAME_VALUE = 1e-6  # a value this close to its keys has not been posed


def _objects(owners: Owners) -> list[tuple[int, Object]]:
    return [(level, owner) for level, owner in owners.items() if isinstance(level, int)]


def _holders(owners: Owners) -> dict[str, Object | PoseBone]:
    holders = {f"{level}.": owner for level, owner in _objects(owners)}
    return holders | {curves.bone_path(bone.name, ""): bone for bone in owners[0].pose.bones}


def _transform_curves(owners: Owners) -> dict[tuple[str, int], Any]:
    return {
        (f"{level}.{path}" if path in AT_REST else path, index): curve
        for level, owner in _objects(owners)
        for (path, index), curve in curves.curve_map(owner).items()
        if curves.plays(curve)
    }


def read(context: Context, owners: Owners) -> Values:
    """Return the values that no key decides. Components that are keyed are None."""
    keyed = _transform_curves(owners)
    values: Values = {_FPS: clock.fps(context.scene)}
    for start, holder in _holders(owners).items():
        values[start + _MODE] = holder.rotation_mode
        if _JOINT in holder:
            values[start + _JOINT] = holder[_JOINT]
        for name in modes.channel_names(holder.rotation_mode):
            own = [None if (start + name, i) in keyed else value for i, value in enumerate(getattr(holder, name))]
            if any(value not in (None, rest) for value, rest in zip(own, AT_REST[name], strict=True)):
                values[start + name] = own
    return values


def changes(old: Values, new: Values) -> Values:
    """Return what leads from `old` to `new`. None stands for the default."""
    return {place: new.get(place) for place in old | new if old.get(place) != new.get(place)}


def on_screen(armature: Object, frame: float) -> Values:
    """Return the keyed values that have been posed away from their keys."""
    holders, posed = _holders({0: armature}), Values()
    for (place, index), curve in _transform_curves({0: armature}).items():
        start, _, name = place.rpartition(".")
        if name in AT_REST and isinstance(holder := holders.get(f"{start}."), PoseBone):
            value = getattr(holder, name)[index]
            if abs(value - curve.evaluate(frame)) > _SAME_VALUE * max(abs(value), 1.0):
                posed[place] = list(getattr(holder, name))
    return posed


def write(context: Context, owners: Owners, values: Values) -> None:
    holders = _holders(owners)
    for place in sorted(values, key=lambda place: not place.endswith(_MODE)):  # a new mode converts the rotation
        (start, _, name), value = place.rpartition("."), values[place]
        holder = holders.get(f"{start}.")
        if place == _FPS and value and value != clock.fps(context.scene):
            clock.set_fps(context.scene, value)
        elif holder is None:
            continue
        elif name in AT_REST:
            now = getattr(holder, name)[:]
            if now != (new := tuple(a if b is None else b for a, b in zip(now, value or AT_REST[name], strict=True))):
                setattr(holder, name, new)
        elif name == _MODE and value not in (None, holder.rotation_mode):
            holder.rotation_mode = value
        elif name == _JOINT and value:
            holder[_JOINT] = value
        elif name == _JOINT:
            holder.pop(_JOINT, None)


def reset(context: Context, owners: Owners) -> None:
    """Give everything its default, but for the modes and the rate, which have none."""
    write(context, owners, {start + name: None for start in _holders(owners) for name in (*AT_REST, _JOINT)})


def everything(context: Context, owners: Owners) -> Values:
    """Return all values, keyed or not, so that `write` can put them back."""
    values: Values = {_FPS: clock.fps(context.scene)}
    for start, holder in _holders(owners).items():
        values |= {start + _MODE: holder.rotation_mode, start + _JOINT: holder.get(_JOINT)}
        values |= {start + name: list(getattr(holder, name)) for name in AT_REST}
    return values


def after_rest_change(armature: Object, values: Values, changes: Mapping[str, RestChange], *, is_whole: bool) -> Values:
    """Return `values` for a rig with a new rest pose. With `is_whole`, those that they lack were at the old one."""
    values = dict(values)
    for bone, change in changes.items():
        mode = values.get(curves.bone_path(bone, _MODE)) or armature.pose.bones[bone].rotation_mode
        for name in modes.channel_names(mode)[:2]:
            if (place := curves.bone_path(bone, name)) in values or is_whole:
                pairs = zip(values.get(place) or AT_REST[name], AT_REST[name], strict=True)
                old = np.array([[rest if value is None else value for value, rest in pairs]])
                values[place] = change.applied(name, old, mode)[0].tolist()
    return values


def renamed(values: Values, names: dict[str, str]) -> Values:
    return {curves.renamed_path(place, names): value for place, value in values.items()}
