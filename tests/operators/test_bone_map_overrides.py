"""The bone map of a character that is a library override."""

import bpy
import pytest

from mocapsmith.bridge.rig import bone_maps
from mocapsmith.core.retarget import Row, save_map
from support import blender, characters, rigs
from support.data import WALK

pytestmark = pytest.mark.usefixtures("scene")

ROWS = [Row("hips", "Hips", "mixamorig:Hips", True), Row("head", "Head", "mixamorig:Head", offset=(0.5, 0, 0))]


def overridden(folder, rows=()):
    character = characters.mixamo()
    if rows:
        bone_maps.save(character, rows)
    bpy.ops.wm.save_as_mainfile(filepath=str(folder / "library.blend"))
    bpy.ops.wm.read_homefile(use_empty=True, use_factory_startup=True)
    blender.import_bvh(WALK)
    with bpy.data.libraries.load(str(folder / "library.blend"), link=True) as (_, wanted):
        wanted.objects = ["Mixamo"]
    context = bpy.context
    context.scene.collection.objects.link(wanted.objects[0])
    rigs.activate(
        wanted.objects[0].override_hierarchy_create(context.scene, context.view_layer, do_fully_editable=True)
    )
    assert context.active_object.mocapsmith_map.active == 0  # as the panel reads it
    bpy.ops.ed.undo_push()
    return context.active_object


def stored(character):
    return [(*row, row.offset) for row in bone_maps.load(character) or ()], character.mocapsmith_map.version


def assert_survives(folder):
    before = stored(bpy.context.active_object)
    for _ in range(2):
        bpy.ops.ed.undo_push()
        assert stored(blender.reopen(folder)) == before


@pytest.mark.parametrize("in_library", [[], ROWS], ids=["no map in the library", "a map in the library"])
def test_a_map_survives_saving(in_library, tmp_path):
    character = overridden(tmp_path, in_library)
    bpy.ops.mocapsmith.map_bones(source="walk")
    bpy.ops.mocapsmith.edit_bone_map(change="ADD")
    rows = character.mocapsmith_map.rows
    rows[1].source, rows[5].offset = "Neck", (0, 0.25, 0)
    assert len(rows) > 15
    assert_survives(tmp_path)
    bpy.context.active_object.mocapsmith_map.active = 0
    bpy.ops.mocapsmith.edit_bone_map(change="REMOVE")
    assert_survives(tmp_path)
    save_map(tmp_path / "map.json", ROWS[::-1])
    bpy.ops.mocapsmith.load_bone_map(filepath=str(tmp_path / "map.json"))
    loaded = bone_maps.load(bpy.context.active_object)
    assert [(*row[:4], pytest.approx(row.offset, abs=1e-5)) for row in loaded] == ROWS[::-1]
    assert_survives(tmp_path)


def test_the_rows_of_the_library_cannot_be_removed(tmp_path):
    character = overridden(tmp_path, ROWS)
    for change in ("REMOVE", "CLEAR"):
        with blender.refused("2 rows from its library"):
            bpy.ops.mocapsmith.edit_bone_map(change=change)
        assert bone_maps.load(character) == ROWS
