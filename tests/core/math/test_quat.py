import numpy as np
import pytest
from scipy.spatial.transform import Rotation, Slerp

from mocapsmith.core import quat
from support.oracle import degrees_apart, random_quats, rotation, wxyz


@pytest.fixture
def q():
    """Random rotations, then ones at and around 0 and 180 degrees."""
    rng = np.random.default_rng(1)
    axes = np.concatenate([np.eye(3), -np.eye(3), rotation(random_quats(rng, 6)).apply([1, 0, 0])])
    edges = [wxyz(Rotation.from_rotvec(axes * angle)) for angle in (0, 1e-10, 1e-5, np.pi - 1e-7, np.pi)]
    return np.concatenate([random_quats(rng, 200), *edges, -edges[1]])


def test_product_and_rotation_match_scipy(q):
    vectors = np.random.default_rng(2).normal(size=(len(q), 3))
    assert degrees_apart(quat.multiply(q, q[::-1]), wxyz(rotation(q) * rotation(q[::-1]))) < 1e-10
    np.testing.assert_allclose(quat.rotate(q, vectors), rotation(q).apply(vectors), atol=1e-12)


def test_matrices_match_scipy(q):
    np.testing.assert_allclose(quat.to_matrix(q), rotation(q).as_matrix(), atol=1e-14)
    assert degrees_apart(quat.from_matrix(rotation(q).as_matrix()), q) < 1e-10


def test_exp_and_log_match_scipy(q):
    assert degrees_apart(quat.exp(rotation(q).as_rotvec()), q) < 1e-10
    np.testing.assert_allclose(quat.angle(q), rotation(q).magnitude(), atol=1e-14)
    below_half_turn = q[quat.angle(q) < np.pi - 1e-9]
    np.testing.assert_allclose(quat.log(below_half_turn), rotation(below_half_turn).as_rotvec(), rtol=1e-9, atol=1e-20)
    assert degrees_apart(wxyz(Rotation.from_rotvec(quat.log(q))), q) < 1e-10


def test_slerp_matches_scipy(q):
    weights = np.linspace(0, 1, 7)
    for a, b in [*zip(q[:40], q[40:80], strict=True), (q[0], q[0]), (q[0], -q[0])]:
        expected = wxyz(Slerp([0, 1], rotation([a, b]))(weights))
        result = quat.slerp(a, b, weights)
        assert degrees_apart(result, expected) < 1e-9
        np.testing.assert_allclose(np.linalg.norm(result, axis=-1), 1)


def test_between_handles_equal_opposite_and_zero_vectors():
    start = np.concatenate([np.eye(3), np.random.default_rng(3).normal(size=(20, 3))])
    start /= np.linalg.norm(start, axis=-1, keepdims=True)
    for end in (start, -start, start[::-1]):
        np.testing.assert_allclose(rotation(quat.between(start, 2 * end)).apply(start), end, atol=1e-9)
    assert degrees_apart(quat.between(start, np.zeros(3)), quat.IDENTITY) == 0


def test_continuous_removes_sign_flips():
    smooth = wxyz(Rotation.from_rotvec(np.linspace(0, 12, 80)[:, None] * [0, 0.6, 0.8]))
    signs = np.random.default_rng(4).choice([-1, 1], (80, 1))
    np.testing.assert_allclose(quat.continuous(smooth * signs), smooth * signs[0])


def test_leading_axes_broadcast():
    q = random_quats(np.random.default_rng(5), 4, 5)
    assert quat.multiply(q, q[0]).shape == quat.from_matrix(quat.to_matrix(q)).shape == (4, 5, 4)
    np.testing.assert_allclose(quat.to_matrix(q)[2, 3], quat.to_matrix(q[2, 3]))
