import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.spatial.transform import Rotation

from mocapsmith.core import MocapError
from mocapsmith.core.shapes.fitting import fit_humanoid, surface_points
from support.motions import lengths, rest_positions


def figure(droop):
    """Return the known joints of a figure 1.8 m tall with its arms lowered by `droop` degrees, and its surface."""
    shoulder, way = np.array([0.18, 0, 1.45]), Rotation.from_euler("y", droop, degrees=True).apply([1, 0, 0])
    known = {"UpperArm": shoulder, "Forearm": shoulder + 0.28 * way, "Hand": shoulder + 0.54 * way}
    known |= {"Thigh": (0.09, 0, 0.91), "Shin": (0.09, 0, 0.5), "Foot": (0.09, 0, 0.08)}
    limbs = [
        (shoulder, shoulder + 0.7 * way, 0.04),
        (known["Thigh"], known["Foot"], 0.065),
        ((0.09, 0, 0.04), (0.09, -0.16, 0.04), 0.04),
    ]
    capsules = [((0, 0, 0.98), (0, 0, 1.38), 0.145), ((0, 0, 1.5), (0, 0, 1.71), 0.09), *limbs]
    capsules += [(np.multiply(start, (-1, 1, 1)), np.multiply(end, (-1, 1, 1)), radius) for start, end, radius in limbs]
    rng, points = np.random.default_rng(0), []
    for start, end, radius in capsules:
        span, normals = np.subtract(end, start), rng.normal(size=(4000, 3))
        along = np.clip(rng.uniform(-0.1, 1.1, 4000), 0, 1)
        axial = normals @ span / (span @ span)
        # The side's normals are across the span, and those of the caps point away from it.
        normals += np.outer(np.abs(axial) * ((along == 1) * 1.0 - (along == 0)) - axial, span)
        points.append(start + np.outer(along, span) + radius * normals / lengths(normals)[:, None])
    return known, np.concatenate(points)


@pytest.mark.parametrize("droop", [0, 20, 45])
def test_known_joints_are_recovered_in_a_t_pose_and_an_a_pose(droop):
    known, points = figure(droop)
    skeleton = fit_humanoid(points)
    found = dict(zip(skeleton.names, rest_positions(skeleton), strict=True))
    for name, place in known.items():
        assert lengths(found[name + ".L"] - place) < 0.06, name
        assert lengths(found[name + ".R"] * (-1, 1, 1) - place) < 0.06, name
    assert found["Toe.L"][1] < -0.1 and found["Shin.L"][1] < (found["Thigh.L"][1] + found["Foot.L"][1]) / 2


def test_the_fit_follows_the_meshs_place_and_unit():
    points, shift = figure(20)[1], np.array([300, -50, 20])
    assert_allclose(
        rest_positions(fit_humanoid(100 * points + shift)), 100 * rest_positions(fit_humanoid(points)) + shift, atol=0.1
    )


def test_surface_points_are_spread_by_area():
    vertices = np.array([(0.0, 0, 0), (1, 0, 0), (0, 1, 0), (0, 0, 1), (3, 0, 1), (0, 1, 1)])
    points = surface_points(vertices, np.array([(0, 1, 2), (3, 4, 5)]))
    is_on_large = points[:, 2] > 0.5
    assert is_on_large.mean() == pytest.approx(0.75, abs=0.01)
    assert_allclose(points[is_on_large].mean(axis=0), vertices[3:].mean(axis=0), atol=0.02)


def test_a_mesh_that_lies_down_or_has_no_area_is_refused():
    with pytest.raises(MocapError, match="does not stand upright"):
        fit_humanoid(figure(0)[1][:, [0, 2, 1]])
    with pytest.raises(MocapError, match="no faces"):
        surface_points(np.zeros((3, 3)), np.array([(0, 1, 2)]))
