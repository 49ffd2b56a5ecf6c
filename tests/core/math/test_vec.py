import numpy as np
import pytest
from numpy.testing import assert_allclose

from mocapsmith.core.math import vec
from support.motions import lengths


@pytest.mark.parametrize("count", [1, 500])
def test_cross_products_of_few_and_of_many_vectors_are_numpys(count):
    a, b = np.random.default_rng(0).normal(size=(2, count, 3))
    assert_allclose(vec.cross(a, b), np.cross(a, b), atol=1e-12)
    assert_allclose(vec.cross(a, b[0]), np.cross(a, b[0]), atol=1e-12)


def test_a_zero_vector_normalizes_to_the_fallback():
    assert_allclose(vec.normalize(np.array([(0.0, 0, 0), (3, 0, 4)]), (0, 1, 0)), [(0, 1, 0), (0.6, 0, 0.8)])


def test_every_vector_has_a_unit_perpendicular():
    vectors = np.concatenate([np.random.default_rng(0).normal(size=(20, 3)), np.eye(3), np.zeros((1, 3))])
    across = vec.perpendicular(vectors)
    assert_allclose((across * vectors).sum(axis=1), 0, atol=1e-12)
    assert_allclose(lengths(across), 1)
