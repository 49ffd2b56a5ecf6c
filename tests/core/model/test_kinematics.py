import numpy as np
import pytest

from mocapsmith.core import Clip, MocapError, Skeleton, end_site_positions, forward, inverse, parse_bvh, rest_pose
from mocapsmith.core.model.kinematics import all_heights, moved_rigidly, oriented, partial_pose
from support.motions import assert_same, joints, matrices, others, rerolled, world
from support.oracle import degrees_apart, random_bvh, random_quats


@pytest.mark.parametrize("seed", range(30))
def test_joints_end_sites_and_attached_points_match_matrix_products(seed):
    bvh = random_bvh(seed)
    capture, world = parse_bvh(bvh.text(), root_position="REPLACE", joint_position="REPLACE"), bvh.matrices()
    pose = forward(capture.skeleton, capture.clip)
    np.testing.assert_allclose(pose.positions, world[..., :3, 3], atol=1e-9)
    np.testing.assert_allclose(pose.axes, world[..., :3, :3], atol=1e-9)
    np.testing.assert_allclose(pose.points(1, (1, 2, 3)), (world[:, 1] @ (1, 2, 3, 1))[:, :3], atol=1e-9)
    sites = end_site_positions(capture.skeleton, pose)
    for index, (joint, offset) in enumerate(capture.skeleton.end_sites):
        assert offset in bvh.joints[joint].end_sites
        np.testing.assert_allclose(sites[:, index], (world[:, joint] @ (*offset, 1))[:, :3], atol=1e-9)


@pytest.mark.parametrize("seed", range(10))
def test_heights_match_matrix_products(seed):
    bvh, up = random_bvh(seed), np.array([0.6, 0.0, -0.8])
    capture, world = parse_bvh(bvh.text(), root_position="REPLACE", joint_position="REPLACE"), bvh.matrices()
    sites = [world[:, [joint]] @ (*offset, 1) for joint, offset in capture.skeleton.end_sites]
    points = np.concatenate([world[..., 3], *sites], axis=1)[..., :3]
    np.testing.assert_allclose(all_heights(capture.skeleton, capture.clip, up), points @ up, atol=1e-9)


@pytest.mark.parametrize("seed", range(30))
def test_inverse_gives_the_clip_back(seed):
    capture = parse_bvh(random_bvh(seed).text())
    clip = inverse(capture.skeleton, forward(capture.skeleton, capture.clip), capture.clip.fps)
    assert degrees_apart(clip.rotations, capture.clip.rotations) < 1e-8
    np.testing.assert_allclose(clip.translations, capture.clip.translations, atol=1e-9)


def test_rest_pose_is_the_pose_of_a_clip_at_rest():
    rng = np.random.default_rng(0)
    parents = tuple(int(rng.integers(max(-1, joint - 3), joint)) for joint in range(40))
    skeleton = Skeleton(tuple(map(str, range(40))), parents, rng.normal(size=(40, 3)), random_quats(rng, 40))
    expected = forward(skeleton, Clip.at_rest(skeleton))
    np.testing.assert_allclose(rest_pose(skeleton).positions, expected.positions, atol=1e-12)
    assert degrees_apart(rest_pose(skeleton).rotations, expected.rotations) < 1e-9


def test_mismatched_arrays_are_named():
    skeleton = Skeleton.from_offsets(["a", "b"], [-1, 0], np.ones((2, 3)))
    with pytest.raises(MocapError, match="1 joints and the skeleton 2"):
        forward(skeleton, Clip(30, np.ones((3, 1, 4)), np.ones((3, 1, 3))))
    with pytest.raises(MocapError, match="parent before its children"):
        Skeleton.from_offsets(["a", "b"], [1, -1], np.ones((2, 3)))


def test_a_partial_pose_has_the_joints_in_the_order_asked_for():
    (skeleton, clip), chosen = rerolled(0), joints("RightFoot", "Hips", "LeftHand")
    pose = partial_pose(skeleton, clip, chosen)
    np.testing.assert_allclose(pose.positions, world(clip, skeleton)[..., :3, 3][:, chosen], atol=1e-9)


def test_a_joint_and_its_descendant_both_get_their_orientations():
    (skeleton, clip), chosen = rerolled(0), joints("LeftHand", "Spine1")
    wanted = random_quats(np.random.default_rng(1), clip.frame_count, 2)
    result = oriented(skeleton, clip, dict(zip(chosen, wanted.swapaxes(0, 1), strict=True)))
    np.testing.assert_allclose(world(result, skeleton)[:, chosen, :3, :3], matrices(wanted), atol=1e-9)
    assert_same(result, clip, others(chosen))


def test_a_subtree_is_moved_as_one_body_in_the_skeletons_space():
    (skeleton, clip), arm = rerolled(0), joints("LeftArm", "LeftForeArm", "LeftHand")
    turn, motion, expected = random_quats(np.random.default_rng(1)), np.eye(4), world(clip, skeleton)
    motion[:3, :3], motion[:3, 3] = matrices(turn), (1, 2, 3)
    expected[:, arm] = motion @ expected[:, arm]
    result = moved_rigidly(skeleton, clip, arm[:1], turn, motion[:3, 3])
    np.testing.assert_allclose(world(result, skeleton), expected, atol=1e-9)
