import tomllib
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pytest
from camera_rigs import ring
from scipy.spatial.transform import Rotation

from mocapsmith.core import MocapError
from mocapsmith.core.cameras import read_calibration, read_points, write_calibration
from support import cameras as sets
from support.data import shared

POINTS = np.random.default_rng(0).normal((0, -1, 1), 0.4, (10, 3))


def assert_same(ours, theirs, points=POINTS):
    for a, b in zip(ours, theirs, strict=True):
        np.testing.assert_allclose(a.project(points), b.project(points), atol=1e-4)


@pytest.mark.parametrize("layout", ["anipose", "caliscope"])
def test_toml_comes_back_and_has_what_the_other_programs_read(layout, tmp_path):
    cameras = ring(sets.short_walk(), 11, 0.2)
    cameras[0] = replace(cameras[0], name='a "b"\\\n1', is_fisheye=True, distortion=np.array([0.1, 0.01, 0, 0]))
    write_calibration(path := tmp_path / "a.toml", cameras, layout)
    assert_same(found := read_calibration(path), cameras)
    assert [camera.name for camera in found] == [camera.name for camera in cameras]
    content = tomllib.loads(path.read_text())
    table = content["cameras"]["11"] if layout == "caliscope" else content[sorted(content)[10]]
    np.testing.assert_allclose(Rotation.from_rotvec(table["rotation"]).as_matrix(), cameras[10].rotation, atol=1e-12)
    assert (table["size"], len(table["distortions"])) == ([1920, 1080], 5)


def test_an_older_caliscope_file_with_a_camera_that_is_not_placed(tmp_path):
    lens = "size = [640, 480]\nmatrix = [[500, 0, 320], [0, 500, 240], [0, 0, 1]]\ndistortions = [[0, 0, 0, 0, 0]]\n"
    placed = "rotation = [[0], [0], [0]]\ntranslation = [[1], [2], [3]]\n"
    text = f'[charuco]\nrows = 4\n[cam_0]\nport = 0\n{lens}{placed}[cam_1]\nport = 1\n{lens}rotation = "null"\n'
    (tmp_path / "config.toml").write_text(text)
    first, second = read_calibration(tmp_path / "config.toml", scale=0.01)
    assert (first.name, first.position.tolist(), second.is_used) == ("0", [-0.01, -0.02, -0.03], False)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("mocapsmith_version = 1", "mocapsmith_version = 2", "has version 2"),
        ("translation", "place", 'camera "cam1" has no "translation"'),
        ("rotation = [", "rotation = [1, ", '3 or 9 numbers as its "rotation"'),
        ("matrix = [[1150.0", "matrix = [[nan", '9 numbers as its "matrix"'),
        ('"cam2"', '"cam1"', 'several cameras are named "cam1"'),
        ("[cam_0]", "[cam_0", "not TOML"),
    ],
)
def test_a_fault_is_named(old, new, message, tmp_path):
    write_calibration(path := tmp_path / "a.toml", ring(sets.short_walk(), 2))
    path.write_text(path.read_text().replace(old, new, 1))
    with pytest.raises(MocapError, match=message):
        read_calibration(path)


def test_real_dlt_coefficients_give_their_own_formulas_pixels():
    folder, points = shared("cameras/dlt_8cam/dlt3d"), np.array(list(sets.survey()[1].values()))
    for camera, path in zip(read_calibration(folder), sorted(folder.iterdir()), strict=True):
        shown = (
            np.column_stack([points, np.ones(25)])
            @ np.append(np.loadtxt(path, delimiter=",", skiprows=1)[1:], 1).reshape(3, 4).T
        )
        np.testing.assert_allclose(camera.project(points), shown[:, :2] / shown[:, 2:], atol=1e-6)


@pytest.mark.parametrize("upwards", [False, True])
@pytest.mark.parametrize("by_column", [False, True])
def test_dlt_of_several_cameras_of_which_one_has_the_origin_behind_it(by_column, upwards, tmp_path):
    flip = np.array([[1, 0, 0], [0, -1, 1080], [0, 0, 1]]) if upwards else np.eye(3)
    origin = 1.5 * (cameras := ring(sets.short_walk(), 4))[0].position
    cameras = [
        replace(each, matrix=flip @ each.matrix, translation=each.translation + each.rotation @ origin)
        for each in cameras
    ]
    rows = np.array([(each.matrix @ np.column_stack([each.rotation, each.translation])).ravel() for each in cameras])
    rows = rows[:, :11] / rows[:, 11:]
    np.savetxt(tmp_path / "a.csv", rows.T if by_column else rows, delimiter=",")
    assert_same(read_calibration(tmp_path / "a.csv"), cameras, POINTS - origin)


@pytest.mark.parametrize(
    "text",
    [
        "a,1.5,2,3\nb,4,5,6\n",
        "# survey\nName;Z (m);X (m);Y (m)\n\na;3;1,5;2;\nb;6;4;5;\n",
        "a 1.5 2 3\r\nb 4 5 6",
        "frame,a_x,a_y,a_z,b_x,b_y,b_z\n0,1.5,2,3,4,5,6\n",
    ],
)
def test_known_points(text, tmp_path):
    (tmp_path / "a.csv").write_text(text)
    assert {name: point.tolist() for name, point in read_points(tmp_path / "a.csv").items()} == {
        "a": [1.5, 2, 3],
        "b": [4, 5, 6],
    }


@pytest.mark.parametrize(
    ("read", "text", "message"),
    [
        (read_points, "1,2,3\n#DIV/0!,5,6\n", "line 2 is no point"),
        (read_calibration, "frame" + ",L" * 10 + "\n0,1,2,3,4,5,7,6,8,9,1\n", "does not have 11"),
    ],
)
def test_a_lost_number_shifts_nothing(read, text, message, tmp_path):
    (tmp_path / "a.csv").write_text(text)
    with pytest.raises(MocapError, match=message):
        read(tmp_path / "a.csv")


@pytest.mark.parametrize("name", ["a.toml", "dlt.csv", "points.csv"])
def test_damage_is_read_or_refused(name, tmp_path):
    write_calibration(tmp_path / "a.toml", ring(sets.short_walk(), 2, 0.2))
    np.savetxt(tmp_path / "dlt.csv", np.random.default_rng(0).normal(size=(11, 3)), "%.3f", ",")
    np.savetxt(tmp_path / "points.csv", POINTS, "%.3f", ",")
    clean, rng, results = (path := tmp_path / name).read_bytes(), np.random.default_rng(0), []
    for _ in range(150):
        at = rng.integers(len(clean))
        path.write_bytes(
            clean[:at]
            + bytes(rng.choice(list(b'09e-,.[]"\n \xff'), rng.integers(3)).tolist())
            + clean[at + rng.integers(9) :]
        )
        with suppress(MocapError):
            results.append(
                list(read_points(path).values())
                if "points" in name
                else [each.position for each in read_calibration(path)]
            )
    assert 0 < len(results) < 150
    assert all(np.isfinite(each).all() for each in results)
