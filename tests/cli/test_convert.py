import bpy
import numpy as np

from mocapsmith.cli import main
from support import blender, oracle
from support.data import WALK


def test_to_blend(scene, tmp_path):
    assert main(["convert", str(WALK), "--to", "blend", "--output", str(tmp_path)]) == 0
    bpy.ops.wm.open_mainfile(filepath=str(tmp_path / "walk.blend"))
    expected = oracle.load(WALK).positions()[[49]][..., [0, 2, 1]] * (0.01, -0.01, 0.01)
    np.testing.assert_allclose(blender.heads(bpy.data.objects["walk"], [50]), expected, atol=1e-5)


def test_exit_codes(tmp_path, capsys):
    (tmp_path / "bad.bvh").write_text("nonsense")
    assert (
        main(["convert", str(tmp_path / "bad.bvh"), str(WALK), "--to", "bvh", "--output", str(tmp_path / "out")]) == 1
    )
    assert "bad.bvh, line 1" in capsys.readouterr().err
    assert [path.name for path in (tmp_path / "out").iterdir()] == ["walk.bvh"]
    assert main(["convert", str(WALK), "--to", "doc", "--output", str(tmp_path)]) == 2
    assert main(["convert", str(tmp_path / "bad.bvh"), "--to", "bvh", "--output", str(tmp_path)]) == 2
