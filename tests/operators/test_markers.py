"""Markers in a scene, judged by what Blender evaluates."""

import json

import bpy
import numpy as np
import pytest

from mocapsmith.bridge.markers import storage
from mocapsmith.core.markers import read_markers, write_markers
from mocapsmith.ui import marker_overlay
from support import blender, characters, rigs
from support import markers as known
from support.data import WALK, shared

pytestmark = pytest.mark.usefixtures("scene")

ops = bpy.ops.mocapsmith


def sample(**options):
    ops.import_markers(filepath=str(known.SAMPLE), **options)
    return bpy.context.active_object


def shown(obj, frame):
    """Return the middle of each ball."""
    blender.go_to(frame)
    mesh = obj.evaluated_get(bpy.context.evaluated_depsgraph_get()).data
    return np.reshape([obj.matrix_world @ vertex.co for vertex in mesh.vertices], (-1, 12, 3)).mean(axis=1)


def test_one_object_shows_each_frames_markers_and_survives_saving(tmp_path):
    name, markers = sample().name, read_markers(known.SAMPLE)
    blender.reopen(tmp_path)
    scene, (obj,) = bpy.context.scene, bpy.data.objects
    assert (obj.name, scene.render.fps, scene.frame_end, len(bpy.data.actions)) == (name, 30, 129, 0)
    for frame, row in ((-3, 0), (1, 0), (25, 24), (129, 128), (500, 128)):
        np.testing.assert_allclose(shown(obj, frame), markers.positions[row, markers.seen[row]], atol=1e-5)
    np.testing.assert_allclose(marker_overlay.gap_frames(obj)[0], [(20.5, 32.5), (45.5, 57.5), (90.5, 102.5)])


def test_the_armature_stands_among_the_markers_at_another_rate_unit_and_place(scene):
    blender.animate_something()
    scene.render.fps, scene.unit_settings.scale_length = 60, 0.01
    obj = sample(frame_start=11)
    obj.location, obj.rotation_euler.z = (300, 0, 0), np.pi
    ops.relabel_markers()
    ops.solve_markers()
    truth = known.true_joints() * (-100, -100, 100) + (300, 0, 0)
    assert known.mean_miss(blender.heads(bpy.context.active_object, range(11, 268, 2), known.LIMB_JOINTS), truth) < 1.5
    assert storage.active_markers(bpy.context) == obj
    assert 0 < max(row.residual for row in obj.data.mocapsmith_markers.rows) < 0.01


def test_a_later_import_keeps_the_rate_that_markers_play_at(scene):
    sample(frame_rate=100)
    blender.import_bvh(WALK)
    assert scene.render.fps == 100


def test_mending_exporting_and_restoring(tmp_path, capfd):
    obj, clean = sample(), known.clean_sample()
    ops.swap_markers(marker="LHEE", other="RHEE", frame_start=65, frame_end=110)
    np.testing.assert_allclose(storage.read(obj).positions, clean.positions, atol=1e-6)
    ops.fill_marker_gaps()
    assert "Filled 36 samples; no gap is left" in blender.printed(capfd)
    ops.name_marker(marker="C7", label='a"b')
    (tmp_path / "out.trc").write_text("someone's own")
    ops.export_markers(filepath=str(tmp_path / "out.trc"))
    written = read_markers(tmp_path / "out.trc")
    assert (written.seen.all(), written.labels[0], (tmp_path / "out.trc.1").exists()) == (True, 'a"b', True)
    blender.reopen(tmp_path)
    ops.restore_markers()
    np.testing.assert_allclose(
        storage.read(bpy.context.active_object).positions, read_markers(known.SAMPLE).positions, atol=1e-6
    )
    assert len(shown(bpy.context.active_object, 25)) == len(clean.labels) - 1


def test_restoring_keeps_the_bones_that_were_chosen_since():
    obj = sample()
    ops.fill_marker_gaps()
    obj.data.mocapsmith_markers.rows[1].bone = "Neck"
    ops.restore_markers()
    assert (storage.assignment(obj), storage.read(obj).seen.all()) == ({1: "Neck"}, False)


