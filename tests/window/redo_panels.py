"""Each tool is started from its button, and one option is changed in its redo panel.

The result must differ from the first, and be what one call with that option gives.
"""

from collections.abc import Callable
from dataclasses import dataclass, field

import bpy
import mouse
import numpy as np
import stage
from mouse import FOLDER, choose, click, press
from stage import SAMPLES, apart, call, head, ops, redo, rig, scene

ARM, FRAME = ("LeftArm", "LeftForeArm", "LeftHand"), 40


def turn_the_elbow():
    """Pose a bone without keying it, which an undo loses."""
    rig().pose.bones["LeftForeArm"].rotation_euler.x += 0.6


def key_three_poses():
    for frame in (20, 60, FRAME):
        scene().frame_set(frame)
        call(ops.key_pose)


def select_a_foot():
    stage.select("RightFoot")


@dataclass
class Case:
    """`value` is typed if it is a number, clicked if it is a switch, and else chosen from a list."""

    panel: str
    option: str
    value: object
    button: tuple = ()  # words of the button's command, besides the operator's name
    given: dict = field(default_factory=dict)  # what that button sets
    is_in_menu: bool = False
    asks: bool = False  # a dialog comes first, and is confirmed
    prepare: Callable = lambda: None


WAVE = {"source": "wave"}
CASES = {
    "fix_all": Case("start", "fault", "SPIKE"),
    "loop": Case("start", "strides", 2),
    "set_rest_pose": Case("character", "centre", False, ("'FRAME'",), is_in_menu=True, prepare=turn_the_elbow),
    "interpolate_poses": Case("pose", "easing", "IN_OUT", ("SLERP",), is_in_menu=True, prepare=key_three_poses),
    "move_key_pose": Case("pose", "to_frame", 45, ("frame=40",), {"frame": FRAME}, asks=True, prepare=key_three_poses),
    "delete_key_pose": Case("pose", "frame", 20, ("frame=40",), prepare=key_three_poses),
    "blend_pose": Case("pose", "factor", 0.8, ("REST",), {"toward": "REST"}, asks=True, prepare=turn_the_elbow),
    "solve_ik": Case("ik", "blend", 25),
    "set_joint": Case("ik", "kind", "HINGE", asks=True),
    "select_part": Case("edit", "part", "LEFT_LEG", ("RIGHT_ARM",), is_in_menu=True),
    "freeze": Case("edit", "frame_end", 90, given={"frame_start": 1}, prepare=turn_the_elbow),
    "warp_pose": Case("edit", "radius", 30, prepare=turn_the_elbow),
    "splice": Case("edit", "weight", 0.4, given=WAVE),
    "join": Case("edit", "blend", 25, given=WAVE),
    "mix": Case("edit", "weight", 0.2, given=WAVE),
    "trim": Case("edit", "frame_end", 90),
    "retime": Case("edit", "speed", 2, asks=True),
    "root_motion": Case("edit", "mode", "TO_OBJECT", ("IN_PLACE",), is_in_menu=True),
    "despike": Case("cleanup", "only_selected", True),
    "smooth": Case("cleanup", "auto", False),
    "detect_contacts": Case("cleanup", "sensitivity", 0.4),
    "set_contact": Case("cleanup", "frame_end", 45, ("True",), {"frame_start": FRAME}, prepare=select_a_foot),
    "lock_feet": Case("cleanup", "keep_travel", True),
    "ground": Case("cleanup", "sole", 0.1),
    "reduce_keys": Case("cleanup", "tolerance", 0.03),
    "follow_through": Case("physics", "stiffness", 0.5),
    "bake_fk": Case("output", "step", 9),
    "bake_joints": Case("output", "step", 20, ("EMPTIES",), is_in_menu=True),
}
ELSEWHERE = {
    "grab",
    "follow_path",
    "random_take",
    "chain_takes",
    "fix_flight",
    "fix_balance",
}  # these need takes of their own


def state():
    """Return all that these tools change, as numbers."""
    bones, action = rig().pose.bones, rig().animation_data.action
    on_screen, selection = (
        [stage.tail(name) for name in bones.keys()],
        [bone.name in stage.selected() for bone in bones],
    )
    rest, hinges = [bone.bone.tail_local for bone in bones], ["mocapsmith_ik" in bone for bone in bones]
    curves = [curve for obj in scene().objects for curve in stage.module("bridge.compat").fcurves(obj)]
    keys = [[len(curve.keyframe_points), *map(curve.evaluate, range(1, 140))] for curve in curves]
    return np.concatenate([np.ravel(each) for each in (on_screen, selection, rest, hinges, action.frame_range, keys)])


