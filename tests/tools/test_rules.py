"""Every declared tool keeps the rules of docs/architecture.md, on a plain rig and on an awkward one."""

import re
from contextlib import suppress
from dataclasses import dataclass

import bpy
import numpy as np
import pytest

from mocapsmith.bridge.commit.host import SceneHost
from mocapsmith.core import MocapError
from mocapsmith.core.tools import TOOLS
from mocapsmith.core.tools.declaration import KeyTool
from support import blender, harm, performances, rigs, tools, walks
from support.data import WAVE
from support.tools import CHAIN, CURSOR, FRAME, RANGE

ops = bpy.ops.mocapsmith
HIDDEN = ["RightArm", "RightForeArm"]
MUTED = ("Head", "location", 0)
LOCKED = ("LeftLeg", "scale", 0)
POPS = {
    "move_key_pose": "it does not ease in and out",
    "freeze": "freezing a leg during a walk makes a 6 cm pop, even when eased",
    "solve_ik": "holding a foot during a walk makes a 10 cm pop, even when eased",
}


@dataclass
class Setting:
    path: str
    names: list[str]  # the sample's own, in the order of the bones

    def open(self):
        """Load the file, on a frame whose pose has been changed and not keyed."""
        bpy.ops.wm.open_mainfile(filepath=self.path, load_ui=False)
        armature = bpy.context.view_layer.objects.active
        self.bone(armature, "Neck").rotation_euler.x += 0.3
        return armature

    def bone(self, armature, name):
        return armature.pose.bones[self.names.index(name)]

    def curve(self, armature, bone, channel, index):
        path = self.bone(armature, bone).path_from_id(channel)
        return next((c for c in blender.curves(armature) if (c.data_path, c.array_index) == (path, index)), None)


def plain_rig():
    """Return a walk with something for each tool to do: slide, a spike, a key pose, contacts and a second take."""
    bpy.ops.wm.read_homefile(use_empty=True, use_factory_startup=True)
    blender.import_bvh(WAVE, last_row=30)
    armature = walks.sliding_walk(last_row=65)
    for curve in blender.curves(armature):
        curve.keyframe_points[FRAME - 1].type = "EXTREME"
        if curve.data_path.startswith('pose.bones["LeftLeg"].rotation') and curve.array_index == 0:
            curve.keyframe_points[FRAME + 5].co.y += 0.5
    ops.detect_contacts()
    bpy.context.scene.cursor.location = CURSOR
    bpy.context.scene.frame_set(FRAME)
    rigs.select(armature, CHAIN)
    return armature


def rekey(armature, name, mode):
    """Key a bone's rotation in another mode."""
    bone, frames = armature.pose.bones[name], blender.frames_of(armature).tolist()
    rotations = blender.basis(armature, frames, [name])[0][:, 0]
    for frame in frames:
        bone.keyframe_delete("rotation_euler", frame=frame)
    bone.rotation_mode = mode
    for frame, rotation in zip(frames, rotations, strict=True):
        rigs.set_rotation(bone, rotation)
        bone.keyframe_insert(rigs.rotation_path(bone), frame=frame, keytype="EXTREME" if frame == FRAME else "KEYFRAME")


def make_awkward(armature):
    """Change all that should not matter. In the world, the rig still moves as it did."""
    rekey(armature, "LeftUpLeg", "QUATERNION")
    rekey(armature, "Spine1", "AXIS_ANGLE")
    parent = rigs.add_empty("Parent", (3, -2, 1))
    parent.rotation_euler, parent.scale = (np.pi / 2, 0, 0.7), (0.01,) * 3
    armature.parent = parent
    armature.matrix_basis = parent.matrix_basis.inverted() @ armature.matrix_basis
    for (name, channel, index), setting in ((MUTED, "mute"), (LOCKED, "lock")):
        bone = armature.pose.bones[name]
        for frame in (65, 1):
            getattr(bone, channel)[index] += 0.2 * (setting == "mute") * (1 if frame > 1 else -1)
            bone.keyframe_insert(channel, index=index, frame=frame)
        setattr(next(c for c in blender.curves(armature) if c.data_path == bone.path_from_id(channel)), setting, True)
    rigs.select(armature, CHAIN + HIDDEN)
    collection = armature.data.collections.new("Hidden")
    collection.is_visible = False
    for name in HIDDEN:
        collection.assign(armature.data.bones[name])
    twin = armature.copy()
    twin.name = "Twin"
    bpy.context.scene.collection.objects.link(twin)
    for rig in {obj.data for obj in bpy.data.objects if obj.pose}:
        for bone in rig.bones:
            bone.name = f'ri"g\\ä:{bone.name}'


