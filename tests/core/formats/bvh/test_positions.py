from copy import deepcopy

import numpy as np
import pytest

from mocapsmith.core import MocapError, forward, parse_bvh
from support import oracle
from support.data import WALK

POSITIONS = ("Xposition", "Yposition", "Zposition")


def walk_with(root_adds, joints_add):
    """The sample walk with six channels on every joint, and the positions that it should have."""
    clean = oracle.load(WALK)
    bvh = deepcopy(clean)
    columns = [clean.rows[:, :3] - np.array(clean.joints[0].offset) * root_adds, clean.rows[:, 3:6]]
    for index, joint in enumerate(bvh.joints[1:]):
        joint.channels = POSITIONS + joint.channels
        columns += [
            np.tile(joint.offset, (len(clean.rows), 1)) * (not joints_add),
            clean.rows[:, 6 + 3 * index :][:, :3],
        ]
    bvh.rows = np.hstack(columns)
    return bvh, clean.positions()


@pytest.mark.parametrize("root_adds", [False, True])
@pytest.mark.parametrize("joints_add", [False, True])
def test_auto_decides_for_root_and_joints_separately(root_adds, joints_add):
    bvh, expected = walk_with(root_adds, joints_add)
    capture = parse_bvh(bvh.text())
    np.testing.assert_allclose(forward(capture.skeleton, capture.clip).positions, expected, atol=1e-5)
    assert [note.split()[0] for note in capture.notes] == ["joint"] * joints_add + ["root"] * root_adds


def test_a_stated_mode_beats_auto():
    bvh, _ = walk_with(True, True)
    capture = parse_bvh(bvh.text(), root_position="REPLACE", joint_position="REPLACE")
    np.testing.assert_allclose(forward(capture.skeleton, capture.clip).positions, bvh.positions(), atol=1e-5)
    with pytest.raises(MocapError, match="root_position must be"):
        parse_bvh(bvh.text(), root_position="add")


def test_someone_lying_on_the_floor_is_not_lifted():
    bvh = oracle.load(WALK)
    bvh.rows = np.zeros((5, bvh.rows.shape[1]))
    bvh.rows[:, [1, 4]] = 11, -90
    assert parse_bvh(bvh.text()).clip.translations[0, 0].tolist() == [0, 11, 0]


@pytest.mark.parametrize("has_static_root", [False, True])
def test_zero_offsets_are_taken_from_the_position_channels(has_static_root):
    bvh, expected = walk_with(False, False)
    offsets = [joint.offset for joint in bvh.joints]
    for joint in bvh.joints:
        joint.offset, joint.parent = (0, 0, 0), joint.parent + has_static_root
    bvh.joints[:0] = [oracle.Joint("Root", -1)] * has_static_root
    capture, own = parse_bvh(bvh.text()), slice(int(has_static_root), None)
    np.testing.assert_allclose(capture.skeleton.offsets[own], [(0, 0, 0), *offsets[1:]], atol=1e-5)
    np.testing.assert_allclose(forward(capture.skeleton, capture.clip).positions[:, own], expected, atol=1e-5)
    assert "rest pose was taken from the position channels" in capture.notes[0]
