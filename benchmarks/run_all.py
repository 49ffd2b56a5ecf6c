"""Runs the benchmarks that are named, or all of them, and prints Markdown tables."""

import importlib
import sys

import bpy
import numpy as np
from harness import PUNCH

import mocapsmith

BENCHMARKS = (
    "bvh_io",
    "bake",
    "ik",
    "edits",
    "rebuild",
    "reduce",
    "retarget",
    "characters",
    "quality",
    "marker_solves",
    "triangulation",
    "paths",
    "inbetweens",
    "jumps",
    "batch",
)


def main(names: list[str]) -> None:
    if unknown := set(names) - set(BENCHMARKS):
        sys.exit(f"No benchmark is called {', '.join(unknown)}; there are {', '.join(BENCHMARKS)}")
    if not PUNCH.exists():
        sys.exit(f"{PUNCH} is missing; set MOCAPSMITH_TEST_DATA to the folder that has mocap/")
    bpy.ops.preferences.addon_enable(module="io_anim_bvh")
    mocapsmith.register()
    try:
        print(f"Blender {bpy.app.version_string}, numpy {np.__version__}\n")
        for name in names or BENCHMARKS:
            module = importlib.import_module(name)
            print(f"{module.__doc__}\n", flush=True)
            module.main()
    finally:
        mocapsmith.unregister()


if __name__ == "__main__":
    main(sys.argv[1:])
