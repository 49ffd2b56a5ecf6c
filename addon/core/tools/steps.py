"""A recipe's steps: the keys that each takes, and running one on a host. Every declared tool is a step."""

import math
from typing import Any, NamedTuple

import numpy as np

from ..anatomy import PARTS, body_part
from ..errors import MocapError, NothingToDoError
from ..model.frames import frames_within
from ..model.skeleton import Skeleton
from . import TOOLS
from .declaration import Option, Tool, option
from .host import Host
from .retarget import DropCalibration, RetargetStep

SHORT_KEYS = {"start": "frame_start", "end": "frame_end", "facing": "heading"}
STEPS: dict[str, type[Tool]] = TOOLS | {RetargetStep.name: RetargetStep}  # those that a recipe may name
_RUNNABLE = STEPS | {DropCalibration.name: DropCalibration}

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


class RecipeStep(NamedTuple):
    name: str
    options: dict[str, Any]  # as the recipe has them: choices in lower case, and angles in degrees

    @property
    def tool(self) -> type[Tool]:
        return _RUNNABLE[self.name]

    @property
    def needs_scene(self) -> bool:
        return self.tool.needs_scene(self.values())

    @property
    def names_a_frame(self) -> bool:
        return any(keys_of(self.name)[key].is_frame for key in self.values())

    def required_keys(self) -> list[tuple[str, ...]]:
        """Return the groups of keys of which a recipe must give one each."""
        keys = keys_of(self.name)
        selection = tuple(key for key, each in _SCENE_KEYS["bones"].items() if keys.get(key) is each)
        required: list[tuple[str, ...]] = [(key,) for key in _REQUIRED if key in keys]
        return [*required, selection] if self.tool.needs_selection(self.options) else required

    def values(self) -> dict[str, Any]:
        """Return the options in the names and units of the declaration."""
        keys, given = keys_of(self.name), {key: value for key, value in self.options.items() if value is not None}
        return {SHORT_KEYS.get(key, key): _in_declared_units(keys[key], value) for key, value in given.items()}


def keys_of(name: str) -> dict[str, Option]:
    """Return every key that the step of that name takes."""
    tool = _RUNNABLE[name]
    keys = {key: each for use in tool.uses for key, each in _SCENE_KEYS[use].items()} | tool.options
    return keys | {short: keys[key] for short, key in SHORT_KEYS.items() if key in keys}


def with_calibration_dropped(steps: list[RecipeStep], onto: Skeleton | None = None) -> list[RecipeStep]:
    """Return `steps` with one that drops a calibration pose, unless the take has the bones of `onto`.

    It comes after those that name a frame, whose numbers count that pose, but before one that would move the pose.
    """
    moving = next((at for at, step in enumerate(steps) if step.tool.moves_first_frame(step.values())), len(steps))
    drop = RecipeStep(DropCalibration.name, {"onto": onto})
    if moving < len(steps) and steps[moving].names_a_frame:  # its range is cut out while the pose still counts
        name, options = steps[moving]
        ends = {key: value for key, value in options.items() if keys_of(name)[key].is_frame}
        whole = RecipeStep(name, {key: value for key, value in options.items() if key not in ends})
        return [*steps[:moving], RecipeStep("trim", ends), drop, whole, *steps[moving + 1 :]]
    at = max((at + 1 for at in range(moving) if steps[at].names_a_frame), default=0)
    return [*steps[:at], drop, *steps[at:]]


def _in_declared_units(declared: Option, value: Any) -> Any:
    if declared.fields:
        return [declared.fields(**entry) for entry in value]
    if isinstance(declared.default, tuple):
        return tuple(map(math.radians, value) if declared.is_angle else value)
    return value.upper() if declared.items else math.radians(value) if declared.is_angle else value


def run_step(step: RecipeStep, host: Host, **replaced: Any) -> list[str]:
    """Run `step`, with the values `replaced` for some of its own, and return its warnings."""
    try:
        step.tool(host, **prepare(step, host) | replaced).apply()
    except NothingToDoError as error:
        host.warnings.append(f"skipped. {error}")
    except MocapError as error:
        raise MocapError(f"{step.name}: {error}") from None
    warnings, host.warnings = host.warnings, []
    return [f"{step.name}: {warning}" for warning in warnings]


def prepare(step: RecipeStep, host: Host) -> dict[str, Any]:
    """Give `host` the step's current frame, selection and cursor, and return the options for its tool."""
    (first, last), keys, declared = host.extent(), keys_of(step.name), step.tool.options
    values = {key: value + first - 1 if keys[key].is_frame else value for key, value in step.values().items()}
    scene = {key: values.pop(key) for key in list(values) if key not in declared}
    host.go_to(scene.get("frame", values.get("frame_start", first)))
    host.cursor = np.eye(4)
    host.cursor[:3, 3] = scene.get("cursor", 0.0)
    joints = [host.skeleton.index(name) for name in scene.get("bones", ())]
    if "part" in scene:
        joints += body_part(host.skeleton, host.read(frames_within((first, last))).actor.body, scene["part"])
    host.selected, host.active = sorted(set(joints)), joints[-1] if joints else None
    return ({"only_selected": bool(joints)} if "only_selected" in declared else {}) | values
