"""What the tests and `record_release.py` share: where the release's files are, and how a surface is described."""

import dataclasses
import hashlib
import importlib
import inspect
import json
import shutil
from pathlib import Path

import bpy
import numpy as np

from support import blender
from support.data import WALK, WAVE

RELEASED = Path(__file__).with_name("07e82f1")
RECIPES = sorted(path.stem for path in (RELEASED / "recipes").glob("*.toml"))
RIGS = ("Walker", "Robot", "Character")  # the armatures in takes.blend
ROWS = 49  # of each sample, in takes.blend
_POSES = 12  # how many of a result's frames are kept


def operator_options(name):
    options = getattr(bpy.ops.mocapsmith, name).get_rna_type().properties
    return {option.identifier: _described(option) for option in options if option.identifier != "rna_type"}


def _described(option):
    found = {"type": option.type, "length": getattr(option, "array_length", 0)}
    if option.type != "COLLECTION":
        found["default"] = list(option.default_array) if found["length"] else option.default
    if option.type in ("INT", "FLOAT"):
        found |= {"min": option.hard_min, "max": option.hard_max}
    if option.type == "ENUM":
        found["choices"] = [item.identifier for item in option.enum_items]
    return found


def find(path):
    """Return what "module:name.member" names, or None. A field with no default stands for itself."""
    module, _, names = path.partition(":")
    found = importlib.import_module(module)
    for name in names.split("."):
        if not hasattr(found, name):
            return name if inspect.isclass(found) and name in inspect.signature(found).parameters else None
        found = getattr(found, name)
    return found


def parameters(function):
    """Return each parameter's kind and, if it has one, its default, in order. What cannot be called has none."""
    try:
        signature = inspect.signature(function)
    except (TypeError, ValueError):
        return {}
    return {
        name: {"kind": each.kind.name} | ({} if each.default is each.empty else {"default": _plain(each.default)})
        for name, each in signature.parameters.items()
    }


def _plain(value):
    """Return a default as JSON has it. A dataclass that is left as it is made may gain fields, so it goes by name."""
    if dataclasses.is_dataclass(value) and value == type(value)():
        return f"{type(value).__name__}()"
    return json.loads(json.dumps(value, default=repr))


def some_poses(positions):
    return positions[np.linspace(0, len(positions) - 1, _POSES).round().astype(int)]


def shown(armature):
    """Return (poses, bones, 3): where the tails of the bones are, in the order of their names."""
    return blender.tails(armature, some_poses(blender.frames_of(armature)), sorted(armature.pose.bones.keys()))


def run_recipe(main, name, folder):
    """Convert the sample walk. Return the rate, the number of frames, and some poses of its joints and end sites."""
    for path in (RELEASED / "recipes" / f"{name}.toml", RELEASED / "takes.blend", RELEASED / "map.json", WAVE):
        shutil.copy(path, folder)
    words = [WALK, "--recipe", folder / f"{name}.toml", "--to", "npz", "--output", folder]
    assert main(["convert", *map(str, words)]) == 0
    with np.load(folder / "walk.npz") as tracks:
        positions = tracks["positions"][:, np.argsort(tracks["names"])]
        return float(tracks["fps"]), len(positions), some_poses(positions)


def folder_record(source, output, settings):
    """Return the path and text of the release's record in `.mocapsmith/` that `output` was made from `source`.

    It depends on absolute paths and on the files' times, so it cannot be kept in the repository.
    """
    read, written = ([path.stat().st_size, path.stat().st_mtime_ns] for path in (source, output))
    state = json.dumps([json.dumps([settings]), [[str(source.resolve()), *read]], written])
    path = output.parent / ".mocapsmith" / hashlib.sha256(output.name.encode()).hexdigest()[:32]
    return path, json.dumps({"version": 1, "digest": hashlib.sha256(state.encode()).hexdigest()})
