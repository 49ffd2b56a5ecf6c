"""Recipes are TOML files that list steps. Case does not matter, and numbers may be in quotes."""

import difflib
import math
import tomllib
from collections.abc import Callable, Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any

from ..errors import MocapError
from ..formats.bone_maps import load_map
from ..formats.bvh import read_bvh
from ..formats.bvh.positions import MODES
from ..formats.files import read_text
from ..formats.points import read_point_rows
from ..math import axes
from ..spelling import respelt, spelt_as
from ..units import UNITS
from . import migration
from .declaration import Option, each_of, option
from .recipe_keys import SHORT_KEYS, keys_of, required_keys, step_of
from .shorthands import SHORTHANDS
from .steps import STEPS, Step

VERSION = 2
SAVED = "# Saved by Mocapsmith."  # marks a recipe that stands for a history
STEP_NAMES = [*STEPS, *SHORTHANDS]
FILE_KEYS = ("character", "map", "source", "reference", "terrain", "curve", "face", "takes", "order")
_SUFFIXES = {"character": (".blend", ".fbx", ".glb", ".gltf", ".bvh"), "terrain": (".obj", ".fbx", ".glb", ".gltf")}
_READERS: dict[str, Callable[[Path], object]] = {"map": load_map, "curve": read_point_rows, "face": read_point_rows}
_TYPE_NAMES = {int: "a whole number", float: "a number", bool: "true or false", str: "text"}
_INPUT_KEYS = {
    "unit": option("", "", items=tuple((key, "", "") for key in UNITS)),
    **dict.fromkeys(("root_position", "joint_position"), option("", "", items=tuple((key, "", "") for key in MODES))),
    **dict.fromkeys(("up", "forward", "encoding"), option("", "", "")),
    **dict.fromkeys(("scale", "fps"), option("", "", 1.0, min=1e-9)),
    **dict.fromkeys(("start", "end"), option("", "", 1, is_frame=True)),
    **dict.fromkeys(("floor", "drop_calibration"), option("", "", False)),
}


def load_recipe(path: str | Path) -> list[Step]:
    """Return the steps, with every key checked. The files that they name are looked for beside the recipe."""
    path = Path(path)
    content, is_old_history = _content(path)
    entries = content.get("step", [] if "input" in content else None)
    if not isinstance(entries, list) or not all(isinstance(entry, dict) for entry in entries):
        raise MocapError(f'{path.name}: "step" must be a list of tables, each begun by [[step]]')
    steps = [
        _step(entry, f"{path.name}, step {number}", path.parent, content["version"])
        for number, entry in enumerate(entries, 1)
    ]
    steps = [step.migrated(keeps_defaults=is_old_history) for step in steps] if content["version"] == 1 else steps
    names = [step.tool for step in steps]
    if "reduce_keys" in names[:-1] or names.count("retarget") > 1:
        raise MocapError(f'{path.name}: "reduce_keys" must be the last step, and "retarget" can come only once')
    return steps


def load_input(path: str | Path) -> dict[str, Any]:
    """Return the [input] table, which says how to read a BVH file in the words of `convert`'s flags."""
    content, is_old_history = _content(Path(path))
    table, place = content.get("input", {}), f"{Path(path).name}, input"
    if not isinstance(table, dict):
        raise MocapError(f'{Path(path).name}: "input" must be a table, begun by [input]')
    kept_it = is_old_history and any(step.tool == "retarget" for step in load_recipe(path))
    values: dict[str, Any] = {"drop_calibration": False} if kept_it else {}
    for key, value in _with_known_keys(table, _INPUT_KEYS, place).items():
        if key not in ("up", "forward"):
            values[key] = _value(_INPUT_KEYS[key], value, f'{place}: "{key}"')
        elif (axis := str(value).strip().upper()) in axes.NAMES:
            values[key] = axis
        else:
            raise MocapError(f'{place}: "{key}" must be one of {", ".join(axes.NAMES)}')
    return values


def _content(path: Path) -> tuple[dict[str, Any], bool]:
    """Return the file's tables, and whether it is a history that was saved in version 1."""
    try:
        content = _with_known_keys(tomllib.loads(text := read_text(path)), ("version", "input", "step"), path.name)
    except tomllib.TOMLDecodeError as error:
        raise MocapError(f"{path.name} is not TOML: {error}") from None
    if (version := _converted(content.get("version"), int)) not in range(1, VERSION + 1):
        raise MocapError(f'{path.name}: "version" must be from 1 to {VERSION}, which is what this Mocapsmith reads')
    return content | {"version": version}, version == 1 and SAVED in text


def _known(word: str, known: Iterable[str], what: str) -> str:
    """Return the one of `known` that `word` spells, or name the nearest in an error."""
    if (found := spelt_as(word, options := list(known))) is None:
        close = difflib.get_close_matches(word.lower(), options, 1)
        hint = f'did you mean "{close[0]}"?' if close else f"there are: {', '.join(options) or 'none'}"
        raise MocapError(f'{what} "{word}" is not known; {hint}')
    return found


