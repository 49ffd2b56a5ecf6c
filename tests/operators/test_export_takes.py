"""Export Takes, as other programs read its files."""

import bpy
import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from mocapsmith.bridge.files import interchange
from support import blender, characters, history, readers, rigs, walks
from support.data import WALK, WAVE, shared

pytestmark = [pytest.mark.usefixtures("scene"), pytest.mark.readers]
ops = bpy.ops.mocapsmith
FORMATS = pytest.mark.parametrize("suffix", [".glb", ".fbx"])


def exported(path, **options):
    """Export, and check that the scene is as it was."""
    armature = bpy.context.active_object

    def state():
        others = [getattr(bpy.data, kind).keys() for kind in ("scenes", "materials", "images")]
        return blender.census(), others, bpy.context.selected_objects, armature.animation_data.action, armature.mode

    before = state()
    ops.export_takes(filepath=str(path), **options)
    assert state() == before
    return readers.read(path) if path.exists() else None


def with_takes(kind):
    rigs.activate(armature := characters.make(kind))
    for path in (WAVE, WALK):
        ops.retarget_files(filepath=str(path))
    return armature


@FORMATS
@pytest.mark.parametrize("kind", ["knight", "mixamo", "rigify"])
def test_the_file_plays_what_blender_shows(kind, suffix, scene, tmp_path):
    scene.render.fps = 30
    armature = with_takes(kind)
    ops.trim(frame_start=11, frame_end=41)
    model = exported(tmp_path / f"hero{suffix}")
    assert list(model.clips) == ["walk"]
    model.assert_timing("walk", 1.0, 30)
    assert (
        walks.farthest(model.places(model.joints, "walk"), blender.heads(armature, range(11, 42), model.joints)) < 2e-4
    )
    rest = np.array([armature.matrix_world @ armature.data.bones[name].head_local for name in model.joints])
    assert walks.farthest(model.places(model.joints), rest[None]) < 2e-4
    (root,) = [name for name in model.joints if model.names[model.above(name)[0]] not in model.joints]
    model.assert_plain_above(root)
    if kind == "rigify":
        assert ([name for name in model.joints if not name.startswith("DEF-")], model.meshes) == (["root"], [])


@FORMATS
@pytest.mark.slow
def test_only_ticked_takes_go_into_one_file_or_one_each(suffix, tmp_path):
    with_takes("knight")
    ops.mirror()
    for action in (bpy.data.actions["wave"], blender.action_named("Idle")):
        action.mocapsmith_export = True
    whole = exported(tmp_path / f"hero{suffix}")
    assert (sorted(whole.clips), bool(whole.meshes), bool(whole.textures) and all(whole.textures)) == (
        ["Idle", "wave"],
        True,
        True,
    )
    assert exported(tmp_path / f"part{suffix}", one_each=True, mesh=False) is None
    for name in whole.clips:
        part = readers.read(tmp_path / f"part_{name}{suffix}")
        assert (list(part.clips), part.meshes) == ([name], [])
        assert walks.farthest(part.places(part.joints, name), whole.places(part.joints, name)) < 1e-4


@pytest.mark.parametrize(
    ("preset", "suffix", "up", "metres"),
    [("UNITY", ".fbx", "Y", 1), ("UNREAL", ".fbx", "Z", 0.01), ("GODOT", ".glb", "Y", 1)],
)
def test_a_preset_gives_its_engines_axes_and_travel(preset, suffix, up, metres, tmp_path):
    armature = blender.import_bvh(shared("cases/walk.bvh"))
    armature.location = (3, 4, 0)
    model = exported(tmp_path / f"hero{suffix}", preset=preset, fps=60)
    assert (model.up, model.metres) == (up, pytest.approx(metres))
    model.assert_timing("walk", 1.0, 60)
    model.assert_plain_above("Hips")
    end = (0, 0, 0) if preset == "GODOT" else (0, -1, 0)
    np.testing.assert_allclose(model.places(["Hips"], "walk")[[0, -1], 0] - (0, 0, 0.95), [(0, 0, 0), end], atol=0.02)
    if preset != "GODOT":
        np.testing.assert_allclose(model.places(["root"], "walk")[[0, -1], 0], [(0, 0, 0), end], atol=0.02)