def is_same(a, b):
    return a.shape == b.shape and np.abs(a - b).max() < 1e-4


def begin(case):
    """Prepare the rig. Neither the frame nor an unkeyed pose is part of the last undo step, as after playing."""
    stage.select(*ARM)
    scene().frame_set(1)
    if case.prepare is not turn_the_elbow:
        case.prepare()
    stage.mark()
    arrive(case)
    yield from mouse.pause(0.2)  # for the panels to catch up


def arrive(case):
    scene().frame_set(FRAME)
    if case.prepare is turn_the_elbow:
        case.prepare()


def change(name, option, value):
    declared = getattr(ops, name).get_rna_type().properties
    if f"auto_{option}" in declared:
        yield from redo(f"auto_{option}")
    if isinstance(value, bool):
        yield from redo(option)
    elif isinstance(value, str):
        yield from redo(option, item=declared[option].enum_items.find(value) + 1)
    else:
        yield from redo(option, text=str(value))
    assert getattr(stage.last_operator(), option) == value or np.isclose(getattr(stage.last_operator(), option), value)


def one_tool(name, case):
    yield from begin(case)
    yield from mouse.show_panels(case.panel)
    yield from (choose if case.is_in_menu else click)(f"{name}(", *case.button)
    if case.asks:
        yield from press("RET")
    assert stage.last_operator().bl_idname == f"MOCAPSMITH_OT_{name}"
    first = state()
    yield from change(name, case.option, case.value)
    redone = state()
    assert not is_same(redone, first), "the option has changed nothing"

    yield from stage.undo()
    arrive(case)
    call(getattr(ops, name), **case.given | {case.option: case.value})
    assert is_same(redone, state()), "the redo gives another result than a single call"
    for _ in range(5 if case.prepare is key_three_poses else 2):
        call(bpy.ops.ed.undo)


def every_tool():
    with_options = {name for name, tool in stage.module("core.tools").TOOLS.items() if tool.options}
    assert with_options - CASES.keys() == ELSEWHERE
    call(ops.import_bvh, filepath=str(SAMPLES / "wave.bvh"))
    bpy.data.objects.remove(rig())
    call(ops.import_bvh, filepath=str(FOLDER / "raw.bvh"))
    call(ops.detect_contacts)
    call(bpy.ops.object.mode_set, mode="POSE")
    bpy.context.window_manager.mocapsmith.source, scene().cursor.location = "wave", (0.4, -1.8, 1.3)
    stage.mark()
    for name, case in CASES.items():
        try:
            yield from one_tool(name, case)
        except AssertionError as error:
            raise AssertionError(f"{name}: {error}") from error


def importing():
    """The import has the redo panel, and that leaves the edit before it alone."""
    call(ops.add_sample)
    yield from click("loop(")
    yield from click("import_bvh")
    yield from mouse.file_dialog(FOLDER / "raw.bvh")
    size = head("Head")[2] - head("LeftFoot")[2]
    yield from redo("auto_global_scale")
    assert np.isclose(head("Head")[2] - head("LeftFoot")[2], size)  # the number starts as the one that was guessed
    yield from redo("global_scale", text=str(2 * stage.last_operator().global_scale))
    assert np.isclose(head("Head")[2] - head("LeftFoot")[2], 2 * size, rtol=1e-3)
    yield from redo("axis_up", item=4)
    assert abs(head("Head")[2] - head("Hips")[2]) < 0.3  # with Z up, the figure lies down
    assert sorted(scene().objects.keys()) == ["raw", "walk"]
    assert bpy.data.objects["walk"].animation_data.action.frame_range[1] < 40


def retargeting():
    call(ops.add_sample)
    call(ops.import_character, filepath=str(FOLDER / "hero.glb"))
    hands = "mixamorig:LeftHand", "mixamorig:RightHand"
    for name in ("retarget", "retarget_files"):
        yield from click(f"{name}(")
        if name == "retarget_files":
            yield from mouse.file_dialog(FOLDER / "raw.bvh")
        first, count = apart(*stage.played(*hands, frames=[9])[0]), len(bpy.data.actions)
        yield from redo("arm_spacing", text="20")
        assert apart(*stage.played(*hands, frames=[9])[0]) > first + 0.1
        assert len(bpy.data.actions) == count


