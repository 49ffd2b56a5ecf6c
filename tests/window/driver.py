"""Runs inside Blender's window, with simulated events. Each `yield` lets Blender handle them and redraw."""

import itertools
import os
import sys
import traceback
from pathlib import Path

import bpy

ADDON = "bl_ext.user_default.mocapsmith"
FOLDER = Path(os.environ["MOCAPSMITH_WINDOW_FOLDER"])
ops = bpy.ops.mocapsmith
drawn, marks = set(), itertools.count()


def window():
    return bpy.context.window_manager.windows[0]


def view(kind="WINDOW"):
    area = next(area for area in window().screen.areas if area.type == "VIEW_3D")
    return area, next(region for region in area.regions if region.type == kind)


def call(operator, *, how="INVOKE_DEFAULT", **options):
    """As a button would, with an undo step."""
    area, region = view()
    with bpy.context.temp_override(window=window(), area=area, region=region):
        return operator(how, True, **options)


def event(kind, value="NOTHING", dx=0, **modifiers):
    region = view()[1]
    window().event_simulate(kind, value, x=region.x + 300 + dx, y=region.y + 400, **modifiers)


def press(kind, **options):
    event("MOUSEMOVE", dx=options.get("dx", 0))
    event(kind, "PRESS", **options)
    event(kind, "RELEASE", **options)
    yield
    yield


def picture(name):
    """For people to look at: whoever started Blender takes it, and removes the request."""
    if "MOCAPSMITH_PICTURES" in os.environ:
        yield from redraw()
        (FOLDER / f"{name}.request").touch()
        while (FOLDER / f"{name}.request").exists():
            yield


def redraw():
    for _ in range(4):
        view()[0].tag_redraw()
        yield


def panels():
    return [getattr(bpy.types, name) for name in dir(bpy.types) if name.startswith("MOCAPSMITH_PT_")]


def draw_and_note(panel, context):
    panel.own_draw(context)
    drawn.add(panel.bl_idname)


def open_panels(names=None):
    """Register the panels again, open, and noting when they are drawn. Blender remembers what is closed by name."""
    found, mark = sorted(panels(), key=lambda panel: hasattr(panel, "bl_parent_id")), f"__{next(marks)}"
    for panel in reversed(found):
        bpy.utils.unregister_class(panel)
    for panel in found:
        name = panel.bl_idname.partition("__")[0]
        panel.bl_idname = name + mark
        if hasattr(panel, "bl_parent_id"):
            panel.bl_parent_id = panel.bl_parent_id.partition("__")[0] + mark
        panel.own_draw = getattr(panel, "own_draw", panel.draw)
        panel.draw = draw_and_note
        panel.bl_options = set() if names is None or name.partition("PT_")[2] in names else {"DEFAULT_CLOSED"}
        bpy.utils.register_class(panel)


def draws(count):
    drawn.clear()
    yield from redraw()
    assert len(drawn) == count, drawn


def rig():
    return window().view_layer.objects.active


def place(name):
    return rig().pose.bones[name].tail.copy()


def select(*names):
    for bone in rig().pose.bones:
        (bone if hasattr(bone, "select") else bone.bone).select = bone.name in names


def undoes(operator, bone="RightHand", **options):
    bpy.context.scene.frame_set(40)
    call(bpy.ops.ed.undo_push, how="EXEC_DEFAULT", message="before")
    before = place(bone)
    assert call(operator, **options) == {"FINISHED"}
    yield from redraw()
    after = place(bone)
    assert (after - before).length > 1e-3, operator
    yield from press("Z", ctrl=True)
    assert (place(bone) - before).length < 1e-5, (operator, before, after, place(bone))
    yield from press("Z", ctrl=True, shift=True)
    assert (place(bone) - after).length < 1e-5, operator


def slides(operator, ending, bone="LeftHand", **options):
    """Start a live tool, move the mouse, and end it. Returns how far the bone was moved, live and in the end."""
    event("MOUSEMOVE")
    yield
    before = place(bone)
    assert call(operator, **options) == {"RUNNING_MODAL"}
    event("MOUSEMOVE", dx=40)
    yield from redraw()
    live = (place(bone) - before).length
    yield from ending()
    return live, (place(bone) - before).length


