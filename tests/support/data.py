"""Where the tests' input files are."""

import json
import os
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]
SAMPLES = ROOT / "sample_rigs"
WALK, WAVE, ROBOT = (SAMPLES / f"{name}.bvh" for name in ("walk", "wave", "robot_arm"))
SHARED = Path(os.environ.get("MOCAPSMITH_TEST_DATA", ROOT.parent / "shared"))

_ANSWERS = SHARED / "mocap" / "expected.json"
EXPECTED = json.loads(_ANSWERS.read_text()) if _ANSWERS.exists() else {}
CAPTURES = sorted(EXPECTED) or ["(no test data)"]


def shared(name):
    path = SHARED / name
    if not path.exists():
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"no {name}; set MOCAPSMITH_TEST_DATA")
    return path


def mocap(name):
    return shared(f"mocap/{name}")


_NOT_WHOLE_BODIES = ("nikki_lower", "zero_rows", "sinusoidal", "rotation_first")
HUMANOIDS = [name for name in CAPTURES if not any(part in name for part in _NOT_WHOLE_BODIES)]
