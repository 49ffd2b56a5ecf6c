"""No operator replaces a file that it did not write, or that was changed since, without keeping it."""

import shutil

import bpy
import pytest

from support import blender, commands, rigs
from support.data import WALK, WAVE

ops = bpy.ops.mocapsmith
pytestmark = pytest.mark.usefixtures("scene")
WRITERS = {
    "a.bvh": lambda path: ops.export_bvh(filepath=path),
    "a.glb": lambda path: ops.export_takes(filepath=path),
    "a.csv": lambda path: ops.bake_joints(filepath=path, output="CSV"),
    "a.json": lambda path: ops.save_bone_map(filepath=path),
    "a.toml": lambda path: ops.save_recipe(filepath=path),
}


@pytest.mark.parametrize("name", WRITERS)
def test_only_a_file_that_is_as_we_wrote_it_is_replaced(name, tmp_path):
    source = blender.import_bvh(WAVE, last_row=5)
    blender.import_bvh(WALK, last_row=9)
    ops.map_bones(source=source.name)
    (path := tmp_path / name).write_text("Notes on Mocapsmith")
    for end in (8, 7):
        ops.trim(frame_end=end)
        WRITERS[name](str(path))
    path.write_bytes(edited := path.read_bytes() + b" ")
    WRITERS[name](str(path))
    assert [each.read_bytes() for each in sorted(tmp_path.glob(f"{name}.*"))] == [b"Notes on Mocapsmith", edited]


def test_an_edited_file_beside_a_recipe_is_kept(tmp_path):
    blender.import_bvh(WAVE, last_row=9)
    rigs.select(blender.import_bvh(WALK, last_row=9), ["LeftArm"])
    ops.splice(source="wave")
    ops.save_recipe(filepath=str(tmp_path / "a.toml"))
    shutil.copy(WALK, tmp_path / "a_files" / "1_wave.bvh")
    ops.save_recipe(filepath=str(tmp_path / "a.toml"))
    assert (tmp_path / "a_files" / "1_wave.bvh.1").read_bytes() == WALK.read_bytes()


def test_an_exported_file_is_an_input_for_convert(tmp_path):
    blender.import_bvh(WALK, last_row=9)
    ops.export_bvh(filepath=str(tmp_path / "a.bvh"))
    assert commands.run("convert", tmp_path, "--to", "csv", "--output", tmp_path).returncode == 0
    assert commands.visible_files(tmp_path) == ["a.bvh", "a.csv"]