def _with_known_keys(table: dict[str, Any], known: Iterable[str], place: str) -> dict[str, Any]:
    return {_known(key, known, f"{place}: the key"): value for key, value in respelt(table, known, place).items()}


def _step(entry: dict[str, Any], place: str, folder: Path, version: int) -> Step:
    name = respelt(entry, ["do"], place).get("do")
    if not isinstance(name, str):
        raise MocapError(f'{place}: the key "do" must name the step, such as do = "smooth"')
    name = _known(name, STEP_NAMES, f"{place}: the step")
    place, short = f"{place} ({name})", SHORTHANDS.get(name)
    keys = short.keys if short else keys_of(name)
    keys = keys | migration.retired_keys(short.expand({}).tool if short else name) if version == 1 else keys
    given = {key: value for key, value in _with_known_keys(entry, ["do", *keys], place).items() if key != "do"}
    options = {key: _value(keys[key], value, f'{place}: "{key}"') for key, value in given.items()}
    for key in (key for key in given if key in FILE_KEYS):
        files = [checked_file(key, folder / each, f'{place}: "{key}"') for each in each_of(options[key])]
        options[key] = files if isinstance(options[key], list) else files[0]
    for choices in short.required if short else required_keys(name, options):
        if not given.keys() & set(choices):
            quoted = " or ".join(f'"{key}"' for key in choices)
            fault = f"the key {quoted} is missing" if len(choices) == 1 else f"give {quoted}"
            raise MocapError(f"{place}: {fault}")
    ends = {SHORT_KEYS.get(key, key): value for key, value in options.items()}
    if ends.get("frame_start", 1) > ends.get("frame_end", math.inf):
        raise MocapError(f'{place}: "start" comes after "end"')
    return short.expand(options) if short else step_of(name, options)


def _converted(value: Any, kind: type) -> Any:
    """Return `value` as that type, even if it is in quotes; or None if it is no such thing."""
    if isinstance(value, str) and kind is not str:
        with suppress(tomllib.TOMLDecodeError):
            value = tomllib.loads(f"value = {value.strip().lower()}")["value"]
    if kind in (int, float) and type(value) in (int, float) and abs(value) < 1e15:
        return value if kind is float else int(value) if value % 1 == 0 else None
    return value if kind in (bool, str) and type(value) is kind else None


def _value(declared: Option, value: Any, place: str) -> Any:
    kind = type(declared.default)
    if kind in (tuple, list):
        return _list(declared, value, place)
    if (converted := _converted(value, kind)) is None:
        raise MocapError(f"{place} must be {_TYPE_NAMES[kind]}, not {value!r}")
    if declared.items:
        return _known(converted, [item[0].lower() for item in declared.items], f"{place}: the value")
    if declared.is_frame and converted <= 0:
        raise MocapError(f"{place} must be above zero")
    return _in_range(declared, converted, place) if kind in (int, float) else converted


def _in_range(declared: Option, number: float, place: str) -> float:
    low, high = declared.hints.get("min", -math.inf), declared.hints.get("max", math.inf)
    low, high = (math.degrees(low), math.degrees(high)) if declared.is_angle else (low, high)
    if not low <= number <= high:
        raise MocapError(f"{place} must be {f'at least {low:g}' if high == math.inf else f'from {low:g} to {high:g}'}")
    return number


def _list(declared: Option, value: Any, place: str) -> list[Any]:
    entries, size = value if isinstance(value, list) else [], len(declared.default)
    if declared.fields and entries and all(isinstance(entry, dict) for entry in entries):
        fields = declared.fields.options
        tables = (_with_known_keys(entry, fields, place) for entry in entries)
        return [{key: _value(fields[key], each, place) for key, each in table.items()} for table in tables]
    items = [_converted(entry, float if size else str) for entry in entries]
    if declared.fields or not items or None in items or size not in (0, len(items)):
        names = "file names" if declared.picks else "bone names"
        what = "tables" if declared.fields else {0: names, 2: "two numbers", 3: "three numbers"}[size]
        raise MocapError(f"{place} must be a list of {what}")
    return [_in_range(declared, item, place) for item in items] if size else items


def checked_file(key: str, path: Path, place: str) -> Path:
    """Return the file for one of FILE_KEYS, after reading it far enough to know that it will do."""
    if not path.is_file():
        raise MocapError(f"{place}: there is no file {path}")
    if key not in _SUFFIXES:
        _READERS.get(key, read_bvh)(path)
    elif path.suffix.lower() not in _SUFFIXES[key]:
        raise MocapError(f"{place}: a {key} must be one of {', '.join(_SUFFIXES[key])}")
    return path.resolve()
