import csv
import json
import shutil
import subprocess
import sys

import bpy
import numpy as np
import pytest

from mocapsmith.bridge.files import processes
from mocapsmith.cli import main
from support import blender, characters, oracle
from support.commands import run, visible_files
from support.data import EXPECTED, ROBOT, ROOT, SAMPLES, WALK, WAVE, mocap, shared

pytestmark = pytest.mark.usefixtures("scene")


def convert(*words, to, output):
    return main(["convert", *map(str, words), "--to", to, "--output", str(output)])


def upright(path):
    return oracle.load(path).positions()[..., [0, 2, 1]] * (0.01, -0.01, 0.01)


def open_with_blender(path, fps=30):
    """The armature, and the first and last frame of its action."""
    bpy.ops.wm.read_homefile(use_empty=True, use_factory_startup=True)
    bpy.context.scene.render.fps = fps
    if path.suffix == ".blend":
        bpy.ops.wm.open_mainfile(filepath=str(path))
    elif path.suffix == ".bvh":
        blender.stock_import(path, update_scene_fps=True)
    else:
        {".fbx": bpy.ops.import_scene.fbx, ".glb": bpy.ops.import_scene.gltf, ".usd": bpy.ops.wm.usd_import}[
            path.suffix
        ](filepath=str(path))
    armature = next(obj for obj in bpy.context.scene.objects if obj.type == "ARMATURE")
    action = armature.animation_data and armature.animation_data.action
    return armature, tuple(action.frame_range) if action else None


def misfit(found, expected):
    """After the best scale and turn about the origin, as a share of the skeleton's size."""
    a, b = found.reshape(-1, 3), expected.reshape(-1, 3)
    u, singular, vt = np.linalg.svd(a.T @ b)
    return (
        np.linalg.norm(a @ u @ vt * singular.sum() / (a * a).sum() - b, axis=-1).max()
        / np.ptp(expected[0], axis=0).max()
    )


@pytest.mark.library
@pytest.mark.parametrize("to", ["fbx", "glb", "blend", "bvh"])
def test_the_whole_library_opens_in_blenders_own_importers(to, tmp_path, record_property):
    result = run("convert", shared("mocap"), "--to", to, "--output", tmp_path, "--jobs", 2)
    assert result.returncode == 0, result.stderr
    assert visible_files(tmp_path) == sorted(name.replace(".bvh", f".{to}") for name in EXPECTED)
    worst = 0
    for name, expected in EXPECTED.items():
        if to == "bvh" and not expected["frames"]:  # Blender's importer fails on any file with no rows
            assert len(oracle.load(tmp_path / name).joints) == len(expected["joints"])
            continue
        armature, span = open_with_blender((tmp_path / name).with_suffix(f".{to}"), round(1 / expected["frame_time"]))
        assert len(armature.pose.bones) == len(expected["joints"]), name
        if expected["frames"]:
            render = bpy.context.scene.render
            seconds = (span[1] - span[0]) * render.fps_base / render.fps
            assert seconds == pytest.approx((expected["frames"] - 1) * expected["frame_time"], rel=1e-3), name
            found = blender.heads(armature, [span[0] + int(row) for row in expected["positions"]], expected["joints"])
            wanted = np.array(list(expected["positions"].values()))
            if expected["root_ambiguous"]:
                found, wanted = found - found[:, :1], wanted - wanted[:, :1]
            assert misfit(found, wanted) < 1e-3, name
            worst = max(worst, misfit(found, wanted))
    record_property("figures", f"{to}: worst misfit {worst:.1e}")


