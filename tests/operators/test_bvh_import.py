import bpy
import numpy as np
import pytest
from scipy.spatial.transform import Rotation, Slerp

from support import blender, oracle, rigs
from support.blender import AS_IN_FILE, import_bvh
from support.data import CAPTURES, EXPECTED, ROBOT, SAMPLES, WALK, WAVE, mocap

pytestmark = pytest.mark.usefixtures("scene")

REPLACE = {"root_position": "REPLACE", "joint_position": "REPLACE"}


def upright(positions):
    """Y-up centimetres to Blender's axes and metres."""
    return positions[..., [0, 2, 1]] * (0.01, -0.01, 0.01)


def names_of(bvh):
    return [joint.name for joint in bvh.joints]


def assert_matches_expected(armature, expected):
    assert sorted(armature.pose.bones.keys()) == sorted(expected["joints"])
    for row, positions in expected["positions"].items():
        error = blender.heads(armature, [int(row) + 1], expected["joints"])[0] - positions
        size = np.ptp(positions, axis=0).max()
        assert np.linalg.norm(error - error[0] * expected["root_ambiguous"], axis=-1).max() < 1e-4 * size


@pytest.mark.parametrize("mode", ["NATIVE", "QUATERNION"])
@pytest.mark.parametrize("name", CAPTURES)
def test_real_captures_match_before_and_after_export(name, mode, tmp_path):
    armature = import_bvh(mocap(name), rotate_mode=mode, **AS_IN_FILE)
    assert_matches_expected(armature, EXPECTED[name])
    bpy.ops.mocapsmith.export_bvh(filepath=str(tmp_path / name))
    assert len(oracle.load(tmp_path / name).rows) == EXPECTED[name]["frames"]
    assert_matches_expected(import_bvh(tmp_path / name, rotate_mode=mode, **AS_IN_FILE), EXPECTED[name])


@pytest.mark.parametrize(
    "name", [n for n in CAPTURES if not any(odd in n for odd in ("zero_rows", "sinus", "first_root"))]
)
def test_real_captures_stand_on_the_floor_at_human_size_and_speed(name, scene):
    armature = import_bvh(mocap(name))
    frames = np.linspace(scene.frame_start, scene.frame_end, 15).round()
    body = [bone.name for bone in armature.data.bones if bone.parent]
    heights = np.concatenate([blender.heads(armature, frames, body), blender.tails(armature, frames, body)], 1)[..., 2]
    assert (0.8 if "lower" in name else 1.25) < np.median(heights.max(axis=1)) < 2.0
    assert abs(np.quantile(heights.min(axis=1), 0.15)) < 0.12
    assert scene.render.fps / scene.render.fps_base == pytest.approx(1 / EXPECTED[name]["frame_time"], rel=5e-4)
    assert (scene.frame_start, scene.frame_end) == (1, EXPECTED[name]["frames"])


@pytest.mark.parametrize("seed", range(24))
def test_any_channels_on_any_hierarchy(seed, tmp_path):
    bvh = oracle.random_bvh(seed)
    mode = ("NATIVE", "QUATERNION", "YZX")[seed % 3]
    armature = import_bvh(bvh.save(tmp_path / "a.bvh"), rotate_mode=mode, **AS_IN_FILE, **REPLACE)
    np.testing.assert_allclose(blender.heads(armature, range(1, 7), names_of(bvh)), bvh.positions(), atol=2e-4)


@pytest.mark.parametrize(
    "options",
    [
        {"axis_forward": "-Z", "axis_up": "Y"},
        {"axis_forward": "X", "axis_up": "-Y", "global_scale": 0.3, "frame_start": 7, "rotate_mode": "XZY"},
        {"axis_forward": "-X", "axis_up": "Z", "use_fps_scale": True, "rotate_mode": "QUATERNION"},
        {"axis_forward": "Z", "axis_up": "Y", "update_scene_fps": True, "use_fps_scale": True, "frame_start": 4},
    ],
    ids=str,
)
def test_keywords_mean_what_they_mean_in_the_stock_importer(options, scene):
    options = {
        "global_scale": 1,
        "use_fps_scale": False,
        "update_scene_fps": False,
        "update_scene_duration": False,
        **options,
    }
    results = []
    for load in (import_bvh, blender.stock_import):
        scene.render.fps, scene.render.fps_base = 24, 1
        armature = load(WALK, **options)
        modes = {bone.name: bone.rotation_mode for bone in armature.pose.bones}
        times = blender.keys(blender.curves(armature)[0])[:, 0]
        positions = blender.heads(armature, times[::16], sorted(modes))
        results.append((modes, scene.render.fps, scene.frame_end, times, positions))
    ours, stock = results
    assert ours[:3] == stock[:3]
    np.testing.assert_allclose(ours[3], stock[3], atol=1e-3)
    np.testing.assert_allclose(ours[4], stock[4], atol=5e-3)


