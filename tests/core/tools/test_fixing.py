from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from mocapsmith.core.edit.motion import Motion
from mocapsmith.core.tools.fixing import FixAll
from mocapsmith.core.tools.host import MemoryHost
from mocapsmith.core.tools.recipe_keys import step_of
from mocapsmith.core.tools.steps import run_step
from support.motions import (
    SKELETON,
    UP,
    WALKING,
    WAVING,
    assert_same,
    calibrated,
    lengths,
    moved,
    noisy,
    positions,
    turned,
    with_travel,
)

WORLD = np.eye(4)
WORLD[:3, :3] = 0.01 * Rotation.from_euler("x", 90, degrees=True).as_matrix()
MOTION = Motion(SKELETON, WALKING, WORLD, np.zeros((len(SKELETON), 3)), WALKING.fps)
FRAMES = np.arange(WALKING.frame_count)
SPIKED = turned(WALKING, "Head", np.outer(FRAMES == 60, 30 * UP))


def fixed(clip, **options):
    tool = FixAll(MemoryHost(replace(MOTION, clip=clip)), **options)
    tool.apply()
    return tool.host.motion.clip, tool.report or tool.host.warnings[0]


def test_a_clean_clip_is_left_as_it_is():
    clip, said = fixed(WALKING)
    assert said == "Nothing needed fixing"
    assert_same(clip, WALKING)


@pytest.mark.parametrize(
    ("clip", "done", "centimetres"),
    [
        (calibrated(WALKING), "Dropped the calibration pose", 1e-6),
        (SPIKED, "Despiked", 0.01),
        (moved(WALKING, shift=-10 * UP), "Grounded", 3),
        (with_travel(1.3), "Locked the feet", 15),
    ],
)
def test_only_what_is_needed_is_done(clip, done, centimetres):
    result, said = fixed(clip)
    assert said.startswith(f"{done}:") and "became none" in said
    assert lengths(positions(result) - positions(WALKING)).mean() < centimetres


@pytest.mark.parametrize("seed", range(2))
def test_all_faults_at_once_are_mended_and_a_second_run_finds_little(seed):
    spoilt = calibrated(moved(with_travel(0.75, noisy(seed, 0.8, SPIKED)), shift=-8 * UP))
    clip, said = fixed(spoilt)
    assert all(word in said.lower() for word in ("dropped", "despiked", "smoothed", "grounded", "locked"))
    assert clip.frame_count == WALKING.frame_count
    assert lengths(positions(fixed(clip)[0]) - positions(clip)).max() < 3


def test_one_kind_of_fault_is_mended_alone():
    clip, _ = fixed(moved(SPIKED, shift=-10 * UP), fault="SPIKE", frame_start=50, frame_end=70)
    assert_same(clip, moved(WALKING, shift=-10 * UP), tolerance=0.1)


def test_a_step_with_nothing_to_do_warns_and_changes_nothing():
    flying = moved(WAVING, shift=np.outer(np.arange(WAVING.frame_count), (0, 0, 10)))
    host = MemoryHost(replace(MOTION, clip=flying))
    (warning,) = run_step(step_of("lock_feet", {}), host)
    assert warning.startswith("lock_feet: skipped. No foot is ever planted")
    assert_same(host.motion.clip, flying)


def test_a_mend_that_cannot_help_is_dropped():
    clip = WAVING.copy()
    clip.translations[40:60, SKELETON.index("LeftHand")] *= 6  # through the floor, on someone who stands on it
    result, said = fixed(clip)
    assert said.startswith("Nothing was changed") and "sunken" in said
    assert_same(result, clip)