@pytest.mark.parametrize("to", ["blend", "fbx", "glb", "usd"])
def test_blender_formats_are_upright_in_metres_and_come_back_as_bvh(to, tmp_path):
    if to == "usd" and not bpy.app.build_options.usd:
        pytest.skip("this Blender has no USD")
    assert convert(WALK, to=to, output=tmp_path) == 0
    armature, span = open_with_blender(tmp_path / f"walk.{to}")
    names = [joint.name for joint in oracle.load(WALK).joints]
    np.testing.assert_allclose(blender.heads(armature, [span[0] + 49], names), upright(WALK)[[49]], atol=1e-4)
    if to in ("fbx", "glb"):
        assert (
            convert(tmp_path / f"walk.{to}", "--out-unit", "centimetres", "--start", 3, to="bvh", output=tmp_path) == 0
        )
        back = oracle.load(tmp_path / "walk.bvh")
        order = [[joint.name for joint in back.joints].index(name) for name in names]
        assert back.frame_time == pytest.approx(1 / 30)
        np.testing.assert_allclose(back.positions()[:, order], oracle.load(WALK).positions()[2:], atol=0.02)


def test_a_sliding_joint_still_slides_in_fbx(tmp_path):
    assert convert(ROBOT, to="fbx", output=tmp_path) == 0
    armature, span = open_with_blender(tmp_path / f"{ROBOT.stem}.fbx")
    source = oracle.load(ROBOT)
    rows = range(0, len(source.positions()), 7)
    found = blender.heads(armature, [span[0] + row for row in rows], [joint.name for joint in source.joints])
    assert misfit(found - found[:, :1], (source.positions() - source.positions()[:, :1])[rows]) < 1e-4


@pytest.mark.processes
def test_a_worker_leaves_nothing_of_one_file_in_the_next(tmp_path):
    assert convert(WALK, ROBOT, WAVE, "--jobs", 1, to="blend", output=tmp_path) == 0
    for path in (WALK, ROBOT, WAVE):
        armature, span = open_with_blender(tmp_path / f"{path.stem}.blend")
        assert [len(kind) for kind in (bpy.data.objects, bpy.data.armatures, bpy.data.actions)] == [1, 1, 1]
        assert (armature.name, bpy.context.scene.frame_end) == (path.stem, span[1])
        assert bpy.context.scene.render.fps == round(1 / oracle.load(path).frame_time)


def test_tables_and_previews(tmp_path):
    for to in ("csv", "npz", "png", "mp4"):
        assert convert(WALK, "--end", 4, "--size", 32, to=to, output=tmp_path) == 0
    rows = np.array(list(csv.reader((tmp_path / "walk.csv").read_text().splitlines()))[1:], dtype=float)
    np.testing.assert_allclose(rows[:, 2:].reshape(4, -1, 7)[:, :22, :3], upright(WALK)[:4], atol=1e-6)
    np.testing.assert_allclose(np.load(tmp_path / "walk.npz")["positions"][:, :22], upright(WALK)[:4], atol=1e-9)
    assert bpy.data.movieclips.load(str(tmp_path / "walk.mp4")).frame_duration == 4
    assert bpy.data.images.load(str(tmp_path / "walk.png")).size[:] == (96, 64)


def test_units_axes_rate_range_and_rotation_order(tmp_path):
    options = [
        "--out-unit",
        "metres",
        "--out-up",
        "z",
        "--fps",
        15,
        "--start",
        11,
        "--end",
        31,
        "--rotation-order",
        "yxz",
    ]
    assert convert(WALK, *options, to="bvh", output=tmp_path) == 0
    written = oracle.load(tmp_path / "walk.bvh")
    assert (written.frame_time, written.joints[3].channels) == (
        pytest.approx(1 / 15),
        ("Yrotation", "Xrotation", "Zrotation"),
    )
    np.testing.assert_allclose(written.positions(), upright(WALK)[10:31:2], atol=1e-5)


@pytest.mark.slow
def test_core_jobs_never_import_bpy(tmp_path):
    (tmp_path / "bpy.py").write_text("raise SystemExit('bpy was imported')")
    for to in ("bvh", "csv", "npz"):
        words = [
            "convert",
            str(WALK),
            "--to",
            to,
            "--output",
            str(tmp_path),
            "--recipe",
            str(ROOT / "recipes" / "clean.toml"),
        ]
        subprocess.run(processes.command(*words), env={"PYTHONPATH": str(tmp_path)}, check=True)


