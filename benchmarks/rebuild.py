"""Rebuilding six steps on 31 joints and 2,000 frames, beside one stock import of that clip."""

import tempfile
from functools import partial
from pathlib import Path

import bpy
from harness import PUNCH, SHARED, Job, load, milliseconds, print_race, quiet, with_rows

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
