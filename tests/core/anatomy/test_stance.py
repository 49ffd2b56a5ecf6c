from dataclasses import replace

import pytest
from numpy.testing import assert_allclose

from mocapsmith.core import Actor, Clip, Skeleton
from mocapsmith.core.anatomy.feet import find_feet
from mocapsmith.core.anatomy.stance import has_four_legs, rest_stance
from support.motions import ACTOR, SKELETON, UP, WAVING, joints, matrices, rerolled, turned, yaw


def animal():
    """Return the sample with a level trunk, and forelegs that reach the floor."""
    offsets = SKELETON.offsets.copy()
    offsets[joints("Spine", "Spine1", "Spine2", "Neck")] = (0, 0, 25)
    offsets[joints("LeftShoulder", "RightShoulder")] = (3, -5, 0), (-3, -5, 0)
    offsets[joints("LeftForeArm", "RightForeArm", "LeftHand", "RightHand")] = (0, -43, 0)
    return Skeleton.from_offsets(SKELETON.names, SKELETON.parents, offsets)


@pytest.mark.parametrize("degrees", [0, 90, 180])
def test_the_stance_is_left_back_and_up_wherever_the_rest_pose_faces(degrees):
    skeleton, clip = rerolled(0, skeleton=replace(SKELETON, offsets=yaw(degrees).apply(SKELETON.offsets), end_sites=()))
    stance = rest_stance(Actor.of(skeleton, clip, UP))
    assert_allclose(matrices(stance).T, yaw(degrees).apply([(1, 0, 0), (0, 0, -1), UP]), atol=1e-9)


def test_an_animal_stands_on_four_feet():
    clip = Clip.at_rest(animal(), 5)
    actor = Actor.of(animal(), clip, UP)
    assert has_four_legs(actor)
    assert {foot.name for foot in find_feet(actor, clip)} == {"LeftFoot", "RightFoot", "LeftHand", "RightHand"}


def test_a_person_who_lies_face_down_is_no_animal():
    assert not has_four_legs(ACTOR, turned(WAVING, "Hips", (90, 0, 0)))
