"""Writing steps as a recipe."""

import math
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from ..errors import MocapError
from ..formats.files import toml_value
from .declaration import Declaration, Option
from .recipe import SAVED, VERSION
from .steps import SHORT_KEYS, RecipeStep

_SHORT = {key: short for short, key in SHORT_KEYS.items() if key.startswith("frame_")}


def recipe_options(
    declared: type[Declaration], given: Mapping[str, Any], first: int = 1, metres: float = 1.0
) -> dict[str, Any]:
    """Return an operator's options as a recipe says them, for a take that begins on the frame `first`."""
    return {
        _SHORT.get(name, name): _in_recipe_units(declared.options[name], value, first, metres)
        for name, value in given.items()
        if value not in ("", [], None)
    }


def _in_recipe_units(option: Option, value: Any, first: int, metres: float) -> Any:
    if option.fields:
        return value
    if isinstance(value, list | tuple):
        return [_in_recipe_units(option, each, first, metres) for each in value]
    if option.is_frame:
        return counted_from_one(value, first)
    if option.hints.get("unit") in ("LENGTH", "VELOCITY", "ACCELERATION"):
        return value * metres
    return value.lower() if option.items else math.degrees(value) if option.is_angle else value


def counted_from_one(frame: float, first: int) -> int:
    if frame < first:
        raise MocapError(f"frame {frame:g} lies before the take, and a recipe counts frames from the take's first")
    return round(frame) - first + 1


def recipe_text(steps: Sequence[RecipeStep], inputs: Mapping[str, Any], folder: Path) -> str:
    """Return the recipe as TOML. The files that its steps name lie in or below `folder`."""
    lines = [SAVED, f"version = {VERSION}", *([] if steps else ["step = []"])]
    tables = [("[input]", inputs)] * bool(inputs) + [("[[step]]", {"do": step.name} | step.options) for step in steps]
    for heading, table in tables:
        lines += ["", heading, *(f"{key} = {_toml(value, folder)}" for key, value in table.items())]
    return "\n".join(lines) + "\n"


def _toml(value: Any, folder: Path) -> str:
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{key} = {_toml(each, folder)}" for key, each in value.items()) + " }"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(_toml(each, folder) for each in value) + "]"
    if isinstance(value, float):
        return repr(float(f"{value:.7g}"))  # Blender's options have single precision
    return toml_value(value.relative_to(folder).as_posix() if isinstance(value, Path) else value)
