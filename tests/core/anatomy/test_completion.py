import numpy as np
import pytest
from numpy.testing import assert_allclose

from mocapsmith.core import Clip, forward
from mocapsmith.core.anatomy.completion import find_whole_body
from support.motions import SIMPLE_RIGS
from support.oracle import random_quats


@pytest.mark.parametrize("name", SIMPLE_RIGS)
def test_a_completed_rig_gives_its_clip_back(name):
    skeleton, rng = SIMPLE_RIGS[name], np.random.default_rng(0)
    completion, body = find_whole_body(skeleton)
    assert len(body.limbs) == 4
    clip = Clip(30, random_quats(rng, 3, len(skeleton)), np.tile(skeleton.offsets, (3, 1, 1)))
    whole = forward(completion.skeleton, completion.extend(clip)).positions
    own = [completion.bones.index(bone) for bone in range(len(skeleton))]
    assert_allclose(whole[:, own], forward(skeleton, clip).positions, atol=1e-9)
    assert_allclose(completion.restrict(completion.extend(clip)).translations, clip.translations, atol=1e-9)
