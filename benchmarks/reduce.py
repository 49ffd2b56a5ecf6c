"""Reduce Keys at 5 mm beside `graph.decimate` at the same key count."""

from collections.abc import Callable

import bpy
import numpy as np
from harness import PUNCH_FRAMES, Job, load, milliseconds, print_table

from mocapsmith.bridge import compat
from mocapsmith.core.math.vec import Floats


def _key_count() -> int:
    return sum(len(curve.keyframe_points) for curve in compat.fcurves(bpy.context.active_object))


def _ends() -> Floats:
    ends = []
    for frame in range(1, PUNCH_FRAMES + 1):
        bpy.context.scene.frame_set(frame)
        ends.append([end[:] for bone in bpy.context.active_object.pose.bones for end in (bone.head, bone.tail)])
    return np.array(ends)


def _decimate(share: float) -> None:
    window = bpy.context.window_manager.windows[0]
    area = window.screen.areas[0]
    area.type = "GRAPH_EDITOR"
    area.spaces[0].dopesheet.show_only_selected = False
    with bpy.context.temp_override(window=window, area=area, region=area.regions[-1]):
        bpy.ops.graph.select_all(action="SELECT")
        bpy.ops.graph.decimate(mode="RATIO", factor=share)


def main() -> None:
    load()
    wanted, full = _ends(), _key_count()

    def row(name: str, work: Callable[[], object]) -> tuple[str, ...]:
        (time,) = milliseconds(Job(work, load), runs=1)
        error = np.linalg.norm(_ends() - wanted, axis=-1).max()
        return name, f"{_key_count():,}", f"{1 - _key_count() / full:.1%}", f"{1000 * error:.2f} mm", f"{time:,.0f} ms"

    ours = row("Mocapsmith", lambda: bpy.ops.mocapsmith.reduce_keys(tolerance=0.005))
    share = 1 - _key_count() / full
    print_table(
        ("Tool", "Keys left", "Removed", "Largest error", "Time"),
        [ours, row("`graph.decimate`", lambda: _decimate(share))],
    )
