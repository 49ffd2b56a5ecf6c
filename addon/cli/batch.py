"""The convert command: plan, run, and account for every file."""

import argparse
import json
import os
import sys
import time
from contextlib import closing
from pathlib import Path

from ..bridge.files import processes
from ..core.errors import MocapError
from ..core.formats.files import make_folder, remove_leftovers
from ..core.formats.ledger import OutputRecord, saving, state_of
from ..core.tools import recipe
from . import planning, pool, stopping, worker
from .planning import FileJob
from .progress import JsonTally, Tally, say
from .settings import ConvertSettings

_REPORT_VERSION = 1
_INTERRUPTED = 130
_REVISIONS = {"glb": 2, "fbx": 2}  # raising one makes a rerun replace what an earlier release wrote wrongly


def convert(parsed: argparse.Namespace) -> int:
    """Run the convert command, and return its exit code."""
    began, settings = time.monotonic(), ConvertSettings.of(parsed)
    jobs = planning.plan(parsed.inputs, parsed.output, f".{settings.to}", settings.single, settings.files)
    used = [*settings.files, *(path for job in jobs for path in (*job.inputs, job.output))]
    _prepare_folders(parsed.output, parsed.report, used)
    jobs = jobs[parsed.shard[0] - 1 :: parsed.shard[1]]
    progress, is_interrupted = (JsonTally if parsed.json else Tally)(sum(len(job.inputs) for job in jobs)), False
    try:
        with stopping.interruptible():
            _run_jobs(jobs, settings, parsed, progress, sorted(str(path).casefold() for path in used))
    except KeyboardInterrupt:
        is_interrupted = True
    finally:
        remove_leftovers(job.output for job in jobs)
    counts = progress.summarize(time.monotonic() - began, is_interrupted)
    if parsed.report:
        files = sorted(progress.outcomes, key=lambda outcome: outcome["input"])
        report = {"version": _REPORT_VERSION, "counts": counts, "interrupted": is_interrupted, "files": files}
        with saving(parsed.report, warnings := list[str]()) as temporary:
            temporary.write_text(json.dumps(report, indent=1) + "\n")
        for warning in warnings:
            say(f"warning: {warning}", sys.stderr)
    return _INTERRUPTED if is_interrupted else 1 if counts["failed"] else 0


def _prepare_folders(output: Path, report: Path | None, used: list[Path]) -> None:
    if report and (report.is_dir() or Path(os.path.realpath(report)) in used):
        raise MocapError(f"--report {report} is a folder, an input or an output; choose another name")
    for folder in [output, *([report.parent] if report else [])]:
        make_folder(folder)


def _run_jobs(
    jobs: list[FileJob], settings: ConvertSettings, parsed: argparse.Namespace, progress: Tally, claimed: list[str]
) -> None:
    """Skip the jobs that are done, give the others to workers, and add each outcome to `progress`.

    `claimed` are the paths that the run reads or has planned, sorted and in lower case.
    """
    pending: list[pool.Message] = []
    folder, options = os.path.realpath(parsed.output), settings.to_json()
    common = {"folder": folder, "settings": options}
    revision = [_REVISIONS[settings.to]] if settings.to in _REVISIONS else []
    revision += [recipe.VERSION] * bool(parsed.recipe or parsed.character)  # its version decides the defaults
    shared_sources = json.dumps([options, *map(state_of, settings.files), *revision])
    for job in jobs:
        # Inputs are noted before the work, so that one which changes during it is converted again next time.
        sources: list[object] = [shared_sources, [state_of(path) for path in job.inputs]]
        names, output = list(map(str, job.inputs)), str(job.output)
        if not parsed.force and OutputRecord(folder, job.output, sources).is_done():
            for name in names:
                progress.add({"input": name, "output": output, "status": "skipped"})
        else:
            neighbours = planning.stems_like(job.output, claimed)
            pending.append({"inputs": names, "output": output, "sources": sources, "neighbours": neighbours, **common})

    if pending:
        planning.require_writable(parsed.output)
    needs_blender = settings.needs_blender([Path(name) for message in pending for name in message["inputs"]])
    blender = (parsed.blender or processes.running_blender()) if needs_blender else None
    command = processes.command(worker.COMMAND, blender=blender)
    timeout = parsed.timeout * max((len(job.inputs) for job in jobs), default=1)
    with closing(pool.run_jobs(command, pending, parsed.jobs, timeout, stops_on_eof=parsed.stop_on_eof)) as results:
        for message, result in results:
            failed = result.pop("failed", {})
            for name in message["inputs"]:
                own = {**result, "error": failed[name]} if name in failed else result
                status = "failed" if "error" in own else "converted"
                progress.add({"input": name, "output": message["output"], "status": status, **own})
                result = {**result, "warnings": []}  # those of a shared output are said once
                result.pop("solves", None)
