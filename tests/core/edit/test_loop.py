import numpy as np
import pytest
from numpy.testing import assert_allclose

from mocapsmith.core import MocapError, edit
from mocapsmith.core.edit.cycles import find_cycle, with_closing_frame
from mocapsmith.core.model.clip import concatenate
from support.motions import (
    ACTOR,
    CYCLE,
    WALKING,
    WAVING,
    assert_same,
    circling,
    headings,
    joints,
    moved,
    positions,
    sharpest_jolt,
    track,
    turned,
    varied,
)
from support.oracle import degrees_apart, rotation


def test_a_perfect_cycle_repeats_as_the_walk_it_came_from():
    assert_allclose(positions(edit.loop(ACTOR, WALKING[8 : 9 + CYCLE], repeats=3)), positions(WALKING[8:105]), atol=2)


@pytest.mark.parametrize("seed", range(4))
def test_the_seam_closes_in_pose_and_velocity(seed):
    cycle = varied(seed, moved(WAVING[[0] * 41], shift=np.outer(np.arange(41), (0, 0, 2))))
    assert degrees_apart(cycle.rotations[0], cycle.rotations[-1]) > 5
    looped = edit.loop(ACTOR, cycle, repeats=2)
    assert_allclose(positions(looped[40:]), positions(looped[:41]) + np.array([0, 0, 80]), atol=1e-6)
    assert sharpest_jolt(looped[39:42]) < 1.2 * sharpest_jolt(looped[:41]) < 1.2


def test_a_steady_turn_comes_back_without_a_kink():
    cycle = turned(WAVING[[0] * 41], "Head", np.outer(np.arange(41), (0, 0.5, 0)))
    looped = edit.loop(ACTOR, cycle, repeats=2)
    degrees = np.degrees(rotation(looped.rotations[:, joints("Head")]).as_rotvec()[:, 1])
    assert degrees[40] == pytest.approx(10)  # each side of the seam goes half the way
    assert np.abs(np.diff(degrees, 2)).max() < 0.2


def test_frames_beyond_the_blend_stay():
    cycle = varied(0)[: CYCLE + 1]
    assert_same(edit.loop(ACTOR, cycle, blend=5)[5:-5], cycle[5:-5])


def test_four_quarter_turns_come_back_to_the_start():
    looped = edit.loop(ACTOR, circling(90)[: CYCLE + 1], repeats=4)
    assert_allclose(positions(looped)[-1], positions(looped)[0], atol=1e-3)
    assert_allclose(track(looped, "Hips"), track(circling(90), "Hips"), atol=0.5)


def test_a_slight_turn_is_straightened():
    assert_allclose(np.diff(headings(edit.loop(ACTOR, circling(10)[: CYCLE + 1], repeats=4))[::CYCLE]), 0, atol=1e-6)


@pytest.mark.parametrize("fps", [30, 120])
def test_the_cycle_found_is_a_whole_number_of_strides(fps):
    start, end, _ = find_cycle(ACTOR, WALKING.resample(fps)[5:])
    assert end > start and (end - start) % (CYCLE * fps // 30) == 0


def test_too_short_a_clip_is_refused():
    with pytest.raises(MocapError, match="three frames"):
        edit.loop(ACTOR, WALKING[:2])
    with pytest.raises(MocapError, match="too short"):
        find_cycle(ACTOR, WALKING[:20], 30)


@pytest.mark.parametrize("strides", [1, 2, 3])
def test_a_standstill_is_passed_over_for_as_many_strides_as_asked(strides):
    clip = varied(0, concatenate([WALKING[[0] * 150], WALKING]))
    first, last, found = find_cycle(ACTOR, clip, strides=strides)
    assert first >= 148 and found == strides
    assert last - first == pytest.approx(strides * CYCLE, abs=2)


def test_where_nothing_repeats_the_stretch_is_a_lively_one():
    degrees = np.outer(np.clip(np.arange(300) - 150, 0, 60), (0, 1.5, 0))
    first, last, strides = find_cycle(ACTOR, turned(WAVING[[0] * 300], "Spine", degrees))
    assert strides == 0 and first < 200 and last > 160 and last - first < 120


def test_the_height_does_not_drift():
    looped = edit.loop(ACTOR, moved(WALKING, shift=np.outer(np.arange(129), (0, 0.1, 0)))[: CYCLE + 1], repeats=5)
    assert np.ptp(track(looped, "Hips")[::CYCLE, 1]) < 1e-6


def test_a_cycle_that_was_saved_without_its_last_frame_gets_it():
    assert_allclose(positions(with_closing_frame(ACTOR, WALKING[:CYCLE])), positions(WALKING[: CYCLE + 1]), atol=0.5)
    assert with_closing_frame(ACTOR, WALKING[:20]).frame_count == 20
