"""The tutorials of docs/tutorials.md, click by click. Their pictures are taken here too."""

import os

import bpy
import mouse
import numpy as np
import stage
from mouse import FOLDER, choose, click, file_dialog, fill, picture, press, show_panels
from stage import SAMPLES, apart, call, go_to, head, history, marked_next, played, redo, rig, scene, turns

TOES = ("LeftToeBase", "RightToeBase")


def empty_place():
    region = mouse.region_of()[2]
    return region.x + 150 * mouse.SCALE, region.y + region.height - 150 * mouse.SCALE


def slide(toes):
    """Return how far toes move along the floor in all, while they are on it."""
    is_low = toes[..., 2] < np.quantile(toes[..., 2], 0.1, axis=0) + 0.002
    return np.linalg.norm(np.diff(toes[..., :2], axis=0), axis=-1)[is_low[1:] & is_low[:-1]].sum()


def play_for_a_moment():
    yield from mouse.over_view()
    before = scene().frame_current
    yield from press("SPACE")
    yield from mouse.until(lambda: scene().frame_current != before)
    yield from press("SPACE")
    assert not mouse.window().screen.is_animation_playing


def click_mesh(bone):
    yield from mouse.click_at(*mouse.on_screen(head(bone) + np.array([0.08, 0, 0.05])))  # beside the bone
    assert bpy.context.view_layer.objects.active.type == "MESH"


def walk_with_a_wave():
    assert (yield from marked_next()) == "import_bvh"
    yield from click("import_bvh")
    yield from file_dialog(SAMPLES / "walk.bvh")
    assert (rig().name, scene().render.fps, scene().frame_end) == ("walk", 30, 129)
    assert 0.9 < head("Hips")[2] < 1.0
    thigh = (head("LeftUpLeg") + head("LeftLeg")) / 2
    yield from mouse.drop(SAMPLES / "wave.bvh", *empty_place())
    wave = turns("RightForeArm")
    yield from press("H")
    yield from mouse.click_at(*mouse.on_screen(thigh))
    assert rig().name == "walk"

    yield from show_panels("character")
    yield from click("add_mannequin")
    yield from play_for_a_moment()
    yield from go_to(60)
    yield from stage.look_at_rig()
    yield from click_mesh("Spine1")
    legs = played(*TOES)

    yield from show_panels("edit")
    yield from choose("select_part", "UPPER_BODY")
    yield from fill("Settings.source$", text="wave")
    yield from click("splice(")
    yield from redo("space", item=2)
    assert (history(), stage.last_operator().space) == (["Splice"], "CHARACTER")
    assert stage.degrees_between(turns("RightForeArm")[: len(wave)], wave).max() < 0.2
    yield from picture("tutorial-1-splice")

    yield from show_panels("clip")
    yield from click("use_preview_range")
    yield from fill("frame_preview_end", text="100")
    yield from fill("frame_preview_start", text="30")
    yield from show_panels("edit")
    yield from choose("select_part", "RIGHT_ARM")
    yield from go_to(50)
    before = turns("RightForeArm")
    yield from click("freeze(")
    yield from redo("frame_end", text="90")
    after = turns("RightForeArm")
    assert (stage.last_operator().source_frame, history()) == (50, ["Splice", "Freeze"])
    assert stage.degrees_between(after[48:72], before[49]).max() < 0.1
    assert stage.degrees_between(after, before)[[*range(30), *range(89, 129)]].max() < 0.1
    assert stage.degrees_between(after[1:], after[:-1]).max() < stage.degrees_between(before[1:], before[:-1]).max() + 8
    assert apart(played(*TOES), legs) < 1e-5
    yield from picture("tutorial-1-freeze")
    yield from show_panels("clip")
    yield from click("use_preview_range")

    yield from show_panels("output")
    yield from click("export_bvh")
    yield from file_dialog(FOLDER / "waving.bvh")
    np.save(FOLDER / "waving.npy", played("Hips", "RightHand", "LeftFoot"))  # for another reader to compare with


