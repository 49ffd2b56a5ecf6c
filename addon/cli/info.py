"""The info command."""

import argparse
import json
import sys
from collections import Counter
from pathlib import Path
from typing import Any

from ..core.anatomy.figure import guess_figure, has_calibration_frame
from ..core.errors import MocapError
from ..core.formats.bvh import read_bvh
from ..core.formats.bvh.channels import rotation_order
from .planning import find_inputs
from .progress import say


def _read_facts(path: Path, encoding: str | None) -> dict[str, Any]:
    try:
        capture = read_bvh(path, encoding=encoding)
    except MocapError as error:
        return {"file": str(path), "error": str(error)}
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


def _format_facts(facts: dict[str, Any]) -> str:
    lines = [
        facts["file"],
        f"joints: {len(facts['joints'])} ({', '.join(joint['name'] for joint in facts['joints'])})",
        "rotation orders: " + ", ".join(f"{order} on {count}" for order, count in facts["rotation_orders"].items()),
        f"frames: {facts['frames']} at {facts['fps']:.5g} fps, {facts['duration']:.2f} s",
        f"guessed: {facts['unit']} ({facts['metres_per_unit']:.4g} m each), {facts['up']} up",
        *["the first frame is a calibration pose"] * facts["calibration_frame"],
        *(f"warning: {warning}" for warning in facts["warnings"]),
    ]
    return "\n  ".join(lines)


def describe(parsed: argparse.Namespace) -> int:
    """Run the info command, and return its exit code."""
    files = [_read_facts(path, parsed.encoding) for path in find_inputs(parsed.inputs, [".bvh"])]
    if parsed.json:
        print(json.dumps(files, indent=1))
    for facts in () if parsed.json else files:
        line, stream = (
            (f"error: {facts['error']}", sys.stderr) if "error" in facts else (_format_facts(facts), sys.stdout)
        )
        say(line, stream)
    return int(any("error" in facts for facts in files))
