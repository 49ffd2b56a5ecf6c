"""The command line in a process of its own, as each kind of installation starts it."""

import subprocess
import sys

import bpy

from mocapsmith.cli import arguments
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
    return subprocess.run(command(*words), capture_output=True, text=True, timeout=900)


def convert_here(source, output, *words):
    """Run one job of `convert` in this process, and return its warnings."""
    words = ["convert", source, "--to", output.suffix[1:], "--output", output.parent, *words]
    settings = ConvertSettings.of(arguments.parser().parse_args(map(str, words)))
    job = {"inputs": [str(source)], "output": str(output), "folder": str(output.parent), "sources": []}
    return Converter().run(job | {"settings": settings.to_json()})["warnings"]


def visible_files(folder):
    return sorted(
        path.relative_to(folder).as_posix()
        for path in folder.rglob("*")
        if path.is_file() and ".mocapsmith" not in path.parts
    )
