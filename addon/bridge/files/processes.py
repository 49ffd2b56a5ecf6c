"""Starting the command line in a process of its own. This module does not import bpy."""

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
    return [*([blender, *in_blender] if blender else [sys.executable, "-P"]), str(LAUNCHER), "--", *words]
