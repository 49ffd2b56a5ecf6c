"""Recipes: TOML files that list steps. A step's keys are the parameters of its function in `steps`."""

import difflib
import inspect
import math
import tomllib
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any, NamedTuple, get_args, get_origin

from ..anatomy import PARTS
from ..errors import MocapError
from ..formats.bvh import read_bvh
from ..formats.files import read_text
from ..retarget import load_map
from .steps import STEPS

VERSION = 1
CHARACTER_SUFFIXES = (".blend", ".fbx", ".glb", ".gltf", ".bvh")


def _retarget(
    motion: object,
    character: Path,
    map: Path | None = None,
    plant_feet: bool = True,
    likeness: float = 0.0,
    hands: bool = True,
    arm_spacing: float = 0.0,
    start_in_place: bool = False,
    keep_unmapped: bool = False,
) -> None: ...
def _reduce_keys(motion: object, tolerance: float = 0.005) -> None: ...


# The last two need Blender, so the command line runs them; here they only declare their keys.
_SIGNATURES: dict[str, Callable[..., Any]] = {**STEPS, "retarget": _retarget, "reduce_keys": _reduce_keys}
_CHOICES = {
    "part": [part.lower() for part in PARTS],
    "space": ["local", "character"],
    "solver": ["ccd", "two_bone", "jacobian"],
}
_RANGES = {
    "blend": (0, 1e6),
    "weight": (0, 1),
    "likeness": (0, 1),
    "arm_spacing": (-90, 90),
    "facing": (-360, 360),
    "speed": (1e-3, 1e3),
    "fps": (0.1, 1e4),
    "repeats": (1, 1e4),
}
_ONE_OF = {"freeze": ("bones", "part"), "splice": ("bones", "part"), "ik": ("target", "pin")}
_TYPE_NAMES = {int: "a whole number", float: "a number", bool: "true or false", str: "text", Path: "a file name"}


class Step(NamedTuple):
    name: str
    options: dict[str, Any]


def load_recipe(path: str | Path) -> list[Step]:
    """Every key is checked here, and the files that it names are looked for beside the recipe."""
    path = Path(path)
    try:
        content = tomllib.loads(read_text(path))
    except tomllib.TOMLDecodeError as error:
        raise MocapError(f"{path.name} is not TOML: {error}") from None
    _check_known(content, ("version", "step"), f"{path.name}: the key")
    if content.get("version") != VERSION:
        raise MocapError(f'{path.name}: "version" must be {VERSION}, which is what this Mocapsmith reads')
    entries = content.get("step")
    if not isinstance(entries, list) or not all(isinstance(entry, dict) for entry in entries):
        raise MocapError(f'{path.name}: "step" must be a list of tables, each begun by [[step]]')
    steps = [_step(entry, f"{path.name}, step {number}", path.parent) for number, entry in enumerate(entries, 1)]
    names = [step.name for step in steps]
    if "reduce_keys" in names[:-1] or names.count("retarget") > 1:
        raise MocapError(f'{path.name}: "reduce_keys" must be the last step, and "retarget" can come only once')
    return steps


def _check_known(given: Iterable[str], known: Iterable[str], what: str) -> None:
    options = list(known)
    for name in given:
        if name not in options:
            close = difflib.get_close_matches(name, options, 1)
            hint = f'did you mean "{close[0]}"?' if close else f"there are: {', '.join(options) or 'none'}"
            raise MocapError(f'{what} "{name}" is not known; {hint}')


def _step(entry: dict[str, Any], place: str, folder: Path) -> Step:
    name = entry.get("do")
    if not isinstance(name, str):
        raise MocapError(f'{place}: the key "do" must name the step, such as do = "smooth"')
    _check_known([name], _SIGNATURES, f"{place}: the step")
    place, options = f"{place} ({name})", {key: value for key, value in entry.items() if key != "do"}
    parameters = dict(list(inspect.signature(_SIGNATURES[name]).parameters.items())[1:])
    _check_known(options, parameters, f"{place}: the key")
    for key, parameter in parameters.items():
        if key in options:
            options[key] = _value(key, options[key], parameter.annotation, f'{place}: "{key}"', folder)
        elif parameter.default is parameter.empty:
            raise MocapError(f'{place}: the key "{key}" is missing')
    if name in _ONE_OF and not options.keys() & _ONE_OF[name]:
        raise MocapError('{}: give "{}" or "{}"'.format(place, *_ONE_OF[name]))
    if options.get("start", 1) > options.get("end", math.inf):
        raise MocapError(f'{place}: "start" comes after "end"')
    return Step(name, options)


def _is(value: Any, kind: type) -> bool:
    if kind is float:
        return type(value) in (int, float) and math.isfinite(value)
    return type(value) is (str if kind is Path else kind)


def _value(key: str, value: Any, annotation: Any, place: str, folder: Path) -> Any:
    kind = get_args(annotation)[0] if type(None) in get_args(annotation) else annotation
    if get_origin(kind) is list:
        (item,) = get_args(kind)
        is_sized = isinstance(value, list) and (len(value) == 3 if item is float else len(value) > 0)
        if not is_sized or not all(_is(each, item) for each in value):
            raise MocapError(f"{place} must be a list of {'three numbers' if item is float else 'bone names'}")
        return value
    if not _is(value, kind):
        raise MocapError(f"{place} must be {_TYPE_NAMES[kind]}, not {value!r}")
    if kind is Path:
        return checked_file(key, folder / value, place)
    if key in _CHOICES:
        value = value.lower()
        _check_known([value], _CHOICES[key], f"{place}: the value")
    low, high = _RANGES.get(key, (1e-9, math.inf))
    if kind in (int, float) and not low <= value <= high:
        raise MocapError(f"{place} must be {'above zero' if high == math.inf else f'from {low:g} to {high:g}'}")
    return value


def checked_file(key: str, path: Path, place: str) -> Path:
    """The `character`, `map` or splice `source`, read far enough to know that it will do."""
    if not path.is_file():
        raise MocapError(f"{place}: there is no file {path}")
    if key == "character" and path.suffix.lower() not in CHARACTER_SUFFIXES:
        raise MocapError(f"{place}: a character must be one of {', '.join(CHARACTER_SUFFIXES)}")
    if key != "character":
        (load_map if key == "map" else read_bvh)(path)
    return path.resolve()
