"""For every tool, muting its step is leaving it out, and the saved recipe gives the take's motion."""

from functools import partial

import bpy
import numpy as np
import pytest

from mocapsmith.core.tools import TOOLS
from support import blender, commands, history, rigs, tools, walks
from support.data import WALK, WAVE
from support.tools import CHAIN, CURSOR, FRAME

pytestmark = [pytest.mark.usefixtures("scene"), pytest.mark.slow]
ops = bpy.ops.mocapsmith


def build(tool, *, is_left_out=False):
    """Return a rig whose history has the tool between others, and the index of its step."""
    blender.import_bvh(WAVE)
    armature = blender.import_bvh(WALK, last_row=65)
    bpy.context.scene.cursor.location = CURSOR
    bpy.context.scene.frame_set(FRAME)
    rigs.select(armature, CHAIN)
    # A pose that stands out, a key pose and contacts give each tool something to do.
    first = [partial(ops.solve_ik, blend=0), ops.detect_contacts] + [ops.key_pose] * tool.needs_scene({})
    for operator in first:
        operator()
    if not is_left_out:
        getattr(ops, tool.name)(**tools.usual_arguments(tool))
    if tool.name != "reduce_keys":
        bpy.context.scene.frame_set(14)
        bpy.context.scene.cursor.location = (0.1, -0.2, 0.3)
        ops.solve_ik(frame_start=13, frame_end=18, blend=2)
        ops.smooth(frame_start=12, frame_end=25)
    return armature, len(first)


@pytest.mark.parametrize("tool", [tool for tool in TOOLS.values() if tool.edits_take and not tool.makes_take])
def test_muting_its_step_is_leaving_it_out_and_the_saved_recipe_gives_the_motion(tool, tmp_path):
    without, end = history.state(build(tool, is_left_out=True)[0]), bpy.context.scene.frame_end
    history.start_afresh()
    armature, index = build(tool)
    action, whole, names = armature.animation_data.action, history.state(armature), bpy.data.actions.keys()
    wanted, before = blender.heads(armature, blender.frames_of(armature)), blender.census()
    ops.save_recipe(filepath=str(tmp_path / "walk.toml"))
    assert blender.census() == before

    rigs.select(armature, ["Head"])  # each step has its own selection, frame and cursor
    bpy.context.scene.frame_set(9)
    bpy.context.scene.cursor.location = (5, 5, 5)
    ops.mute_step(index=index)
    history.assert_same(history.state(armature), without)
    assert bpy.context.scene.frame_end == end
    ops.mute_step(index=index, mute=False)
    history.assert_same(history.state(armature), whole)
    ops.remove_step(index=index)
    history.assert_same(history.state(armature), without)
    assert (armature.animation_data.action, bpy.data.actions.keys()) == (action, names)
    assert bpy.context.scene.frame_current == 9

    if tool.name == "reduce_keys":  # other formats have a key on every frame, so convert leaves it out there
        commands.convert_here(WALK, tmp_path / "walk.blend", "--recipe", tmp_path / "walk.toml")
        bpy.ops.wm.open_mainfile(filepath=str(tmp_path / "walk.blend"))
        played = blender.heads(bpy.context.view_layer.objects.active, range(1, 66))
    else:
        played = history.converted(WALK, tmp_path / "walk.toml", armature.pose.bones.keys())
    assert np.shape(played) == np.shape(wanted)
    assert walks.farthest(played, wanted) < 1e-3
