"""The info command."""

import argparse
import json
import sys
from collections import Counter
from contextlib import closing
from pathlib import Path
from typing import Any

from ..bridge.files import processes
from ..core.anatomy.guesses import guess_figure, has_calibration_frame
from ..core.errors import MocapError
from ..core.formats.bvh import read_bvh
from ..core.formats.bvh.channels import rotation_order
from ..core.formats.markers.captures import has_marker_suffix, rotations_in
from . import marker_info, pool, worker
from .planning import READABLE, find_inputs, is_model, unknown_suffix
from .progress import say

_TIMEOUT = 1800  # seconds for one file


def _read_facts(path: Path, encoding: str | None, fps: float | None) -> dict[str, Any]:
    try:
        if not has_marker_suffix(path):
            capture = read_bvh(path, encoding=encoding)
        elif solution := rotations_in(path, fps):
            capture = solution.capture
        else:
            return marker_info.read_facts(path, fps)
    except MocapError as error:
        return {"file": str(path), "error": str(error if path.suffix.lower() in READABLE else unknown_suffix(path))}
    except MemoryError:
        return {"file": str(path), "error": f"{path.name}: there is not enough memory to read it"}
    skeleton, clip, figure = capture.skeleton, capture.clip, guess_figure(capture.skeleton, capture.clip)
    return {
        "file": str(path),
        "joints": [
            {"name": name, "parent": parent, "channels": channels}
            for name, parent, channels in zip(skeleton.names, skeleton.parents, capture.channels, strict=True)
        ],
        "rotation_orders": Counter(rotation_order(channels) or "none" for channels in capture.channels),
        "frames": clip.frame_count,
        "fps": clip.fps,
        "duration": clip.duration,
        "unit": figure.unit,
        "metres_per_unit": figure.metres_per_unit,
        "up": figure.up,
        "calibration_frame": has_calibration_frame(clip),
        "warnings": [*capture.warnings, *capture.notes],
    }


def _read_models(paths: list[Path], blender: str | None) -> dict[Path, dict[str, Any]]:
    """Have a worker read each file, so that Blender's chatter stays out of the output and a crash costs one file."""
    command = processes.command(worker.COMMAND, blender=blender or processes.running_blender())
    with closing(pool.run_jobs(command, ({"describe": str(path)} for path in paths), 1, _TIMEOUT)) as results:
        return {
            Path(job["describe"]): {"file": job["describe"], **{key: facts[key] for key in facts if key != "seconds"}}
            for job, facts in results
        }


def _format_contents(facts: dict[str, Any]) -> list[str]:
    if "clips" not in facts:
        return [f"guessed: {facts['unit']} ({facts['metres_per_unit']:.4g} m each), {facts['up']} up"]
    clips = ", ".join(f"{clip['name']} ({clip['duration']:.2f} s)" for clip in facts["clips"])
    return [
        f"size: {facts['size']:.3g} m",
        f"clips: {clips or 'none'}",
        f"meshes: {', '.join(facts['meshes']) or 'none'}",
    ]


def _format_facts(facts: dict[str, Any]) -> str:
    if "markers" in facts:
        return marker_info.format_facts(facts)
    lines = [
        facts["file"],
        f"joints: {len(facts['joints'])} ({', '.join(joint['name'] for joint in facts['joints'])})",
        "rotation orders: " + ", ".join(f"{order} on {count}" for order, count in facts["rotation_orders"].items()),
        f"frames: {facts['frames']} at {facts['fps']:.5g} fps, {facts['duration']:.2f} s",
        *_format_contents(facts),
        *["the first frame is a calibration pose"] * facts["calibration_frame"],
        *(f"warning: {warning}" for warning in facts["warnings"]),
    ]
    return "\n  ".join(lines)


def describe(parsed: argparse.Namespace) -> int:
    """Run the info command, and return its exit code."""
    paths = list(find_inputs(parsed.inputs))
    models = _read_models(list(filter(is_model, paths)), parsed.blender)
    files = [models.get(path) or _read_facts(path, parsed.encoding, parsed.input_fps) for path in paths]
    if parsed.json:
        print(json.dumps(files, indent=1))
    for facts in () if parsed.json else files:
        line, stream = (
            (f"error: {facts['error']}", sys.stderr) if "error" in facts else (_format_facts(facts), sys.stdout)
        )
        say(line, stream)
    return int(any("error" in facts for facts in files))
