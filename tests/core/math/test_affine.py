import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from mocapsmith.core.math import affine
from support.motions import matrices
from support.oracle import degrees_apart, random_quats

RNG = np.random.default_rng(0)
SHEARED, TURNS, SCALES = RNG.normal(size=(50, 3, 3)), random_quats(RNG, 50), RNG.uniform(0.2, 3, (50, 3))


def test_the_inverse_is_numpys_and_a_flat_matrix_has_the_identity():
    assert_allclose(affine.invert(SHEARED), np.linalg.inv(SHEARED), atol=1e-9)
    assert_array_equal(affine.invert(np.diag([1.0, 0, 2])), np.eye(3))


@pytest.mark.parametrize("handedness", [1, -1])
def test_rotation_and_scale_are_recovered_and_a_mirror_image_has_a_negative_x(handedness):
    scales = SCALES * (handedness, 1, 1)
    turns, found = affine.decompose(matrices(TURNS) * scales[:, None])
    assert degrees_apart(turns, TURNS) < 1e-6
    assert_allclose(found, scales)


def test_removing_shear_keeps_the_bones_direction_and_the_volume():
    units, sizes = affine.unshear(SHEARED)
    assert_allclose(units.swapaxes(1, 2) @ units - np.eye(3), 0, atol=1e-9)
    assert_allclose(units[..., 1] * sizes[:, 1:2], SHEARED[..., 1])
    assert_allclose(sizes.prod(axis=1), np.abs(np.linalg.det(SHEARED)))
