"""Follow Path on cameras and other objects, curves on a surface, and Follow Character."""

import bpy
import numpy as np
import pytest
from bpy_extras.object_utils import world_to_camera_view
from mathutils import Vector
from path_measures import norm

from support import blender, rigs
from support.data import WALK
from support.paths import add_curve, add_land

pytestmark = pytest.mark.usefixtures("scene")
ops = bpy.ops.mocapsmith


def add_camera():
    bpy.ops.object.camera_add()
    return bpy.context.active_object


def played(obj, frames=None):
    matrices = []
    for frame in blender.frames_of(obj) if frames is None else frames:
        blender.go_to(frame)
        matrices.append(np.array(obj.matrix_world))
    return np.array(matrices)


def units(vectors):
    return vectors / norm(vectors)[..., None]


@pytest.mark.parametrize("mode", ["XYZ", "QUATERNION"])
def test_a_camera_under_a_parent_rides_a_helix_at_an_even_speed(mode):
    angles = np.linspace(0, 4 * np.pi, 400)
    add_curve(np.column_stack([2 * np.cos(angles), 2 * np.sin(angles), angles / 2]))
    parent, camera = rigs.add_empty("Parent", (1, 2, 3)), add_camera()
    parent.rotation_euler, camera.parent, camera.rotation_mode = (0.3, 0.2, 1), parent, mode
    camera.delta_location, camera.delta_rotation_euler = (0.1, 0, 0), (0, 0.2, 0)
    ops.follow_path(curve="Path", speed=3, orientation="FRENET")
    matrices = played(camera)
    angles, places = 2 * matrices[:, 2, 3], matrices[:, :3, 3]
    np.testing.assert_allclose(norm(np.diff(places, axis=0)) * 24, 3, rtol=0.01)
    np.testing.assert_allclose(places[:, 0], 2 * np.cos(angles), atol=1e-3)
    np.testing.assert_allclose(matrices[:, :2, 0], np.column_stack([np.cos(angles), np.sin(angles)]), atol=0.01)
    blender.assert_continuous(camera, blender.frames_of(camera))


@pytest.mark.parametrize("add", ["primitive_bezier_circle_add", "primitive_nurbs_circle_add"])
def test_a_bevelled_circle_is_read_exactly_and_left_as_it_was(add):
    getattr(bpy.ops.curve, add)(radius=3)
    curve, camera = bpy.context.active_object, add_camera()
    curve.data.bevel_depth, curve.data.resolution_u = 0.2, 2
    ops.follow_path(curve=curve.name, speed=4, laps=2)
    places = played(camera)[:, :3, 3]
    assert np.ptp(norm(places)) < 0.01
    assert np.abs(np.unwrap(np.angle(places @ (1, 1j, 0)))[[0, -1]] @ (-1, 1)) == pytest.approx(4 * np.pi, abs=1e-3)
    assert (curve.data.resolution_u, len(bpy.data.curves), len(bpy.data.objects)) == (2, 1, 2)


def test_radii_vary_the_speed_and_renew_follows_the_curve_in_the_same_action(tmp_path):
    curve = add_curve([(0, 0, 0), (5, 0, 0), (10, 0, 0)], kind="BEZIER")
    curve.data.splines[0].bezier_points[2].radius = 3
    camera = add_camera()
    camera.keyframe_insert("location", frame=1)
    camera.keyframe_insert("scale", frame=7)
    ops.follow_path(curve="Path", speed=2, vary_speed=True)
    assert np.diff(played(camera)[:, 0, 3])[[5, -2]] * 24 == pytest.approx([2, 6], rel=0.05)
    curve.name, curve.location.z = "Rail", 4
    camera = blender.reopen(tmp_path)
    ops.renew_path()
    np.testing.assert_allclose(played(camera)[:, 2, 3], 4)
    assert (len(bpy.data.actions), len(blender.curves(camera))) == (2, 9)


