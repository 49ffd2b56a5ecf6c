"""The command line in a process of its own, as each kind of installation starts it."""

import subprocess
import sys

import bpy


def command(*words):
    start = (
        [bpy.app.binary_path, "-b", "-c", "mocapsmith"]
        if bpy.app.binary_path
        else [sys.executable, "-c", "import sys, mocapsmith.cli; sys.exit(mocapsmith.cli.main())"]
    )
    return [*start, *map(str, words)]


def run(*words):
    return subprocess.run(command(*words), capture_output=True, text=True, timeout=900)


def visible_files(folder):
    return sorted(
        path.relative_to(folder).as_posix()
        for path in folder.rglob("*")
        if path.is_file() and ".mocapsmith" not in path.parts
    )