def make_whole(armature):
    """Give the take a face and an event, and put a second rig and a camera into its action."""
    performances.key_shape(armature, performances.add_face(armature), 40, in_take=True)
    performances.add_company(armature, WAVE, last_row=30)[0].name = "Other"
    rigs.select(armature, CHAIN)
    performances.add_line()


def make_layered(armature):
    make_whole(armature)
    performances.add_layer(armature)


def make_locked(armature):
    for curve in blender.curves(armature):
        curve.lock = curve.array_index == 0


@pytest.fixture(scope="module")
def settings(addon, tmp_path_factory):
    made = {}
    changes = {"plain": None, "awkward": make_awkward, "locked": make_locked, "whole": make_whole}
    for name, change in (changes | {"layered": make_layered}).items():
        armature = plain_rig()
        made[name] = Setting(str(tmp_path_factory.mktemp(name) / "rig.blend"), armature.pose.bones.keys())
        if change:
            change(armature)
        bpy.ops.wm.save_as_mainfile(filepath=made[name].path)
    return made


def attempt(tool, options):
    """Run the operator, and say whether it worked. A refusal must be a sentence, and must change nothing."""
    before = blender.census()
    try:
        assert getattr(ops, tool.name)(**tools.usual_arguments(tool) | options) == {"FINISHED"}
    except RuntimeError as error:
        assert "Traceback" not in str(error)
        assert blender.census() == before
        return False
    return True


def motion(armature):
    return blender.heads(armature, blender.frames_of(armature)[::3])


@pytest.mark.parametrize(("tool", "options"), tools.cases(varied="scene"))
def test_an_awkward_rig_gives_the_same_result_and_loses_nothing(tool, options, settings, capfd):
    plain = settings["plain"].open()
    blender.printed(capfd)
    worked = attempt(tool, options)
    assert worked or options, "the defaults must work"
    if worked:
        text = blender.printed(capfd)
        said = [line.partition(":")[0] for line in text.splitlines()]
        assert not re.search(r"\b(nan|inf|None)\b", text)
        assert said.count("Info") == 1 or "Warning" in said
        blender.assert_continuous(plain, blender.frames_of(plain), limit=np.pi)
    wanted = motion(plain)
    assert np.isfinite(wanted).all()

    setting = settings["awkward"]
    armature = setting.open()
    twin_keys, locked = blender.curve_table(bpy.data.objects["Twin"]), setting.curve(armature, *LOCKED).evaluate(1)
    assert attempt(tool, options) == worked
    # Between sparse keys, each rotation mode takes a slightly different path.
    assert walks.farthest(motion(armature), wanted) < (1e-2 if issubclass(tool, KeyTool) else 1e-3)
    assert blender.curve_table(bpy.data.objects["Twin"]) == twin_keys
    muted = setting.curve(armature, *MUTED)
    assert muted.mute
    assert np.ptp(blender.keys(muted)[:, 1]) > 0.01
    assert setting.curve(armature, *LOCKED).lock
    assert setting.curve(armature, *LOCKED).evaluate(1) == locked


@pytest.mark.parametrize("rig", ["plain", "awkward"])
@pytest.mark.parametrize(("tool", "options"), tools.cases())
def test_the_edit_and_the_original_survive_saving(tool, options, rig, settings, tmp_path):
    armature = settings[rig].open()
    untouched, span = motion(armature), blender.frames_of(armature)
    armature = settings[rig].open()
    assert attempt(tool, options)
    edited, name = blender.curve_table(armature), armature.animation_data.action.name
    armature.animation_data.action = None
    armature = blender.reopen(tmp_path)
    blender.play(armature, bpy.data.actions[name])
    assert blender.curve_table(armature) == edited
    ops.restore_original()
    assert blender.frames_of(armature).tolist() == span.tolist()
    assert walks.farthest(motion(armature), untouched) < 1e-4


@pytest.mark.parametrize(("tool", "options"), tools.cases(varied="scene"))
def test_only_the_visible_bones_and_the_frames_asked_for_change(tool, options, settings):
    setting, outside = settings["awkward"], [*range(1, RANGE[0], 2), *range(RANGE[1] + 1, 66, 2)]
    armature = setting.open()
    poses, armature = blender.matrices(armature, outside), setting.open()
    table = blender.curve_table(armature)
    is_retimed = changes_timing(tool(SceneHost(bpy.context, armature), **tools.usual_arguments(tool) | options))
    if not attempt(tool, options) or is_retimed:
        return  # a refusal has changed nothing, and new timing leaves no frame where it was
    is_limited = options.get("only_selected") and tools.is_shown(tool, options, "only_selected")
    if is_limited or ("bones" in tool.uses and "only_selected" not in tool.options):
        changed = blender.changed_bones(table, blender.curve_table(armature))
        assert changed <= {setting.bone(armature, name).name for name in CHAIN}
    if tools.is_shown(tool, options, "frame_start"):
        np.testing.assert_allclose(blender.matrices(armature, outside), poses, atol=1e-4)


