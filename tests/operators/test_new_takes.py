"""Follow Path on an armature, Random Take and Chain Takes, as Blender plays their results."""

import bpy
import numpy as np
import pytest
from path_measures import norm

from mocapsmith.bridge.history.record import History
from mocapsmith.core.tools import TOOLS
from mocapsmith.ui import summary
from support import blender, history, rigs, walks
from support.data import WALK, WAVE, shared
from support.paths import add_curve, add_land

pytestmark = pytest.mark.usefixtures("scene")
ops = bpy.ops.mocapsmith
BEND = [(1, 1, 0), (3, 2, 0), (4, 4, 0)]


def walker(*others):
    armature = blender.import_bvh(WALK)
    for path in others:
        blender.import_bvh(path, target="ACTIVE")
    return armature, add_curve(BEND, kind="BEZIER")


def hips(armature, name="Hips"):
    return blender.heads(armature, blender.frames_of(armature), [name])[:, 0]


def stretches(armature):
    summary.refresh()
    return summary._summarize(armature).stretches


def test_it_makes_a_new_take_in_the_world_from_the_first_frame_and_leaves_the_others(tmp_path):
    armature, curve = walker(WAVE)
    armature.location, armature.rotation_euler.z, armature.scale, curve.location.x = (2, -1, 0), 0.7, (1.2,) * 3, 5
    bpy.context.scene.frame_start, before = 10, blender.census()[1]
    ops.follow_path(curve="Path", speed=1.4)
    armature = blender.reopen(tmp_path)
    way = hips(armature)
    assert (blender.frames_of(armature)[0], blender.frames_of(armature)[-1]) == (10, bpy.context.scene.frame_end)
    np.testing.assert_allclose(way[[0, -1], :2], [(6, 1), (9, 4)], atol=0.03)
    assert norm(np.diff(way[:, :2], axis=0)).mean() * 30 == pytest.approx(1.4, rel=0.03)
    assert set(before) < set(blender.census()[1])
    assert {name.split()[0] for *_, name in stretches(armature)} == {"walk"}
    first = blender.curve_table(armature)
    ops.follow_path(curve="Path", speed=1.4)
    assert blender.curve_table(armature) == first


def test_renew_follows_the_edited_curve_from_where_the_rig_is_and_plays_the_later_steps():
    armature, curve = walker()
    ops.follow_path(curve="Path", speed=1.2)
    ops.retime(speed=2)
    take, count = armature.animation_data.action, len(blender.frames_of(armature))
    curve.name, bpy.data.actions["walk"].name, armature.location.y = "Road", "stroll", 3
    curve.data.splines[0].bezier_points[2].co = (7, 2, 0)
    ops.renew_path()
    way = hips(armature)
    np.testing.assert_allclose(way[[0, -1], :2], [(1, 1), (7, 2)], atol=0.03)
    assert norm(np.diff(way[:, :2], axis=0)).mean() * 30 == pytest.approx(2.4, rel=0.03)
    assert (armature.animation_data.action, len(way) > count) == (take, True)
    assert stretches(armature)[0][2] == "stroll"
    assert [step.label for step in History.of(armature).steps] == ["Follow Path", "Retime"]
    ops.mute_step(index=1)
    np.testing.assert_allclose(hips(armature)[-1], way[-1], atol=1e-4)
    bpy.data.objects.remove(curve)
    with blender.refused('the object "Road" is gone'):
        ops.renew_path()


def test_the_usual_speed_is_a_walk_at_any_unit_scale_and_renew_does_without_a_deleted_take(scene):
    scene.unit_settings.scale_length = 0.01
    armature, curve = walker(WAVE)
    curve.scale = (100,) * 3
    ops.follow_path()
    bpy.data.actions.remove(bpy.data.actions["wave"])
    ops.renew_path()
    assert norm(np.diff(hips(armature)[:, :2], axis=0)).mean() * 30 == pytest.approx(120, rel=0.03)


