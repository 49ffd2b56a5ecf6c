"""How the window behaves around the tools: what stays put, what is remembered, and what survives an interruption."""

from dataclasses import replace

import bpy
import mouse
import numpy as np
import stage
from mouse import FOLDER, click, press, show_panels
from stage import ADDON, apart, call, head, ops, rig, scene
from tutorials import empty_place

ARM = ("LeftArm", "LeftForeArm", "LeftHand")


def sample_on_frame_40():
    call(ops.add_sample)
    call(bpy.ops.object.mode_set, mode="POSE")
    stage.select(*ARM)
    scene().frame_set(40)
    stage.mark()
    yield from stage.look_at_rig()


def no_button_jumps_and_nothing_is_remembered():
    yield from sample_on_frame_40()
    yield from show_panels("cleanup", "history")
    before = yield from mouse.buttons(mouse.region_of("UI"))
    yield from click("smooth(")
    yield from stage.redo("only_selected")
    yield from click("detect_contacts")
    yield from mouse.pause(0.3)
    after = yield from mouse.buttons(mouse.region_of("UI"))
    moved = {name: (places, after.get(name)) for name, places in before.items() if name and after.get(name) != places}
    assert not moved, moved

    stage.select()
    yield from click("smooth(")
    assert (stage.history()[-1], stage.last_operator().only_selected) == ("Smooth", False)
    stage.select(*ARM)
    bpy.context.window_manager.mocapsmith.source = "wave"
    yield from show_panels("edit")
    yield from click("splice(")
    yield from stage.redo("weight", text="0.3")
    yield from click("splice(")
    assert stage.last_operator().weight == 1


def the_ik_line_goes_with_its_panel():
    yield from sample_on_frame_40()
    overlay, drawn = stage.module("ui.overlay"), []
    own = overlay._draw_chain
    overlay._draw_chain = lambda *arguments: drawn.append(own(*arguments))
    for names in (["ik"], []):
        yield from show_panels(*names)
        drawn.clear()
        mouse.region_of()[1].tag_redraw()
        yield from mouse.settle()
        assert bool(drawn) == bool(names)
    overlay._draw_chain = own


def all_of_it_draws():
    yield from sample_on_frame_40()
    settings = bpy.context.window_manager.mocapsmith
    settings.ik_goal, settings.ik_target, settings.batch_folder = "OBJECT", rig().name, "//captures"
    yield from show_panels("ik", "batch")
    for settings.ik_solver in ("TWO_BONE", "JACOBIAN", "CCD"):
        mouse.region_of()[1].tag_redraw()
        yield from mouse.settle()
    yield from mouse.over_view()
    call(bpy.ops.wm.call_menu, "INVOKE_DEFAULT", name="MOCAPSMITH_MT_tools")
    yield from mouse.settle()
    yield from press("ESC")

    last_check = stage.module("operators.cleanup").last_check
    rig().location.z -= 0.05
    yield from show_panels("cleanup")
    yield from click("check_clip")
    assert any("below the floor" in fault.sentence for fault in last_check.faults)
    rig().location.z += 0.05
    yield from mouse.until(lambda: not last_check.faults, 5)  # the rows go once the figure is moved


def contacts_can_be_dragged_in_a_low_timeline():
    yield from sample_on_frame_40()
    call(ops.detect_contacts)
    spans = stage.module("bridge.takes.contacts").planted_spans
    start, end = spans(rig(), 129)["RightFoot", 1][2]
    yield from stage.raise_timeline(-45)
    height = stage.bar_height(3)
    yield from mouse.hold(*mouse.on_timeline(start, height))
    yield from mouse.move(*mouse.on_timeline(start + 3, height))
    yield from mouse.release()
    assert (spans(rig(), 129)["RightFoot", 1][2], scene().frame_current) == ((start + 3, end), 40)
    yield from stage.go_to(start + 10)
    yield from stage.raise_timeline(45)