def start():
    bpy.data.batch_remove(list(bpy.data.objects))
    view()[0].spaces[0].show_region_ui = True
    yield from redraw()
    view("UI")[1].active_panel_category = "Mocap"
    yield from picture("empty")
    open_panels()
    yield from draws(3)


def walk_and_wave():
    call(ops.add_sample)
    call(ops.add_mannequin)
    space = view()[0].spaces[0].region_3d
    space.view_location, space.view_distance, space.view_rotation = (0.25, -1.3, 0.95), 3.3, (0.72, 0.62, 0.2, 0.24)
    yield from draws(len(panels()))
    call(ops.select_part, part="RIGHT_ARM")
    assert rig().mode == "POSE"
    yield from undoes(ops.splice, source="wave")
    call(ops.select_part, part="LEFT_ARM")
    yield from undoes(ops.freeze, "LeftHand", source_frame=16)
    call(ops.detect_contacts)
    call(ops.check_clip)
    call(ops.export_bvh, how="EXEC_DEFAULT", filepath=str(FOLDER / "walk.bvh"))
    settings = bpy.context.window_manager.mocapsmith
    bpy.context.scene.use_preview_range, settings.ik_goal, settings.ik_target = True, "OBJECT", rig().name
    for settings.ik_solver in ("TWO_BONE", "JACOBIAN", "CCD"):
        yield from draws(len(panels()))
    bpy.context.scene.use_preview_range, settings.ik_goal, settings.source = False, "CURSOR", "wave"
    bpy.context.scene.cursor.location = (0.55, -1.9, 1.35)
    select("LeftArm", "LeftForeArm", "LeftHand")
    for names in ("clip history edit cleanup", "character retarget bone_map pose output", "ik batch"):
        open_panels(names.split())
        yield from picture(names.split()[0])
    open_panels()


def faults():
    """Rows are listed for a sunken figure, and go when it is moved."""
    last_check = sys.modules[f"{ADDON}.addon.operators.cleanup"].last_check
    rig().location.z -= 0.05
    call(ops.check_clip)
    open_panels(["cleanup"])
    yield from picture("faults")
    yield from redraw()
    assert any("below the floor" in fault.sentence for fault in last_check.faults)
    rig().location.z += 0.05
    for _ in range(3):
        yield from redraw()
    assert not last_check.faults
    open_panels()


def live_tools():
    live, kept = yield from slides(ops.drag_ik, lambda: press("ESC", dx=40))
    assert (live > 0.02, kept < 1e-6) == (True, True), (live, kept)
    live, kept = yield from slides(ops.drag_ik, lambda: press("LEFTMOUSE", dx=40))
    assert abs(live - kept) < 1e-4 < live, (live, kept)
    call(ops.key_pose)
    live, kept = yield from slides(ops.blend_pose, lambda: press("ESC", dx=40), toward="REST")
    assert (live > 0.01, kept < 1e-6) == (True, True), (live, kept)
    live, kept = yield from slides(ops.blend_pose, lambda: press("LEFTMOUSE", dx=40), toward="REST")
    assert abs(live - kept) < 1e-4 < live, (live, kept)


def dialogs_and_redo_panels():
    for operator in (ops.join, ops.mix, ops.splice, ops.retime, ops.set_joint, ops.move_key_pose):
        event("MOUSEMOVE")  # a dialog opens under the mouse, and Esc must come from outside its fields
        yield
        call(operator)
        yield from redraw()
        yield from press("ESC", dx=350)
    for operator in (ops.solve_ik, ops.root_motion, ops.smooth, ops.mirror):
        call(operator)
        yield from press("F9")
        yield from press("ESC", dx=350)
    call(bpy.ops.wm.call_menu, name="MOCAPSMITH_MT_tools")
    yield from picture("menu")
    yield from press("ESC")