@FORMATS
def test_a_skinned_mesh_comes_back_in_the_same_shape(suffix, scene, tmp_path):
    def box():
        scene_now = bpy.context.scene
        scene_now.frame_set(
            int(next(obj for obj in scene_now.objects if obj.pose).animation_data.action.frame_range[0]) + 20
        )
        graph = bpy.context.evaluated_depsgraph_get()
        parts = (obj.evaluated_get(graph) for obj in scene_now.objects if obj.type == "MESH" and obj.parent)
        points = np.array([obj.matrix_world @ vertex.co for obj in parts for vertex in obj.data.vertices])
        return points.min(axis=0), points.max(axis=0)

    rigs.move_object(with_takes("knight"), scale=(0.7, 0.7, 0.7))
    wanted, path = box(), tmp_path / f"hero{suffix}"
    exported(path)
    bpy.ops.wm.read_homefile(use_empty=True, use_factory_startup=True)
    (bpy.ops.import_scene.fbx if suffix == ".fbx" else bpy.ops.import_scene.gltf)(filepath=str(path))
    np.testing.assert_allclose(box(), wanted, atol=1e-3)


@FORMATS
def test_another_programs_file_is_kept_and_our_own_is_replaced(suffix, tmp_path):
    blender.import_bvh(WALK, last_row=5)
    (path := tmp_path / f"hero{suffix}").write_text("precious")
    for _ in range(2):
        exported(path)
    assert [(each.name, each.read_text()) for each in tmp_path.glob("[!.]*") if each != path] == [
        (f"{path.name}.1", "precious")
    ]
    with blender.refused("writes .glb and .fbx"):
        ops.export_takes(filepath=str(tmp_path / "hero.obj"))


@pytest.mark.slow
def test_an_engine_gets_the_character_on_the_floor_at_the_origin_wherever_it_stood(tmp_path):
    models = []
    for is_moved in (False, True):
        history.start_afresh()
        armature = interchange.load_rig(shared("characters/quaternius__casual.glb"))
        if is_moved:
            top = armature.parent or armature
            top.parent = rigs.add_empty("Platform", (3, 2, 1))
            top.parent.rotation_euler.z = 1.0
            bpy.context.view_layer.update()
        armature.pose.bones[1].keyframe_insert("location", frame=1)
        own = armature.animation_data.action
        ops.retarget_files(filepath=str(WALK))
        own.mocapsmith_export = armature.animation_data.action.mocapsmith_export = True
        models.append(exported(tmp_path / f"{is_moved}.glb", preset="UNITY"))
    for clip in (None, *models[0].clips):
        assert walks.farthest(*(model.places(model.joints, clip) for model in models)) < 0.005


@pytest.mark.parametrize("name", ["godot__robot", "quaternius__robot", "kenney__soldier", "gdquest__mannequiny"])
def test_any_character_walks_forwards_on_its_root_and_rests_on_the_floor(name, tmp_path):
    interchange.load_rig(blender.character_file(f"{name}.glb"))
    ops.retarget_files(filepath=str(shared("locomotion/Male1_B3_Walk.bvh")))
    model = exported(tmp_path / "hero.glb", preset="UNITY")
    (root,) = [name for name in model.joints if model.names[model.above(name)[0]] not in model.joints]
    start, end = model.places([root], "Male1_B3_Walk")[[0, -1], 0]
    assert np.abs(start).max() < 0.01
    np.testing.assert_allclose(end / np.linalg.norm(end), (0, -1, 0), atol=0.05)
    assert model.places(model.joints)[..., 2].min() > -0.05
    assert readers.validator_messages(tmp_path / "hero.glb", worst=1) == []


def test_the_root_turns_with_a_take_that_turns(tmp_path):
    blender.import_bvh(shared("locomotion/Male1_B9_WalkToTurnLeft90.bvh"))
    model = exported(tmp_path / "hero.glb", preset="UNITY")
    (clip,) = model.clips.values()
    turn = Rotation.from_quat(clip["transforms"][-1][model.names.index("root")][1]).as_rotvec(degrees=True)
    np.testing.assert_allclose(turn, (0, 90, 0), atol=15)


def test_bones_that_deform_nothing_are_written_only_when_asked_for(tmp_path):
    blender.import_bvh(WALK, last_row=5).data.bones["Head"].use_deform = False
    for deform_only in (True, False):
        assert ("Head" in exported(tmp_path / "hero.glb", deform_only=deform_only).joints) != deform_only
