"""What the info command says of markers and keypoints."""

from pathlib import Path
from typing import Any

from ..core.errors import MocapError
from ..core.formats.markers import read_markers
from ..core.markers import Markers, solve_markers
from ..core.markers.names import subjects
from ..core.markers.up import guess_up


def read_facts(path: Path, fps: float | None) -> dict[str, Any]:
    markers = read_markers(path, fps=fps)
    up = guess_up(markers)
    return {
        "file": str(path),
        "markers": list(markers.labels),
        "frames": markers.frame_count,
        "first_frame": markers.first_frame,
        "fps": markers.fps,
        "duration": (markers.frame_count - 1) / markers.fps,
        "up": up,
        "missing": float(1 - markers.seen.mean()),
        "subjects": [_solve_facts(markers, subject, up) for subject in subjects(markers.labels)],
        "warnings": list(markers.warnings),
    }


def _solve_facts(markers: Markers, subject: str, up: str) -> dict[str, Any]:
    try:
        solved = solve_markers(markers, subject=subject, up=up)
    except MocapError as error:
        return {"name": subject, "summary": f"cannot be solved. {error}", "warnings": []}
    return {
        "name": subject,
        "summary": solved.summary(),
        "rms": solved.rms,
        "worst_markers": solved.worst_markers(),
        "worst_frames": [(row + 1, error) for row, error in solved.worst_frames()],
        "bones": [solved.bones.get(column) for column in range(len(markers.labels))],
        "warnings": list(solved.warnings),
    }


def format_facts(facts: dict[str, Any]) -> str:
    lines = [
        facts["file"],
        f"markers: {len(facts['markers'])} ({', '.join(filter(None, facts['markers'])) or 'unlabelled'})",
        f"frames: {facts['frames']} at {facts['fps']:.5g} fps, {facts['duration']:.2f} s",
        f"gaps: {facts['missing']:.1%} of all samples",
        f"guessed: {facts['up']} up",
        *(f"{subject['name'] or 'body'}: {subject['summary']}" for subject in facts["subjects"]),
        *(f"warning: {warning}" for owner in (facts, *facts["subjects"]) for warning in owner["warnings"]),
    ]
    return "\n  ".join(lines)