def test_update_scene_duration_only_lengthens(scene):
    import_bvh(WALK, update_scene_duration=True)
    assert scene.frame_end == 250
    import_bvh(WALK, update_scene_duration=True, frame_start=200)
    assert scene.frame_end == 328


def test_an_animated_scene_keeps_its_rate_and_the_clip_is_slerped(scene, tmp_path):
    blender.animate_something()
    bvh = oracle.Bvh(
        [oracle.Joint("a", -1, channels=("Zrotation", "Xrotation", "Yrotation"), end_sites=[(0, 1, 0)])],
        np.random.default_rng(0).uniform(-80, 80, (11, 3)),
        frame_time=0.1,
    )
    armature = import_bvh(bvh.save(tmp_path / "a.bvh"), **AS_IN_FILE)
    assert (scene.render.fps, scene.frame_end) == (24, 250)
    assert blender.keys(blender.curves(armature)[0])[:, 0].tolist() == list(range(1, 26))
    expected = Slerp(np.arange(11) * 2.4, Rotation.from_euler("ZXY", bvh.rows, degrees=True))(np.arange(25))
    posed = blender.matrices(armature, range(1, 26))[:, 0] @ np.linalg.inv(armature.data.bones[0].matrix_local)
    np.testing.assert_allclose(posed[:, :3, :3], expected.as_matrix(), atol=1e-5)


def test_cyclic_really_loops():
    armature = import_bvh(WAVE, use_cyclic=True)
    np.testing.assert_allclose(
        blender.heads(armature, [40 + 105, 40 - 105]), blender.heads(armature, [40, 40]), atol=1e-5
    )


def test_a_range_of_rows():
    bvh, armature = oracle.load(WALK), import_bvh(WALK, first_row=11, last_row=20)
    assert bpy.context.scene.frame_end == 10
    np.testing.assert_allclose(
        blender.heads(armature, range(1, 11), names_of(bvh)), upright(bvh.positions()[10:20]), atol=1e-5
    )


def test_the_calibration_pose_is_kept_aloud_or_dropped(capfd):
    kept = import_bvh(mocap("cmu__02_03_run.bvh"))
    dropped = import_bvh(mocap("cmu__02_03_run.bvh"), drop_calibration=True)
    np.testing.assert_allclose(blender.heads(dropped, [1, 173]), blender.heads(kept, [2, 174]), atol=1e-5)
    assert "guessed CMU units and Y up; kept a calibration pose" in blender.printed(capfd)


def test_bones_point_along_the_limb_with_mirrored_rolls():
    bones = import_bvh(WALK).data.bones
    for name, child in (("Hips", "Spine"), ("Spine2", "Neck"), ("LeftArm", "LeftForeArm"), ("LeftFoot", "LeftToeBase")):
        assert (bones[name].tail_local - bones[child].head_local).length < 1e-6
    for left in (bone for bone in bones if bone.name.startswith("Left")):
        right = bones[left.name.replace("Left", "Right")]
        mirrored = np.array(right.matrix_local)[:3, 1:3] * [[-1], [1], [1]]
        np.testing.assert_allclose(np.array(left.matrix_local)[:3, 1:3], mirrored, atol=1e-5)
    for name in ("LeftUpLeg", "LeftLeg", "LeftFoot", "LeftToeBase"):
        np.testing.assert_allclose(np.array(bones[name].matrix_local)[:3, 0], (-1, 0, 0), atol=1e-5)


def test_odd_names_animate_and_come_back(tmp_path):
    names = ['a"]b\\', "é" * 40 + "1", "é" * 40 + "2", "twin", "twin", "twin.001"]
    bvh = oracle.load(ROBOT)
    for joint, name in zip(bvh.joints, names, strict=True):
        joint.name = name
    armature = import_bvh(bvh.save(tmp_path / "a.bvh"))
    assert armature.pose.bones.keys() == ['a"]b\\', "é" * 31, "é" * 29 + ".001", "twin", "twin.002", "twin.001"]
    np.testing.assert_allclose(blender.heads(armature, [30]), upright(bvh.positions()[29:30]), atol=1e-5)
    bpy.ops.mocapsmith.export_bvh(filepath=str(tmp_path / "b.bvh"))
    assert names_of(oracle.load(tmp_path / "b.bvh")) == names


