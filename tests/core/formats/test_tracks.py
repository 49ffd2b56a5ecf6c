import csv
from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from mocapsmith.core import MocapError, forward
from mocapsmith.core.formats.tracks import Tracks
from support.motions import SKELETON, WALKING, matrices, moved, positions, track, world


def tracks(skeleton=SKELETON, clip=WALKING[:9]):
    return Tracks.of(skeleton, forward(skeleton, clip), np.arange(9.0) + 11, 30)


def table(path):
    with path.open(encoding="utf-8", newline="") as file:
        titles, *rows = csv.reader(file)
    return dict(zip(titles, np.array(rows, float).T, strict=True))


def test_a_csv_has_the_times_and_the_world_tracks_of_joints_and_end_sites(tmp_path):
    tracks().write(tmp_path / "walk.csv", "csv")
    columns = table(tmp_path / "walk.csv")
    assert_allclose([columns["frame"], columns["seconds"]], [np.arange(11, 20), np.arange(9) / 30], atol=1e-6)
    assert_allclose(
        [columns[f"Head_end.{axis}"] for axis in "xyz"], track(WALKING[:9], "Head", (0, 19, 0)).T, atol=1e-6
    )
    turns = np.transpose([columns[f"LeftHand.q{axis}"] for axis in "wxyz"])
    assert_allclose(matrices(turns), world(WALKING[:9])[:, SKELETON.index("LeftHand"), :3, :3], atol=1e-5)


def test_an_npz_loads_without_pickle(tmp_path):
    tracks().write(tmp_path / "walk.npz", "npz")
    with np.load(tmp_path / "walk.npz", allow_pickle=False) as saved:
        assert set(saved) == {"version", "names", "parents", "frames", "fps", "positions", "rotations"}
        assert saved["parents"][list(saved["names"]).index("Head_end")] == SKELETON.index("Head")
        assert_allclose(saved["positions"][:, : len(SKELETON)], positions(WALKING[:9]), atol=1e-9)


def test_titles_are_unique_and_never_a_formula(tmp_path):
    tracks(replace(SKELETON, names=("=1+1", "Head_end", 'a,"b', *SKELETON.names[3:]))).write(tmp_path / "a.csv", "csv")
    assert {"'=1+1.x", "Head_end.x", "Head_end.001.x", 'a,"b.x'} <= set(table(tmp_path / "a.csv"))


def test_nan_is_refused_and_leaves_no_file(tmp_path):
    with pytest.raises(MocapError, match="NaN"):
        tracks(clip=moved(WALKING[:9], shift=np.nan)).write(tmp_path / "walk.csv", "csv")
    assert not list(tmp_path.iterdir())
