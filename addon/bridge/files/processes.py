"""Starting the command line in a process of its own. This module does not import bpy."""

import importlib.util
import os
import sys
from pathlib import Path

FORMATS = ("blend", "fbx", "glb", "usd", "bvh", "csv", "npz", "mp4", "png")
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
    """Return the environment for such a command. Of PYTHONPATH it keeps only where numpy or bpy came from."""
    variables = dict(os.environ)
    listed = [Path(entry).resolve() for entry in variables.pop("PYTHONPATH", "").split(os.pathsep) if entry]
    specs = (importlib.util.find_spec(name) for name in ("numpy", "bpy") if name == "numpy" or name not in sys.modules)
    origins = [spec.origin for spec in specs if spec] + [getattr(sys.modules.get("bpy"), "__file__", None)]
    homes = {parent for origin in origins if origin for parent in Path(origin).resolve().parents[1:2]}
    if needed := [str(folder) for folder in listed if folder in homes]:
        variables["PYTHONPATH"] = os.pathsep.join(needed)
    return variables
