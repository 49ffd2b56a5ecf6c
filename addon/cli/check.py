"""The check command: what Check Clip finds, for files."""

import argparse
import json
import sys
from contextlib import closing
from typing import Any

from ..bridge.files import processes
from ..core.errors import counted
from . import pool, stopping, worker
from .planning import find_inputs, is_model
from .progress import say
from .settings import ConvertSettings

_VERSION = 1
_TIMEOUT = 1800  # seconds for one file


def run(parsed: argparse.Namespace) -> int:
    """Run the check command. Return 1 if a file has a fault or cannot be read, and else 0."""
    paths, settings = list(find_inputs(parsed.inputs)), ConvertSettings.for_reading(parsed).to_json()
    blender = (parsed.blender or processes.running_blender()) if any(map(is_model, paths)) else None
    jobs, files = [{"check": str(path), "settings": settings} for path in paths], dict[str, dict[str, Any]]()
    command = processes.command(worker.COMMAND, blender=blender)
    try:
        with stopping.interruptible(), closing(pool.run_jobs(command, jobs, parsed.jobs, _TIMEOUT)) as results:
            for job, result in results:
                for take in result.get("takes", ()):
                    take["faults"] = [fault for fault in take["faults"] if fault["kind"] not in parsed.ignore]
                files[job["check"]] = {"file": job["check"], "takes": [], "warnings": []} | result
                if not parsed.json:
                    _print(files[job["check"]])
    except KeyboardInterrupt:
        return 130
    listed = [files[str(path)] for path in paths]
    faults = sum(len(take["faults"]) for file in listed for take in file["takes"])
    unread = sum("error" in file for file in listed)
    if parsed.json:
        print(json.dumps({"version": _VERSION, "faults": faults, "files": listed}, indent=1))
    else:
        print(
            f"{counted(faults, 'fault')} in {counted(len(listed), 'file')}"
            + f"; {unread} could not be read" * bool(unread)
        )
    return int(bool(faults or unread))


def _print(file: dict[str, Any]) -> None:
    for warning in file["warnings"]:
        say(f"warning: {file['file']}: {warning}", sys.stderr)
    if "error" in file:
        say(f"error: {file['file']}: {file['error']}", sys.stderr)
    for take in file["takes"]:
        place = file["file"] + f": {take['name']}" * (len(file["takes"]) > 1)
        for fault in take["faults"]:
            say(f"{place}: {fault['kind']}: {fault['message']}", sys.stdout)
