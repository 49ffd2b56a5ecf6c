import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.spatial.transform import Slerp

from mocapsmith.core import edit
from mocapsmith.core.edit.layers import differing_joints, freeze_orientations
from support.motions import (
    ACTOR,
    SKELETON,
    WALKING,
    WAVING,
    assert_same,
    circling,
    joints,
    moved,
    others,
    quaternions,
    track,
    turned,
    world,
)
from support.oracle import degrees_apart, random_quats, rotation, wxyz

ARM = joints("RightShoulder", "RightArm", "RightForeArm", "RightHand")
CLIP = WALKING[: WAVING.frame_count]
LAYERS = {
    "freeze": lambda blend: edit.freeze(CLIP, ARM, WAVING[50:51], blend=blend),
    "splice": lambda blend: edit.splice(ACTOR, CLIP, WAVING, ARM, blend=blend),
}


@pytest.mark.parametrize(("name", "expected"), [("freeze", WAVING[[50] * CLIP.frame_count]), ("splice", WAVING)])
def test_the_chosen_joints_take_the_source_and_the_others_stay(name, expected):
    result = LAYERS[name](0)
    assert_same(result, expected, ARM)
    assert_same(result, CLIP, others(ARM), tolerance=1e-12)


@pytest.mark.parametrize("name", LAYERS)
def test_a_blend_lies_inside_the_range_and_eases(name):
    result = LAYERS[name](15)
    assert_same(result[[0, -1]], CLIP[[0, -1]])
    assert_same(result[15:-15], LAYERS[name](0)[15:-15])
    assert degrees_apart(result.rotations[[1, -2]], CLIP.rotations[[1, -2]]) < 2


def test_a_frozen_orientation_holds_while_the_body_turns():
    clip, head, wanted = circling(60), joints("Head"), random_quats(np.random.default_rng(0), 1, 1)
    result = freeze_orientations(SKELETON, clip, head, wanted)
    assert degrees_apart(quaternions(world(result)[:, head, :3, :3]), wanted) < 1e-6
    assert_same(result, clip, others(head))


def test_a_partial_splice_is_scipys_slerp():
    result, elbow = edit.splice(ACTOR, CLIP, WAVING, ARM, weight=0.3), ARM[2]
    ends = rotation([CLIP.rotations[50, elbow], WAVING.rotations[50, elbow]])
    assert degrees_apart(result.rotations[50, elbow], wxyz(Slerp([0, 1], ends)(0.3))) < 1e-6


def test_spliced_hips_set_off_from_where_they_are():
    standing = moved(WAVING, shift=(200, 0, -70))
    result = edit.splice(ACTOR, standing, CLIP, [0])
    assert_allclose(track(result, "Hips"), track(CLIP, "Hips") + np.array([200, 0, -70]), atol=1e-6)


def test_an_upright_splice_ignores_the_lean_of_the_hips():
    leaning, upper = turned(WAVING, "Hips", (30, 0, 0)), SKELETON.subtree(SKELETON.index("Spine"))
    result = edit.splice(ACTOR, leaning, WAVING, upper, upright=True)
    assert_allclose(world(result)[:, upper, :3, :3], world(WAVING)[:, upper, :3, :3], atol=1e-6)


@pytest.mark.parametrize("weight", [0, 0.5, 1, -1])
def test_a_layer_adds_its_difference_from_the_reference(weight):
    reference, degrees = WAVING[50:51], np.array([20.0, -30, 10])
    source = turned(turned(reference, "RightArm", degrees), "Head", degrees)
    result = edit.add_layer(CLIP, source, reference, ARM, np.full(CLIP.frame_count, weight))
    assert_same(result, turned(CLIP, "RightArm", weight * degrees))


def test_a_warp_reaches_the_pose_and_fades_within_its_radius():
    pose = moved(turned(CLIP[40:41], "RightArm", (0, 50, 0)), shift=(0, -10, 0))
    result = edit.warp_pose(CLIP, 40, pose, [0, *ARM], radius=10)
    assert_same(result[40:41], pose)
    assert_same(result[45:46], moved(turned(CLIP[45:46], "RightArm", (0, 25, 0)), shift=(0, -5, 0)))
    outside = [*range(31), *range(50, CLIP.frame_count)]
    assert_same(result[outside], CLIP[outside])


def test_only_joints_posed_beyond_the_threshold_differ():
    posed = moved(turned(turned(CLIP, "Head", (3, 0, 0)), "Neck", (1, 0, 0)), shift=(10, 0, 0))
    assert differing_joints(SKELETON, CLIP, posed, 2) == joints("Hips", "Head")