def character():
    call(bpy.ops.object.mode_set, how="EXEC_DEFAULT", mode="OBJECT")
    call(ops.restore_original)
    body = rig().children[0].copy()
    body.parent, body.data = None, body.data.copy()
    body.modifiers.clear()
    bpy.context.scene.collection.objects.link(body)
    rig().select_set(False)
    body.select_set(True)
    call(ops.add_skeleton)
    call(ops.skin, method="RIGID")
    bpy.context.window_manager.mocapsmith.performer = "walk"
    call(ops.map_bones, source="walk")
    yield from draws(len(panels()) - 1)  # with no take there is no history
    open_panels(["retarget", "bone_map"])
    yield from picture("map")
    open_panels()
    yield from undoes(ops.retarget, "Hand.R", source="walk")
    for operator in (ops.lock_feet, ops.loop, ops.reduce_keys):
        assert call(operator) == {"FINISHED"}
    call(ops.render_preview, how="EXEC_DEFAULT", filepath=str(FOLDER / "sheet.png"), size=64, tiles=2)
    call(bpy.ops.wm.save_as_mainfile, how="EXEC_DEFAULT", filepath=str(FOLDER / "saved.blend"))


def takes_and_history():
    """Tutorial 3, and then changes to its history."""
    labels = sys.modules[f"{ADDON}.addon.ui.summary"].of
    call(ops.retarget_files, how="EXEC_DEFAULT", filepath=str(FOLDER / "walk.bvh"), replace=True)
    for operator in (ops.fix_all, ops.smooth, ops.loop):
        assert call(operator) == {"FINISHED"}
    open_panels(["clip", "history"])
    for _ in range(3):
        yield from redraw()
    yield from picture("takes")
    assert [step.label for step in labels(rig()).steps] == ["Fix All", "Smooth", "Loop"]
    yield from undoes(ops.mute_step, "Hand.R", index=2)
    yield from undoes(ops.mute_step, "Hand.R", index=2, mute=False)
    event("MOUSEMOVE")
    yield
    assert call(ops.smooth, edit_step=1) == {"RUNNING_MODAL"}
    yield from picture("step")
    yield from press("RET")
    assert bpy.context.window_manager.operators[-1].edit_step == 1
    yield from undoes(ops.compare_take, "Hand.R")
    yield from picture("compare")
    call(ops.compare_take)
    for name in ("hero.glb", "hero.fbx"):
        call(ops.export_takes, how="EXEC_DEFAULT", filepath=str(FOLDER / name), preset="UNITY")
        yield from redraw()
        assert (FOLDER / name).stat().st_size > 10_000
    call(ops.save_recipe, how="EXEC_DEFAULT", filepath=str(FOLDER / "walk.toml"))
    assert (len(bpy.data.scenes), len(labels(rig()).steps)) == (1, 3)
    open_panels()


def interruptions():
    chain = {"root": "UpperArm.L", "tip": "Hand.L", "bone": "Hand.L"}

    def disable():
        bpy.ops.preferences.addon_disable(module=ADDON)
        yield from press("RET")
        bpy.ops.preferences.addon_enable(module=ADDON)

    live, kept = yield from slides(ops.drag_ik, disable, **chain)
    assert (live > 0.01, kept < 1e-6) == (True, True), (live, kept)
    bpy.context.window_manager.mocapsmith.ik_root, bpy.context.window_manager.mocapsmith.ik_tip = "UpperArm.L", "Hand.L"
    for mishap in (
        lambda: setattr(rig().data.bones["Forearm.L"], "name", "Renamed"),
        lambda: bpy.ops.wm.open_mainfile(filepath=str(FOLDER / "saved.blend")),
        lambda: bpy.data.objects.remove(rig()),
    ):
        call(ops.drag_ik, root="UpperArm.L", tip="Hand.L")
        yield
        mishap()
        yield from redraw()
        yield from press("RET", dx=30)


def all_of_it():
    parts = (start, walk_and_wave, faults, live_tools, dialogs_and_redo_panels, character, takes_and_history)
    for part in (*parts, interruptions):
        yield from part()
        print("done:", part.__name__, flush=True)


steps = all_of_it()


def tick():
    try:
        next(steps)
        return 0.06
    except StopIteration:
        print("All steps passed")
    except Exception:
        traceback.print_exc()
    sys.stdout.flush()
    os._exit(0)


bpy.context.preferences.view.show_splash = False
bpy.app.timers.register(tick, first_interval=1, persistent=True)