@pytest.mark.parametrize("path", [WALK, ROBOT])
def test_empties(path):
    bvh = oracle.load(path)
    import_bvh(path, target="OBJECT")
    blender.go_to(20)
    positions = [bpy.data.objects[name].matrix_world.translation for name in names_of(bvh)]
    np.testing.assert_allclose(positions, upright(bvh.positions()[19]), atol=1e-5)


@pytest.mark.parametrize("axes", [("-Z", "Y"), ("Y", "Z"), ("X", "Y")])
def test_active_armature_with_any_rolls_modes_axes_and_size(axes):
    load = {"global_scale": 0.03, "axis_forward": axes[0], "axis_up": axes[1], "update_scene_fps": True}
    reference, armature = blender.stock_import(WALK, **load), blender.stock_import(WAVE, **load)
    rng, first = np.random.default_rng(1), armature.animation_data.action
    bpy.ops.object.mode_set(mode="EDIT")
    for bone in armature.data.edit_bones:
        bone.roll = rng.uniform(-3, 3)
    extra = armature.data.edit_bones.new("prop")
    extra.tail, extra.parent = (0, 0, 1), armature.data.edit_bones["Head"]
    bpy.ops.object.mode_set(mode="POSE")
    for bone in armature.pose.bones:
        bone.rotation_mode = str(rng.choice(rigs.MODES))

    assert import_bvh(WALK, target="ACTIVE") == armature
    names = reference.pose.bones.keys()
    np.testing.assert_allclose(
        blender.heads(armature, [1, 50], names), blender.heads(reference, [1, 50], names), atol=1e-4
    )
    assert first.use_fake_user
    assert armature.mode == "POSE"


def test_active_armature_goes_by_the_world_for_a_stated_unit_and_axes():
    expected = blender.heads(import_bvh(WALK), [60])
    armature = import_bvh(WAVE, **AS_IN_FILE)
    armature.scale, armature.rotation_euler.x = (0.01,) * 3, np.pi / 2  # as from FBX
    import_bvh(WALK, target="ACTIVE", unit="CENTIMETRES", axis_forward="-Z", axis_up="Y")
    np.testing.assert_allclose(blender.heads(armature, [60]), expected, atol=1e-5)


def test_active_armature_stands_each_clip_on_the_floor(tmp_path):
    floating = oracle.load(WALK)
    floating.rows[:, 1] += 300
    armature = import_bvh(floating.save(tmp_path / "floating.bvh"))
    first = blender.heads(armature, [60])
    for path in (WALK, tmp_path / "floating.bvh"):
        np.testing.assert_allclose(blender.heads(import_bvh(path, target="ACTIVE"), [60]), first, atol=0.03)


def test_stating_use_fps_scale_leaves_the_scenes_rate(scene):
    assert len(blender.curves(import_bvh(WALK, use_fps_scale=False))[0].keyframe_points) == 129
    assert scene.render.fps == 24


def test_several_files_share_the_first_ones_rate(scene):
    files = [{"name": path.name} for path in (WAVE, WALK)]
    bpy.ops.mocapsmith.import_bvh(directory=str(SAMPLES), files=files)
    assert sorted(obj.name for obj in bpy.context.selected_objects) == ["walk", "wave"]
    assert (scene.render.fps, scene.frame_end) == (30, 129)


def test_import_from_edit_mode():
    first = import_bvh(WALK)
    bpy.ops.object.mode_set(mode="EDIT")
    assert (len(import_bvh(ROBOT).data.bones), len(first.data.bones)) == (6, 22)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"files": [{"name": "walk.bvh"}, {"name": "make_samples.py"}]}, "make_samples.py, line 1: expected"),
        ({"filepath": ""}, "No file was given"),
        ({"axis_forward": "Y", "axis_up": "-Y"}, "lie on one axis"),
        ({"first_row": 500}, "past the end"),
        ({"first_row": 9, "last_row": 3}, "comes after"),
        ({"frame_start": 1_048_570}, "Blender's last"),
        ({"target": "ACTIVE"}, "has no bones named Hips"),
        ({"encoding": "klingon"}, "not a text encoding"),
    ],
    ids=str,
)
def test_a_refusal_leaves_the_scene_untouched(options, message):
    import_bvh(ROBOT, update_scene_fps=False)
    before = blender.census()
    with pytest.raises(RuntimeError, match=message):
        bpy.ops.mocapsmith.import_bvh(**{"filepath": str(WALK), "update_scene_fps": True, **options})
    assert blender.census() == before
