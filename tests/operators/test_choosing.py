"""Which armature an operator takes, when it is not told."""

import bpy
import numpy as np
import pytest

from mocapsmith.bridge.files import interchange
from mocapsmith.ui import start, summary
from support import blender, characters, meshes, rigs
from support.data import WALK, WAVE, shared

pytestmark = pytest.mark.usefixtures("scene")

ops = bpy.ops.mocapsmith


def hero():
    armature = characters.mixamo()
    rigs.activate(armature)
    ops.add_mannequin()
    return armature


def test_the_only_capture_is_the_source_and_two_are_a_question():
    blender.import_bvh(WALK)
    character = hero()
    rigs.activate(character.children[0])
    ops.retarget()
    assert character.animation_data.action.name.startswith("walk")
    blender.import_bvh(WAVE)
    rigs.activate(character)
    with blender.refused("No source was given"):
        ops.retarget()


def test_a_named_character_gets_the_motion_while_the_capture_is_active():
    character, capture = hero(), blender.import_bvh(WALK)
    ops.retarget(character=character.name, source=capture.name)
    assert (bpy.context.active_object, capture.animation_data.action.name) == (character, "walk")
    assert character.animation_data.action.frame_range[1] > 100


def test_the_first_panel_marks_each_step_in_turn():
    def marked():
        summary.refresh()
        return start.progress(bpy.context).next_button

    assert marked() == "import_bvh"
    blender.import_bvh(WALK)
    assert marked() == "import_character"
    hero()
    assert marked() == "retarget"
    ops.retarget()
    assert marked() == "fix_all"
    ops.fix_all()
    assert marked() == "export_takes"


def test_a_row_of_the_bone_map_selects_both_bones():
    capture, character = blender.import_bvh(WALK), hero()
    ops.map_bones()
    index = [row.source for row in character.mocapsmith_map.rows].index("LeftForeArm")
    bpy.context.window_manager.mocapsmith_row = index
    assert [each.data.bones.active.name for each in (capture, character)] == ["LeftForeArm", "mixamorig:LeftForeArm"]
    assert character.mocapsmith_map.active == index


@pytest.mark.parametrize("name", ["centimetres", "robot", "knight", "biped"])
def test_an_imported_character_is_whole_and_leaves_the_rate_of_a_capture(name):
    path = blender.character_file(meshes.FILES[name])

    def places(armature):
        armature.data.pose_position = "REST"
        return meshes.vertices(sorted(meshes.bodies(armature), key=lambda obj: obj.name))

    wanted = places(interchange.load_rig(path))
    bpy.ops.wm.read_homefile(use_empty=True, use_factory_startup=True)
    blender.import_bvh(shared("mocap/cmu__02_01_walk.bvh"))
    ops.import_character(filepath=str(path))
    armature = bpy.context.active_object
    np.testing.assert_allclose(places(armature), wanted, atol=1e-3)
    assert max(armature.dimensions) < 2 * np.ptp(wanted, axis=0).max()
    assert bpy.context.scene.render.fps == 120


def test_a_file_that_is_no_character_is_refused(tmp_path):
    (tmp_path / "empty.glb").write_bytes(b"")
    for name, message in (("empty.glb", "cannot read it"), ("gone.fbx", "no character file")):
        with blender.refused(message):
            ops.import_character(filepath=str(tmp_path / name))


@pytest.mark.parametrize("name", ["quaternius__casual", "quaternius__robot"])
def test_an_imported_character_has_bones_that_end_at_its_joints(name):
    ops.import_character(filepath=str(shared(f"characters/{name}.glb")))
    for bone in (bone for bone in bpy.context.active_object.data.bones if bone.children):
        assert bone.length < 1.01 * max((child.head_local - bone.head_local).length for child in bone.children)


def test_with_two_captures_the_first_panel_asks_which():
    blender.import_bvh(WALK), blender.import_bvh(WAVE), hero()
    summary.refresh()
    assert start.progress(bpy.context).next_button == "choose_source"


def test_add_takes_passes_over_a_bad_file_and_a_map_for_another_skeleton(tmp_path, capfd):
    blender.import_bvh(WALK), hero()
    ops.map_bones()
    (tmp_path / "bad.bvh").write_text("HIERARCHY")
    (tmp_path / "other.bvh").write_text(WAVE.read_text().replace("Left", "L_").replace("Right", "R_"))
    ops.retarget_files(directory=str(tmp_path), files=[{"name": "bad.bvh"}, {"name": "other.bvh"}])
    said = blender.printed(capfd)
    assert "Left out bad.bvh" in said
    assert "paired automatically" in said
    assert bpy.context.active_object.animation_data.action.name.startswith("other")
