from dataclasses import replace

import numpy as np
import pytest
from marker_damage import shuffled, with_gaps

from mocapsmith.core import MocapError
from mocapsmith.core.markers import Markers, fill_gaps, name_marker, read_markers, relabel, swap_markers
from support import markers as known
from support.data import shared

PUNCH, GAIT, BREAKDANCE = "cmu__02_05_punch.c3d", "qualisys__gait_fullbody.c3d", "cmu__85_02_breakdance.c3d"


@pytest.mark.parametrize(("name", "most"), [(PUNCH, 0.0035), (GAIT, 0.0035), (BREAKDANCE, 0.007)])
def test_gaps_of_half_a_second_come_back(name, most):
    markers, rng, errors = known.real(name), np.random.default_rng(1), []
    for _ in range(12):
        holed = with_gaps(markers, rng, 5, 0.5)
        filled, cut = fill_gaps(holed), markers.seen & ~holed.seen
        np.testing.assert_array_equal(filled.positions[holed.seen], holed.positions[holed.seen])
        errors.append(np.linalg.norm(filled.positions - markers.positions, axis=-1)[cut].mean())
    assert np.mean(errors) < most


def test_a_gap_at_the_start_is_filled_and_a_long_one_may_be_left():
    markers = known.clean_sample()
    holed = replace(markers, positions=markers.positions.copy())
    holed.positions[:40, column := markers.labels.index("LFHD")] = np.nan
    assert known.mean_miss(fill_gaps(holed).positions[:40, column], markers.positions[:40, column]) < 0.002
    assert np.flatnonzero(~fill_gaps(holed, longest=1.0).seen.all(axis=0)).tolist() == [column]


def test_a_lone_marker_is_bridged_only_across_a_short_gap():
    times = np.arange(200) / 100
    path = np.column_stack([times, times**2, np.ones(200)])[:, None]
    holed = path.copy()
    holed[20:30] = holed[100:160] = np.nan
    filled = fill_gaps(Markers(["ball"], holed, 100.0))
    np.testing.assert_allclose(filled.positions[:100], path[:100], atol=1e-3)
    assert not filled.seen[100:160].any()


@pytest.mark.parametrize("name", ["cmu__02_01_walk.c3d", GAIT, BREAKDANCE])
def test_labels_are_followed_through_shuffled_columns_gaps_and_ghosts(name):
    truth, spoilt = shuffled(markers := known.real(name), np.random.default_rng(1))
    found = relabel(spoilt)
    assert found.labels == markers.labels
    assert (found.positions == truth).all(axis=-1).sum() / (found.seen | np.isfinite(truth[..., 0])).sum() > 0.99


def test_a_swap_is_mended_and_nothing_else_changes():
    np.testing.assert_array_equal(relabel(read_markers(known.SAMPLE)).positions, known.clean_sample().positions)


@pytest.mark.parametrize("name", [PUNCH, "vicon__pig_fullbody_holes.c3d"])
def test_right_labels_stay(name):
    np.testing.assert_array_equal(relabel(markers := known.real(name)).positions, markers.positions)


def test_markers_that_begin_unlabelled_get_their_first_frames_back():
    markers = known.clean_sample()
    for late, count in (([5], 1), (list(range(38)), 10)):
        strays = np.full_like(markers.positions[:, late], np.nan)
        positions = np.concatenate([markers.positions, strays], axis=1)
        positions[:count, 38:], positions[:count, late] = markers.positions[:count, late], np.nan
        found = relabel(Markers([*markers.labels, *[""] * len(late)], positions, markers.fps))
        np.testing.assert_array_equal(found.positions, markers.positions)


def test_labels_on_one_later_frame_are_followed_both_ways():
    markers = known.clean_sample()
    cloud = np.random.default_rng(0).permuted(np.tile(np.arange(38), (129, 1)), axis=1)
    positions = np.pad(np.take_along_axis(markers.positions, cloud[..., None], 1), ((0, 0), (38, 0), (0, 0)))
    positions[:, :38], positions[70] = np.nan, np.nan
    positions[70, :38] = markers.positions[70]
    found = relabel(Markers([*markers.labels, *[""] * 38], positions, markers.fps))
    assert (found.positions == markers.positions).all(axis=-1)[markers.seen].mean() > 0.99


def test_clean_keypoints_stay():
    markers = read_markers(shared("keypoints/humanml3d__012314_joints.npy"))
    np.testing.assert_array_equal(relabel(markers).positions, markers.positions)


def test_by_hand():
    markers = read_markers(known.SAMPLE)
    np.testing.assert_array_equal(
        swap_markers(markers, "LHEE", "RHEE", slice(64, 110)).positions, known.clean_sample().positions
    )
    np.testing.assert_array_equal(
        name_marker(markers, "LHEE", "RHEE", slice(64, 110)).positions, known.clean_sample().positions
    )
    assert name_marker(markers, "#1", "NECK").labels[:2] == ["NECK", "T10"]
    split = name_marker(markers, "C7", "", slice(100, None))
    assert (split.labels[-1], split.seen[:, 0].sum(), split.seen[:, -1].sum()) == ("", 100, 29)
    with pytest.raises(MocapError, match='no marker named "X"'):
        swap_markers(markers, "X", "C7")


def test_a_lone_marker_that_jumps_keeps_its_samples():
    positions = np.ones((9, 1, 3))
    positions[4] += 1
    np.testing.assert_array_equal(relabel(Markers(["ball"], positions, 100.0)).positions, positions)