def raw_capture_to_a_loop():
    yield from mouse.drop(FOLDER / "raw.bvh", *empty_place())
    stage.call(stage.ops.add_mannequin)
    before = slide(played(*TOES))
    yield from show_panels("cleanup")
    yield from click("check_clip")
    yield from click("jump_to_frame", "spike")
    assert scene().frame_current == 26
    yield from stage.look_at_rig(turn=1.1)
    yield from picture("tutorial-2-check")
    yield from click("fix_all(terrain")
    assert slide(played(*TOES)) < 0.1 * before
    assert stage.degrees_between(*turns("LeftLeg")[[24, 25]]) < 15

    yield from go_to(100)
    yield from click("loop(")
    assert (scene().frame_start, scene().frame_end) == (1, 32)
    assert scene().frame_current <= 32
    yield from play_for_a_moment()
    yield from show_panels("edit")
    yield from choose("root_motion", "IN_PLACE")
    assert apart(*played(frames=(1, 33))) < 1e-3
    assert history() == ["Fix All", "Loop", "Root Motion"]
    yield from stage.look_at_rig(turn=1.1)
    yield from picture("tutorial-2-loop")


def capture_and_character_to_a_game():
    yield from click("import_character")
    yield from file_dialog(FOLDER / "hero.glb")
    assert (yield from marked_next()) == "retarget_files"
    rig().show_in_front, rig().data.display_type = False, "WIRE"  # for the pictures
    yield from stage.look_at_rig("mixamorig:Hips")
    yield from mouse.drop(FOLDER / "raw.bvh", *mouse.on_screen(head("mixamorig:Spine")))
    yield from picture("tutorial-3-drop")
    yield from press("ONE")
    assert (rig().animation_data.action.name, len(bpy.data.armatures)) == ("raw", 1)
    assert (yield from marked_next()) == "fix_all"
    yield from click("fix_all(")
    yield from click("loop(")
    assert (yield from marked_next()) == "export_takes"
    yield from play_for_a_moment()
    yield from click("export_takes", "UNITY")
    yield from file_dialog(FOLDER / "game.fbx")

    yield from click("retarget_files")
    yield from file_dialog(SAMPLES / "wave.bvh")
    assert (rig().animation_data.action.name, stage.last_operator().bl_idname) == (
        "wave",
        "MOCAPSMITH_OT_retarget_files",
    )
    yield from show_panels("clip", "history")
    x, y = yield from mouse.find("mocapsmith_take")
    yield from mouse.click_at(x, y)
    assert rig().animation_data.action.name == "raw"
    yield from mouse.pause(0.3)
    yield from click("mute_step", "index=1")
    assert rig().animation_data.action.frame_range[1] > 100
    yield from click("mute_step", "index=1")
    yield from click("loop(", "edit_step=1")
    yield from press("RET")
    assert (stage.last_operator().edit_step, history()) == (1, ["Fix All", "Loop"])
    yield from stage.look_at_rig("mixamorig:Hips")
    yield from picture("tutorial-3-takes")
    yield from click("export_takes", "GODOT")
    yield from file_dialog(FOLDER / "game.glb")


