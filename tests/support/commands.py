"""The command line: in this process, or in one of its own as each kind of installation starts it."""

import io
import json
import subprocess
import sys
from contextlib import redirect_stderr, redirect_stdout

import bpy

from mocapsmith.cli import arguments, main, worker
from mocapsmith.cli.pipeline import Converter
from mocapsmith.cli.settings import ConvertSettings


def command(*words):
    start = (
        [bpy.app.binary_path, "-b", "-c", "mocapsmith"]
        if bpy.app.binary_path
        else [sys.executable, "-c", "import sys, mocapsmith.cli; sys.exit(mocapsmith.cli.main())"]
    )
    return [*start, *map(str, words)]


def run(*words):
    """Run a command in this process, and return what `subprocess.run` would."""
    with redirect_stdout(io.StringIO()) as output, redirect_stderr(io.StringIO()) as errors:
        code = main(list(map(str, words)))
    return subprocess.CompletedProcess(words, code, output.getvalue(), errors.getvalue())


def jobs_here(command, jobs, count, timeout, **_):
    """Do as `pool.run_jobs` does with one worker, but in this process. A job that needs Blender replaces the file."""
    converter = Converter()
    for job in jobs:
        with redirect_stdout(io.StringIO()):
            result = worker.run_job(converter, json.loads(json.dumps(job)))
        yield job, json.loads(json.dumps(result | {"seconds": 0.0}))


def convert_here(source, output, *words):
    """Run one job of `convert` in this process, and return its warnings."""
    words = ["convert", source, "--to", output.suffix[1:], "--output", output.parent, *words]
    settings = ConvertSettings.of(arguments.parser().parse_args(map(str, words)))
    job = {"inputs": [str(source)], "output": str(output), "folder": str(output.parent), "sources": [str(source)]}
    return Converter().run(job | {"settings": settings.to_json()})["warnings"]


def visible_files(folder):
    return sorted(
        path.relative_to(folder).as_posix()
        for path in folder.rglob("*")
        if path.is_file() and ".mocapsmith" not in path.parts
    )
