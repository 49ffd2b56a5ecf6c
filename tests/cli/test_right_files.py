"""What `convert` writes, as other programs read it."""

import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from mocapsmith.core import MocapError
from mocapsmith.core.formats.files import replacing
from support import blender, commands, oracle, readers, walks
from support.data import WALK, WAVE, shared

pytestmark = [pytest.mark.usefixtures("scene"), pytest.mark.readers]
FORMATS = pytest.mark.parametrize("suffix", [".glb", ".fbx"])


def converted(source, output, *words):
    commands.convert_here(shared(f"cases/{source}") if isinstance(source, str) else source, output, *words)
    return oracle.load(output) if output.suffix == ".bvh" else readers.read(output)


def z_up(places):
    return np.stack([places[..., 0], -places[..., 2], places[..., 1]], axis=-1)


@FORMATS
@pytest.mark.parametrize(("name", "seconds", "fps"), [("walk", 1.0, 30), ("rate_12_5", 2.0, 12.5)])
def test_a_capture_keeps_its_name_timing_rest_pose_and_joints(name, seconds, fps, suffix, tmp_path):
    source, model = oracle.load(shared(f"cases/{name}.bvh")), converted(f"{name}.bvh", tmp_path / f"out{suffix}")
    names = [joint.name for joint in source.joints]
    assert (list(model.clips), sorted(model.joints)) == ([name], sorted(names))
    model.assert_timing(name, seconds, fps)
    model.assert_plain_above("Hips")
    hand, hips = model.places(["LeftHand", "Hips"])[0]
    np.testing.assert_allclose(hand - hips, (0.71, 0, 0.48), atol=1e-4)
    assert walks.farthest(model.places(names, name), z_up(source.positions()) / 100) < 1e-4
    assert suffix == ".fbx" or readers.validator_messages(tmp_path / "out.glb", worst=1) == []


def hips_of(bvh):
    return bvh.positions()[:, [joint.name for joint in bvh.joints].index("Hips")]


def test_a_scaled_armature_keeps_its_size(tmp_path):
    bvh = converted("scaled_armature.glb", tmp_path / "out.bvh")
    assert max(np.linalg.norm(site) for joint in bvh.joints for site in joint.end_sites) < 0.5
    assert hips_of(bvh)[0, 1] == pytest.approx(0.95, abs=0.01)


@pytest.mark.parametrize(
    ("words", "start", "way"),
    [(["--end", 16], 0, 0.5), (["--start", 6, "--fps", 60], 1 / 6, 5 / 6), (["--recipe", "in_place.toml"], 0, 0)],
)
def test_travel_on_a_root_node_follows_the_edit(words, start, way, tmp_path):
    words = [shared(f"cases/{word}") if word == "in_place.toml" else word for word in words]
    ground = hips_of(converted("travel_on_root_node.fbx", tmp_path / "out.bvh", *words))[[0, -1]][:, [0, 2]]
    assert np.linalg.norm([ground[0], ground[1] - ground[0]], axis=1) == pytest.approx([start, way], abs=2e-3)


def test_two_roots_get_one_above_them(tmp_path):
    bvh = converted("two_roots.fbx", tmp_path / "out.bvh")
    parents = [joint.parent for joint in bvh.joints]
    assert (parents.count(-1), parents.count(0)) == (1, 2)
    twice = oracle.Bvh([oracle.Joint(name, -1, (0, 1, 0), ("Xposition",)) for name in "ab"], np.array([[1.0, 2.0]]))
    again = converted(twice.save(tmp_path / "two.bvh"), tmp_path / "one.bvh")
    np.testing.assert_allclose(again.positions()[:, 1:], twice.positions())


def test_an_offset_of_six_numbers_counts_by_its_first_three(tmp_path):
    (warning,) = commands.convert_here(shared("cases/offset_six_numbers.bvh"), tmp_path / "out.npz")
    assert "OFFSET" in warning
    wanted = z_up(oracle.load(shared("cases/walk.bvh")).positions()) / 100
    assert walks.farthest(np.load(tmp_path / "out.npz")["positions"][:, : wanted.shape[1]], wanted) < 1e-5


