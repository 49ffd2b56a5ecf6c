"""Each option of each tool is varied on a `MemoryHost`. tests/tools holds the defaults to the same rules in Blender."""

import re

import numpy as np
import pytest

from mocapsmith.core import MocapError, forward, quat
from mocapsmith.core.edit.motion import Motion
from mocapsmith.core.model.bones import lay_out_bones
from mocapsmith.core.tools import TOOLS
from mocapsmith.core.tools.host import MemoryHost
from mocapsmith.core.tools.recipe import load_recipe
from mocapsmith.core.tools.steps import run_step
from support import tools
from support.data import WAVE
from support.motions import SKELETON, WALKING, rerolled
from support.tools import CHAIN, CURSOR, FRAME, RANGE

JOINTS = [SKELETON.index(name) for name in CHAIN]


def plain_take():
    """Return a walk with something for each tool to do: slide, a spike, and a pose that stands out."""
    clip, bones, world = WALKING[:65].copy(), lay_out_bones(SKELETON), np.eye(4)
    clip.translations[:, 0] *= (1.1, 1, 1.1)
    for row, joint in ((FRAME + 5, "LeftLeg"), (FRAME - 1, "Neck")):
        turned = clip.rotations[row, SKELETON.index(joint)]
        turned[:] = quat.multiply(turned, quat.exp(np.array([0.5, 0, 0])))
    world[:3, :3] = 0.01 * np.array([(1, 0, 0), (0, 0, -1), (0, 1, 0)])
    return Motion(SKELETON, clip, world, bones.tails - bones.heads, clip.fps)


def awkward_take():
    """Return the same motion in the world, in another unit and on joints with random axes."""
    plain = plain_take()
    skeleton, clip = rerolled(0, plain.clip)
    tails = quat.rotate(quat.inverse(forward(skeleton, clip.at_rest(skeleton)).rotations[0]), plain.tails)
    return Motion(skeleton.scaled(0.1), clip.scaled(0.1), plain.world @ np.diag([10, 10, 10, 1]), tails / 10, clip.fps)


def with_contacts(motion):
    TOOLS["detect_contacts"](host := MemoryHost(motion)).apply()
    return host.motion


PLAIN, AWKWARD = with_contacts(plain_take()), with_contacts(awkward_take())


def attempt(tool, options, motion):
    """Return the tool once it has run, or else its refusal, which must have changed nothing."""
    host, before = MemoryHost(motion), places(motion)
    host.frame, host.selected, host.active, host.cursor[:3, 3] = FRAME, JOINTS, JOINTS[-1], CURSOR
    try:
        (done := tool(host, **tools.usual_arguments(tool, WAVE) | options)).apply()
    except MocapError as error:
        assert options, "the defaults must work"
        assert host.motion is motion
        done = str(error)
    np.testing.assert_array_equal(places(motion), before)
    return done


def places(motion):
    return forward(motion.skeleton, motion.clip).transformed(motion.world).positions


@pytest.mark.parametrize(("tool", "options"), tools.cases(varied="memory", on_takes=False))
def test_it_reports_keeps_to_its_bones_and_frames_and_is_alike_on_any_rig_and_in_a_recipe(tool, options, tmp_path):
    plain, awkward = (attempt(tool, options, motion) for motion in (PLAIN, AWKWARD))
    assert_a_recipe_does_the_same(plain, tool, options, tmp_path)
    if isinstance(plain, str):
        assert awkward == plain
        return
    result = plain.host.motion
    assert plain.report or plain.host.warnings
    assert not re.search(r"\b(nan|inf|None)\b|\n", " ".join([plain.report, *plain.host.warnings]))
    assert np.isfinite(places(result)).all()
    np.testing.assert_allclose(places(awkward.host.motion), places(result), atol=1e-3)
    if result.clip.frame_count != PLAIN.clip.frame_count or not tool.edits_take or tool.menu == "Whole Clip":
        return  # new timing leaves no frame where it was
    moves = np.abs(result.clip.translations - PLAIN.clip.translations).max(axis=-1)
    is_changed = quat.distance(result.clip.rotations, PLAIN.clip.rotations) + moves > 1e-6
    is_limited = options.get("only_selected") and tools.is_shown(tool, options, "only_selected")
    if is_limited or ("bones" in tool.uses and "only_selected" not in tool.options):
        assert not np.delete(is_changed, JOINTS, axis=1).any()
    if tools.is_shown(tool, options, "frame_start"):
        assert not np.delete(is_changed, slice(RANGE[0] - 1, RANGE[1]), axis=0).any()


def assert_a_recipe_does_the_same(wanted, tool, options, tmp_path):
    (tmp_path / "recipe.toml").write_text("version = 2\n" + tools.as_step(tool, options, WAVE))
    host = MemoryHost(PLAIN)
    try:
        said = " ".join(run_step(*load_recipe(tmp_path / "recipe.toml"), host))
    except MocapError as refusal:
        said = str(refusal)
    if isinstance(wanted, str):
        assert wanted in said
    else:
        np.testing.assert_allclose(places(host.motion), places(wanted.host.motion), atol=1e-9)
        np.testing.assert_equal(host.motion.contacts, wanted.host.motion.contacts)