def markers_are_swapped_by_hand_and_a_solve_can_be_cancelled():
    call(ops.import_markers, filepath=str(stage.SAMPLES / "walk_markers.c3d"))
    markers, storage = bpy.context.active_object, stage.module("bridge.markers.storage")
    before, record = storage.read(markers), markers.data.mocapsmith_markers
    record.active, scene().frame_current = (left := before.labels.index("LHEE")), 65
    yield from mouse.settle()
    yield from show_panels("markers")
    yield from mouse.over_view()
    call(ops.swap_markers, "INVOKE_DEFAULT", other="RHEE")
    yield from mouse.settle()
    yield from mouse.glide(0, 38, steps=2)  # onto the title, since Enter over a field edits that
    yield from press("RET")
    after = storage.read(markers).positions
    assert apart(after[64, left], before.positions[64, before.labels.index("RHEE")]) == 0
    assert apart(after[63, left], before.positions[63, left]) == 0
    for row in record.rows:
        row.label = ""  # which takes seconds to solve
    yield from click("solve_markers")
    (job,) = running = stage.module("operators.background").jobs
    yield from mouse.until_done(lambda: job.share > 0)
    yield from press("ESC")
    assert (running, job.is_running) == ([], False)
    yield from mouse.settle()
    assert rig() is None

    yield from stage.new_scene()
    path = FOLDER / "long.c3d"  # too long to be solved at once
    laps = np.concatenate([before.positions[:60], before.positions[60:0:-1]] * 8)
    stage.module("core.markers").write_markers(path, replace(before, positions=laps))
    yield from mouse.drop(path, *empty_place())
    yield from mouse.until_done(rig)


def takes_are_split_edited_together_and_made_again():
    call(ops.import_bvh, filepath=str(stage.SAMPLES / "walk.bvh"))
    scene().timeline_markers.new("second", frame=60)
    yield from show_panels("clip")
    for words in ("tick_takes", "split_take", "update_takes", "Settings.on_ticked"):
        yield from click(words)
    yield from show_panels("edit")
    yield from click("mirror(")
    bpy.context.window_manager.mocapsmith.on_ticked = False
    assert stage.history() == []
    call(ops.play_take, take="second")
    assert stage.history() == ["Trim", "Mirror"]
    yield from show_panels("history")
    yield from mouse.pause(0.3)
    yield from click("change_source")
    yield from mouse.settle()
    yield from press("ESC")


def hold_and_move():
    yield from mouse.hold(*mouse.on_screen(head("LeftHand")))
    yield from mouse.glide(40, 60, steps=1)
    yield from mouse.settle()


def a_drag_stops_the_playing():
    yield from sample_on_frame_40()
    yield from click("tool_set_by_id")
    yield from mouse.over_view()
    call(bpy.ops.screen.animation_play)
    call(ops.drag_handle, "INVOKE_DEFAULT", handle="HIPS")  # a moving handle cannot be aimed at
    frame = scene().frame_current
    yield from mouse.glide(0, -30, steps=2)
    yield from press("RET")
    assert (mouse.window().screen.is_animation_playing, scene().frame_current) == (False, frame)
    assert len(stage.history()) == 1


def a_drag_survives_interruptions():
    yield from sample_on_frame_40()
    yield from click("tool_set_by_id")
    call(bpy.ops.wm.save_as_mainfile, filepath=str(FOLDER / "dragged.blend"))
    before = head("LeftHand")

    def disable():
        bpy.ops.preferences.addon_disable(module=ADDON)
        yield from mouse.release()
        bpy.ops.preferences.addon_enable(module=ADDON)
        call(bpy.ops.wm.tool_set_by_id, name="mocapsmith.handles")

    for ending in (lambda: press("ESC"), disable):
        yield from hold_and_move()
        assert apart(head("LeftHand"), before) > 0.1
        yield from ending()
        yield from mouse.release()
        assert (apart(head("LeftHand"), before) < 1e-6, stage.history()) == (True, [])
    for mishap in (
        lambda: setattr(rig().data.bones["LeftForeArm"], "name", "Renamed"),
        lambda: bpy.ops.wm.open_mainfile(filepath=str(FOLDER / "dragged.blend"), load_ui=False),
        lambda: bpy.data.objects.remove(rig()),
    ):
        yield from hold_and_move()
        assert stage.module("operators.modal").running()
        mishap()
        yield from mouse.settle()
        yield from mouse.glide(10, 0, steps=1)
        yield from mouse.release()
        assert not stage.module("operators.modal").running()


# The last one enables the add-on again, after which its panels cannot be found.
ALL = (
    no_button_jumps_and_nothing_is_remembered,
    the_ik_line_goes_with_its_panel,
    all_of_it_draws,
    contacts_can_be_dragged_in_a_low_timeline,
    markers_are_swapped_by_hand_and_a_solve_can_be_cancelled,
    takes_are_split_edited_together_and_made_again,
    a_drag_stops_the_playing,
    a_drag_survives_interruptions,
)