def test_an_action_is_found_and_named_without_what_importers_add(tmp_path):
    commands.convert_here(shared("cases/walk.bvh"), tmp_path / "once.fbx")
    assert list(converted(tmp_path / "once.fbx", tmp_path / "twice.glb", "--action", "walk").clips) == ["walk"]
    knight = converted(blender.character_file("kaykit__Knight.glb"), tmp_path / "knight.fbx", "--action", "walking_a")
    assert list(knight.clips) == ["Walking_A"]
    assert knight.textures
    assert all(knight.textures)


@FORMATS
def test_single_says_what_it_retargets(suffix, tmp_path):
    other = shared("mocap/cmu__02_03_run.bvh")
    done = commands.run("convert", WALK, WAVE, other, "--to", suffix[1:], "--output", tmp_path, "--single", "all")
    assert [other.name in line for line in done.stderr.splitlines() if "was retargeted" in line] == [True]
    model, wave = readers.read(tmp_path / f"all{suffix}"), oracle.load(WAVE)
    assert sorted(model.clips) == [other.stem, "walk", "wave"]
    assert (
        walks.farthest(model.places([joint.name for joint in wave.joints], "wave"), z_up(wave.positions()) / 100) < 1e-4
    )


@pytest.mark.parametrize("source", ["scaled_armature.glb", "travel_on_root_node.fbx"])
def test_models_have_a_scale_of_their_own(source, tmp_path):
    path, output = shared(f"cases/{source}"), tmp_path / "out.bvh"
    (warning,) = commands.convert_here(path, output, "--unit", "centimetres")
    assert "--unit only applies to BVH" in warning
    plain = oracle.load(output).positions()
    (warning,) = commands.convert_here(path, output, "--model-scale", 100)
    assert "m across" in warning
    assert walks.farthest(oracle.load(output).positions() / 100, plain) < 1e-4


def test_the_add_guess_is_reported_and_can_be_overruled(tmp_path):
    bvh = oracle.load(shared("cases/walk.bvh"))
    bvh.joints[0].offset, bvh.rows[:, 1] = (0, 95, 0), 0
    source, output = bvh.save(tmp_path / "in.bvh"), tmp_path / "out.bvh"
    (warning,) = commands.convert_here(source, output)
    assert "(ADD); if that is wrong, give --root-position replace" in warning
    assert hips_of(oracle.load(output))[0, 1] == 95
    assert commands.convert_here(source, output, "--root-position", "replace") == []
    assert hips_of(oracle.load(output))[0, 1] == 0


@pytest.mark.parametrize("suffix", [".bvh", ".glb", ".fbx"])
def test_a_recipe_gives_a_capture_a_t_pose_and_keeps_its_motion(suffix, tmp_path):
    (recipe := tmp_path / "rest.toml").write_text('version = 1\n[[step]]\ndo = "set_rest_pose"\npose = "t_pose"\n')
    source, names = shared("mocap/bandai__walk.bvh"), ["UpperArm_L", "Hand_L", "UpperLeg_L", "Foot_L"]
    plain = converted(source, tmp_path / "plain.glb").places(names, source.stem)
    result = converted(source, tmp_path / f"{source.stem}{suffix}", "--recipe", recipe)
    if suffix == ".bvh":
        result = converted(tmp_path / source.name, tmp_path / "again.glb")
    assert walks.farthest(result.places(names, source.stem), plain) < 1e-4
    limbs = np.diff(result.places(names)[0], axis=0)[::2]
    np.testing.assert_allclose(limbs / np.linalg.norm(limbs, axis=1)[:, None], [(1, 0, 0), (0, 0, -1)], atol=1e-3)


