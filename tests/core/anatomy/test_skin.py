import numpy as np
import pytest
from numpy.testing import assert_allclose

from mocapsmith.core import forward, rest_pose
from mocapsmith.core.anatomy.skin import Skin
from support.motions import SKELETON, WALKING
from support.oracle import rotation


@pytest.mark.parametrize("seed", range(3))
def test_skinning_is_the_weighted_mean_of_rigid_motions(seed):
    rng = np.random.default_rng(seed)
    points, weights = rng.normal(size=(9, 3)) * 50, rng.dirichlet(np.full(len(SKELETON), 0.1), 9)
    pose, heads = forward(SKELETON, WALKING[[40]]), rest_pose(SKELETON).positions[0]
    moved = [rotation(pose.rotations[0, j]).apply(points - heads[j]) + pose.positions[0, j] for j in range(len(heads))]
    expected = np.einsum("pj,jpi->pi", weights, moved)
    assert_allclose(Skin(SKELETON, points, weights).posed(WALKING[[40]])[0], expected, atol=1e-9)