def test_only_ticked_takes_are_used_and_a_refusal_leaves_no_take():
    armature, _ = walker(WAVE)
    bpy.data.actions["walk"].mocapsmith_library = False
    with blender.refused("None of the takes walks"):
        ops.follow_path(curve="Path", speed=1.2)
    with blender.refused("is no curve"):
        ops.follow_path(curve=armature.name, speed=1.2)
    assert armature.animation_data.action.name == "wave"
    ops.follow_path(curve="Path", takes=[{"name": "walk"}])
    with blender.refused("None of the takes walks"):
        ops.renew_path(use_ticked=True)


def test_the_feet_stand_on_a_terrain_and_the_chest_faces_a_target():
    armature, _ = walker()
    add_land(lambda x, y: 0.15 * x + 0.1 * np.sin(y))
    rigs.add_empty("Friend", (9, 2, 1))
    rigs.activate(armature)
    ops.follow_path(curve="Path", speed=1.1, terrain="Land", face="Friend")
    frames = blender.frames_of(armature)[::3]
    toes = blender.heads(armature, frames, ["LeftToeBase", "RightToeBase"])
    assert np.abs((toes[..., 2] - 0.15 * toes[..., 0] - 0.1 * np.sin(toes[..., 1])).min(axis=1)).max() < 0.06
    left, right = blender.heads(armature, frames, ["LeftArm", "RightArm"]).swapaxes(0, 1) @ (1, 1j, 0)
    own = np.diff(hips(armature)[::3] @ (1, 1j, 0))
    chest, way = (np.abs(np.angle(each / (9 + 2j - left[1:]))).mean() for each in ((left - right)[1:] / 1j, own))
    assert chest < 0.75 * way


@pytest.mark.parametrize("tool", [name for name, tool in TOOLS.items() if tool.makes_take])
def test_the_saved_recipe_gives_the_motion_through_convert_and_on_another_take(tool, tmp_path):
    armature, _ = walker(WAVE)
    order = [{"name": "walk"}, {"name": "wave"}]
    options = {"follow_path": {"end_standing": True}, "random_take": {"duration": 4}, "chain_takes": {"order": order}}
    getattr(ops, tool)(**options[tool])
    wanted = blender.heads(armature, blender.frames_of(armature))
    ops.save_recipe(filepath=str(tmp_path / "made.toml"))
    ops.play_take(take="wave")
    ops.apply_recipe(filepath=str(tmp_path / "made.toml"))
    assert walks.farthest(blender.heads(armature, blender.frames_of(armature)), wanted) < 0.01
    ops.renew_path()
    played = history.converted(WALK, tmp_path / "made.toml", armature.pose.bones.keys())
    assert np.shape(played) == np.shape(wanted)
    assert walks.farthest(played, wanted) < 0.01


def test_a_game_character_walks_on_its_own_cycles_and_its_root_bone_can_travel():
    armature = blender.import_knight()
    add_curve(BEND, kind="BEZIER")
    takes = [{"name": blender.action_named(name).name} for name in ("Walking_A", "Idle", "Unarmed_Melee_Attack_Kick")]
    ops.follow_path(curve="Path", speed=0.7, takes=takes, travel="BONE", end_standing=True)
    root, way = hips(armature, "root"), hips(armature, "hips")
    assert norm((root - way)[:, :2]).max() < 0.1
    assert np.abs(root[:, 2]).max() < 1e-4
    assert norm(way[-1, :2] - BEND[-1][:2]) < 0.05
    assert all(name.startswith("Walking_A") for *_, name in stretches(armature))


def test_rounding_in_the_scales_of_a_character_does_not_grow():
    bpy.ops.import_scene.gltf(filepath=str(shared("characters/gdquest__mannequiny.glb")))
    rigs.activate(armature := next(obj for obj in bpy.data.objects if obj.pose))
    add_curve(BEND)
    ops.follow_path(speed=1.0, start_standing=True, end_standing=True)
    assert norm(hips(armature, "pelvis")[-1, :2] - BEND[-1][:2]) < 0.05
