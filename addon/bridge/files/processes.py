"""Starting the command line in a process of its own. This module does not import bpy."""

import importlib.util
import os
import sys
from pathlib import Path

FORMATS = ("blend", "fbx", "glb", "usd", "bvh", "csv", "npz", "mp4", "png", "c3d", "trc")
RENDER = "--render"  # the word that starts the process of a preview
_NEEDED = ("numpy", "charset_normalizer", "bpy")
LAUNCHER = Path(__file__).resolve().parents[2] / "launch.py"


def running_blender() -> str | None:
    """Return the Blender executable that this code runs in, or None in a plain Python with the bpy wheel."""
    bpy = sys.modules.get("bpy")
    return (bpy.app.binary_path or None) if bpy else None


def command(*words: str, blender: str | None = None) -> list[str]:
    """Return the command line that runs `mocapsmith WORDS...` in that Blender, or else in this Python."""
    in_blender = ["--background", "--factory-startup", "--python-exit-code", "1", "--python"]
    flags = sys.modules["bpy"].app.python_args if running_blender() else ()
    return [*([blender, *in_blender] if blender else [sys.executable, *flags, "-P"]), str(LAUNCHER), "--", *words]


def environment() -> dict[str, str]:
    """Return the environment for such a command. Of PYTHONPATH it keeps only where our libraries came from."""
    variables = dict(os.environ)
    listed = [Path(entry).resolve() for entry in variables.pop("PYTHONPATH", "").split(os.pathsep) if entry]
    if needed := [str(folder) for folder in listed if any(_provides(folder, each) for each in _NEEDED)]:
        variables["PYTHONPATH"] = os.pathsep.join(needed)
    return variables


def _provides(folder: Path, package: str) -> bool:
    if package in sys.modules:
        origin = getattr(sys.modules[package], "__file__", None)
    else:
        origin = getattr(importlib.util.find_spec(package), "origin", None)
    return bool(origin and Path(origin).resolve().is_relative_to(folder / package))