@pytest.mark.slow
def test_from_a_checkout_with_nothing_installed(tmp_path):
    start = (
        [bpy.app.binary_path, "-b", "--factory-startup", "--python"] if bpy.app.binary_path else [sys.executable, "-I"]
    )
    launch = [*start, str(ROOT / "addon" / "launch.py"), "--"]
    assert (
        "examples:" in subprocess.run([*launch, "convert", "--help"], capture_output=True, text=True, check=True).stdout
    )
    assert subprocess.run([*launch, "convert"], capture_output=True).returncode == 2
    subprocess.run([*launch, "convert", str(ROBOT), "--to", "blend", "--output", str(tmp_path)], check=True)
    assert visible_files(tmp_path) == ["robot_arm.blend"]


@pytest.mark.parametrize("to", ["glb", "fbx", "blend"])
@pytest.mark.parametrize("character", [None, "kaykit__Knight.glb"])
def test_all_clips_as_named_actions_on_one_character(to, character, tmp_path):
    (tmp_path / "bad.bvh").write_text("nonsense")
    options = ["--character", blender.character_file(character)] if character else []
    assert convert(WALK, tmp_path / "bad.bvh", WAVE, "--single", "moves", *options, to=to, output=tmp_path) == 1
    armature, _ = open_with_blender(tmp_path / f"moves.{to}")
    actions = {
        name: action
        for name in ("walk", "wave")
        for action in bpy.data.actions
        if name in action.name.rpartition("|")[2][:4]
    }
    assert len(bpy.data.actions) == 2 or to == "fbx"  # which also has an action for each prop
    assert [round(np.ptp(action.frame_range)) for action in actions.values()] == [128, 105]
    if not character:
        frames = blender.play(armature, actions["wave"])
        np.testing.assert_allclose(
            blender.heads(armature, frames[[40]], ["RightHand"])[0, 0], upright(WAVE)[40, 13], atol=1e-4
        )


def test_each_clip_onto_a_character_with_steps_after_it(tmp_path):
    characters.mixamo()
    bpy.ops.wm.save_as_mainfile(filepath=str(tmp_path / "hero.blend"))
    steps = ['do = "retarget"\ncharacter = "hero.blend"', 'do = "trim"\nend = 60', 'do = "reduce_keys"']
    (tmp_path / "recipe.toml").write_text("\n[[step]]\n".join(["version = 1", *steps]))
    assert convert(WALK, WAVE, "--recipe", tmp_path / "recipe.toml", to="blend", output=tmp_path / "out") == 0
    armature, span = open_with_blender(tmp_path / "out" / "wave.blend")
    assert (bpy.data.actions.keys(), span) == (["wave"], (1, 60))
    assert max(len(curve.keyframe_points) for curve in blender.curves(armature)) < 30
    assert blender.heads(armature, [45], ["mixamorig:RightHand"])[0, 0, 2] > 1.6


@pytest.mark.slow
def test_one_animation_of_many(tmp_path, capsys):
    knight = shared("characters/kaykit__Knight.glb")
    assert convert(knight, "--action", "Walking_A", to="bvh", output=tmp_path) == 0
    written = oracle.load(tmp_path / "kaykit__Knight.bvh")
    assert (len(written.rows) - 1) * written.frame_time == pytest.approx(16 / 15, abs=0.02)


def test_folders_keep_their_structure_and_no_two_inputs_share_a_name(tmp_path):
    for name in ("in/a/take.bvh", "in/a/take.BVH", "in/b [1]/ü.BVH", "in/.hidden/x.bvh", "other/a/take.bvh"):
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        shutil.copy(ROBOT, tmp_path / name)
    out, names = tmp_path / "in" / "out", ["a/take.bvh", "a/take_2.bvh", "a/take_3.bvh", "b [1]/ü.bvh"]
    for _ in range(2):
        assert (
            convert(
                tmp_path / "in", tmp_path / "other" / "*" / "*.bvh", tmp_path / "in/a/take.bvh", to="bvh", output=out
            )
            == 0
        )
        assert visible_files(out) == names


