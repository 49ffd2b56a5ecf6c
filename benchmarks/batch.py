"""A library converted by one worker, beside one process that loops over the stock operators."""

import contextlib
import importlib
import json
import shutil
import subprocess
import sys
import tempfile
import time
import warnings
from pathlib import Path

import bpy
from harness import SHARED, Job, empty_scene, milliseconds, print_race, print_table, quiet

from mocapsmith.bridge.files import processes
from mocapsmith.core import forward, read_bvh

COPIES, FILES_FOR_MEMORY = 4, 500

_STOCK_LOOP = """
import sys, bpy
from pathlib import Path
folder, output, to = Path(sys.argv[1]), Path(sys.argv[2]), sys.argv[3]
output.mkdir()
for path in sorted(folder.iterdir()):
    bpy.ops.wm.read_homefile(use_empty=True)
    bpy.ops.import_anim.bvh(filepath=str(path), update_scene_fps=True)
    last = bpy.context.scene.frame_end = int(bpy.context.object.animation_data.action.frame_range[1])
    name = str(output / f"{path.stem}.{to}")
    if to == "bvh": bpy.ops.export_anim.bvh(filepath=name, frame_start=1, frame_end=last)
    if to == "blend": bpy.ops.wm.save_as_mainfile(filepath=name)
    if to == "glb": bpy.ops.export_scene.gltf(filepath=name)
    if to == "fbx": bpy.ops.export_scene.fbx(filepath=name)
"""


def _stock_readable() -> list[Path]:
    readable = []
    for path in sorted((SHARED / "mocap").glob("*.bvh")):
        with quiet(), contextlib.redirect_stderr(None), contextlib.suppress(RuntimeError):
            empty_scene()
            bpy.ops.import_anim.bvh(filepath=str(path))
            readable += [path] * (read_bvh(path).clip.frame_count > 1)
    return readable


def _library(folder: Path, takes: list[Path], count: int) -> Path:
    folder.mkdir()
    for index in range(count):
        shutil.copy(takes[index % len(takes)], folder / f"{index:03}.bvh")
    return folder


def _timed(command: list[str]) -> float:
    began = time.perf_counter()
    subprocess.run(command, check=True, capture_output=True)
    return 1000 * (time.perf_counter() - began)


def _worker_megabytes(library: Path, output: Path, to: str) -> list[str]:
    """Of the one worker, after a tenth of the files, half, and all but the last few."""
    command, sizes = processes.command("convert", str(library), "--to", to, "--output", str(output)), []
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True) as process:
        for done, _ in enumerate(process.stdout or (), 1):
            if done in (FILES_FOR_MEMORY // 10, FILES_FOR_MEMORY // 2, FILES_FOR_MEMORY - 10):
                worker = Path(f"/proc/{process.pid}/task/{process.pid}/children").read_text().split()[0]
                sizes.append(f"{int(Path(f'/proc/{worker}/statm').read_text().split()[1]) / 256:.0f} MB")
    return sizes


def _race_pybvh() -> None:
    pybvh, readable = importlib.import_module("pybvh"), []
    with warnings.catch_warnings(action="ignore"):
        for name in json.loads((SHARED / "mocap" / "expected.json").read_text()):
            with contextlib.suppress(Exception):
                pybvh.read_bvh_file(SHARED / "mocap" / name).node_positions()
                readable.append(SHARED / "mocap" / name)
        ours = Job(lambda: [forward(each.skeleton, each.clip) for each in map(read_bvh, readable)])
        times = milliseconds(
            ours, Job(lambda: [pybvh.read_bvh_file(path).node_positions() for path in readable]), runs=3
        )
    print_race("pybvh", [(f"Load and FK of the {len(readable)} captures that both read", times[0], times[1])])


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        folder, races = Path(name), []
        takes = _stock_readable()
        count = max(COPIES * len(takes), 100)
        library = _library(folder / "library", takes, count)
        for to in ("bvh", "blend", "glb", "fbx"):
            words = ["convert", str(library), "--to", to, "--force", "--output", str(folder / to), "--jobs"]
            one, two = (_timed(processes.command(*words, jobs)) for jobs in "12")
            theirs = _timed([sys.executable, "-c", _STOCK_LOOP, str(library), str(folder / f"stock_{to}"), to])
            times = (f"{each / 1000:.1f} s" for each in (one, theirs))
            races.append((f"{count} files to {to}", *times, f"{theirs / one:.1f}x", f"{one / two:.2f}x"))
        print_table(("Job", "One worker", "Stock loop", "Speed-up", "A second worker's gain"), races)
        if sys.platform == "linux":
            library = _library(
                folder / "large", [path for path in takes if path.stat().st_size < 150_000], FILES_FOR_MEMORY
            )
            rows = [(to, *_worker_megabytes(library, folder / f"large_{to}", to)) for to in ("bvh", "blend", "glb")]
            print_table(("A worker's memory", "After 50 files", "After 250", "After 490"), rows)
    _race_pybvh()
