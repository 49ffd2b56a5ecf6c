"""The lint and the tests, as jobs in one queue that keeps each core busy."""

import os
import queue
import shutil
import subprocess
import sys
import time
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

from environments import BLENDERS, ROOT

# Each of these is one job, and so is all that is left of tests/.
_FOLDERS = ("tests/operators", "tests/core", "tests/cli", "tests/history", "tests/tools")
_SWEEP = "tests/operators/test_sweep.py"
# What runs on the other Blenders too: every tool once, and all that leans on what Blender changes between versions.
_ON_EVERY_BLENDER = (
    "tests/tools/test_rules.py::test_an_awkward_rig_gives_the_same_result_and_loses_nothing",
    "tests/operators/test_new_takes.py::test_the_saved_recipe_gives_the_motion_through_convert_and_on_another_take",
    "tests/operators/test_rest_pose.py::test_a_frame_becomes_the_rest_pose_and_every_take_moves_as_it_did",
    "tests/operators/test_retarget.py::test_the_root_travels_unmapped_bones_keep_their_curves_and_other_actions_stay",
    "tests/operators/test_markers.py::test_the_armature_stands_among_the_markers_at_another_rate_unit_and_place",
    "tests/operators/test_cameras.py::test_the_trackers_tracks_calibrate_against_empties_and_then_triangulate",
    "tests/operators/test_character.py::test_skinning_leaves_no_vertex_behind",
    "tests/cli/test_convert.py::test_a_worker_leaves_nothing_of_one_file_in_the_next",
    "tests/cli/test_convert.py::test_tables_and_previews",
    "tests/history/test_performance.py",
    *("tests/bridge", "tests/promises", "tests/test_registration.py"),
    *(f"tests/operators/test_{name}.py" for name in ("bvh_import", "bvh_export", "export_takes", "file_dialogs")),
    *(f"tests/operators/test_{name}.py" for name in ("takes", "layers", "no_work_lost", "overrides", "languages")),
)


class Job(NamedTuple):
    name: str
    words: Sequence[str]  # for tools/run.py


def _tests(wheel: str, marks: str, *in_blender: str) -> list[Job]:
    """Return a job for each of the folders, and one for the rest. `in_blender` goes to those that drive Blender."""
    pytest = ["test", "--bpy", wheel, "-q", "-m", marks, f"--ignore={_SWEEP}"]
    folders = [Job(each, [*pytest, each, *(() if each == "tests/core" else in_blender)]) for each in _FOLDERS]
    return [*folders, Job("the other tests", [*pytest, *(f"--ignore={each}" for each in _FOLDERS)])]


def quick(wheel: str) -> list[Job]:
    """Return the tests that take a few minutes together, and need no real Blender."""
    return _tests(wheel, "not (library or slow or window)", "--first-cases")


def whole(wheel: str, blender: str) -> list[Job]:
    """Return every test on `wheel`, and those that depend on Blender's version on each other one. Long jobs lead."""
    operators, core, cli, *short = _tests(wheel, "not window")
    once = ["test", "-q", "--first-cases", *_ON_EVERY_BLENDER, "-m", "not (library or slow)"]
    in_blender = ["--bpy", wheel, "--blender", blender, "-m", "not (library or slow or readers)"]
    return [
        operators,
        Job("the window", ["test", "--bpy", wheel, "-q", "tests/window"]),
        Job("the sweep", ["test", "--bpy", wheel, "-q", _SWEEP]),
        cli,
        core,
        Job("the zip in a real Blender", [*once, *in_blender]),
        *short,
        *(Job(f"Blender {version}", [*once, "--bpy", version]) for version in BLENDERS if version != wheel),
        Job("lint", ["lint"]),
    ]


def run_all(jobs: Sequence[Job]) -> bool:
    """Run the jobs in their order, print the output of each as it ends, and say whether all have passed."""
    # A job stays on one core, or Blender's own threads would take turns with those of the other jobs.
    pins = [["taskset", "-c", str(core)] for core in os.sched_getaffinity(0)] if shutil.which("taskset") else [[], []]
    free: queue.SimpleQueue[list[str]] = queue.SimpleQueue()
    for pin in pins:
        free.put(pin)
    # Without bytecode, each of the many processes would compile the add-on again.
    environment = os.environ | {"OPENBLAS_NUM_THREADS": "1", "PYTHONDONTWRITEBYTECODE": ""}

    def run(job: Job) -> bool:
        pin, began = free.get(), time.monotonic()
        command = [*pin, sys.executable, "tools/run.py", *job.words]
        done = subprocess.run(command, cwd=ROOT, env=environment, stdout=subprocess.PIPE, stderr=subprocess.STDOUT)
        free.put(pin)
        title = f"\n==== {job.name}: {'FAILED' if done.returncode else 'passed'} in {time.monotonic() - began:.0f} s\n"
        sys.stdout.buffer.write(title.encode() + done.stdout)
        sys.stdout.flush()
        return not done.returncode

    began = time.monotonic()
    with ThreadPoolExecutor(len(pins)) as pool:
        failed = [job.name for job, has_passed in zip(jobs, pool.map(run, jobs), strict=True) if not has_passed]
    print(f"\n{'Failed: ' + ', '.join(failed) if failed else 'All passed'}, in {time.monotonic() - began:.0f} s")
    return not failed
