import numpy as np
import pytest
from numpy.testing import assert_allclose

from mocapsmith.core import Clip, read_bvh
from mocapsmith.core.ik.learning import learn_hinge, learn_limb_hinges, learn_slider
from support.data import ROBOT
from support.motions import ACTOR, SKELETON, UP, WALKING, rerolled, world

MACHINE = read_bvh(ROBOT)


def learnt(learn, name):
    return learn(MACHINE.skeleton, MACHINE.clip, MACHINE.skeleton.index(name))


def test_the_robots_elbow_is_a_hinge_and_its_wrist_is_not():
    hinge, unexplained = learnt(learn_hinge, "Elbow")
    assert_allclose([*hinge.axis, unexplained], [1, 0, 0, 0], atol=1e-6)
    assert_allclose(np.degrees(hinge.range), (60 - 5, 85 + 5), atol=0.1)
    assert np.degrees(learnt(learn_hinge, "Wrist")[1]) > 10
    assert learnt(learn_hinge, "Slider") is None


def test_the_robots_slider_is_found_with_its_rail():
    slider = learnt(learn_slider, "Slider")
    assert_allclose([*slider.axis, *slider.range], [0, 1, 0, 0, 18], atol=0.05)
    assert learnt(learn_slider, "Elbow") is None


@pytest.mark.parametrize("clip", [WALKING, Clip.at_rest(SKELETON)], ids=["walking", "never bent"])
def test_knees_fold_backwards_and_elbows_forwards_whatever_the_bone_axes(clip):
    skeleton, clip = rerolled(0, clip)
    hinges, rest = learn_limb_hinges(skeleton, clip, ACTOR.body), world(Clip.at_rest(skeleton), skeleton)[0, :, :3, :3]
    for name, axis in {"LeftLeg": (1, 0, 0), "RightLeg": (1, 0, 0), "LeftForeArm": -UP, "RightForeArm": UP}.items():
        joint = skeleton.index(name)
        assert_allclose(rest[joint] @ hinges[joint].axis, axis, atol=1e-4)
        assert_allclose(np.degrees(hinges[joint].range), (0, 150), atol=1e-3)
