"""Markers: reading against ezc3d, mending against simple methods, and solving against the clock and other solves."""

import time
import tracemalloc
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import bpy
import ezc3d
import numpy as np
from harness import SHARED, Job, empty_scene, milliseconds, print_table, quiet
from marker_damage import shuffled, with_gaps
from scipy.interpolate import CubicSpline

from mocapsmith.bridge.markers import storage
from mocapsmith.core import forward
from mocapsmith.core.markers import Markers, fill_gaps, read_markers, relabel, solve_markers

FOLDER = SHARED / "markers"
WALK, PUNCH, BREAKDANCE, GAIT = (
    "cmu__02_01_walk",
    "cmu__02_05_punch",
    "cmu__85_02_breakdance",
    "qualisys__gait_fullbody",
)
JOINTS = [side + part for part in ("UpLeg", "Leg", "Foot", "Arm", "ForeArm", "Hand") for side in ("Left", "Right")]
OPENSIM = {
    side + part: f"{bone}_{side[0].lower()}"
    for part, bone in (("UpLeg", "femur"), ("Leg", "tibia"), ("Foot", "talus"))
    for side in ("Left", "Right")
}


def take(name: str) -> Markers:
    return read_markers(next(FOLDER.glob(f"{name}.*")))


def _reading() -> Iterator[tuple[str, ...]]:
    races = []
    for path in sorted(FOLDER.glob("*.c3d")):
        try:
            if not ezc3d.c3d(str(path))["data"]["points"].size:
                raise ValueError("no points")
            jobs = (Job(partial(read, str(path)), int) for read in (read_markers, ezc3d.c3d))
            ours, theirs = milliseconds(*jobs, runs=5)
            races.append((theirs / ours, path.stem, ours, theirs))
        except (OSError, ValueError, RuntimeError):
            yield path.stem, "", "cannot read it", ""
    for ratio, name, ours, theirs in (min(races), sorted(races)[len(races) // 2], max(races)):
        yield name, f"{ours:.1f} ms", f"{theirs:.0f} ms", f"{ratio:.1f}x"


def _mending(name: str) -> tuple[str, ...]:
    markers, rng, errors, shares = take(name), np.random.default_rng(0), [], []
    for _ in range(40):
        holed, rows = with_gaps(markers, rng, 5, 0.5), np.arange(markers.frame_count)
        cut, tracks = markers.seen & ~holed.seen, zip(holed.positions.swapaxes(0, 1), holed.seen.T, strict=True)
        spline = np.stack([CubicSpline(rows[seen], track[seen])(rows) for track, seen in tracks], axis=1)
        errors.append(
            [
                np.linalg.norm(each - markers.positions, axis=-1)[cut].mean()
                for each in (fill_gaps(holed).positions, spline)
            ]
        )
    for _ in range(5):
        truth, spoilt = shuffled(markers, rng)
        found = relabel(spoilt)
        shares.append((found.positions == truth).all(axis=-1).sum() / (found.seen | np.isfinite(truth[..., 0])).sum())
    return name, *(f"{1000 * error:.1f} mm" for error in np.mean(errors, axis=0)), f"{min(shares):.2%}"


def _solving(name: str) -> tuple[str, ...]:
    markers = take(name)
    (taken,), solved = milliseconds(Job(partial(solve_markers, markers), int), runs=5), solve_markers(markers)
    ours, apart = forward(solved.skeleton, solved.clip).positions, ["", ""]
    if (path := FOLDER / "solved" / f"{name}.npz").exists():
        theirs = np.load(path)
        names = list(theirs["names"])
        pairs = [
            (solved.skeleton.index(joint), names.index(other))
            for joint in JOINTS
            for other in (joint, OPENSIM.get(joint))
            if other in names
        ]
        misses = [np.linalg.norm(ours[theirs["rows"], a] - theirs["positions"][:, b], axis=-1).mean() for a, b in pairs]
        apart = [f"{1000 * np.mean(misses):.0f} mm", f"{1000 * np.mean(misses[:10]):.0f} mm"]
    return (
        name,
        f"{1000 * solved.rms:.1f} mm",
        *apart,
        f"{1000 * markers.frame_count / markers.fps / taken:.1f}x at {markers.fps:g} fps",
    )


def _growth(laps: int) -> tuple[str, ...]:
    """Solve the punch played forwards and backwards in turn, and play it in a scene."""
    markers = take(PUNCH)
    markers = replace(markers, positions=np.concatenate([markers.positions[:: (-1) ** lap] for lap in range(laps)]))
    (taken,) = milliseconds(Job(partial(solve_markers, markers), int), runs=3)
    tracemalloc.start()
    solve_markers(markers)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    with quiet():
        empty_scene()
        storage.add(bpy.context, "markers", markers, 1, 1.0)
    bpy.context.view_layer.update()
    began = time.perf_counter()
    for frame in range(1, 1001):
        bpy.context.scene.frame_set(frame)
    return (
        f"{markers.frame_count:,}",
        f"{taken / 1000:.1f} s",
        f"{peak / 1e6:.0f} MB",
        f"{time.perf_counter() - began:.2f} ms",
    )


def main() -> None:
    print_table(("Least, median and most ahead", "Mocapsmith", "ezc3d", "Speed-up"), list(_reading()))
    print_table(
        ("Take", "Gaps", "A spline", "Right labels"), [_mending(name) for name in (WALK, PUNCH, BREAKDANCE, GAIT)]
    )
    header = "Take", "Residual", "From the other solve", "Without wrists", "Times as fast as it plays"
    print_table(header, [_solving(name) for name in (WALK, PUNCH, BREAKDANCE, "opensim__gait2354_walk")])
    print_table(("Frames", "Solving", "Peak memory", "Showing a frame"), [_growth(laps) for laps in (1, 10)])
