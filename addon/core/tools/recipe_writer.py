"""Writing steps as a recipe."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import MocapError
from ..formats.files import toml_value
from .recipe import SAVED, VERSION
from .recipe_keys import table_of
from .steps import Step


def in_recipe_units(step: Step, first: int, metres: float) -> Step:
    """Return a step of a take that begins on the frame `first`, with frames counted from 1 and lengths in metres."""
    options = {name: value for name, value in step.options.items() if value not in ("", [], None)}
    for name, value in options.items():
        if step.declared.options[name].is_frame:
            options[name] = counted_from_one(value, first)
        elif step.declared.options[name].hints.get("unit") in ("LENGTH", "VELOCITY", "ACCELERATION"):
            options[name] = np.multiply(value, metres).tolist()
    frame = None if step.frame is None or step.frame < first else counted_from_one(step.frame, first)
    return replace(step, options=options, files=[name for name in step.files if name in options], frame=frame)


def counted_from_one(frame: float, first: int) -> int:
    if frame < first:
        raise MocapError(f"frame {frame:g} lies before the take, and a recipe counts frames from the take's first")
    return round(frame) - first + 1


def recipe_text(steps: Sequence[Step], inputs: Mapping[str, Any], folder: Path) -> str:
    """Return the recipe as TOML. The files that its steps name lie in or below `folder`."""
    lines = [SAVED, f"version = {VERSION}", *([] if steps else ["step = []"])]
    tables = [("[input]", inputs)] * bool(inputs) + [("[[step]]", {"do": step.tool} | table_of(step)) for step in steps]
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
