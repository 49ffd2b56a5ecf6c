from dataclasses import replace

import numpy as np
import pytest

from mocapsmith.core import Clip, MocapError, Skeleton, forward, parse_bvh, read_bvh, write_bvh
from support import oracle
from support.data import ROBOT


@pytest.mark.parametrize("seed", range(60))
def test_read_then_write_keeps_the_file(seed, tmp_path):
    source = oracle.random_bvh(seed)
    capture = parse_bvh(source.text(), root_position="REPLACE", joint_position="REPLACE")
    write_bvh(tmp_path / "out.bvh", capture.skeleton, capture.clip, channels=capture.channels)
    written = oracle.load(tmp_path / "out.bvh")
    assert (written.joints, written.frame_time) == (source.joints, source.frame_time)
    np.testing.assert_allclose(written.matrices(), source.matrices(), atol=1e-4)


@pytest.mark.parametrize("seed", range(10))
def test_any_skeleton_in_any_order_is_written(seed, tmp_path):
    rng = np.random.default_rng(seed)
    parents = tuple(int(rng.integers(-1, joint)) for joint in range(8))
    skeleton = Skeleton(tuple("abcdefgh"), parents, rng.normal(size=(8, 3)), oracle.random_quats(rng, 8))
    clip = Clip(60, oracle.random_quats(rng, 5, 8), rng.normal(size=(5, 8, 3)))
    write_bvh(tmp_path / "out.bvh", skeleton, clip)
    written = oracle.load(tmp_path / "out.bvh")
    order = [skeleton.index(joint.name) for joint in written.joints]
    np.testing.assert_allclose(written.positions(), forward(skeleton, clip).positions[:, order], atol=1e-5)


def test_a_hinge_gets_more_channels_once_it_leaves_its_axis(tmp_path):
    capture = read_bvh(ROBOT)
    capture.clip.rotations[3, 2] = 0.8, 0, 0.6, 0
    write_bvh(tmp_path / "out.bvh", capture.skeleton, capture.clip, channels=capture.channels)
    written = oracle.load(tmp_path / "out.bvh")
    assert [len(joint.channels) for joint in written.joints] == [1, 3, 3, 1, 3, 3]
    np.testing.assert_allclose(written.positions(), forward(capture.skeleton, capture.clip).positions, atol=1e-5)


def test_a_failed_write_leaves_the_old_file_and_no_litter(tmp_path):
    capture = read_bvh(ROBOT)
    (tmp_path / "out.bvh").write_text("old")
    (tmp_path / "folder.bvh").mkdir()
    with pytest.raises(MocapError, match="NaN"):
        write_bvh(
            tmp_path / "out.bvh", capture.skeleton, replace(capture.clip, rotations=capture.clip.rotations * np.nan)
        )
    for name in ("folder.bvh", "absent/out.bvh"):
        with pytest.raises(MocapError, match="Cannot write"):
            write_bvh(tmp_path / name, capture.skeleton, capture.clip)
    assert sorted(path.name for path in tmp_path.iterdir()) == ["folder.bvh", "out.bvh"]
    assert (tmp_path / "out.bvh").read_text() == "old"