def mesh_to_a_posed_character():
    stage.call(bpy.ops.import_scene.gltf, filepath=str(FOLDER / "statue.glb"))
    stage.look_at((0.1, 0, 0.9), turn=0.3)
    yield from show_panels("character")
    yield from click("add_skeleton")
    yield from picture("tutorial-4-skeleton")
    yield from choose("skin", "AUTOMATIC")
    assert all(obj.find_armature() == rig() for obj in scene().objects if obj.type == "MESH")
    yield from mouse.over_view()
    yield from press("TAB", ctrl=True)
    yield from press("A")
    yield from show_panels("pose")
    yield from click("key_pose(")
    first = played(frames=[1])[0]

    yield from click("tool_set_by_id")
    yield from go_to(20)
    feet = head("Foot.L"), head("Foot.R")
    yield from stage.drag(head("Hips"), 0, -60)
    assert head("Hips")[2] < first[0, 2] - 0.15
    assert apart([head("Foot.L"), head("Foot.R")], feet) < 1e-3
    yield from go_to(40)
    yield from stage.drag(head("Hand.L"), -40, 110)
    yield from choose("interpolate_poses", "SPLINE")

    yield from go_to(20)
    old = played("Hand.R")
    yield from stage.drag(head("Hand.R"), -20, 130, picture="tutorial-4-pose")
    new = played("Hand.R")
    changes = np.linalg.norm(new - old, axis=-1)[:, 0]
    assert changes[[0, 39]].max() < 1e-4
    assert (np.diff(changes[:18]) > 0).all()  # the inbetweens are new
    assert changes[19] > 0.2
    assert apart(played(frames=[1])[0], first) < 1e-4
    assert stage.module("bridge.commit.key_poses").marked_frames(rig()) == [1, 20, 40]

    jobs = stage.module("operators.preview").jobs
    yield from show_panels("output")
    yield from click("render_preview", ".mp4")
    yield from file_dialog(FOLDER / "cancelled.mp4")
    yield from go_to(10)  # the window is in use meanwhile
    stage.call(bpy.ops.screen.animation_play)
    yield from mouse.over_view()
    yield from press("ESC")  # this stops the playing, and not the render
    assert (bool(jobs), mouse.window().screen.is_animation_playing) == (True, False)
    yield from click("cancel_preview")
    yield from mouse.pause(0.4)
    assert not jobs
    yield from click("render_preview", ".mp4")
    yield from file_dialog(FOLDER / "posed", size="64", frame_end="12")
    (job,), counts = jobs, list[int]()
    finish, job.finish = job.finish, lambda: counts.append(job.done) or finish()  # a look now and then could miss it
    yield from mouse.until_done(lambda: not jobs)
    assert (job.total, counts) == (12, [12])
    assert ((FOLDER / "posed.mp4").exists(), (FOLDER / "cancelled.mp4").exists()) == (True, False)


def retargeting_with_more_control():
    stage.call(bpy.ops.mesh.primitive_cube_add, location=(0, 6, 0), size=0.1)
    yield from mouse.drop(SAMPLES / "walk.bvh", *empty_place())
    walk = rig()
    walk.location.x = -0.9
    assert (yield from marked_next()) == "import_character"
    yield from click("import_character")
    yield from file_dialog(FOLDER / "hero.glb")
    assert (yield from marked_next()) == "retarget"
    stage.look_at((-0.2, 0, 0.9), turn=0.3)
    yield from click_mesh("mixamorig:Spine1")
    assert stage.module("operators.options").performer_names(None, bpy.context, "") == ["walk"]
    yield from show_panels("retarget")
    yield from click("retarget(", 'keep_unmapped=False, source="walk")')
    assert apart(*played("mixamorig:Hips", frames=(1, 129))) > 4

    yield from show_panels("retarget", "bone_map")
    yield from click("map_bones")
    _, y = yield from mouse.find("edit_bone_map")
    sidebar = mouse.region_of("UI")[2]
    yield from mouse.click_at(sidebar.x + 3 * mouse.ROW, y + 3 * mouse.ROW)
    row = rig().mocapsmith_map.rows[rig().mocapsmith_map.active]
    assert rig().mocapsmith_map.active > 0
    assert (stage.selected(walk), stage.selected()) == ([row.source], [row.target])
    yield from picture("tutorial-5-map")
    hands = played("mixamorig:LeftHand", "mixamorig:RightHand", frames=[20])[0]
    yield from fill("Settings.arm_spacing", text="15")
    yield from click("retarget(", 'keep_unmapped=False, source="walk")')
    assert apart(*played("mixamorig:LeftHand", "mixamorig:RightHand", frames=[20])[0]) > apart(*hands) + 0.1
    assert len(stage.module("bridge.takes.takes").takes_of(rig())) == 1

    yield from click("loop(")
    yield from show_panels("cleanup")
    yield from click("reduce_keys")
    looped = played()
    yield from mouse.over_view()
    yield from press("S", ctrl=True)
    yield from file_dialog(FOLDER / "saved.blend")
    bpy.ops.wm.open_mainfile(filepath=str(FOLDER / "saved.blend"), load_ui=False)
    yield from mouse.settle(4)
    assert history() == ["Loop", "Reduce Keys"]
    yield from show_panels("history")
    yield from click("compare_take")
    assert len(played()) == 129
    yield from click("compare_take")
    assert apart(played(), looped) < 1e-5


