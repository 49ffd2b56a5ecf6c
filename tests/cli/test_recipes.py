import re

import bpy
import numpy as np
import pytest

from mocapsmith.cli import main
from mocapsmith.core import MocapError
from mocapsmith.core.tools.recipe import load_recipe
from mocapsmith.core.tools.steps import Step
from support import blender, oracle
from support.data import ROOT, WALK, WAVE, mocap

ops = bpy.ops.mocapsmith


def recipe(folder, *steps):
    (folder / "recipe.toml").write_text(
        "version = 1\n" + "".join("[[step]]\n" + step.replace("; ", "\n") + "\n" for step in steps)
    )
    return folder / "recipe.toml"


def splice():
    ops.select_part(part="UPPER_BODY")
    ops.splice(source="wave", frame_start=10, blend=4, space="CHARACTER")


def freeze():
    ops.select_part(part="LEFT_ARM")
    ops.freeze(source_frame=5, frame_end=50, blend=3)


def reach():
    bpy.context.scene.cursor.location = (0.2, -0.6, 1.2)
    ops.solve_ik(root="LeftArm", tip="LeftHand", frame_start=3, frame_end=12)


STEPS = {
    'do = "trim"; start = 5; end = 40': lambda: ops.trim(frame_start=5, frame_end=40, to_start=True),
    'do = "retime"; speed = 0.8; reverse = true': lambda: ops.retime(speed=0.8, reverse=True),
    'do = "smooth"; cutoff = 3': lambda: ops.smooth(cutoff=3),
    f'do = "splice"; source = "{WAVE.as_posix()}"; part = "upper_body"; start = 10; blend = 4; '
    'space = "CHARACTER"': splice,
    'do = "freeze"; part = "left_arm"; frame = 5; end = 50; blend = 3': freeze,
    'do = "ik"; root = "LeftArm"; tip = "LeftHand"; target = [0.2, -0.6, 1.2]; start = 3; end = 12': reach,
    'do = "lock_feet"': lambda: ops.lock_feet(),
    'do = "loop"; repeats = 2; search = false': lambda: ops.loop(repeats=2, search=False),
    'do = "mirror"': lambda: ops.mirror(),
    'do = "in_place"': lambda: ops.root_motion(mode="IN_PLACE"),
}


@pytest.mark.parametrize("step", STEPS, ids=lambda step: step.split('"')[1])
def test_a_step_does_what_its_operator_does(step, scene, tmp_path):
    assert (
        main(["convert", str(WALK), "--to", "npz", "--output", str(tmp_path), "--recipe", str(recipe(tmp_path, step))])
        == 0
    )
    blender.import_bvh(WAVE)
    armature = blender.import_bvh(WALK)
    STEPS[step]()
    np.testing.assert_allclose(
        np.load(tmp_path / "walk.npz")["positions"][:, :22],
        blender.heads(armature, blender.frames_of(armature)),
        atol=1e-3,
    )


def test_the_game_cycle_example_loops_on_the_spot(tmp_path):
    words = ["convert", str(mocap("cmu__02_01_walk.bvh")), "--to", "bvh", "--output", str(tmp_path)]
    assert main([*words, "--recipe", str(ROOT / "recipes" / "game_cycle.toml")]) == 0
    positions = oracle.load(tmp_path / "cmu__02_01_walk.bvh").positions()
    assert 30 < len(positions) < 70
    np.testing.assert_allclose(positions[0], positions[-1], atol=1e-3)


@pytest.mark.parametrize(
    ("steps", "message"),
    [
        (['do = "smooth"; cutof = 3'], 'step 1 (smooth): the key "cutof" is not known; did you mean "cutoff"?'),
        (['do = "mirror"', 'do = "smoth"'], 'step 2: the step "smoth"'),
        (['do = "smooth"; cutoff = "three"'], '"cutoff" must be a number'),
        (['do = "smooth"; cutoff = nan'], '"cutoff" must be a number'),
        (['do = "trim"; start = true'], '"start" must be a whole number'),
        (['do = "trim"; start = 0'], '"start" must be above zero'),
        (['do = "freeze"'], 'give "bones" or "part"'),
        (['do = "freeze"; part = "tail"'], 'the value "tail"'),
        (['do = "ik"; root = "a"'], '"tip" is missing'),
        (['do = "ik"; root = "a"; tip = "b"; target = [1, 2]'], "three numbers"),
        (['do = "retarget"; character = "absent.glb"'], '"character": there is no file'),
        (['do = "reduce_keys"', 'do = "mirror"'], "must be the last step"),
        (["cutoff = 3"], 'the key "do"'),
        (["do = smooth"], "is not TOML"),
    ],
)
def test_a_bad_key_is_named_before_any_work(steps, message, tmp_path):
    with pytest.raises(MocapError, match=re.escape(message)):
        load_recipe(recipe(tmp_path, *steps))
    assert (
        main(
            [
                "convert",
                str(WALK),
                "--to",
                "bvh",
                "--output",
                str(tmp_path / "out"),
                "--recipe",
                str(tmp_path / "recipe.toml"),
            ]
        )
        == 2
    )
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_as_notepad_saves_it_and_another_version(encoding, tmp_path):
    (tmp_path / "a.toml").write_bytes('version = 1\r\n[[step]]\r\ndo = "mirror"'.encode(encoding))
    assert load_recipe(tmp_path / "a.toml") == [Step("mirror")]
    (tmp_path / "a.toml").write_bytes("version = 3".encode(encoding))
    with pytest.raises(MocapError, match='"version" must be from 1 to 2'):
        load_recipe(tmp_path / "a.toml")


@pytest.mark.parametrize("words", [[], ["--character", str(WAVE)]], ids=["alone", "on a character"])
def test_ground_takes_its_terrain_from_a_file(words, tmp_path):
    corners = [f"v {x} 0.5 {z}" for x, z in ((-9, -9), (-9, 9), (9, 9), (9, -9))]
    (tmp_path / "stage.obj").write_text("\n".join([*corners, "f 1 2 3 4"]))
    steps = recipe(tmp_path, 'do = "ground"; terrain = "stage.obj"')
    assert main(["convert", str(WALK), "--to", "npz", "--output", str(tmp_path), "--recipe", str(steps), *words]) == 0
    assert np.load(tmp_path / "walk.npz")["positions"][..., 2].min() == pytest.approx(0.5 * (not words), abs=0.03)
