"""Starting the command line in a process of its own. This module does not import bpy."""

import importlib.util
import os
import select
import sys
from pathlib import Path

FORMATS = ("blend", "fbx", "glb", "usd", "bvh", "csv", "npz", "mp4", "png", "c3d", "trc")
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


def environment(scratch: Path) -> dict[str, str]:
    """Return the environment for such a command, whose temporary files then go to `scratch` even if it is killed.

    Of PYTHONPATH it keeps only where our libraries came from.
    """
    variables = dict(os.environ) | dict.fromkeys(("TMPDIR", "TMP", "TEMP"), str(scratch))
    listed = [Path(entry).resolve() for entry in variables.pop("PYTHONPATH", "").split(os.pathsep) if entry]
    if needed := [str(folder) for folder in listed if any(_provides(folder, each) for each in _NEEDED)]:
        variables["PYTHONPATH"] = os.pathsep.join(needed)
    return variables


def has_input_ended() -> bool:
    """Say whether the pipe that is standard input has been closed, without waiting. What it holds is dropped."""
    if sys.platform == "win32":  # where `select` takes only sockets
        import _winapi
        import msvcrt

        try:
            _winapi.PeekNamedPipe(msvcrt.get_osfhandle(0), 0)
        except OSError as error:
            return isinstance(error, BrokenPipeError)
        return False
    return bool(select.select([0], [], [], 0)[0]) and not os.read(0, 1 << 16)


class Log:
    """A log is a file that another process writes lines to. Unlike a pipe, it is read with no thread and no wait."""

    def __init__(self, path: Path) -> None:
        self.path, self._read = path, 0
        path.write_bytes(b"")

    def new_lines(self) -> list[bytes]:
        """Return the whole lines that have come since the last call."""
        if self.path.stat().st_size == self._read:
            return []
        with self.path.open("rb") as file:
            file.seek(self._read)
            *lines, rest = file.read().split(b"\n")
            self._read = file.tell() - len(rest)
        return lines


def _provides(folder: Path, package: str) -> bool:
    if package in sys.modules:
        origin = getattr(sys.modules[package], "__file__", None)
    else:
        origin = getattr(importlib.util.find_spec(package), "origin", None)
    return bool(origin and Path(origin).resolve().is_relative_to(folder / package))