def test_info_reads_every_input_format_and_names_an_unknown_one(tmp_path):
    (odd := tmp_path / "take.c4d").write_bytes(b"\0" * 64)
    done = commands.run("info", WALK, shared("cases/scaled_armature.glb"), shared("cases/two_roots.fbx"), odd, "--json")
    files = json.JSONDecoder().raw_decode(done.stdout[done.stdout.index("[\n") :])[0]
    assert [(each["frames"], each["fps"]) for each in files[:3]] == [(129, 30), (31, 30), (31, 30)]
    assert ("suffix .c4d is unknown" in files[3]["error"], done.returncode) == (True, 1)
    assert "suffix .c4d is unknown" in commands.run("convert", odd, "--to", "glb", "--output", tmp_path).stderr


@pytest.mark.skipif(sys.platform != "linux", reason="/proc cannot be written, even by root")
def test_a_folder_that_cannot_be_written_is_named_in_one_line():
    done = commands.run("convert", WALK, WAVE, "--to", "csv", "--output", "/proc/self")
    (line,) = done.stderr.splitlines()
    assert (line.startswith("mocapsmith: Cannot write in the folder /proc/self"), done.returncode) == (True, 2)


@pytest.mark.skipif(sys.platform != "linux", reason="needs /dev/full")
def test_a_full_disk_is_named(tmp_path):
    with pytest.raises(MocapError, match="the disk is full"), replacing(tmp_path / "out.glb"):
        Path("/dev/full").write_bytes(b"glTF")


def test_workers_ignore_pythonpath(tmp_path):
    log = tmp_path / "started.txt"
    (tmp_path / "sitecustomize.py").write_text(f"open({str(log)!r}, 'a').write('x')")
    words = commands.command("convert", WALK, "--to", "glb", "--output", tmp_path / "out")
    subprocess.run(words, env=os.environ | {"PYTHONPATH": str(tmp_path)}, check=True, capture_output=True)
    assert len(log.read_text() if log.exists() else "") <= 1  # the command itself
    assert list(readers.read(tmp_path / "out" / "walk.glb").clips) == ["walk"]


@pytest.mark.parametrize("clip", ["Walking", "Idle"])
def test_channels_that_a_clip_does_not_key_keep_the_files_values(clip, tmp_path):
    source = shared("characters/quaternius__robot.glb")
    theirs, ours = readers.read(source, is_ours=False), converted(source, tmp_path / "out.glb", "--action", clip)
    names = [name for name in ours.joints if theirs.names.count(name) == ours.names.count(name) == 1]
    assert walks.farthest(ours.places(names, clip)[:1], theirs.places(names, clip)[:1]) < 1e-3


def test_a_characters_own_clip_is_not_moved_as_a_capture_is(tmp_path):
    source = shared("characters/khronos__Fox.glb")
    plain, unity = (converted(source, tmp_path / f"{name}.glb", "--preset", name) for name in ("plain", "unity"))
    assert sorted(plain.clips) == ["Run", "Survey", "Walk"]
    for clip in plain.clips:
        assert walks.farthest(unity.places(plain.joints[2:], clip), plain.places(plain.joints[2:], clip)) < 1e-2


@FORMATS
def test_a_single_pose_has_one_key(suffix, tmp_path):
    (clip,) = converted("walk.bvh", tmp_path / f"out{suffix}", "--end", 1).clips.values()
    assert list(clip["times"]) == [0]


def test_the_flags_for_games_and_the_characters_scale_reach_the_file(tmp_path):
    words = ["--character", shared("characters/khronos__CesiumMan.glb")]
    plain = converted("walk.bvh", tmp_path / "plain.glb", *words)
    bare = converted(
        "walk.bvh", tmp_path / "bare.glb", *words, "--no-mesh", "--travel", "in-place", "--character-scale", 2
    )
    assert (bool(plain.meshes), bare.meshes) == (True, [])
    assert walks.farthest(bare.places(plain.joints), 2 * plain.places(plain.joints)) < 1e-4
    ways = [
        np.linalg.norm(np.diff(model.places(plain.joints[:1], "walk")[[0, -1], 0], axis=0)) for model in (plain, bare)
    ]
    assert (ways[0] > 0.4, ways[1] < 0.02) == (True, True)
