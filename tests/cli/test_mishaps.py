"""Runs that are killed or interrupted, and workers that die or hang."""

import json
import os
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import bpy
import pytest

from mocapsmith.operators import batch
from support import oracle
from support.commands import command, run, visible_files
from support.data import WALK

pytestmark = [
    pytest.mark.processes,
    pytest.mark.slow,
    pytest.mark.skipif(sys.platform != "linux", reason="finds the workers through /proc"),
]

COUNT = 32


@pytest.fixture
def library(tmp_path):
    (tmp_path / "in").mkdir()
    for index in range(COUNT):
        shutil.copy(WALK, tmp_path / "in" / f"{index:03}.bvh")
    (tmp_path / "smooth.toml").write_text('version = 2\n[[step]]\ndo = "smooth"')
    return [
        "convert",
        tmp_path / "in",
        "--to",
        "bvh",
        "--output",
        tmp_path / "out",
        "--jobs",
        2,
        "--recipe",
        tmp_path / "smooth.toml",
    ]


def started(words, **options):
    """The process and its workers, once it is well under way."""
    process = subprocess.Popen(command(*words), stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True, **options)
    next(line for line in process.stdout if line.startswith("[8/"))
    workers = [int(pid) for pid in Path(f"/proc/{process.pid}/task/{process.pid}/children").read_text().split()]
    assert len(workers) == 2
    return process, workers


def assert_gone(pids):
    def is_alive(pid):
        try:
            return Path(f"/proc/{pid}/stat").read_text().rpartition(") ")[2][0] != "Z"
        except OSError:
            return False

    deadline = time.monotonic() + 20
    while any(map(is_alive, pids)):
        assert time.monotonic() < deadline
        time.sleep(0.05)


@pytest.mark.parametrize("how", [signal.SIGKILL, signal.SIGINT, signal.SIGTERM], ids=str)
def test_a_stopped_run_leaves_no_worker_and_a_rerun_finishes_it(how, library, tmp_path):
    process, workers = started(library)
    process.send_signal(how)
    process.communicate()
    assert process.returncode == (-how if how == signal.SIGKILL else 130)
    assert_gone(workers)
    assert 8 <= len(visible_files(tmp_path / "out")) < COUNT
    again = run(*library)
    assert (again.returncode, again.stdout.count("] skipped") >= 7) == (0, True)
    assert visible_files(tmp_path / "out") == visible_files(tmp_path / "in")
    assert len({path.read_bytes() for path in (tmp_path / "out").glob("*.bvh")}) == 1
    assert len(oracle.load(tmp_path / "out" / "000.bvh").rows) == 129


@pytest.mark.parametrize(
    ("how", "error"), [(signal.SIGKILL, "the worker died"), (signal.SIGSTOP, "no result after 3 s")]
)
def test_a_worker_that_dies_or_hangs_costs_one_file(how, error, library, tmp_path):
    process, workers = started([*library, "--timeout", 3, "--report", tmp_path / "report.json"])
    os.kill(workers[0], how)
    process.communicate()
    report = json.loads((tmp_path / "report.json").read_text())
    assert (process.returncode, report["counts"]) == (1, {"converted": COUNT - 1, "failed": 1})
    assert any(error in file.get("error", "") for file in report["files"])
    assert_gone(workers)


def test_the_panel_converts_in_the_background_and_can_cancel(library, scene, tmp_path):
    options = {"folder": str(tmp_path / "in"), "output": str(tmp_path / "out"), "to": "blend", "jobs": 1}
    bpy.ops.mocapsmith.convert_folder(**options)
    while batch.watch() and batch.conversion.done < 2:
        time.sleep(0.02)
    bpy.ops.mocapsmith.cancel_conversion()
    assert 2 <= len(visible_files(tmp_path / "out")) < batch.conversion.total == COUNT
    bpy.ops.mocapsmith.convert_folder(**options | {"to": "npz"})
    while batch.watch():
        time.sleep(0.05)
    assert batch.conversion.lines[-1].startswith(f"{COUNT} converted, 0 skipped, 0 failed")


def test_closing_its_input_stops_a_run_that_asks_for_that(library, tmp_path, monkeypatch):
    (scratch := tmp_path / "scratch").mkdir()
    monkeypatch.setenv("TMPDIR", str(scratch))
    process, workers = started([*library, "--stop-on-eof"], stdin=subprocess.PIPE)
    process.communicate()
    assert process.returncode == 130
    assert_gone(workers)
    assert 8 <= len(visible_files(tmp_path / "out")) < COUNT
    assert list(scratch.glob("mocapsmith*")) == []
