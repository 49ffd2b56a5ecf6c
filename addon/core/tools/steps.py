"""A recipe's steps: the keys that each takes, and running one on a host. Every declared tool is a step."""

import math
from typing import Any, NamedTuple

import numpy as np

from ..anatomy import PARTS, body_part
from ..errors import MocapError, NothingToDoError
from ..model.frames import frames_within
from . import TOOLS
from .declaration import Option, Tool, option
from .host import Host
from .retarget import RetargetOptions

SHORT_KEYS = {"start": "frame_start", "end": "frame_end", "facing": "heading"}
_SHORT_STEPS = {
    "ik": ("solve_ik", {}),
    "in_place": ("root_motion", {"mode": "in_place"}),
    "restart": ("root_motion", {"mode": "restart"}),
}
STEP_NAMES = [*TOOLS, *_SHORT_STEPS, "retarget"]

_FRAME = option("Frame", "The current frame", 1, is_frame=True)
_POINT = option("Cursor", "The 3D cursor's place", (0.0, 0.0, 0.0))
_FILE = option("File", "A file beside the recipe", "")
# These keys stand in for what a tool takes from the scene.
_SCENE_KEYS: dict[str, dict[str, Option]] = {
    "frame": {"frame": _FRAME},
    "cursor": {"cursor": _POINT},
    "bones": {
        "bones": option("Bones", "The selected bones", []),
        "part": option("Part", "A part of the body to select", items=tuple((part, "", "") for part in PARTS)),
    },
}


class Step(NamedTuple):
    name: str
    options: dict[str, Any]  # as the recipe has them: choices in lower case, and angles in degrees

    @property
    def tool(self) -> type[Tool]:
        return TOOLS[_SHORT_STEPS.get(self.name, [self.name])[0]]

    @property
    def needs_scene(self) -> bool:
        return self.name == "retarget" or self.tool.needs_scene(self.values())

    def required_keys(self) -> list[tuple[str, ...]]:
        """Return the groups of keys of which a recipe must give one each."""
        keys = keys_of(self.name)
        if self.name == "ik":
            return [("root",), ("tip",), ("target", "pin")]
        needs_bones = self.name != "retarget" and self.tool.needs_selection(self.options)
        selection = tuple(key for key, each in _SCENE_KEYS["bones"].items() if keys.get(key) is each)
        required: list[tuple[str, ...]] = [
            (key,) for key in ("source", "character", "to_frame", "curve", "order") if key in keys
        ]
        return [*required, selection] if needs_bones else required

    def values(self) -> dict[str, Any]:
        """Return the options in the names and units of the declaration, with a recipe's own defaults."""
        declared = RetargetOptions.options if self.name == "retarget" else self.tool.options
        keys, values = declared | keys_of(self.name), {}
        for key, value in (self.options | _fixed_options(self.name)).items():
            if value is not None:
                values[SHORT_KEYS.get(key, key)] = _in_declared_units(keys[key], value)
        if self.name == "ik":  # it names a place as its target, or a frame as its pin
            values["cursor"] = values.pop("target", (0, 0, 0))
            if "pin" in values:
                values["frame"], values["pin"] = values["pin"], True
        return {name: each.recipe for name, each in declared.items() if each.recipe is not None} | values


def _fixed_options(name: str) -> dict[str, str]:
    """Return the options that a short step's name stands for."""
    return _SHORT_STEPS[name][1] if name in _SHORT_STEPS else {}


def keys_of(name: str) -> dict[str, Option]:
    """Return every key that the step of that name takes."""
    if name == "retarget":
        return {"character": _FILE, "map": _FILE} | RetargetOptions.options
    tool, fixed = Step(name, {}).tool, _fixed_options(name)
    keys = {key: each for use in tool.uses for key, each in _SCENE_KEYS[use].items()} | tool.options
    keys |= {short: keys[key] for short, key in SHORT_KEYS.items() if key in keys}
    keys |= {"target": _POINT, "pin": _FRAME} if name == "ik" else {}
    return {key: each for key, each in keys.items() if key not in fixed}


def _in_declared_units(declared: Option, value: Any) -> Any:
    if declared.fields:
        return [declared.fields(**entry) for entry in value]
    if isinstance(declared.default, tuple):
        return tuple(map(math.radians, value) if declared.is_angle else value)
    return value.upper() if declared.items else math.radians(value) if declared.is_angle else value


def run_step(step: Step, host: Host, **replaced: Any) -> list[str]:
    """Run `step`, with the values `replaced` for some of its own, and return its warnings."""
    try:
        step.tool(host, **prepare(step, host) | replaced).apply()
    except NothingToDoError as error:
        host.warnings.append(f"skipped. {error}")
    except MocapError as error:
        raise MocapError(f"{step.name}: {error}") from None
    warnings, host.warnings = host.warnings, []
    return [f"{step.name}: {warning}" for warning in warnings]


def prepare(step: Step, host: Host) -> dict[str, Any]:
    """Give `host` the step's current frame, selection and cursor, and return the options for its tool."""
    (first, last), keys, declared = host.extent(), keys_of(step.name) | step.tool.options, step.tool.options
    values = {key: value + first - 1 if keys[key].is_frame else value for key, value in step.values().items()}
    if step.name == "trim":  # it takes as much as there is
        values["frame_end"] = min(values.get("frame_end", last), last)
    elif step.name == "ik":  # it works on the whole clip
        values.setdefault("frame_end", last)
    scene = {key: values.pop(key) for key in list(values) if key not in declared}
    host.go_to(scene.get("frame", values.get("frame_start", first)))
    host.cursor = np.eye(4)
    host.cursor[:3, 3] = scene.get("cursor", 0.0)
    joints = [host.skeleton.index(name) for name in scene.get("bones", ())]
    if "part" in scene:
        joints += body_part(host.skeleton, host.read(frames_within((first, last))).actor.body, scene["part"])
    host.selected, host.active = sorted(set(joints)), joints[-1] if joints else None
    return ({"only_selected": bool(joints)} if "only_selected" in declared else {}) | values
