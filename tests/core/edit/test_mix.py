from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from mocapsmith.core import edit
from mocapsmith.core.edit.mix import step_phases
from support.motions import (
    ACTOR,
    CYCLE,
    WALKING,
    WAVING,
    assert_same,
    joints,
    lengths,
    moved,
    others,
    positions,
    turned,
    varied,
)

# The same strides in 48 frames each, which begin on the other foot and head elsewhere.
SLOW = moved(replace(WALKING[CYCLE // 2 :].resample(45), fps=30), 100, (50, 0, 50))


def test_weight_zero_is_the_first_clip():
    mixed, frames, is_aligned = edit.mix(ACTOR, WALKING, SLOW, 0.0)
    assert is_aligned
    assert_allclose(frames, np.arange(WALKING.frame_count))
    assert_same(mixed, WALKING)


@pytest.mark.parametrize("weight", [0.25, 0.5, 1.0])
def test_two_paces_of_one_walk_give_that_walk_at_a_pace_between(weight):
    mixed, frames, _ = edit.mix(ACTOR, WALKING, SLOW, weight)
    assert mixed.frame_count - 1 == pytest.approx(4 * (CYCLE + 16 * weight), abs=2)
    ours, expected = positions(mixed), positions(WALKING.sample(frames))
    assert lengths((ours - ours[:, :1]) - (expected - expected[:, :1])).max() < 6
    assert_allclose(ours[-1, 0], expected[-1, 0], atol=8)


@pytest.mark.parametrize("weight", [0.3, 1.0])
def test_a_posture_is_mixed_by_the_weight(weight):
    mixed, _, _ = edit.mix(ACTOR, WALKING, turned(WALKING, "Spine1", (40, 0, 0)), weight)
    assert_same(mixed, turned(WALKING, "Spine1", (40 * weight, 0, 0)), joints("Spine1"), tolerance=0.3)


def test_a_walk_mixed_with_itself_is_that_walk():
    mixed, _, _ = edit.mix(ACTOR, WALKING, WALKING, 0.5)
    assert mixed.frame_count == WALKING.frame_count
    assert_allclose(positions(mixed), positions(WALKING), atol=2)


def test_clips_without_steps_are_stretched_to_one_length():
    second = varied(0, WAVING[:61])
    mixed, _, is_aligned = edit.mix(ACTOR, WAVING, second, 1.0)
    assert not is_aligned
    assert_same(mixed, second, others([0]))
    assert edit.mix(ACTOR, WAVING[:101], second, 0.5)[0].frame_count == 81


def test_the_phase_rises_by_two_with_each_stride_and_standing_has_none():
    phases = step_phases(ACTOR, WALKING)
    assert_allclose(phases[CYCLE:] - phases[:-CYCLE], 2, atol=0.02)
    assert step_phases(ACTOR, WAVING) is None
