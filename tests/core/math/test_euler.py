import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from mocapsmith.core import euler
from support.oracle import degrees_apart, random_quats, rotation, wxyz

ALL_ORDERS = (*euler.ORDERS, "XYX", "XZX", "YXY", "YZY", "ZXZ", "ZYZ")


def lock_angles(order):
    return (0, np.pi) if order[0] == order[2] else (-np.pi / 2, np.pi / 2)


@pytest.mark.parametrize("order", ALL_ORDERS)
def test_both_ways_match_scipy(order):
    q = random_quats(np.random.default_rng(1), 300)
    angles = rotation(q).as_euler(order)
    np.testing.assert_allclose(euler.from_quat(q, order), angles, atol=1e-10)
    assert degrees_apart(euler.to_quat(angles, order), q) < 1e-9


@pytest.mark.parametrize("order", euler.ORDERS)
def test_blenders_mode_is_the_order_reversed(order):
    """Blender's modes turn about fixed axes, which scipy spells in lower case."""
    xyz = np.array([0.3, -1.1, 2.5])
    expected = wxyz(Rotation.from_euler(order[::-1].lower(), [xyz["XYZ".index(axis)] for axis in order[::-1]]))
    assert degrees_apart(euler.to_quat(xyz[euler.axis_indices(order)], order), expected) < 1e-4


@pytest.mark.parametrize("order", ALL_ORDERS)
@pytest.mark.parametrize("gap", [0, 1e-9, 1e-5])
def test_gimbal_lock_keeps_the_rotation(order, gap):
    angles = np.random.default_rng(2).uniform(-np.pi, np.pi, (40, 3))
    angles[:, 1] = np.repeat(lock_angles(order), 20) + gap
    q = wxyz(Rotation.from_euler(order, angles))
    found = euler.from_quat(q, order)
    assert degrees_apart(wxyz(Rotation.from_euler(order, found)), q) < 1e-6
    assert gap > 1e-6 or not found[:, 2].any()


@pytest.mark.parametrize("order", ALL_ORDERS)
def test_continuous_angles_follow_spins_and_pass_through_lock(order):
    time = np.linspace(0, 1, 241)[:, None]
    angles = [0.2, 0.0, -0.4] + time * [9, 2 * np.pi, -7]  # lands exactly on lock several times
    q = wxyz(Rotation.from_euler(order, angles))
    found = euler.continuous_from_quat(q, order, start=angles[0])
    assert degrees_apart(wxyz(Rotation.from_euler(order, found)), q) < 1e-6
    np.testing.assert_allclose(found, angles, atol=0.04)
