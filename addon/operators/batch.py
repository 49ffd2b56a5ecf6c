"""Converting a folder from the panel, in another process, so that Blender stays responsive."""

import json
import os
import shutil
import subprocess
import tempfile
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import bpy
from bpy.types import Context

from ..bridge.files import processes
from ..bridge.scene.windows import redraw_windows
from ..core.errors import MocapError
from .base import MocapOperator
from .options import choice, saved

FORMAT_ITEMS = tuple((name, name.upper(), f"Write .{name} files") for name in processes.FORMATS)
_ERRORS = "errors"  # the file of what stops the whole run
_POLL_SECONDS = 0.3  # shorter moves the bar sooner, but redraws every area more often
_EXIT_SECONDS = 10  # for a cancelled run to clean up; Blender is frozen meanwhile


@dataclass
class Conversion:
    """This holds the state of the conversion that is running, or of the last that ran."""

    process: "subprocess.Popen[bytes] | None" = None
    events: processes.Log | None = None  # in a folder of its own, beside the file of errors
    done: int = 0
    total: int = 0
    lines: list[str] = field(default_factory=list)  # its errors, and then its summary

    def note(self, event: dict[str, Any]) -> None:
        self.done, self.total = event["done"], event["total"]
        for warning in event.get("warnings", ()):
            print(f"warning: {event['input']}: {warning}")
        if "error" in event:
            self.lines.append(f"{Path(event['input']).name}: {event['error']}")
            print(f"error: {event['input']}: {event['error']}")
        if "summary" in event:
            self.lines.append(event["summary"])


conversion = Conversion()


def watch() -> float | None:
    """Read the conversion's events and redraw. As a timer, return the seconds to the next call, or None to end."""
    if conversion.process is None or conversion.events is None:
        return None
    has_ended, folder = conversion.process.poll() is not None, conversion.events.path.parent
    for line in conversion.events.new_lines():
        conversion.note(json.loads(line))
    if has_ended:
        _close_pipe(conversion.process)
        conversion.process = None
        conversion.lines += (folder / _ERRORS).read_text(errors="replace").splitlines()
        shutil.rmtree(folder, ignore_errors=True)
    redraw_windows()
    return None if has_ended else _POLL_SECONDS


def _close_pipe(process: "subprocess.Popen[bytes]") -> None:
    """Ask the conversion to stop. On Windows, `terminate` would leave it no time to clean up."""
    if process.stdin:
        process.stdin.close()


def stop() -> None:
    """Cancel, and wait until the workers are gone."""
    if conversion.process:
        _close_pipe(conversion.process)
        try:
            conversion.process.wait(_EXIT_SECONDS)
        except subprocess.TimeoutExpired:
            conversion.process.kill()
            conversion.process.wait()
        watch()
    if bpy.app.timers.is_registered(watch):
        bpy.app.timers.unregister(watch)


class ConvertFolder(MocapOperator):
    """Convert every capture in a folder, in the background. What is done already is skipped"""

    bl_idname = "mocapsmith.convert_folder"
    bl_label = "Convert Folder"
    bl_options = {"INTERNAL"}

    folder: saved("From", "The folder of captures", "", subtype="DIR_PATH")
    output: saved("To", "The folder to write to", "", subtype="DIR_PATH")
    to: choice("Format", "The format to write", *FORMAT_ITEMS, default="glb")
    recipe: saved("Recipe", "Steps to run on each clip", "", subtype="FILE_PATH")
    character: saved("Character", "A file with an armature to retarget onto", "", subtype="FILE_PATH")
    jobs: saved("Workers", "How many files to convert at once; at 0, one for every two cores", 0, min=0)

    @classmethod
    def why_disabled(cls, context: Context) -> str | None:
        return "A conversion is running; wait for it, or cancel it" if conversion.process else None

    def run(self, context: Context) -> str:
        if not self.output or not self.folder or not Path(bpy.path.abspath(self.folder)).is_dir():
            raise MocapError("Choose a folder to convert, and one to write to")
        paths = {"output": self.output, "recipe": self.recipe, "character": self.character}
        options = {name: bpy.path.abspath(path) for name, path in paths.items() if path}
        jobs = self.jobs or max((os.cpu_count() or 2) // 2, 1)
        options |= {"to": self.to, "jobs": jobs, "blender": processes.running_blender()}
        words = [f"--{name}={value}" for name, value in options.items() if value] + ["--stop-on-eof", "--json"]
        command = processes.command("convert", str(Path(bpy.path.abspath(self.folder)).absolute()), *words)
        scratch = Path(
            tempfile.mkdtemp(prefix="mocapsmith-", dir=bpy.app.tempdir or None)
        )  # it goes when Blender quits
        conversion.events = processes.Log(scratch / "events")
        conversion.done, conversion.total, conversion.lines = 0, 0, []
        with conversion.events.path.open("ab") as events, (scratch / _ERRORS).open("wb") as errors:
            conversion.process = subprocess.Popen(
                command, stdin=subprocess.PIPE, stdout=events, stderr=errors, env=processes.environment(scratch)
            )
        bpy.app.timers.register(watch, persistent=True)
        return "Converting in the background"


class CancelConversion(MocapOperator):
    """Stop converting. The files that are done stay, and starting again carries on"""

    bl_idname = "mocapsmith.cancel_conversion"
    bl_label = "Cancel"
    bl_options = {"INTERNAL"}

    @classmethod
    def why_disabled(cls, context: Context) -> str | None:
        return None if conversion.process else "No conversion is running"

    def run(self, context: Context) -> str:
        stop()
        return f"Cancelled after {conversion.done} of {conversion.total} files"
