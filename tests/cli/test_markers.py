import json
import shutil

import numpy as np
import pytest

from mocapsmith.core import MocapError
from mocapsmith.core.markers import read_markers
from support import commands, oracle
from support import markers as known
from support.data import WALK


def test_a_folder_of_markers_converts_to_bvh_where_they_stand(tmp_path):
    (tmp_path / "in").mkdir()
    shutil.copy(known.SAMPLE, tmp_path / "in")
    (tmp_path / "in" / "notes.csv").write_text("take,seconds\nwalk,4")
    words = "--to", "bvh", "--output", tmp_path / "out", "--relabel", "--report", tmp_path / "report.json"
    result = commands.run("convert", tmp_path / "in", *words)
    assert (result.returncode, "warning" in result.stderr) == (0, False)
    (outcome,) = json.loads((tmp_path / "report.json").read_text())["files"]
    assert outcome["solves"][0] in result.stdout
    written = oracle.load(tmp_path / "out" / "walk_markers.bvh")
    columns = [[joint.name for joint in written.joints].index(name) for name in known.LIMB_JOINTS]
    assert known.mean_miss(written.positions()[:, columns], known.true_joints()) < 0.015


def test_markers_are_mended_and_copied_without_a_solve(tmp_path):
    commands.convert_here(known.SAMPLE, tmp_path / "a.trc", "--relabel", "--fill-gaps", "--start", 11, "--end", 100)
    copied, clean = read_markers(tmp_path / "a.trc"), known.clean_sample()
    assert (copied.labels, copied.first_frame, copied.seen.all()) == (clean.labels, 11, True)
    assert known.mean_miss(copied.positions, clean.positions[10:100]) < 1e-6
    with pytest.raises(MocapError, match="needs a skeleton"):
        commands.convert_here(known.SAMPLE, tmp_path / "b.trc", "--fps", 60)


def test_joints_go_to_c3d_and_solve_again(tmp_path):
    commands.convert_here(WALK, tmp_path / "joints.c3d")
    commands.convert_here(tmp_path / "joints.c3d", tmp_path / "again.npz")
    with np.load(tmp_path / "again.npz") as tracks:
        columns = [list(tracks["names"]).index(name) for name in known.LIMB_JOINTS]
        assert known.mean_miss(tracks["positions"][:, columns], known.true_joints()) < 0.002


def test_info_reports_the_solve():
    output = commands.run("info", known.SAMPLE, "--json").stdout
    (facts,) = json.JSONDecoder().raw_decode(output[output.index("[\n") :])[0]
    assert (facts["frames"], facts["up"], facts["subjects"][0]["bones"][0]) == (129, "Z", "Spine2")
    assert facts["subjects"][0]["worst_markers"][0][0] in ("LHEE", "RHEE")
