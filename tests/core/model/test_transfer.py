from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.spatial.transform import Rotation

from mocapsmith.core.math import axes
from mocapsmith.core.model import transfer
from support.motions import SKELETON, WALKING, assert_same, positions, rerolled
from support.oracle import wxyz

Y_TO_Z = Rotation.from_euler("x", 90, degrees=True)


@pytest.mark.parametrize("seed", range(3))
def test_aligning_with_the_world_undoes_random_bone_axes(seed):
    skeleton, clip = transfer.to_world_aligned(*rerolled(seed))
    assert_same(clip, WALKING)
    assert_allclose(
        [site.offset for site in skeleton.end_sites], [site.offset for site in SKELETON.end_sites], atol=1e-9
    )


def test_a_turn_carries_the_whole_motion():
    skeleton, clip = transfer.to_world_aligned(SKELETON, WALKING, wxyz(Y_TO_Z))
    assert_allclose(positions(clip, skeleton), positions(WALKING) @ Y_TO_Z.as_matrix().T, atol=1e-9)


def test_a_clip_plays_on_other_bone_axes_and_an_unmatched_joint_rests():
    (target, expected), matches = rerolled(0), list(range(len(SKELETON)))
    assert_same(transfer.onto(SKELETON, WALKING, target, matches, np.eye(4)[0]), expected)
    hand = SKELETON.index("LeftHand")
    matches[hand], expected.rotations[:, hand] = -1, target.rest_rotations[hand]
    assert_same(transfer.onto(SKELETON, WALKING, target, matches, np.eye(4)[0]), expected)


def test_the_axes_and_scale_between_two_rest_poses_are_recovered():
    target = replace(SKELETON, offsets=Y_TO_Z.apply(0.01 * SKELETON.offsets))
    pair, scale, angle = transfer.fit_rest(SKELETON, target, range(len(SKELETON)), axes.PAIRS)
    assert pair == ("-Z", "Y")
    assert_allclose([scale, angle], [0.01, 0], atol=1e-6)


def test_removing_scale_moves_no_joint():
    clip = replace(WALKING[:5], scales=np.random.default_rng(0).uniform(0.7, 1.3, (5, len(SKELETON), 3)))
    plain = transfer.without_scale(SKELETON, clip)
    assert plain.scales is None
    assert_allclose(positions(plain), positions(clip), atol=1e-9)
