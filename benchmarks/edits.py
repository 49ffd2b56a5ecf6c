"""Each edit of a walk of 31 joints and 5,000 frames, reading and writing included, beside our import of it."""

import tempfile
from collections.abc import Callable
from pathlib import Path

import bpy
from harness import SHARED, Job, load, milliseconds, print_table, quiet

ops = bpy.ops.mocapsmith

EDITS: dict[str, Callable[[], object]] = {
    "Freeze": lambda: ops.freeze(source_frame=90, blend=20),
    "Freeze, world": lambda: ops.freeze(source_frame=90, blend=20, space="WORLD"),
    "Splice": lambda: ops.splice(source="long", source_start=9, blend=20),
    "Splice, character": lambda: ops.splice(source="long", source_start=9, blend=20, space="CHARACTER"),
    "Join a run": lambda: ops.join(source="cmu__02_03_run", search=True),
    "Mix in a run": lambda: ops.mix(source="cmu__02_03_run"),
    "Add a layer": lambda: ops.mix(source="long", mode="ADD"),
    "Warp pose": lambda: ops.warp_pose(),
    "Retime": lambda: ops.retime(speed=1.1),
    "Trim": lambda: ops.trim(frame_start=100, frame_end=4900),
    "Loop": lambda: ops.loop(repeats=2),
    "Mirror": lambda: ops.mirror(),
    "Root motion": lambda: ops.root_motion(mode="TO_OBJECT"),
}


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "long.bvh"
        load(SHARED / "mocap" / "cmu__02_01_walk.bvh")
        with quiet():
            ops.loop(repeats=40)
            ops.export_bvh(filepath=str(path), frame_end=5000)

        def prepare() -> None:
            load(path)
            for each in (SHARED / "mocap" / "cmu__02_03_run.bvh", path):
                ops.import_bvh(filepath=str(each))
            ops.select_part(part="UPPER_BODY")
            bpy.context.scene.frame_set(900)
            bpy.context.active_object.pose.bones["Head"].rotation_euler.x += 0.5

        rows = []
        for name, edit in EDITS.items():
            importing, editing = milliseconds(
                Job(lambda: ops.import_bvh(filepath=str(path))), Job(edit, prepare), runs=3
            )
            rows.append((name, f"{editing:.0f} ms", f"{importing:.0f} ms", f"{editing / importing:.2f}"))
    print_table(("Edit", "Time", "Import", "Imports' worth"), rows)
