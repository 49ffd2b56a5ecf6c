"""What each button does to every capture, as a median and a worst case. sweep.py defines the measures."""

import tempfile
from collections import defaultdict
from dataclasses import replace
from pathlib import Path

import numpy as np
import sweep
from harness import print_table, quiet
from sweep import Result, Take

from mocapsmith.core import Clip, read_bvh, write_bvh
from mocapsmith.core.formats import import_plan
from mocapsmith.core.math import axes, quat, vec

_NOISE = np.radians(1)
_EXTRA_TRAVEL = 0.3
_SKATES, _TRAVELS = 20.0, 170.0  # centimetres; a capture with less has no slide to remove, or no travel to spoil
_SHORTEST = 24  # rows; a shorter capture is a pose or a test of the format

Figures = dict[str, dict[str, float]]  # by measure, and then by capture


def _hips(take: Take) -> float:
    return float(np.linalg.norm(np.ptp(take.ends[:, take.legs[0][0], 0, :2], axis=0)))


def _error(take: Take, clean: Take) -> float:
    return float(np.linalg.norm(take.ends - clean.ends, axis=-1).mean())


def _spoilt(path: Path, clip: Clip, button: str, folder: Path) -> Result:
    """Return the result of a button on the capture with another clip."""
    capture = read_bvh(path)
    write_bvh(folder / path.name, capture.skeleton, clip, channels=capture.channels)
    return next(sweep.sweep(folder / path.name, button))


def _gains(path: Path, results: dict[str, Result], folder: Path) -> dict[str, float]:
    """Return the percentages and centimetres by which the tools do their jobs."""
    clip, clean = read_bvh(path).clip[1:], results["smooth"].before  # the first row may be a calibration pose
    if len(clean.frames) < _SHORTEST:
        return {}
    noise = quat.exp(np.random.default_rng(0).normal(0, _NOISE, clip.translations.shape))
    noisy = _spoilt(path, replace(clip, rotations=quat.multiply(clip.rotations, noise)), "smooth", folder)
    reduced, smoothed = results["reduce_keys"], results["smooth"]
    truth = _spoilt(path, clip, "trim", folder).before
    left = _error(noisy.after, truth) / _error(noisy.before, truth)
    found = {
        "Keys that Reduce Keys removes at 5 mm, %": 100 * (1 - reduced.keys),
        "Error that Smooth removes, with 1 degree of noise added, %": 100 * (1 - left),
        "Peak speed that Smooth keeps, with none added, %": 100 * smoothed.after.steps.max() / clean.steps.max(),
    }
    if not clean.legs:
        return found
    lowest = results["ground"].after.soles.min(axis=1)
    found["The deepest foot after Ground, cm"] = max(-lowest.min(), 0.0)
    found["The lowest foot's usual height after Ground, cm"] = abs(np.quantile(lowest, 0.2))
    before, after = results["lock_feet"].skate
    is_on_the_spot = _hips(results["root_motion from_steps"].after) > 2 * _hips(clean) + sweep.LEG
    if before > _SKATES and not is_on_the_spot:
        found["Slide that Lock Feet removes, %"] = 100 * (1 - after / before)
    if _hips(clean) > _TRAVELS:
        stretched, root = clip.copy(), clip.translations[:, 0]
        up = axes.vector(import_plan.place(read_bvh(path)).up)
        stretched.translations[:, 0] += _EXTRA_TRAVEL * vec.reject(root - root[-1], up)
        before, after = _spoilt(path, stretched, "lock_feet", folder).skate
        found["Slide that Lock Feet removes, with 30% too much travel, %"] = 100 * (1 - after / before)
    return found


def _cell(figures: dict[str, float], *, is_least_worst: bool = False) -> tuple[str, str, str]:
    worst = (min if is_least_worst else max)(figures, key=lambda name: figures[name])
    return f"{np.median(list(figures.values())):.1f}", f"{figures[worst]:.1f}", worst


def main() -> None:
    harms: dict[str, Figures] = defaultdict(lambda: defaultdict(dict))
    gains: Figures = defaultdict(dict)
    with quiet(), tempfile.TemporaryDirectory() as folder:
        for path in sweep.CAPTURES:
            results = {result.name: result for result in sweep.sweep(path)}
            for name, result in results.items():
                for measure in ("pop", "crouch", "sunk") * (not result.refusal):
                    harms[name][measure][path.stem] = getattr(result, measure)
            for measure, value in _gains(path, results, Path(folder)).items():
                gains[measure][path.stem] = value
    rows = [
        (name, len(figures["pop"]), *(" / ".join(_cell(each)[:2]) for each in figures.values()))
        for name, figures in harms.items()
    ]
    print_table(("Button", "Captures", "Pop, cm", "Crouch, degrees", "Sunk, cm"), rows)
    rows = [(name, len(each), *_cell(each, is_least_worst=name.endswith("%"))) for name, each in sorted(gains.items())]
    print_table(("Measure", "Captures", "Median", "Worst", "On"), rows)
