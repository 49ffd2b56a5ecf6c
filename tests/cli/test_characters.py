"""Characters through the command line, opened again with Blender's own importers."""

import itertools

import bpy
import numpy as np
import pytest

from support import blender, commands, meshes
from support.data import WALK, mocap, shared

pytestmark = pytest.mark.usefixtures("scene")


def converted(name, to, tmp_path, *options, capture=WALK):
    character = blender.character_file(meshes.FILES[name])
    done = commands.run("convert", capture, "--character", character, "--to", to, "--output", tmp_path, *options)
    assert done.returncode == 0, done.stdout + done.stderr
    bpy.context.scene.render.fps = 30
    return meshes.load_file(tmp_path / f"{capture.stem}.{to}")


@pytest.mark.library
@pytest.mark.parametrize(("name", "to"), list(zip(meshes.HUMANOIDS, itertools.cycle(["glb", "fbx"]))))
def test_feet_stay_planted_in_the_written_file(name, to, tmp_path, record_property):
    found = meshes.assert_walks_on(0, converted(name, to, tmp_path, capture=mocap("accad__Male1_B3_Walk.bvh")))
    record_property("figures", f"height, sunk and slide in cm: {np.round(found, 2).tolist()}")


@pytest.mark.parametrize("options", [[], ["--keep-unmapped"]])
def test_unmapped_bones_rest_unless_they_are_to_be_kept(options, tmp_path):
    character = converted("mannequiny", "glb", tmp_path, *options)
    fingers = [bone.name for bone in character.data.bones if bone.name.startswith(("index", "middle", "ring", "thumb"))]
    assert (np.abs(blender.basis(character, [5, 20, 35], fingers)[0][..., 0]).min() < 0.9999) == bool(options)
    assert len(bpy.data.actions) == 1


def test_parts_on_the_bones_of_a_scaled_armature_are_where_their_file_has_them(tmp_path):
    """Blender's importer misplaces them, but not with another heuristic for bones."""

    def offsets(armature):
        armature.data.pose_position = "REST"
        bpy.context.view_layer.update()
        return [
            np.linalg.norm(
                meshes.vertices([obj]) - armature.matrix_world @ armature.pose.bones[obj.parent_bone].head, axis=1
            ).max()
            for obj in sorted(meshes.bodies(armature), key=lambda obj: obj.name)
            if obj.parent_bone
        ]

    ours = offsets(converted("robot", "glb", tmp_path))
    bpy.ops.wm.read_homefile(use_empty=True)
    bpy.ops.import_scene.gltf(filepath=str(shared(f"characters/{meshes.FILES['robot']}")), bone_heuristic="TEMPERANCE")
    np.testing.assert_allclose(ours, offsets(bpy.data.objects["RobotArmature"]), atol=1e-3)


@pytest.mark.parametrize("to", ["glb", "fbx"])
def test_paws_stay_on_the_floor_in_the_written_file(to, tmp_path):
    fox = converted("fox", to, tmp_path, "--fps", "30", capture=shared("hard/ai4animation__dog.bvh"))
    lowest = meshes.played(fox, blender.frames_of(fox))[..., 2].min(axis=1)
    assert lowest.min() > -0.01
    assert np.median(lowest) < 0.01


REVERSE, TO_60 = '[[step]]\ndo = "retime"\nreverse = true\n', '[[step]]\ndo = "trim"\nend = 60\n'


@pytest.mark.parametrize(
    ("steps", "frames", "kind"),
    [
        ('[[step]]\ndo = "despike"', 173, "bvh"),
        (REVERSE, 173, "bvh"),
        (REVERSE, 173, "fbx"),
        (TO_60 + REVERSE, 59, "glb"),
        (REVERSE + '[[step]]\ndo = "smooth"\nend = 100', 173, "bvh"),
        ('[[step]]\ndo = "loop"\nsearch = false\nend = 94', 93, "bvh"),
        ('# Saved by Mocapsmith.\n[[step]]\ndo = "despike"', 173, "bvh"),
    ],
)
def test_no_step_carries_the_t_pose_into_a_retargeted_take(steps, frames, kind, tmp_path):
    (recipe := tmp_path / "steps.toml").write_text(f"version = 1\n{steps}")
    source = mocap("cmu__02_03_run.bvh")
    if kind != "bvh":
        commands.convert_here(source, source := tmp_path / f"{source.stem}.{kind}")
    done = commands.run("convert", source, "--character", WALK, "--recipe", recipe, "--to", "npz", "--output", tmp_path)
    assert done.stderr.count("dropped a calibration pose") == 1
    positions = np.load(tmp_path / "cmu__02_03_run.npz")["positions"]
    assert len(positions) == frames
    assert np.linalg.norm(np.diff(positions, axis=0), axis=-1).max() < 0.1


@pytest.mark.parametrize("to", ["glb", "blend"])
def test_in_one_file_only_the_takes_of_other_skeletons_lose_their_t_pose(to, tmp_path):
    (recipe := tmp_path / "steps.toml").write_text(f"version = 2\n{REVERSE}")
    run, walk = mocap("cmu__02_03_run.bvh"), mocap("cmu__02_02_walk.bvh")
    for name, inputs, drops in (("own", [run, walk], 0), ("other", [WALK, run], 1)):
        done = commands.run("convert", *inputs, "--recipe", recipe, "--to", to, "--single", name, "--output", tmp_path)
        assert (done.returncode, done.stderr.count("dropped a calibration pose")) == (0, drops)
