import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.sparse import coo_matrix
from scipy.sparse.csgraph import connected_components
from scipy.spatial import cKDTree
from scipy.spatial.distance import cdist

from mocapsmith.core.shapes import weights
from support.motions import CORNERS


def test_distances_match_a_search_along_each_bone_even_one_of_no_length():
    rng = np.random.default_rng(0)
    points, heads, tails = rng.normal(size=(4200, 3)), rng.normal(size=(3, 3)), rng.normal(size=(3, 3))
    tails[0] = heads[0]
    expected = [
        cdist(points, np.linspace(head, tail, 300)).min(axis=1) for head, tail in zip(heads, tails, strict=True)
    ]
    assert_allclose(weights.bone_distances(points, heads, tails).T, expected, atol=0.005)


@pytest.mark.parametrize("bones", [1, 3, 20])
def test_weights_sum_to_one_over_at_most_four_bones_and_fall_with_distance(bones):
    distances = np.random.default_rng(bones).uniform(1, 2, (200, bones))
    distances[0, 0] = 0
    table = weights.weights_by_distance(distances)
    assert_allclose(table.sum(axis=1), 1)
    assert table.min() >= 0 and np.count_nonzero(table, axis=1).max() == min(bones, 4) and table[0, 0] == 1
    assert (np.diff(np.take_along_axis(table, distances.argsort(axis=1), axis=1)) <= 0).all()


def test_a_rigid_part_goes_whole_to_the_bone_nearest_on_average():
    distances = np.array([(1.0, 2), (9, 1), (5, 1), (1, 3)])
    assert weights.rigid_weights(distances, np.array([7, 7, 7, 2])).tolist() == [[0, 1], [0, 1], [0, 1], [1, 0]]


@pytest.mark.parametrize("seed", range(3))
def test_loose_parts_are_scipys_connected_components(seed):
    edges = np.random.default_rng(seed).integers(300, size=(200, 2))
    labels = connected_components(coo_matrix((np.ones(200), edges.T), (300, 300)))[1]
    assert_array_equal(weights.loose_parts(300, edges), np.unique(labels, return_index=True)[1][labels])


def test_only_a_small_part_that_no_bone_passes_through_is_trimming():
    body, button, knuckle = 10.0 * CORNERS, 0.5 * CORNERS + (9, 9, 5), 0.5 * CORNERS + 4.75
    bone = np.array([[(5.0, 5, 0)], [(5.0, 5, 10)]])
    found = weights.is_trimming(np.concatenate([body, button, knuckle]), np.repeat([0, 8, 16], 8), *bone)
    assert_array_equal(found, np.repeat([False, True, False], 8))


def test_a_far_bone_loses_its_weight_to_the_near_ones():
    table = np.tile((0.6, 0.2, 0.2), (2, 1))
    assert_allclose(weights.without_leaks(table, np.array([(1.0, 2, 9), (1, 2, 2.5)])), [(0.75, 0.25, 0), table[1]])


@pytest.mark.parametrize("seed", range(3))
def test_welding_joins_the_points_that_a_tree_finds_together(seed):
    rng = np.random.default_rng(seed)
    points = np.repeat(rng.random((400, 3)), 3, axis=0) + rng.uniform(-2e-5, 2e-5, (1200, 3))
    tree = cKDTree(points)
    expected = connected_components(tree.sparse_distance_matrix(tree, 1e-4))[1]
    np.testing.assert_array_equal(np.unique(weights.welded(points, 1e-4), return_inverse=True)[1], expected)
