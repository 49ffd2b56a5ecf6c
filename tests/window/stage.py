"""What the window's scripts share: setting the scene, and reading what Blender shows."""

import os
import sys
from pathlib import Path

import bpy
import mouse
import numpy as np
from mathutils import Euler

ADDON = "bl_ext.user_default.mocapsmith"
SAMPLES = Path(__file__).resolve().parents[2] / "sample_rigs"
ops = bpy.ops.mocapsmith


def module(name):
    return sys.modules[f"{ADDON}.addon.{name}"]


def scene():
    return bpy.context.scene


def rig():
    active = bpy.context.view_layer.objects.active
    return active if active.pose else active.find_armature()


def call(operator, how="EXEC_DEFAULT", **options):
    """Run an operator in the 3D view with an undo step, to prepare a scene or to get the result that a script gets."""
    window, area, region = mouse.region_of()
    with bpy.context.temp_override(window=window, area=area, region=region):
        return operator(how, True, **options)


def mark():
    """Make what a script has changed an undo step, as a user's change would be."""
    call(bpy.ops.ed.undo_push, message="Prepared")


def new_scene():
    yield from mouse.show_panels()
    if bpy.context.mode != "OBJECT":
        call(bpy.ops.object.mode_set, mode="OBJECT")
    call(bpy.ops.wm.tool_set_by_id, name="builtin.select_box")
    bpy.data.batch_remove(
        [*bpy.data.objects, *bpy.data.actions, *bpy.data.armatures, *bpy.data.meshes, *bpy.data.curves]
    )
    scene().use_preview_range, scene().frame_current, scene().render.fps = False, 1, 24
    scene().frame_start, scene().frame_end = 1, 129
    for name in bpy.context.window_manager.mocapsmith.bl_rna.properties.keys()[2:]:
        bpy.context.window_manager.mocapsmith.property_unset(name)
    mark()
    look_at((0, -0.6, 0.9))
    yield from mouse.settle()


def look_at(place, distance=3.6, turn=0.6):
    view = mouse.region_of()[2].data
    view.view_location, view.view_distance = place, distance
    view.view_rotation = Euler((1.4, 0, turn)).to_quaternion()
    view.update()


def look_at_rig(bone="Hips", **view):
    x, y, _ = head(bone)
    look_at((x + 0.1, y, 0.9), **view)
    yield from mouse.settle()


def go_to(frame):
    """Click on the timeline's ruler."""
    height = mouse.region_of(area_type="DOPESHEET_EDITOR")[2].height
    yield from mouse.click_at(*mouse.on_timeline(frame, height - 8 * mouse.SCALE))
    assert scene().frame_current == frame


def head(name):
    return np.array(rig().matrix_world @ rig().pose.bones[name].head)


def tail(name):
    return np.array(rig().matrix_world @ rig().pose.bones[name].tail)


def played(*names, frames=None):
    """Return the (frames, bones, 3) heads of the named bones, or the tails of all, as Blender plays them."""
    now, (first, last), places = scene().frame_current, rig().animation_data.action.frame_range, []
    for frame in range(int(first), int(last) + 1) if frames is None else frames:
        scene().frame_set(frame)
        places.append([head(name) for name in names] or [tail(name) for name in rig().pose.bones.keys()])
    scene().frame_set(now)
    return np.array(places)


def turns(name):
    """Return a bone's own rotation on each frame, as (frames, 4)."""
    now, last, found = scene().frame_current, int(rig().animation_data.action.frame_range[1]), []
    for frame in range(1, last + 1):
        scene().frame_set(frame)
        found.append(rig().pose.bones[name].matrix_basis.to_quaternion()[:])
    scene().frame_set(now)
    return np.array(found)


def degrees_between(a, b):
    return np.degrees(2 * np.arccos(np.minimum(np.abs((a * b).sum(axis=-1)), 1)))


def apart(a, b):
    return np.linalg.norm(np.subtract(a, b), axis=-1).max()


def select(*names):
    for bone in rig().pose.bones:
        (bone if hasattr(bone, "select") else bone.bone).select = bone.name in names


def selected(armature=None):
    return [
        bone.name for bone in (armature or rig()).pose.bones if (bone if hasattr(bone, "select") else bone.bone).select
    ]


def last_operator():
    return bpy.context.window_manager.operators[-1]


def history():
    return [step.label for step in module("bridge.history.record").History.of(rig()).steps]


def marked_next():
    """Return the operator whose button the first panel marks, once it has caught up."""
    yield from mouse.pause(0.3)
    yield from mouse.settle()
    return module("ui.start").progress(bpy.context).next_button


def redo(option, *, text=None, item=None):
    """Change an option in the redo panel: type `text`, choose the `item` of that number, or else click it."""
    place, word = (yield from mouse.redo_panel()), f"{last_operator().bl_idname}.{option}$"
    if text is not None:
        yield from mouse.fill(word, text=text, place=place)
    elif item is not None:
        yield from mouse.pick(word, item=item, place=place)
    else:
        yield from mouse.click(word, place=place)


def undo():
    yield from mouse.over_view()
    yield from mouse.press("Z", ctrl=True)


def drag(point, dx, dy, *, picture=None):
    """Drag the handle at a place in the world, and return where the pointer has ended."""
    yield from mouse.hold(*mouse.on_screen(point))
    end = yield from mouse.glide(dx, dy)
    if picture:
        yield from mouse.picture(picture)
    yield from mouse.release()
    return end


def raise_timeline(points):
    area = mouse.region_of()[1]
    yield from mouse.hold(area.x + area.width / 4, area.y - 1)
    yield from mouse.glide(0, points)
    yield from mouse.release()


def bar_height(row):
    window, area, region = mouse.region_of(area_type="DOPESHEET_EDITOR")
    with bpy.context.temp_override(window=window, area=area, region=region):
        return module("operators.contacts").bar_height(bpy.context, row, 4)


def arrange():
    """Give the window a large 3D view with the Mocap tab, and a timeline that is high enough for the contacts."""
    window = mouse.window()
    for kind in ("OUTLINER", "PROPERTIES"):
        with bpy.context.temp_override(window=window, area=mouse.region_of(area_type=kind)[1]):
            bpy.ops.screen.area_close()
        yield from mouse.settle()
    yield from raise_timeline(45)
    space = mouse.region_of()[1].spaces[0]
    if "MOCAPSMITH_PICTURES" not in os.environ:  # without a graphics card, drawing takes most of the time
        space.shading.light, space.shading.show_object_outline = "FLAT", False
        space.overlay.show_floor = space.overlay.show_outline_selected = False
        space.overlay.show_axis_x = space.overlay.show_axis_y = False
        bpy.context.preferences.system.use_overlay_smooth_wire = False
        bpy.context.preferences.system.viewport_aa = "OFF"
    else:
        bpy.context.preferences.view.show_tooltips = False
    yield from mouse.over_view()
    yield from mouse.press("N")
    yield from mouse.pause(0.4)
    yield from mouse.show_tab("Mocap")
    scene().frame_end = 129
    yield from mouse.move(*mouse.on_timeline(60, 2 * mouse.ROW))
    yield from mouse.press("HOME")
