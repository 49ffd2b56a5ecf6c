"""What the scripts that record a release share. Each runs on the add-on of an old checkout."""

import importlib
import json
import os
import sys
import tempfile
from pathlib import Path

import bpy


def internal(module):
    return importlib.import_module(f"mocapsmith.{module}")


def as_json(value, depth, indent=""):
    """Return JSON with one line for each value that is `depth` levels down."""
    if not depth or not value or not isinstance(value, dict):
        return json.dumps(value)
    lines = (f"{indent} {json.dumps(key)}: {as_json(each, depth - 1, indent + ' ')}" for key, each in value.items())
    return "{\n" + ",\n".join(lines) + f"\n{indent}}}"


def save_blend(path):
    bpy.context.scene.render.filepath = "//"
    # A workspace's file browser holds the path of the home folder.
    unused = [each for each in bpy.data.workspaces if each.name != "Layout"]
    bpy.data.batch_remove([*unused, *(screen for each in unused for screen in each.screens)])
    path.unlink(missing_ok=True)
    bpy.ops.wm.save_as_mainfile(filepath=str(path), compress=True, copy=True)


def run(record):
    """Call `record` with the checkout that the command line names, once its add-on is on, and with a scratch folder."""
    checkout = Path(sys.argv[1]).resolve()
    with tempfile.TemporaryDirectory() as scratch:
        Path(scratch, "mocapsmith").symlink_to(checkout / "addon")
        sys.path.insert(0, scratch)
        os.environ["PYTHONPATH"] = scratch  # for the command line's workers
        importlib.import_module("mocapsmith").register()
        record(checkout, Path(scratch))
    sys.stdout.flush()
    os._exit(0)  # a bpy wheel can hang at exit
