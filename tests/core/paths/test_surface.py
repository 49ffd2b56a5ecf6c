import numpy as np
import pytest
from scipy.spatial import ConvexHull, Delaunay

from mocapsmith.core import MocapError
from mocapsmith.core.paths import surface

UP = np.array([0.0, 0.0, 1.0])
ENDS = np.array([(-4.0, 0.1, 0.0), (4.0, 0.1, 0.0)])


def hill(points):
    return 2 * np.exp(-(points[:, 0] ** 2 + points[:, 1] ** 2) / 2)


def land():
    flat = np.stack(np.meshgrid(*[np.linspace(-5, 5, 41)] * 2), axis=-1).reshape(-1, 2)
    return np.column_stack([flat, hill(flat)]), Delaunay(flat).simplices


@pytest.mark.parametrize("y", [0.1, 0.0, 5.0, -5.0])
def test_straight_across_goes_over_the_hill_even_along_edges_or_the_rim(y):
    way = surface.straight_across(*land(), *(ENDS * (1, 0, 1) + (0, y, 0)), UP)
    np.testing.assert_allclose(way[:, 1], y, atol=1e-4)
    np.testing.assert_allclose(way[:, 2], hill(way), atol=0.03)
    assert np.diff(way[:, 0]).min() > -1e-9


def test_the_valleys_go_round_it():
    vertices, triangles = land()
    way = surface.through_valleys(vertices, triangles[:, [0, 1, 1, 2, 2, 0]].reshape(-1, 2), *ENDS)
    assert hill(way).max() < 0.15
    np.testing.assert_allclose(way[[0, -1]], ENDS, atol=1e-6)


def test_on_a_sphere_it_is_the_shorter_arc_of_a_great_circle():
    points = np.random.default_rng(1).normal(size=(3000, 3))
    points /= np.linalg.norm(points, axis=1)[:, None]
    way = surface.straight_across(points, ConvexHull(points).simplices, *points[:2], points[:2].sum(axis=0))
    assert np.linalg.norm(np.diff(way, axis=0), axis=1).sum() == pytest.approx(
        np.arccos(points[0] @ points[1]), rel=0.02
    )


def test_a_gap_is_named():
    vertices, triangles = land()
    with pytest.raises(MocapError, match="has a gap"):
        surface.straight_across(vertices, triangles[np.abs(vertices[triangles, 0]).min(axis=1) > 1], *ENDS, UP)
