import numpy as np
import pytest
from path_measures import norm
from scipy.sparse import coo_matrix
from scipy.sparse.csgraph import connected_components
from scipy.spatial.distance import cdist

from mocapsmith.core.errors import MocapError
from mocapsmith.core.synthesis import footwork
from mocapsmith.core.synthesis.chaining import chain
from mocapsmith.core.synthesis.graph import Graph, strong_components
from mocapsmith.core.synthesis.library import Library
from mocapsmith.core.synthesis.stitching import Stretch, starts_of, stitch
from mocapsmith.core.synthesis.wandering import wander
from support.data import WALK
from support.libraries import figure, figures, library_of, locomotion, takes_of


@pytest.mark.parametrize("seed", range(5))
def test_strong_components_agree_with_scipy(seed):
    sources, targets = np.random.default_rng(seed).integers(60, size=(2, 50 + 15 * seed))
    ours = strong_components(60, sources, targets)
    _, theirs = connected_components(coo_matrix((1 + 0 * sources, (sources, targets)), (60, 60)), connection="strong")
    np.testing.assert_array_equal(ours[:, None] == ours, theirs[:, None] == theirs)


def test_stretches_that_follow_each_other_play_the_take_as_it_is():
    library = library_of((WALK,), for_paths=False)
    stitched = stitch(library, [Stretch(0, 20.5), Stretch(20.5, 41), Stretch(41, 60)], np.arange(61.0))
    np.testing.assert_allclose(figure(library, stitched.clip).joints, figures(library)[0].joints[:61], atol=1e-6)


def test_an_idle_goes_on_without_a_pop_a_drift_or_a_repeat():
    library = library_of(locomotion("*_A?_*"), for_paths=False)
    graph = Graph.of(library).endless(library)
    assert not graph.reach(library)[library.bounds[1] - 10]  # the first take ends by walking off
    stitched = wander(library, graph, 3600)
    moved = figure(library, footwork.locked(library, stitched.clip, stitched.contacts))
    assert moved.accelerations.max() < 1.1 * max(each.accelerations.max() for each in figures(library))
    assert norm(moved.joints[:, moved.feet[0]] - moved.joints[0, moved.feet[0]]).max() < 0.15
    windows = (moved.joints - moved.joints[:, :1])[np.arange(0, 3500)[:, None] + [0, 45, 90]].reshape(3500, -1)
    apart = cdist(windows[::10], windows)
    assert apart[np.abs(np.arange(0, 3500, 10)[:, None] - np.arange(3500)) > 30].min() > 1e-5
    again, other = (wander(library, graph, 3600, seed).clip.rotations for seed in (0, 1))
    assert (np.array_equal(again, stitched.clip.rotations), np.array_equal(other, again)) == (True, False)


def test_a_take_in_which_nothing_comes_again_is_refused():
    rig, (take,) = takes_of((WALK,))
    library = Library.of(rig, [take._replace(clip=take.clip[:12])])
    with pytest.raises(MocapError, match="No pose of these takes comes again"):
        Graph.of(library).endless(library)


def test_a_chain_goes_from_standing_to_running_through_a_take_that_starts():
    paths = locomotion("*_A2_*") + locomotion("*_C01_*") + locomotion("*_C12_*") + locomotion("*_B6_*")
    library = library_of(paths, for_paths=False)
    stretches, _ = chain(library, Graph.of(library), [0, 2])
    stitched = stitch(library, stretches, np.arange(starts_of(stretches)[-1] + 1))
    assert list(dict.fromkeys(stitched.takes.tolist())) == [0, 1, 2]
    assert (np.bincount(stitched.takes)[[0, 2]] > 0.6 * np.diff(library.bounds)[[0, 2]]).all()
    assert figure(library, stitched.clip).accelerations.max() < 1.2 * max(
        f.accelerations.max() for f in figures(library)
    )