def grabbing_a_capture():
    yield from click("add_sample")
    stage.call(stage.ops.add_mannequin)
    yield from go_to(40)
    yield from stage.look_at_rig()
    yield from click("tool_set_by_id", "mocapsmith.handles", place=mouse.region_of("TOOLS"))

    before = played()
    yield from mouse.hold(*mouse.on_screen(head("LeftHand")))
    pointer = yield from mouse.glide(100, 170)
    yield from press("WHEELUPMOUSE")
    live = head("LeftHand")
    assert apart(mouse.on_screen(live), pointer) < 2 * mouse.SCALE
    yield from picture("tutorial-6-drag")
    yield from mouse.release()
    changes = np.linalg.norm(played() - before, axis=-1).max(axis=1)
    assert apart(head("LeftHand"), live) < 1e-4
    assert (history(), np.flatnonzero(changes > 1e-5)[[0, -1]].tolist()) == (["Grab"], [23, 55])  # a radius of 17

    yield from mouse.click_at(*mouse.on_screen(head("RightHand")), ctrl=True)
    held, hips = played("RightHand", "LeftToeBase", frames=range(36, 45)), head("Hips")
    yield from mouse.hold(*mouse.on_screen(hips))
    yield from press("Z")
    yield from mouse.glide(30, -40)
    yield from mouse.release()
    assert np.abs(head("Hips") - hips)[:2].max() < 1e-4 < 0.1 < (hips - head("Hips"))[2]
    assert apart(played("RightHand", "LeftToeBase", frames=range(36, 45)), held) < 2e-3
    yield from redo("radius", text="25")
    assert history() == ["Grab", "Grab"]

    yield from show_panels("cleanup")
    yield from click("detect_contacts")
    spans = stage.module("bridge.takes.contacts").planted_spans
    start, end = spans(rig(), 129)["LeftFoot", 0][2]
    height = stage.bar_height(0)
    yield from mouse.hold(*mouse.on_timeline(end, height))
    yield from mouse.move(*mouse.on_timeline(end + 4, height))
    yield from picture("tutorial-6-contact")
    yield from mouse.release()
    assert spans(rig(), 129)["LeftFoot", 0][2] == (start, end + 4)
    yield from click("lock_feet")
    assert history() == ["Grab", "Grab", "Detect Contacts", "Set Contact", "Lock Feet"]


def markers_to_an_armature():
    storage = stage.module("bridge.markers.storage")
    yield from click("import_markers")
    yield from file_dialog(SAMPLES / "walk_markers.c3d")
    yield from stage.redo("frame_start", text="5")
    markers = bpy.context.active_object
    assert (scene().frame_start, (yield from marked_next())) == (5, "solve_markers")
    stage.look_at((0, -0.9, 0.9), turn=0.9)
    yield from go_to(28)
    yield from show_panels("markers")
    yield from click("relabel_markers")
    yield from mouse.until_done(lambda: markers.data.mocapsmith_markers.original)
    yield from mouse.picture("tutorial-7-markers")
    yield from click("fill_marker_gaps")
    yield from mouse.until_done(lambda: storage.read(markers).seen.all())
    yield from click("solve_markers")
    yield from mouse.until_done(rig)
    yield from mouse.settle()
    rows = markers.data.mocapsmith_markers.rows
    assert max(row.residual for row in rows) < 0.01
    assert apart(head("LeftLeg"), storage.read(markers).positions[23, [row.label for row in rows].index("LKNE")]) < 0.08
    yield from mouse.picture("tutorial-7-solved")

    yield from stage.new_scene()
    yield from mouse.drop(SAMPLES / "walk_markers.c3d", *empty_place())
    yield from mouse.until_done(rig)
    assert (yield from marked_next()) == "import_character"
    yield from stage.redo("frame_start", text="5")
    assert rig().animation_data.action.frame_range[0] == 5