def test_shards_cover_the_library_once(tmp_path):
    made = []
    for shard in ("1/2", "2/2"):
        convert(SAMPLES / "*.bvh", "--shard", shard, to="npz", output=tmp_path / shard[0])
        made += visible_files(tmp_path / shard[0])
    assert sorted(made) == ["robot_arm.npz", "walk.npz", "wave.npz"]


@pytest.mark.processes
@pytest.mark.slow
def test_a_rerun_does_only_what_has_changed(tmp_path):
    shutil.copytree(SAMPLES, tmp_path / "in", ignore=shutil.ignore_patterns("*.c3d"))
    (tmp_path / "in" / "bad.bvh").write_text("nonsense")

    def statuses(*options):
        assert (
            convert(tmp_path / "in", "--report", tmp_path / "report.json", *options, to="npz", output=tmp_path / "out")
            == 1
        )
        files = json.loads((tmp_path / "report.json").read_text())["files"]
        assert "bad.bvh, line 1" in files[0]["error"]
        return "".join(file["status"][0] for file in files)

    assert [statuses(), statuses("--jobs", 2)] == ["fccc", "fsss"]
    shutil.copy(WAVE, tmp_path / "in" / "walk.bvh")
    (tmp_path / "out" / "wave.npz").write_text("damaged")
    assert [statuses(), statuses("--fps", 10), statuses("--fps", 10, "--force")] == ["fscc", "fccc", "fccc"]


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["absent*"], "matches no"),
        ([WALK, "--shard", "0/2"], "K from 1 to N"),
        ([WALK, "--jobs", "0"], "above zero"),
        ([WALK, "--start", "9", "--end", "2"], "comes after"),
        ([WALK, "--up", "Y", "--forward=-Y"], "one axis"),
        ([WALK, "--character", "absent.glb"], "no file"),
        ([WALK, "--single", "all"], "needs --to blend"),
        ([WALK, "--report", WALK], "an input"),
    ],
    ids=str,
)
def test_bad_usage_does_nothing(words, message, tmp_path, capsys):
    assert convert(*words, to="bvh", output=tmp_path) == 2
    assert message in capsys.readouterr().err
    assert not list(tmp_path.iterdir())


def test_no_input_is_overwritten(tmp_path, capsys):
    shutil.copy(WALK, tmp_path)
    assert convert(tmp_path, to="bvh", output=tmp_path) == 2
    assert "would be overwritten" in capsys.readouterr().err


def test_info(capsys):
    assert main(["info", str(ROBOT), str(mocap("hku__motion_toy.bvh")), "--json"]) == 0
    robot, toy = json.loads(capsys.readouterr().out)
    assert (robot["frames"], robot["fps"], robot["duration"], robot["joints"][2]["channels"]) == (
        91,
        30,
        3,
        ["Xrotation"],
    )
    assert (toy["unit"], toy["up"], len(toy["warnings"])) == ("CMU units", "Y", 1)
    assert main(["info", str(WALK), str(SAMPLES / "make_samples.py")]) == 1
    assert "ZXY on 22" in capsys.readouterr().out


def test_progress_as_json_has_an_event_for_each_file(tmp_path, capsys):
    (tmp_path / "bad.bvh").write_text("no capture")
    assert (
        main(["convert", str(WALK), str(tmp_path / "bad.bvh"), "--to", "csv", "--output", str(tmp_path), "--json"]) == 1
    )
    start, *files, end = map(json.loads, capsys.readouterr().out.splitlines())
    assert start == {"event": "start", "done": 0, "total": 2}
    assert sorted((each["status"], "error" in each) for each in files) == [("converted", False), ("failed", True)]
    assert (end["event"], end["done"], end["summary"].partition(" in ")[0]) == (
        "end",
        2,
        "1 converted, 0 skipped, 1 failed",
    )
