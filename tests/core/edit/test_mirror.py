from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.spatial.transform import Rotation

from mocapsmith.core import Actor, Clip, Skeleton, edit
from support.motions import ACTOR, SKELETON, UP, WAVING, assert_same, joints, moved, positions, rerolled, track, varied
from support.oracle import random_quats, wxyz

TWINS = [
    SKELETON.index(name.replace("Left", "Right") if "Left" in name else name.replace("Right", "Left"))
    for name in SKELETON.names
]


def reflected(points):
    return points[:, TWINS] * (-1, 1, 1)


@pytest.mark.parametrize("seed", range(4))
def test_joints_land_on_their_twins_reflections_whatever_the_bone_axes(seed):
    skeleton, clip = rerolled(seed, moved(varied(seed), 50 * seed, (30, 0, -20)))
    mirrored, pairs = edit.mirror(Actor.of(skeleton, clip, UP), clip)
    assert pairs == 8
    assert_allclose(positions(mirrored, skeleton), reflected(positions(clip, skeleton)), atol=1e-6)


@pytest.mark.parametrize("seed", range(4))
def test_mirroring_twice_gives_the_clip_back(seed):
    skeleton, clip = rerolled(seed, varied(seed))
    actor = Actor.of(skeleton, clip, UP)
    assert_same(edit.mirror(actor, edit.mirror(actor, clip)[0])[0], clip)


def test_the_twist_of_a_hand_is_reflected_too():
    mirrored, _ = edit.mirror(ACTOR, WAVING)
    assert_allclose(track(mirrored, "LeftHand", (3, 4, 5)), track(WAVING, "RightHand", (-3, 4, 5)) * (-1, 1, 1))


def test_nameless_joints_pair_up_by_where_they_stand():
    skeleton = replace(SKELETON, names=tuple(f"x{joint}" for joint in range(len(SKELETON))))
    mirrored, _ = edit.mirror(Actor.of(skeleton, WAVING, UP), WAVING)
    assert_allclose(positions(mirrored), reflected(positions(WAVING)), atol=1e-6)


def test_a_stretched_and_scaled_arm_changes_sides():
    clip = WAVING.copy(with_scales=True)
    clip.translations[:, joints("LeftHand")] += (4, 1, 2)
    clip.scales[:, joints("LeftArm")] = (1.5, 1.0, 0.8)
    assert_allclose(positions(edit.mirror(ACTOR, clip)[0]), reflected(positions(clip)), atol=1e-6)


def test_a_prop_with_no_twin_rides_along_on_its_hand():
    skeleton = Skeleton.from_offsets(
        [*SKELETON.names, "Sword"], [*SKELETON.parents, *joints("RightHand")], [*SKELETON.offsets, (-8, 0, 3)]
    )
    clip = Clip.at_rest(skeleton, 5)
    clip.rotations[:] = random_quats(np.random.default_rng(0), 5, len(skeleton))
    assert_same(edit.mirror(Actor.of(skeleton, clip, UP), clip)[0], clip, [len(SKELETON)])


@pytest.mark.parametrize("degrees", [(0, 0, 40), (-70, 0, 0), (30, 0, -25)])
def test_a_rest_pose_that_is_not_symmetric_does_no_harm(degrees):
    crooked = SKELETON.rest_rotations.copy()
    crooked[joints("LeftUpLeg", "RightArm")] = wxyz(Rotation.from_euler("xyz", degrees, degrees=True))
    skeleton, clip = replace(SKELETON, rest_rotations=crooked), varied(0)
    mirrored, _ = edit.mirror(Actor.of(skeleton, clip, UP), clip)
    assert_allclose(positions(mirrored), reflected(positions(clip)), atol=2)
