"""Follow Path: how a figure keeps to three curves, and the time for a minute of motion, against the stock import."""

from pathlib import Path

import bpy
import numpy as np
from harness import ROOT, SHARED, Job, empty_scene, milliseconds, print_table, quiet
from path_measures import Figure, seen, shapes

LOCOMOTION = sorted((SHARED / "locomotion").glob("*.bvh"))
_CMU = [SHARED / "mocap" / f"cmu__02_0{name}.bvh" for name in ("1_walk", "2_walk", "3_run")]
_LIBRARIES = {
    "39 takes": (LOCOMOTION, (1.15, 3.5)),
    "Three of CMU's": (_CMU, (1.15, 2.7)),
    "One cycle": ([ROOT / "sample_rigs" / "walk.bvh"], (1.15,)),
}


def _add_curve(points: np.ndarray) -> str:
    data = bpy.data.curves.new("Path", "CURVE")
    data.dimensions, spline = "3D", data.splines.new("POLY")
    spline.points.add(len(points) - 1)
    spline.points.foreach_set("co", np.column_stack([points, np.ones(len(points))]).ravel())
    bpy.context.scene.collection.objects.link(curve := bpy.data.objects.new("Path", data))
    return str(curve.name)


def _figure() -> Figure:
    """Return the active take as Blender plays it."""
    rig, joints = bpy.context.active_object, []
    first, last = map(round, rig.animation_data.action.frame_range)
    for frame in range(first, last + 1):
        bpy.context.scene.frame_set(frame)
        joints.append([(rig.matrix_world @ bone.head)[:] for bone in rig.pose.bones])
    left, right = (
        [rig.pose.bones.find(side + name) for name in ("UpLeg", "Foot", "ToeBase")] for side in ("Left", "Right")
    )
    return Figure(np.array(joints), (left[0], right[0]), (left[1:], right[1:]), 30)


def _load(paths: list[Path], takes: list[Figure] | None = None) -> None:
    empty_scene()
    bpy.context.scene.render.fps = 30
    for index, path in enumerate(paths):
        options = {"target": "ACTIVE" if index else "ARMATURE", "update_scene_fps": False, "drop_calibration": True}
        bpy.ops.mocapsmith.import_bvh(filepath=str(path), **options)
        if takes is not None:
            takes.append(_figure())


def main() -> None:
    rows = []
    with quiet():
        for name, (paths, speeds) in _LIBRARIES.items():
            _load(paths, takes := list[Figure]())
            for speed, (shape, points) in ((speed, each) for speed in speeds for each in shapes().items()):
                bpy.ops.mocapsmith.follow_path(curve=(curve := _add_curve(points)), speed=speed)
                mean, worst, pace, facing, acceleration, slide = seen(_figure(), points, speed, takes)
                bpy.ops.mocapsmith.follow_path(curve=curve, speed=speed, start_standing=True, end_standing=True)
                end = np.linalg.norm((_figure().joints[-1, 0] - points[-1])[:2])
                rows.append([name, f"{speed:g}", shape, f"{100 * mean:.1f}", f"{100 * worst:.1f}", f"{pace:.2f}"])
                rows[-1] += [f"{facing:.0f}", f"{acceleration:.2f}", f"{slide:.2f}", f"{100 * end:.1f}"]
    titles = [
        "Library",
        "m/s",
        "Curve",
        "Off it, cm",
        "At worst",
        "Pace",
        "Facing, degrees",
        "Acceleration",
        "Slide",
        "Stop, cm",
    ]
    print_table(titles, rows)

    def prepare() -> None:
        _load(LOCOMOTION)
        _add_curve(shapes(7.4)["eight"])  # 69 m

    ours = Job(lambda: bpy.ops.mocapsmith.follow_path(speed=1.15), prepare)
    stock = Job(lambda: [bpy.ops.import_anim.bvh(filepath=str(path)) for path in LOCOMOTION])
    taken, peer = milliseconds(ours, stock, runs=3)
    print(
        f"A minute from the 39 takes: {taken:.0f} ms, which is {taken / peer:.2f} of the stock import's {peer:.0f} ms\n"
    )
