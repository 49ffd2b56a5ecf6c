"""Import and export as the window calls them: from a dialog, by a drop, and in whatever state the scene is."""

import json
import re
from types import SimpleNamespace

import bpy
import numpy as np
import pytest

from mocapsmith.bridge.files.bvh_export import usual_options
from mocapsmith.operators.bvh_export import ExportBvh
from mocapsmith.operators.bvh_import import ImportBvh
from support import blender, oracle
from support.data import WALK, WAVE

pytestmark = pytest.mark.usefixtures("scene")


def import_from_window(how, path, **options):
    """Blender remembers the options of a call that has an undo step."""
    assert bpy.ops.mocapsmith.import_bvh(how, True, filepath=str(path), **options) == {"FINISHED"}
    return bpy.context.active_object


@pytest.fixture
def remembered():
    yield
    options = bpy.context.window_manager.operator_properties_last("mocapsmith.import_bvh")
    for name in options.bl_rna.properties.keys():
        options.property_unset(name)


@pytest.mark.usefixtures("remembered")
def test_the_next_file_does_not_get_the_rows_of_the_last():
    import_from_window("EXEC_DEFAULT", WALK, first_row=10, last_row=20)
    assert import_from_window("EXEC_DEFAULT", WAVE).animation_data.action.frame_range[:] == (1, 106)


@pytest.mark.usefixtures("remembered")
def test_a_drop_uses_no_remembered_option(monkeypatch):
    def through_invoke(operator, context):
        """With no window Blender goes straight to `execute`."""
        monkeypatch.undo()
        return operator.invoke(context, None)

    import_from_window("EXEC_DEFAULT", WALK, target="OBJECT", global_scale=3, use_cyclic=True)
    monkeypatch.setattr(ImportBvh, "execute", through_invoke)
    rig = import_from_window("INVOKE_DEFAULT", WAVE, rotate_mode="QUATERNION")
    assert (rig.type, rig.pose.bones[0].rotation_mode) == ("ARMATURE", "QUATERNION")
    assert rig.dimensions.z < 2
    assert not blender.curves(rig)[0].modifiers


@pytest.mark.parametrize(("axes", "name"), [(("AUTO", "AUTO"), "take"), (("Y", "Y"), "take.txt")])
def test_the_export_dialog_mends_the_ending_and_leaves_the_axes(axes, name):
    options = SimpleNamespace(filepath=name, axis_forward=axes[0], axis_up=axes[1])
    options.filename_ext, options.check_extension = ExportBvh.filename_ext, ExportBvh.check_extension
    assert [ExportBvh.check(options, bpy.context) for _ in range(2)] == [True, False]
    assert (options.filepath, options.axis_forward, options.axis_up) == ("take.bvh", *axes)
    assert not hasattr(ImportBvh, "check")


@pytest.mark.parametrize("target", ["ARMATURE", "OBJECT"])
def test_import_beside_a_disabled_rig_in_pose_mode(target):
    rig = blender.import_bvh(WALK)
    bpy.ops.object.mode_set(mode="POSE")
    rig.hide_viewport = True
    added = blender.import_bvh(WAVE, target=target)
    assert (added != rig, rig.hide_viewport, rig.mode, bpy.context.mode) == (True, True, "OBJECT", "OBJECT")


@pytest.mark.parametrize("start", [0, -50, -500])
def test_a_clip_can_start_before_frame_one(start, scene, tmp_path):
    rig = blender.import_bvh(WALK, frame_start=start)
    assert rig.animation_data.action.frame_range[:] == (start, start + 128)
    assert (scene.frame_start, scene.frame_end) == (0, max(start + 128, 0))
    bpy.ops.mocapsmith.export_bvh(filepath=str(tmp_path / "back.bvh"))
    np.testing.assert_allclose(oracle.load(tmp_path / "back.bvh").positions(), oracle.load(WALK).positions(), atol=1e-2)


def test_a_start_before_blenders_first_frame_is_refused():
    with blender.refused("Blender's first"):
        blender.import_bvh(WALK, frame_start=-2_000_000)


def test_every_automatic_zero_has_a_switch():
    for name in set(dir(bpy.ops.mocapsmith)) - {"convert_folder"}:  # its panel has no field for the workers
        declared = getattr(bpy.ops.mocapsmith, name).get_rna_type().properties
        for option in declared:
            is_automatic = re.search(r"\bat 0\b(?! the feet)|\b0 (for|keeps)", option.description, re.IGNORECASE)
            assert not is_automatic or f"auto_{option.identifier}" in declared, (name, option.identifier)


def test_an_auto_switch_starts_from_the_value_that_it_stood_for():
    options = bpy.context.window_manager.operator_properties_last("mocapsmith.export_bvh")
    options.automatic = json.dumps(usual_options(bpy.context, blender.import_bvh(WALK)))
    options.auto_global_scale = options.auto_frame_start = options.auto_frame_end = options.auto_frame_rate = False
    assert (options.global_scale, options.frame_start, options.frame_end, options.frame_rate) == (100, 1, 129, 30)
    options.auto_global_scale = options.auto_frame_start = options.auto_frame_end = options.auto_frame_rate = True
    assert (options.global_scale, options.is_property_set("frame_start"), options.frame_rate) == (0, False, 0)


def test_a_folder_field_takes_a_relative_path_with_no_warning():
    settings = bpy.context.window_manager.mocapsmith
    for name in ("batch_folder", "batch_output", "batch_recipe", "batch_character"):
        setattr(settings, name, "//captures")  # from 4.5 on, a RuntimeWarning would fail this
        assert getattr(settings, name) == "//captures"
        settings.property_unset(name)
