"""The sample walk as six cameras see it. It is rendered in a process of its own, which may need OpenGL."""

import subprocess
import sys

from .data import SAMPLES


def render(folder, frames):
    subprocess.run(
        [sys.executable, "-B", SAMPLES / "make_footage.py", folder, str(frames)], check=True, capture_output=True
    )
    return folder
