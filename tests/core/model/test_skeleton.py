import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.spatial.transform import Rotation

from mocapsmith.core import Clip, MocapError, Skeleton
from mocapsmith.core.model.bones import lay_out_bones
from mocapsmith.core.model.transfer import to_world_aligned
from support.motions import SKELETON, WALKING, joints, lengths, matrices, rest_positions, world
from support.oracle import random_quats, wxyz


def test_the_hierarchy_is_walked_up_and_down():
    assert SKELETON.lineage(SKELETON.index("LeftFoot")) == joints("Hips", "LeftUpLeg", "LeftLeg", "LeftFoot")
    assert SKELETON.subtree(SKELETON.index("LeftArm")) == joints("LeftArm", "LeftForeArm", "LeftHand")
    with pytest.raises(MocapError, match='no bone named "Tail"'):
        SKELETON.index("Tail")


def test_the_size_is_the_longest_path_to_a_tip_and_scales():
    assert SKELETON.scaled(2).size == pytest.approx(2 * (10 + 13 + 13 + np.hypot(3, 11) + 15 + 28 + 26 + 17))
    assert Skeleton.from_offsets(["dot"], [-1], np.zeros((1, 3))).size == 1


def test_a_skeleton_made_from_a_rest_pose_stands_in_it():
    rng = np.random.default_rng(0)
    heads, turns = rng.normal(size=(5, 3)), random_quats(rng, 5)
    skeleton = Skeleton.from_rest_pose(list("abcde"), [-1, 0, 1, -1, 1], heads, turns)
    assert_allclose(rest_positions(skeleton), heads)
    assert_allclose(world(Clip.at_rest(skeleton), skeleton)[0, :, :3, :3], matrices(turns))


def test_bones_point_at_their_child_up_the_spine_or_at_their_end_site():
    skeleton, _ = to_world_aligned(SKELETON, WALKING[:1], wxyz(Rotation.from_euler("x", 90, degrees=True)))
    bones, heads = lay_out_bones(skeleton), rest_positions(skeleton)
    parents, children = joints("Hips", "Spine2", "LeftLeg"), joints("Spine", "Neck", "LeftFoot")
    assert_allclose(bones.tails[parents], heads[children], atol=1e-9)
    assert_allclose((bones.tails - heads)[joints("Head", "RightHand")], [(0, 0, 19), (-17, 0, 0)], atol=1e-9)
    assert bones.on_parent_tail[children].all() and not bones.on_parent_tail[joints("Hips", "LeftUpLeg")].any()
    assert_allclose(bones.z_axes[joints("LeftLeg", "LeftToeBase")], [(0, -1, 0), (0, 0, 1)], atol=1e-9)


@pytest.mark.parametrize("seed", range(5))
def test_every_bone_has_a_length_and_a_square_roll_even_where_joints_coincide(seed):
    rng = np.random.default_rng(seed)
    parents = [int(rng.integers(-1, joint)) for joint in range(20)]
    bones = lay_out_bones(
        Skeleton.from_offsets(
            list(map(str, range(20))), parents, rng.normal(size=(20, 3)) * rng.integers(2, size=(20, 1))
        )
    )
    assert lengths(bones.tails - bones.heads).min() > 1e-3
    assert_allclose(lengths(np.cross(bones.tails - bones.heads, bones.z_axes)), lengths(bones.tails - bones.heads))
