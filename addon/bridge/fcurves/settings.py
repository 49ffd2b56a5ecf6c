"""What shapes a curve or an action besides its keys, as JSON holds it."""

import json
from typing import Any

from bpy.types import Action, FCurve, FModifier

from . import actions, curves

PLAIN_CURVE: dict[str, Any] = {"mute": False, "extrapolation": "CONSTANT", "modifiers": []}
_RANGE = ("use_frame_range", "use_cyclic", "frame_start", "frame_end")
_OWN_RECORDS = ("mocapsmith_take", "mocapsmith_contacts")  # these say what the keys mean
_NOT_MOTION = {"rna_type", "name", "active", "show_expanded"}


def curve_settings(curve: FCurve) -> dict[str, Any]:
    """Return what shapes the curve besides its keys, as far as that differs from a plain curve."""
    modifiers = [_modifier_settings(modifier) for modifier in curve.modifiers]
    found = {"mute": curves.is_muted(curve), "extrapolation": curve.extrapolation, "modifiers": modifiers}
    return {name: value for name, value in found.items() if value != PLAIN_CURVE[name]}


def _modifier_settings(modifier: FModifier) -> dict[str, Any]:
    settings: dict[str, Any] = {"type": modifier.type}
    for name, declared in modifier.bl_rna.properties.items():
        if name == "control_points":
            settings[name] = [[point.frame, point.min, point.max] for point in modifier.control_points]
        elif not declared.is_readonly and name not in _NOT_MOTION:
            value = getattr(modifier, name)
            settings[name] = value if isinstance(value, str | int | float) else list(value)
    return settings


def set_curve_settings(curve: FCurve, settings: dict[str, Any]) -> None:
    wanted, now = PLAIN_CURVE | settings, PLAIN_CURVE | curve_settings(curve)
    if wanted["mute"] != now["mute"]:
        if curve.group and curve.group.mute:
            curve.group = None
        curve.mute = wanted["mute"]
    if wanted["extrapolation"] != now["extrapolation"]:
        curve.extrapolation = wanted["extrapolation"]
    if wanted["modifiers"] != now["modifiers"]:
        for modifier in list(curve.modifiers):
            curve.modifiers.remove(modifier)
        for each in wanted["modifiers"]:
            _add_modifier(curve, each)


def _add_modifier(curve: FCurve, settings: dict[str, Any]) -> None:
    modifier = curve.modifiers.new(settings["type"])
    for frame, low, high in settings.get("control_points", ()):
        point = modifier.control_points.add(frame)
        point.min, point.max = low, high
    known = [name for name in settings if name not in ("type", "control_points") and hasattr(modifier, name)]
    # Twice, since Blender clamps one end of a range by the other. A list's length depends on the rest.
    for name in sorted(known * 2, key=lambda name: isinstance(settings[name], list)):
        if getattr(modifier, name) != settings[name]:
            setattr(modifier, name, settings[name])


def action_settings(action: Action | None) -> dict[str, Any]:
    has_range = action is not None and action.use_frame_range
    settings: dict[str, Any] = {"range": [getattr(action, name) for name in _RANGE] if has_range else None}
    settings["events"] = list(map(list, actions.events_of(action))) or None
    return settings | {name: action.get(name) if action else None for name in _OWN_RECORDS}


def set_action_settings(action: Action, settings: dict[str, Any]) -> None:
    for name, value in settings.items():
        if name == "range":
            for field, each in zip(_RANGE, value or (False, False), strict=False):
                setattr(action, field, each)
        elif name == "events":
            actions.set_events(action, value or ())
        elif value is None:
            action.pop(name, None)
        else:
            action[name] = value


def changed_settings(old: dict[str, Any], new: dict[str, Any]) -> dict[str, Any]:
    """Return what an action's `new` settings have otherwise. The names of bones in its records do not count."""

    def plain(value: Any) -> Any:
        return json.loads(value) | {"modes": None} if isinstance(value, str) else value

    return {name: value for name, value in new.items() if plain(value) != plain(old.get(name))}
