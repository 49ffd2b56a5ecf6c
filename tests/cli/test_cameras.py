from dataclasses import replace

import bpy
import numpy as np
import pytest
from camera_rigs import edge_error, limb_spread, nearest_markers

from mocapsmith import cli
from mocapsmith.core.cameras import read_calibration, write_calibration
from mocapsmith.core.markers import name_marker, read_markers, solve_markers
from support import cameras as sets
from support import commands, footage, oracle
from support import markers as known
from support.data import shared


def run(*words):
    return cli.main(list(map(str, words)))


def test_openpose_folders_become_a_trc_and_a_foreign_file_is_kept(tmp_path):
    (output := tmp_path / "take.trc").write_text("someone's own")
    words = "--calibration", shared(sets.POSE_CAMERAS), "--fps", 60, "--sync", "--output", output
    result = commands.run("triangulate", shared(sets.POSE), *words)
    assert (result.returncode, "are 0,0,0,0" in result.stdout, "2 people" in result.stderr) == (0, True, True)
    assert (limb_spread(read_markers(output)) < 0.016, read_markers(output).fps) == (True, 60)
    assert (tmp_path / "take.trc.1").read_text() == "someone's own"


def test_a_board_calibrates_with_its_floor(tmp_path):
    floor = "--floor", 0, 2, 9, "--floor-frame", 50
    assert run("calibrate", shared(sets.BOARD), *floor, "--layout", "caliscope", "--output", tmp_path / "a.toml") == 0
    assert (
        run("triangulate", shared(sets.BOARD), "--calibration", tmp_path / "a.toml", "--output", tmp_path / "a.c3d")
        == 0
    )
    markers = read_markers(tmp_path / "a.c3d")
    assert edge_error(markers) < 0.001
    np.testing.assert_allclose(markers.positions[50 - markers.first_frame, :, 2], 0, atol=0.003)


def test_a_calibration_in_millimetres_writes_nothing_until_its_unit_is_given(tmp_path, capfd):
    cameras = [
        replace(each, translation=1000 * each.translation) for each in read_calibration(shared(sets.POSE_CAMERAS))
    ]
    write_calibration(tmp_path / "mm.toml", cameras)
    words = (
        "triangulate",
        shared(sets.POSE),
        "--calibration",
        tmp_path / "mm.toml",
        "--output",
        tmp_path / "new" / "a.trc",
    )
    assert (run(*words), "unit" in capfd.readouterr().err, commands.visible_files(tmp_path)) == (1, True, ["mm.toml"])
    assert run(*words, "--unit", "millimetres") == 0


@pytest.mark.library
@pytest.mark.skipif(bool(bpy.app.binary_path), reason="the footage is rendered by a bpy wheel")
def test_from_rendered_footage_to_a_skeleton(tmp_path):
    footage.render(tmp_path, 33)
    cameras, take = tmp_path / "cameras.toml", tmp_path / "take.trc"
    assert run("calibrate", tmp_path / "calibration", "--points", tmp_path / "points.csv", "--output", cameras) == 0
    assert run("triangulate", tmp_path / "take", "--calibration", cameras, "--fps", 30, "--output", take) == 0
    truth, markers, sample = known.true_joints()[:33], read_markers(take), known.clean_sample()
    assert len(markers.labels) == 38

    commands.convert_here(take, tmp_path / "take.bvh")  # with no names, the solver finds the bones
    written = oracle.load(tmp_path / "take.bvh")
    columns = [[joint.name for joint in written.joints].index(name) for name in known.LIMB_JOINTS]
    assert known.mean_miss(written.positions()[:, columns], truth) < 0.03

    first = replace(markers, positions=markers.positions[:1])  # and here they are named on the first frame
    for dot, column in zip(first.labels, nearest_markers(first, sample), strict=True):
        markers = name_marker(markers, dot, sample.labels[column])
    assert known.mean_miss(known.joints_of(solve_markers(markers)), truth) < 0.015
