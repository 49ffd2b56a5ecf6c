"""The gravity that real jumps show, and how far Fix Flight moves them."""

import bpy
import numpy as np
from harness import SHARED, load, played, print_table, quiet

from mocapsmith.bridge.commit.weighing import Weighed
from mocapsmith.core.math import filters

_JUMPS = (
    "jumps/sfu__jump_over_obstacle.bvh",
    "jumps/accad__leap.bvh",
    "jumps/accad__running_jump.bvh",
    "mocap/cmu__02_04_jump.bvh",
    "mocap/cmumax__jumping_jacks.bvh",
)


def main() -> None:
    rows = []
    for name in _JUMPS:
        weighed, scene = Weighed.of(bpy.context, load(SHARED / name)), bpy.context.scene
        seconds = weighed.frames * scene.render.fps_base / scene.render.fps
        flights = [slice(first, last + 1) for first, last in filters.runs(weighed.in_flight)]
        gravities = [-2 * np.polyfit(seconds[each], weighed.path[each, 2], 2)[0] for each in flights]
        before = played(scene.frame_start, scene.frame_end)
        with quiet():
            bpy.ops.mocapsmith.fix_flight()
        moved = np.linalg.norm(played(scene.frame_start, scene.frame_end) - before, axis=-1).max()
        rows.append([name, ", ".join(f"{each:.2f}" for each in gravities), f"{100 * moved:.1f}"])
    print_table(["Capture", "Gravity of each flight, m/s²", "Fix Flight moves, cm"], rows)
