"""Timing, and the scenes and tables that the benchmarks share."""

import contextlib
import gc
import os
import statistics
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import bpy
import numpy as np

ROOT = Path(__file__).resolve().parent.parent
SHARED = Path(os.environ.get("MOCAPSMITH_TEST_DATA", ROOT.parent / "shared"))
PUNCH = SHARED / "mocap" / "cmu__02_05_punch.bvh"
PUNCH_FRAMES = 1855


@contextlib.contextmanager
def quiet() -> Iterator[None]:
    """Silence Blender, which prints from C as well as from Python."""
    sys.stdout.flush()
    saved = os.dup(1)
    with Path(os.devnull).open("w") as sink:
        os.dup2(sink.fileno(), 1)
        try:
            yield
        finally:
            sys.stdout.flush()
            os.dup2(saved, 1)
            os.close(saved)


def empty_scene() -> None:
    bpy.ops.wm.read_homefile(use_empty=True)


def load(path: Path = PUNCH, **options: Any) -> bpy.types.Object:
    """An empty scene with one clip in it."""
    with quiet():
        empty_scene()
        bpy.ops.mocapsmith.import_bvh(filepath=str(path), **options)
    return bpy.context.active_object


def played(first: int, last: int) -> np.ndarray:
    """Return the (frames, bones, 3) places of the active rig's joints, as Blender evaluates them."""
    rig, joints = bpy.context.active_object, []
    for frame in range(first, last + 1):
        bpy.context.scene.frame_set(frame)
        joints.append([(rig.matrix_world @ bone.head)[:] for bone in rig.pose.bones])
    return np.array(joints)


def add_target() -> bpy.types.Object:
    target = bpy.data.objects.new("Target", None)
    bpy.context.scene.collection.objects.link(target)
    target.location = (0.5, -0.4, 1.2)
    return target


def nla_bake(only_selected: bool = False) -> None:
    bpy.ops.object.mode_set(mode="POSE")
    bpy.ops.nla.bake(
        frame_start=1,
        frame_end=PUNCH_FRAMES,
        only_selected=only_selected,
        visual_keying=True,
        clear_constraints=True,
        bake_types={"POSE"},
    )


class Job(NamedTuple):
    work: Callable[[], object]
    prepare: Callable[[], object] = empty_scene  # not timed


def milliseconds(*jobs: Job, runs: int = 7) -> list[float]:
    """The median time of each job. They take turns, so that a busy moment on the machine slows all alike."""
    times: list[list[float]] = [[] for _ in jobs]
    with quiet():
        for _ in range(runs):
            for job, taken in zip(jobs, times, strict=True):
                job.prepare()
                gc.collect()
                start = time.perf_counter()
                job.work()
                taken.append(1000 * (time.perf_counter() - start))
    return [statistics.median(taken) for taken in times]


def with_rows(path: Path, count: int, folder: Path) -> Path:
    """A copy of a tidy BVH file, with its rows repeated or cut to `count`."""
    head, _, motion = path.read_text().partition("Frames:")
    _, frame_time, *rows = motion.strip().splitlines()
    longer = folder / f"{path.stem}_{count}.bvh"
    repeated = (rows * (count // len(rows) + 1))[:count]
    longer.write_text("\n".join([f"{head}Frames: {count}", frame_time, *repeated, ""]))
    return longer


def print_table(header: Sequence[str], rows: Sequence[Sequence[object]]) -> None:
    for row in (header, ["---"] * len(header), *rows):
        print("| " + " | ".join(map(str, row)) + " |")
    print(flush=True)


def print_race(peer: str, races: Sequence[tuple[str, float, float]]) -> None:
    """`races` are (job, our milliseconds, the peer's)."""
    rows = [(job, f"{ours:,.0f} ms", f"{theirs:,.0f} ms", f"{theirs / ours:.1f}x") for job, ours, theirs in races]
    print_table(("Job", "Mocapsmith", peer, "Speed-up"), rows)
