"""`convert` and `check` take in every animation and every character of a file."""

import json

import bpy
import pytest

from support import blender, commands, history, oracle, performances, readers, walks
from support.data import WALK, WAVE, shared

ops = bpy.ops.mocapsmith
pytestmark = pytest.mark.usefixtures("scene")
FOX = "characters/khronos__Fox.glb"
SECONDS = {"Run": 1.158, "Survey": 3.417, "Walk": 0.708}


def convert(source, to, folder, *words):
    return commands.run("convert", source, "--to", to, "--output", folder / "out", *words)


def test_a_format_for_one_take_gets_a_file_for_each_and_a_rerun_skips_them(tmp_path):
    assert "1 converted" in convert(shared(FOX), "bvh", tmp_path).stdout
    assert commands.visible_files(tmp_path / "out") == [f"khronos__Fox_{name}.bvh" for name in SECONDS]
    for name, seconds in SECONDS.items():
        written = oracle.load(tmp_path / "out" / f"khronos__Fox_{name}.bvh")
        assert (len(written.rows) - 1) * written.frame_time == pytest.approx(seconds, abs=1 / 24)
    assert "1 skipped" in convert(shared(FOX), "bvh", tmp_path).stdout
    (tmp_path / "out" / "khronos__Fox_Run.bvh").unlink()
    assert "1 converted" in convert(shared(FOX), "bvh", tmp_path).stdout


def test_a_take_that_fails_is_named_and_the_others_are_written(tmp_path):
    done = convert(shared(FOX), "glb", tmp_path, "--start", 25)
    assert (done.returncode, '"Walk" was left out' in done.stderr) == (1, True)
    assert sorted(readers.read(tmp_path / "out" / "khronos__Fox.glb").clips) == ["Run", "Survey"]


def test_all_takes_are_retargeted(tmp_path):
    blender.import_bvh(WALK, last_row=20)
    blender.import_bvh(WAVE, target="ACTIVE", last_row=10)
    ops.tick_takes()
    ops.export_takes(filepath=str(tmp_path / "both.fbx"))
    assert convert(tmp_path / "both.fbx", "glb", tmp_path, "--character", WALK).returncode == 0
    clips = readers.read(tmp_path / "out" / "both.glb").clips
    assert {name: len(clip["times"]) for name, clip in clips.items()} == {"walk": 20, "wave": 10}


def test_each_character_gets_a_file(tmp_path):
    wanted = {}
    for path in (WALK, WAVE):
        armature = blender.import_bvh(path, last_row=20)
        ops.add_mannequin()
        wanted[armature.name] = armature.pose.bones.keys(), walks.played(armature)[4:]
    bpy.ops.export_scene.gltf(filepath=str(tmp_path / "two.glb"), export_animation_mode="ACTIVE_ACTIONS")
    assert convert(tmp_path / "two.glb", "glb", tmp_path, "--start", 5).returncode == 0
    for name, (bones, places) in wanted.items():
        model = readers.read(tmp_path / "out" / f"two_{name}.glb")
        assert walks.farthest(model.places(bones, *model.clips), places) < 1e-3


@pytest.mark.parametrize("suffix", [".glb", ".fbx"])
def test_each_animation_keeps_its_shape_keys_in_step(suffix, tmp_path):
    armature = blender.import_bvh(WALK, last_row=50)
    performances.key_shape(armature, keys := performances.add_face(armature), 41)
    blender.import_bvh(WAVE, target="ACTIVE", last_row=50)
    performances.key_shape(armature, keys, 26)
    ops.tick_takes()
    ops.export_takes(filepath=str(path := tmp_path / f"face{suffix}"))
    assert convert(path, "glb", tmp_path, "--start", 11).returncode == 0
    assert performances.exported_peaks(tmp_path / "out" / "face.glb") == {"walk": 1.0, "wave": 0.5}


@pytest.mark.parametrize("suffix", [".bvh", ".glb"])
def test_check_finds_the_slide_that_was_put_in(suffix, tmp_path):
    armature = walks.sliding_walk()
    planted = walks.planted(walks.toes(blender.import_bvh(WALK)))
    bpy.context.view_layer.objects.active = armature
    (ops.export_bvh if suffix == ".bvh" else ops.export_takes)(filepath=str(path := tmp_path / f"slides{suffix}"))
    history.start_afresh()
    done = commands.run("check", path, WALK, "--json")
    (sliding,), (clean,) = (file["takes"] for file in json.loads(done.stdout)["files"])
    assert (done.returncode, {fault["kind"] for fault in sliding["faults"]}, clean["faults"]) == (1, {"slide"}, [])
    assert all(planted[round(fault["first"] + fault["last"]) // 2 - 1].any() for fault in sliding["faults"])
    assert "slide: Frame" in commands.run("check", path).stdout
    assert commands.run("check", path, "--ignore", "slide").returncode == 0


def test_check_names_a_file_that_it_cannot_read(tmp_path):
    (tmp_path / "bad.bvh").write_text("HIERARCHY")
    done = commands.run("check", tmp_path, WALK)
    assert (done.returncode, "bad.bvh" in done.stderr, "1 could not be read" in done.stdout) == (1, True, True)