def skinning():
    call(bpy.ops.import_scene.gltf, filepath=str(FOLDER / "statue.glb"))
    call(ops.add_skeleton)
    yield from mouse.show_panels("character")
    yield from choose("skin(", "DISTANCE")

    def most_groups():
        return max(sum(group.weight > 0 for group in vertex.groups) for vertex in rig().children[0].data.vertices)

    assert most_groups() > 1
    yield from redo("method", item=3)
    assert most_groups() == 1


def dragging_a_chain():
    call(ops.add_sample)
    call(bpy.ops.object.mode_set, mode="POSE")
    stage.select(*ARM)
    stage.mark()
    scene().frame_set(FRAME)
    yield from stage.look_at_rig()
    yield from mouse.show_panels("ik")
    before, (x, y) = stage.played(), mouse.on_screen(stage.tail("LeftHand")) + np.array([40, 90]) * mouse.SCALE
    yield from click("drag_ik")
    yield from mouse.move(x, y)  # the tip goes to the pointer, and not by as much as that has come
    yield from mouse.settle()
    assert apart(mouse.on_screen(stage.tail("LeftHand")), (x, y)) < 2 * mouse.SCALE
    yield from mouse.click_at(x, y)
    dragged = stage.tail("LeftHand")
    yield from redo("radius", text="5")
    changed = np.flatnonzero(np.linalg.norm(stage.played() - before, axis=-1).max(axis=1) > 1e-5) + 1
    assert (apart(stage.tail("LeftHand"), dragged) < 1e-3, changed[[0, -1]].tolist()) == (True, [FRAME - 4, FRAME + 4])

    yield from click("tool_set_by_id")
    place = yield from stage.drag(stage.tail("LeftHand"), 20, -30)
    assert (stage.last_operator().handle, stage.last_operator().root) == ("TIP", "LeftArm")
    assert apart(mouse.on_screen(stage.tail("LeftHand")), place) < 2 * mouse.SCALE


def new_takes_and_object_paths():
    call(ops.add_sample)
    yield from mouse.show_panels("paths")
    yield from click("random_take(")
    yield from redo("duration", text="4")
    assert (scene().frame_end, len(bpy.data.actions)) == (121, 3)
    yield from click("chain_takes(")
    yield from press("ESC")  # its pickers are Blender's own
    call(ops.chain_takes, "INVOKE_DEFAULT", order=[{"name": "walk"}, {"name": "wave"}, {"name": "walk"}])
    whole = scene().frame_end
    yield from redo("length_of_order", text="2")
    assert (scene().frame_end < whole - 50, len(bpy.data.actions)) == (True, 4)

    call(bpy.ops.curve.primitive_bezier_circle_add, radius=3)
    call(bpy.ops.object.camera_add)
    yield from click("follow_path(")
    yield from redo("orientation", item=7)
    assert stage.last_operator().orientation == "TARGET"
    camera = bpy.context.active_object.evaluated_get(bpy.context.evaluated_depsgraph_get()).matrix_world
    assert apart(camera.col[2].xyz * 3, camera.translation) < 0.01  # it looks at the origin
    yield from redo("length_of_centres", text="1")
    assert len(stage.module("bridge.commit.path_animation").options_of(bpy.context.active_object)["centres"]) == 1


def a_jump_that_floats():
    call(ops.add_sample)
    call(ops.retime, speed=0.1)
    call(ops.trim, frame_start=1, frame_end=60)
    hips = rig().pose.bones["Hips"]
    for curve in stage.module("bridge.compat").fcurves(rig()):
        for key in curve.keyframe_points:
            is_height = (curve.data_path, curve.array_index) == (hips.path_from_id("location"), 1)
            key.co.y = curve.keyframe_points[0].co.y + is_height * max(0.5 - ((key.co.x - 30) / 20) ** 2, 0)
    stage.mark()
    yield from mouse.show_panels("cleanup", "physics")
    yield from click("check_clip")
    yield from click("fix_flight(", "frame_start")
    assert rig().animation_data.action.frame_range[1] < 55
    yield from change("fix_flight", "height", 1.0)
    assert 0.95 < np.ptp(stage.played("LeftFoot")[..., 2]) < 1.15
    assert any(stage.module("ui.physics")._weighed.values())


ALL = (a_jump_that_floats, new_takes_and_object_paths, every_tool, importing, retargeting, skinning, dragging_a_chain)
