"""Writes docs/operators.md from the operators' own names, options and tooltips."""

import math
import sys
from pathlib import Path
from typing import Any

import bpy

import mocapsmith
from mocapsmith.core.tools import TOOLS
from mocapsmith.core.tools.declaration import Option
from mocapsmith.core.tools.recipe_keys import keys_of
from mocapsmith.core.tools.retarget import RetargetOptions

_OPENING = """# Operators

`bpy.ops.mocapsmith.*`, with the options that scripts can rely on. `python3 tools/run.py generate` writes this page.

- They act on the active armature and its active action, and run in `blender -b`. Each is one undo step.
- Frames are scene frames, both ends included. Left out, the range is the action's. Lengths are in scene units,
  and a script gives angles in radians.
- A dash stands for a default that depends on the scene, or for none. A button, a script and a
  [recipe](command-line.md#recipes) all get the same defaults.
- An error is a `RuntimeError` whose message names the cause, and nothing has changed.
- Every operator that is a recipe step also becomes a step of the take's [history](takes.md#history), but for
  `set_rest_pose`. With `edit_step=INDEX` it changes that step's options instead of adding one.
  With `on_ticked=True` it runs on every ticked take, or if it makes a new take, makes that of them.
"""
_FOR_DIALOGS = ("rna_type", "filter_glob", "check_existing", "shown", "details", "edit_step", "deferred", "dropped")
_FOR_ALL_TOOLS = ("on_ticked",)
_FOR_REDO_PANELS = ("worked_out", "moment", "automatic", "auto_", "length_of_", "in_background", "ending")
_FOR_PANELS = {"edit_bone_map", "select_map_row", "jump_to_frame", "convert_folder", "cancel_conversion"}
_FOR_PANELS |= {"cancel_preview", "drop_bvh", "drop_markers", "drag_handle", "drag_contact"}
_FOR_PANELS |= {"look_through_camera", "tick_library"}
_FILE_OPTIONS = {"filepath": "The file", "directory": "The folder of `files`", "files": "`[{'name': ...}, ...]`"}


def _row(option: Any, declared: Option | None) -> str:
    meaning, default = _FILE_OPTIONS.get(option.identifier, option.description), getattr(option, "default", "")
    if option.type == "ENUM":
        meaning += ": " + ", ".join(item.identifier for item in option.enum_items)
    if getattr(option, "is_array", False):
        default = tuple(round(value, 3) for value in option.default_array)
        default = f"{default} radians" if option.unit == "ROTATION" else default
    elif option.type == "FLOAT":
        default = f"{math.degrees(option.default):.0f} degrees" if option.unit == "ROTATION" else f"{default:g}"
    is_open = option.is_skip_save and (
        option.identifier.startswith("frame") or "by default" in meaning or option.is_hidden
    )
    default = "-" if (declared.auto if declared else is_open) or default == "" else default
    return f"| `{option.identifier}` | {default} | {meaning} |"


def _step_note(name: str) -> list[str]:
    if name not in TOOLS:
        return []
    extra = [f"`{key}`" for key in keys_of(name) if key not in TOOLS[name].options]
    needs = ", which starts Blender" if TOOLS[name].needs_scene({}) else ""
    return [f"Also a recipe step{needs}." + (f" Its further keys are {', '.join(extra)}." if extra else ""), ""]


def main(path: Path) -> None:
    mocapsmith.register()
    lines = [_OPENING]
    for name in sorted(set(dir(bpy.ops.mocapsmith)) - _FOR_PANELS):
        operator = getattr(bpy.ops.mocapsmith, name).get_rna_type()
        lines += [f"## {name}", "", f"{operator.description}.", "", *_step_note(name)]
        declared = (
            TOOLS[name].options
            if name in TOOLS
            else RetargetOptions.options
            if "retarget" in name or "source" in name
            else {}
        )
        shown = [
            option
            for option in operator.properties
            if not option.identifier.startswith(_FOR_DIALOGS + _FOR_REDO_PANELS + _FOR_ALL_TOOLS * (name in TOOLS))
        ]
        if rows := [_row(option, declared.get(option.identifier)) for option in shown]:
            lines += ["| Option | Default | Meaning |", "|---|---|---|", *rows, ""]
    path.write_text("\n".join(lines), encoding="utf-8")


if __name__ == "__main__":
    main(Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).parent.parent / "docs" / "operators.md")
