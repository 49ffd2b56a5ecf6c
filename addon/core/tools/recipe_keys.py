"""The keys of a recipe's tables, which have short names, choices in lower case, and angles in degrees."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from ..anatomy import PARTS
from .declaration import Option, option
from .steps import STEPS, Step

SHORT_KEYS = {"start": "frame_start", "end": "frame_end", "facing": "heading"}
FRAME = option("Frame", "The current frame", 1, is_frame=True)
POINT = option("Cursor", "The 3D cursor's place", (0.0, 0.0, 0.0))
# These keys stand in for what a tool takes from the scene.
_SCENE_KEYS: dict[str, dict[str, Option]] = {
    "frame": {"frame": FRAME},
    "cursor": {"cursor": POINT},
    "bones": {
        "bones": option("Bones", "The selected bones", []),
        "part": option("Part", "A part of the body to select", items=tuple((part, "", "") for part in PARTS)),
    },
}
_REQUIRED = ("source", "character", "to_frame", "curve", "order")


def keys_of(name: str) -> dict[str, Option]:
    """Return every key that the step of that name takes."""
    keys = {key: each for use in STEPS[name].uses for key, each in _SCENE_KEYS[use].items()} | STEPS[name].options
    return keys | {short: keys[key] for short, key in SHORT_KEYS.items() if key in keys}


def required_keys(name: str, table: Mapping[str, Any]) -> list[tuple[str, ...]]:
    """Return the groups of keys of which a recipe must give one each."""
    keys = keys_of(name)
    selection = tuple(key for key, each in _SCENE_KEYS["bones"].items() if keys.get(key) is each)
    required: list[tuple[str, ...]] = [(key,) for key in _REQUIRED if key in keys]
    return [*required, selection] if STEPS[name].needs_selection(table) else required


def step_of(name: str, table: Mapping[str, Any]) -> Step:
    keys, given = keys_of(name), dict[str, Any]()
    for key, value in table.items():
        given[SHORT_KEYS.get(key, key)] = _converted(keys.get(key), value, str.upper, math.radians)
    scene = {key: given.pop(key) for key in list(given) if key in keys and key not in STEPS[name].options}
    if "cursor" in scene:
        matrix = np.eye(4)
        matrix[:3, 3] = scene["cursor"]
        scene["cursor"] = matrix.tolist()
    return Step.of(name, given, **scene)


def table_of(step: Step) -> dict[str, Any]:
    """Return the keys of a step whose frames count from 1. Its active bone comes last."""
    short = {key: short for short, key in SHORT_KEYS.items() if key.startswith("frame_")}
    scene: dict[str, Any] = {
        "bones": sorted(step.bones, key=lambda name: name == step.active),
        "part": step.part.lower(),
        "frame": step.frame,
        "cursor": step.cursor and [row[3] for row in step.cursor[:3]],
    }
    table: dict[str, Any] = {key: value for key, value in scene.items() if value}
    for name, value in step.options.items():
        value = step.given()[name] if name in step.files else value
        table[short.get(name, name)] = _converted(step.declared.options[name], value, str.lower, math.degrees)
    return table


def _converted(declared: Option | None, value: Any, choice: Any, angle: Any) -> Any:
    if declared is None or value is None or not (declared.items or declared.is_angle):
        return value
    if isinstance(value, list | tuple):
        return [angle(each) for each in value]
    return choice(value) if declared.items else angle(value)