def test_the_look_passes_from_a_bone_to_a_second_curve_with_a_curve_for_up():
    armature = blender.import_bvh(WALK)
    for name, points in {
        "Path": [(3, 0, 1), (3, -6, 1)],
        "Far": [(9, 0, 0), (9, -3, 0)],
        "Up": [(3, 3, 9), (3, -3, 9)],
    }.items():
        add_curve(points, name)
    camera = add_camera()
    armature.select_set(True)
    centres = [{"name": "", "target": "Far", "target_bone": "", "point": (0, 0, 0), "frame": 90}]
    ops.follow_path(curve="Path", duration=4, target=armature.name, target_bone="Head", centres=centres, up_curve="Up")
    ops.renew_path()
    early, late = played(camera, [1, 30, 60]), played(camera, [121])[0]
    heads = blender.heads(armature, [1, 30, 60], ["Head"])[:, 0]
    np.testing.assert_allclose(-early[:, :3, 2], units(heads - early[:, :3, 3]), atol=1e-4)
    np.testing.assert_allclose(-late[:3, 2], units(np.array([6, 3, -1])), atol=1e-4)
    assert late[:3, 0] @ (0, 3, 8) == pytest.approx(0, abs=1e-3)


@pytest.mark.parametrize(("route", "top"), [("STRAIGHT", 1.5), ("VALLEYS", 0.05)])
def test_an_object_stands_on_the_normal_of_a_curve_over_a_hill(route, top):
    add_land(lambda x, y: 1.5 * np.exp(-(x**2 + y**2) / 3))
    ops.curve_on_surface(terrain="Land", start=(-5, 0, 4), end=(5, 0, 4), route=route)
    rigs.activate(cart := rigs.add_empty("Cart", (0, 0, 0)))
    ops.follow_path(speed=1.5, terrain="Land")
    matrices = played(cart)
    x, y, z = matrices[:, :3, 3].T
    np.testing.assert_allclose(z, 1.5 * np.exp(-(x**2 + y**2) / 3), atol=0.02)
    np.testing.assert_allclose(
        matrices[:, :3, 2], units(np.column_stack([2 * x * z / 3, 2 * y * z / 3, 1 + 0 * z])), atol=0.04
    )
    assert (z.max(), x[0], x[-1]) == pytest.approx((top, -5, 5), abs=0.06)


def test_an_annotation_stroke_becomes_the_curve():
    if not hasattr(bpy.data, "annotations"):
        pytest.skip("in this Blender a script cannot draw an annotation; the window test does")
    notes = bpy.context.scene.annotation = bpy.data.annotations.new("Notes")
    strokes = notes.layers.new("Note").frames.new(1).strokes
    stroke, angles = strokes.new(), np.linspace(0, np.pi, 80)
    stroke.points.add(80)
    for point, angle, shake in zip(stroke.points, angles, np.random.default_rng(0).normal(size=80), strict=True):
        point.co = np.array([np.cos(angle), np.sin(angle), 0]) * (3 + 0.01 * shake)
    camera = add_camera()
    ops.follow_path(speed=3)
    np.testing.assert_allclose(norm(played(camera)[:, :3, 3]), 3, atol=0.04)
    assert len(bpy.data.objects["Path"].data.splines[0].bezier_points) < 20


def test_refusals_change_nothing():
    camera = add_camera()
    with blender.refused("No curve was given"):
        ops.follow_path(speed=1)
    add_curve([(0, 0, 0), (3, 0, 0)]), add_curve([(1, 1, 1), (1, 1, 1)], "Dot")
    for options, message in (
        ({"curve": "Dot"}, "no length"),
        ({"laps": 2}, "closed"),
        ({"orientation": "SURFACE"}, "terrain"),
    ):
        with blender.refused(message):
            ops.follow_path(**{"curve": "Path"} | options)
    camera.keyframe_insert("location", frame=1)
    blender.curves(camera)[0].lock = True
    with blender.refused("is locked"):
        ops.follow_path(curve="Path")


@pytest.mark.parametrize("turn", [False, True])
def test_follow_character_keeps_the_figure_in_the_picture_without_its_bounce(turn):
    armature, scene = blender.import_bvh(WALK), bpy.context.scene
    add_curve([(0, 0, 0), (4, 1, 0), (5, 5, 0)], kind="BEZIER")
    ops.follow_path(speed=1.15)
    ops.follow_character(turn=turn)
    frames, seen = blender.frames_of(armature), []
    for frame, heads in zip(frames[::5], blender.heads(armature, frames[::5]), strict=True):
        blender.go_to(frame)
        seen.append([world_to_camera_view(scene, scene.camera, Vector(head))[:2] for head in heads])
    assert 0.02 < np.min(seen) < np.max(seen) < 0.98
    assert np.ptp(np.array(seen)[..., 1], axis=1).min() > 0.5
    camera, hips = played(scene.camera)[:, 2, 3], blender.heads(armature, frames, ["Hips"])[:, 0, 2]
    assert np.abs(np.diff(camera, 2)).max() < 0.03 * np.abs(np.diff(hips, 2)).max()
