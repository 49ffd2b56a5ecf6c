import numpy as np
import pytest

from mocapsmith.core import edit
from mocapsmith.core.edit.blending import crossfaded
from support.motions import ACTOR, CYCLE, WALKING, WAVING, joints, positions, sharpest_jolt, turned

STANDING = WAVING[[0] * 61]


def lowest(clip):
    return positions(clip)[:, joints("LeftToeBase", "RightToeBase"), 1].min()


@pytest.mark.parametrize("inertialize", [False, True])
@pytest.mark.parametrize("end", [CYCLE, CYCLE + 5, CYCLE + 16])
def test_no_foot_sinks_between_strides_that_are_out_of_step(end, inertialize):
    joined, _ = edit.join(ACTOR, WALKING[: end + 1], WALKING[8:], blend=10, inertialize=inertialize)
    assert lowest(joined) > lowest(WALKING) - 1


@pytest.mark.parametrize("weight", [0.3, 0.5, 0.8])
def test_a_somersault_mixes_with_no_jump(weight):
    flip = turned(STANDING, "Hips", np.outer(1 - np.cos(np.linspace(0, np.pi, 61)), (180, 0, 0)))
    mixed, *_ = edit.mix(ACTOR, flip, STANDING, weight)
    assert np.linalg.norm(np.diff(positions(mixed), axis=0), axis=-1).max() < 45


def test_a_crossfade_goes_round_one_way():
    twisting = turned(STANDING, "Spine", np.outer(np.linspace(150, 210, 61), (0, 1, 0)))
    assert sharpest_jolt(crossfaded(STANDING, twisting, np.linspace(0, 1, 61))) < 1