def changes_timing(tool):
    with suppress(MocapError, NotImplementedError):
        return tool.run(tool.host.read(tool.frames(), tool.reads())).sources is not None


@pytest.mark.parametrize(("tool", "options"), tools.cases())
def test_locked_curves_never_change(tool, options, settings):
    armature = settings["locked"].open()
    locked = {key: keys for key, keys in blender.curve_table(armature).items() if key[1] == 0}
    attempt(tool, options)
    assert {key: blender.curve_table(armature).get(key) for key in locked} == locked


@pytest.mark.parametrize(("tool", "options"), tools.cases())
def test_it_is_one_undo_step_that_remembers_nothing_and_redoes_alike(tool, options, settings):
    operator = getattr(ops, tool.name)
    assert {"REGISTER", "UNDO"} <= operator.bl_options
    assert all(operator.get_rna_type().properties[name].is_skip_save for name in tool.options)
    armature = settings["plain"].open()
    first = tool(SceneHost(bpy.context, armature), **tools.usual_arguments(tool))
    first.apply()
    result, armature = blender.curve_table(armature), settings["plain"].open()
    # The redo panel passes back every value that the first run has used.
    assert attempt(tool, {name: value for name in tool.options if (value := getattr(first, name)) is not None})
    again = blender.curve_table(armature)
    assert again.keys() == result.keys()
    for curve, keys in result.items():
        np.testing.assert_allclose(again[curve], keys, atol=1e-5)  # an operator's options are in single precision


@pytest.mark.parametrize(("tool", "options"), tools.cases())
def test_it_makes_no_pop_crouch_or_sunken_foot(tool, options, settings, request):
    if tool.name in POPS:
        request.applymarker(pytest.mark.xfail(strict=True, reason=POPS[tool.name]))
    before = harm.Seen.of(settings["plain"].open(), harm.SAMPLE_LEGS)
    armature = settings["plain"].open()
    assert attempt(tool, {})
    after = harm.Seen.of(armature, harm.SAMPLE_LEGS)
    if tool.menu == "Whole Clip" or after.heads.shape != before.heads.shape:  # frames move, or sides are swapped
        assert after.steps.max() < 1.25 * before.steps.max()
    else:
        assert harm.pop(before, after) < 0.05
    if "bones" not in tool.uses or "only_selected" in tool.options:  # the others pose the chosen leg on purpose
        assert after.knees.max() < before.knees.max() + 10
        assert after.lowest.min() > min(before.lowest.min(), 0) - 0.01


@pytest.mark.parametrize(("tool", "options"), tools.cases(on_takes=False))
def test_with_its_mesh_active_a_tool_acts_on_the_armature(tool, options, settings):
    results = []
    for clicks_mesh in (False, True):
        armature = settings["plain"].open()
        ops.add_mannequin()
        rigs.activate(armature.children[0] if clicks_mesh else armature)
        armature.select_set(not clicks_mesh)
        assert attempt(tool, options)
        assert (bpy.context.active_object.type, bpy.context.mode) == ("MESH" if clicks_mesh else "ARMATURE", "OBJECT")
        results.append((blender.curve_table(armature), [bone.head_local[:] for bone in armature.data.bones]))
    assert results[0] == results[1]


@pytest.mark.parametrize("rig", ["whole", "layered"])
@pytest.mark.parametrize("tool", TOOLS.values(), ids=TOOLS)
def test_the_face_and_the_events_stay_in_step_and_the_others_in_the_action_as_they_are(tool, rig, settings):
    armature, keys = settings[rig].open(), bpy.data.shape_keys[0]
    company = bpy.data.objects["Other"], bpy.data.objects["Camera"]
    others, head = performances.company_motion(*company), blender.basis(armature, [16], ["Head"])[0]
    options = {"follow_path": {"curve": "Line"}, "chain_takes": {"order": [{"name": "walk"}] * 2}}.get(tool.name, {})
    assert attempt(tool, options | ({"duration": 2} if tool.name == "random_take" else {}))
    assert walks.farthest(performances.company_motion(*company), others) < 1e-5
    if tool.makes_take:
        assert performances.peaks(armature, keys) == performances.events(armature) == []
        ops.play_take(take="walk")
    assert performances.peaks(armature, keys) == performances.events(armature) != []
    if "bones" in tool.uses and "only_selected" not in tool.options:  # what the layer does to other bones stays
        np.testing.assert_allclose(blender.basis(armature, [16], ["Head"])[0], head, atol=1e-5)
