"""Rebuilding six steps on 31 joints and 2,000 frames, beside one stock import; and changing the last of thirty."""

import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path

import bpy
from harness import PUNCH, SHARED, Job, load, milliseconds, print_race, print_table, quiet, with_rows

FRAMES = 2000
ops = bpy.ops.mocapsmith


def edited(path: Path) -> None:
    """Load the clip with six steps, after a seventh that changes every curve."""
    load(path)
    ops.mirror()
    ops.trim(frame_start=2, frame_end=FRAMES)
    ops.despike()
    ops.smooth()
    ops.lock_feet()
    ops.ground()
    ops.root_motion(mode="IN_PLACE")


def with_29_steps(path: Path, last: Callable[[], object] = lambda: None) -> None:
    load(path)
    for tool in [ops.smooth, ops.mirror, ops.despike, ops.ground] * 7 + [ops.lock_feet, last]:
        tool()


def change_the_last(path: Path) -> None:
    rows = []
    for label, first, then in (
        ("Smooth", partial(ops.smooth, cutoff=8), partial(ops.smooth, cutoff=6)),
        ("Retime", partial(ops.retime, speed=1.2), partial(ops.retime, speed=1.1)),
        ("Trim", partial(ops.trim, frame_start=50), partial(ops.trim, frame_start=9)),
    ):
        alone = Job(then, partial(with_29_steps, path))
        changing = Job(partial(then, edit_step=29), partial(with_29_steps, path, first))
        running, changed = milliseconds(alone, changing, runs=3)
        rows.append((label, f"{running:.0f} ms", f"{changed:.0f} ms", f"{changed / running:.2f}"))
    print_table(("Step 30", "Running it", "Changing it", "Ratio"), rows)


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        clips, races = {"A walk": Path(name) / "walk.bvh", "Punches": with_rows(PUNCH, FRAMES, Path(name))}, []
        load(SHARED / "mocap" / "cmu__02_01_walk.bvh")
        with quiet():
            ops.loop(repeats=20)
            ops.export_bvh(filepath=str(clips["A walk"]), frame_end=FRAMES)
        for label, path in clips.items():
            ours = Job(lambda: ops.mute_step(index=0), partial(edited, path))
            theirs = Job(partial(bpy.ops.import_anim.bvh, filepath=str(path)))
            rebuilding, importing = milliseconds(ours, theirs)
            races.append((label, rebuilding, importing))
        print_race("Stock import", races)
        change_the_last(clips["A walk"])
