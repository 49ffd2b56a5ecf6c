"""Every declared tool gives the same result as a recipe step and as an operator."""

import bpy
import numpy as np
import pytest

from mocapsmith.core import MocapError
from mocapsmith.core.tools import TOOLS
from support import blender, commands, rigs, tools, walks
from support.data import WALK, WAVE
from support.tools import CHAIN, CURSOR, FRAME

pytestmark = [pytest.mark.usefixtures("scene"), pytest.mark.slow]
ops = bpy.ops.mocapsmith


def convert(steps, folder):
    """Return the rig that `convert` makes of the sample walk with these steps, in this process, and its warnings."""
    (folder / "recipe.toml").write_text("version = 2\n" + "".join(tools.as_step(*step, WAVE) for step in steps))
    warnings = commands.convert_here(WALK, folder / "walk.blend", "--end", 65, "--recipe", folder / "recipe.toml")
    bpy.ops.wm.open_mainfile(filepath=str(folder / "walk.blend"), load_ui=False)
    return bpy.context.view_layer.objects.active, warnings


def operate(steps):
    blender.import_bvh(WAVE)
    armature = blender.import_bvh(WALK, last_row=65)
    bpy.context.scene.cursor.location = CURSOR
    rigs.select(armature, CHAIN)
    for tool, options in steps:
        bpy.context.scene.frame_set(FRAME)
        getattr(ops, tool.name)(**tools.usual_arguments(tool) | options)
    return armature


def outcome(armature):
    """Return where the joints go, and what else the take and the rig hold."""
    frames, curves = blender.frames_of(armature), blender.curves(armature)
    contacts = {curve.data_path: blender.keys(curve).tolist() for curve in curves if "contact" in curve.data_path}
    key_poses = {key.co.x for curve in curves[:12] for key in curve.keyframe_points if key.type == "EXTREME"}
    settings = {bone.name: sorted(bone.keys()) for bone in armature.pose.bones}
    return blender.heads(armature, frames[::2]), (contacts, key_poses, settings, bpy.context.scene.render.fps)


@pytest.mark.parametrize(("tool", "options"), tools.cases(varied="scene", on_takes=False))
def test_a_step_does_what_its_operator_does(tool, options, tmp_path):
    # A pose that stands out on one frame, and a key pose there, give each tool something to do.
    steps = [(TOOLS["solve_ik"], {"frame_start": FRAME, "frame_end": FRAME, "blend": 0})]
    steps += [(TOOLS["key_pose"], {})] * tool.needs_scene({}) + [(tool, options)]
    try:
        wanted, held = outcome(operate(steps))
    except RuntimeError as error:
        assert options, "the defaults must work"
        try:  # a step with nothing to do only warns
            (said,) = [line for line in convert(steps, tmp_path)[1] if "skipped" in line]
        except MocapError as refusal:
            said = str(refusal)
        assert said.removeprefix(f"{tool.name}: ").removeprefix("skipped. ") in str(error)
        return
    played, kept = outcome(convert(steps, tmp_path)[0])
    assert walks.farthest(played, wanted) < 1e-3
    np.testing.assert_equal(kept, held)