def test_an_assignment_is_used_saved_and_loaded(tmp_path):
    rows = sample().data.mocapsmith_markers.rows
    rows[0].bone, rows[1].bone = "none", "Spine1"
    ops.solve_markers()
    assert [row.solved_bone for row in rows[:3]] == ["", "Spine1", "Spine2"]
    ops.save_marker_assignment(filepath=str(tmp_path / "a.json"))
    assert json.loads((tmp_path / "a.json").read_text())["markers"][2] == {"label": "CLAV", "bone": "Spine2"}
    rows = sample().data.mocapsmith_markers.rows
    ops.load_marker_assignment(filepath=str(tmp_path / "a.json"))
    assert [row.bone for row in rows[:3]] == ["none", "Spine1", "Spine2"]


@pytest.mark.slow
def test_the_solve_retargets_and_takes_the_other_tools(tmp_path):
    write_markers(tmp_path / "clean.c3d", known.clean_sample())
    ops.import_markers(filepath=str(tmp_path / "clean.c3d"))
    ops.solve_markers()
    ops.fix_all()
    ops.loop()
    rigs.activate(hero := characters.mixamo())
    ops.retarget()
    ops.retarget_files(filepath=str(tmp_path / "clean.c3d"))
    hips = blender.heads(hero, [1, 129], ["mixamorig:Hips"])[:, 0]
    assert np.linalg.norm(hips[1] - hips[0]) == pytest.approx(4.96, rel=0.15)
    ops.smooth()
    ops.save_recipe(filepath=str(tmp_path / "recipe.toml"))


def test_a_second_solve_replaces_the_first_unless_that_was_edited():
    sample(solve=True)
    ops.solve_markers()
    assert [obj.name for obj in bpy.data.objects if obj.pose] == ["walk_markers"]
    blender.curves(bpy.context.active_object)[0].keyframe_points[3].co.y += 0.1
    ops.solve_markers()
    assert [obj.name for obj in bpy.data.objects if obj.pose] == ["walk_markers", "walk_markers.001"]


@pytest.mark.slow
def test_two_subjects_make_two_armatures_and_amass_makes_one():
    ops.import_markers(filepath=str(shared("markers/optitrack__tennis_two_subjects.c3d")))
    rows = bpy.context.active_object.data.mocapsmith_markers.rows
    ops.solve_markers(subject="derrick")
    ops.solve_markers(subject="Viktor")
    assert {row.label.partition(":")[0] for row in rows if row.solved_bone} == {"Derrick", "Viktor"}
    ops.swap_markers(marker="D:c7", other="V:C7")
    ops.import_markers(filepath=str(shared("keypoints/amass__sample.npz")))
    names = sorted(obj.name.split()[-1] for obj in bpy.data.objects if obj.pose)
    assert names == ["Derrick", "Viktor", "amass__sample"]
    assert blender.heads(bpy.context.active_object, [1], ["Head"])[0, 0, 2] > 1.4


def test_refusals_change_nothing(tmp_path):
    with blender.refused("Select the markers"):
        ops.solve_markers()
    obj, before = sample(), blender.census()
    for call, message in (
        (lambda: ops.import_markers(filepath=str(tmp_path / "missing.c3d")), "cannot be read"),
        (lambda: ops.solve_markers(subject="Eve"), "no subject named"),
        (lambda: ops.swap_markers(marker="C7", other="C7"), "with itself"),
        (lambda: ops.swap_markers(marker="C7", other="T10", frame_start=500), "no frames of the take"),
        (lambda: ops.swap_markers(marker="C7", other="T10", frame_start=60, frame_end=40), "backwards"),
        (lambda: ops.export_markers(filepath=str(tmp_path / "a.bvh")), "end the name in"),
    ):
        with blender.refused(message):
            call()
    assert blender.census() == before
    obj.data.mocapsmith_markers.version = 2
    with blender.refused("newer Mocapsmith"):
        ops.solve_markers()