def cameras_to_an_armature():
    storage = stage.module("bridge.markers.storage")
    os.chdir(FOLDER)  # so that the pictures show short paths
    yield from show_panels("cameras")
    paths = scene().mocapsmith_tracks  # a path's button opens Blender's own dialog, which is not tested
    paths.known, paths.points, paths.take = (f"footage/{name}" for name in ("calibration", "points.csv", "take"))
    yield from mouse.settle()
    yield from click("calibrate_cameras")
    yield from mouse.until_done(lambda: len(scene().objects) == 6)
    yield from mouse.settle()
    yield from click("mocapsmith.triangulate")
    yield from mouse.until_done(lambda: storage.is_markers(bpy.context.active_object))
    yield from mouse.settle()
    assert len(bpy.context.active_object.data.mocapsmith_markers.rows) == 38
    stage.look_at((0, -0.9, 0.9), distance=9, turn=0.9)
    yield from go_to(10)
    yield from mouse.picture("tutorial-8-cameras")
    yield from click("solve_markers")
    yield from mouse.until_done(rig)
    yield from mouse.settle()
    solved = head("LeftLeg")
    yield from mouse.find("look_through_camera")
    found = yield from mouse.buttons(mouse.region_of("UI"))  # in a list, a button stays lit over the scroll bar
    yield from mouse.click_at(*next(places[0] for name, places in found.items() if "look_through_camera" in name))
    assert (scene().camera.name, scene().render.resolution_x) == ("cam1", 960)
    yield from mouse.picture("tutorial-8-through")
    stage.call(stage.ops.import_bvh, filepath=str(SAMPLES / "walk.bvh"))
    yield from go_to(10)
    assert apart(head("LeftLeg"), solved) < 0.04


def walking_along_a_path():
    yield from click("add_sample")
    yield from mouse.over_view()
    stage.look_at((1, -1, 0), distance=11)
    mouse.region_of()[2].data.view_rotation = (1, 0, 0, 0)
    yield from mouse.settle()
    call(bpy.ops.wm.tool_set_by_id, name="builtin.annotate")  # which is what holding D does
    way = [mouse.on_screen((x / 4, np.sin(x / 4), 0)) for x in range(-10, 9, 2)]
    yield from mouse.hold(*way[0])
    for place in way[1:]:
        yield from mouse.move(*place)
    yield from mouse.release()
    call(bpy.ops.wm.tool_set_by_id, name="builtin.select_box")
    yield from show_panels("paths")
    for name in ("start_standing", "end_standing", "follow_path("):
        yield from click(name)
    yield from stage.redo("speed", text="1")
    assert apart(stage.played("Hips", frames=[scene().frame_end])[0, 0, :2], (2, np.sin(2))) < 0.1
    assert (history(), len(bpy.data.actions), len(bpy.data.curves)) == (["Follow Path"], 3, 1)
    stage.look_at((0.6, 0, 0.4), distance=7, turn=0.3)
    yield from go_to(100)
    yield from mouse.picture("tutorial-9-path")
    bpy.data.curves[0].splines[0].bezier_points[-1].co = (3, 2, 0)
    yield from click("renew_path()")
    assert apart(stage.played("Hips", frames=[scene().frame_end])[0, 0, :2], (3, 2)) < 0.1
    yield from click("follow_character")
    assert scene().camera.animation_data.action.frame_range[1] == scene().frame_end
    bpy.data.batch_remove([stage.module("bridge.compat").annotations_of(scene())])


ALL = (
    walk_with_a_wave,
    raw_capture_to_a_loop,
    capture_and_character_to_a_game,
    mesh_to_a_posed_character,
    retargeting_with_more_control,
    grabbing_a_capture,
    markers_to_an_armature,
    cameras_to_an_armature,
    walking_along_a_path,
)
