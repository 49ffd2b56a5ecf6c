"""Cameras in a scene, judged by Blender's own projection."""

from dataclasses import replace

import bpy
import numpy as np
import pytest
from bpy_extras.object_utils import world_to_camera_view
from camera_rigs import edge_error, filmed, ring
from mathutils import Vector

from mocapsmith.bridge.markers import storage
from mocapsmith.core.cameras import read_calibration, write_calibration
from support import blender, characters, rigs
from support import cameras as sets
from support import markers as known
from support.data import shared

pytestmark = pytest.mark.usefixtures("scene")

ops = bpy.ops.mocapsmith
WALK = sets.short_walk(12)
SIZE = (192, 108)


def blenders_pixels(obj, points):
    scene = bpy.context.scene
    bpy.context.view_layer.update()
    size = np.array([scene.render.resolution_x, scene.render.resolution_y])
    shares = np.array([world_to_camera_view(scene, obj, Vector(point)).xy for point in points])
    return (shares * (1, -1) + (0, 1)) * size - 0.5


def load(cameras, folder, **options):
    write_calibration(folder / "in.toml", cameras)
    ops.import_calibration(filepath=str(folder / "in.toml"), **options)


def small(cameras):
    return [replace(camera, size=SIZE, matrix=camera.matrix * [[0.1], [0.1], [1]]) for camera in cameras]


def tracked_clip(view, folder, names=None):
    image = bpy.data.images.new("frame", *SIZE)
    image.filepath_raw, image.file_format = str(folder / f"{view.name}.png"), "PNG"
    image.save()
    clip = bpy.data.movieclips.load(image.filepath_raw)
    for label, track in zip(names or view.labels, view.pixels.swapaxes(0, 1), strict=True):
        markers = clip.tracking.tracks.new(name=label, frame=1).markers
        for frame, (x, y) in enumerate(track, 1):
            markers.insert_frame(frame, co=((x + 0.5) / SIZE[0], 1 - (y + 0.5) / SIZE[1]))
    return clip


def made():
    return storage.read_in_world(bpy.context, bpy.context.active_object)


def test_a_calibration_becomes_cameras_that_see_the_same_and_survives_saving(scene, tmp_path):
    scene.unit_settings.scale_length, cameras = 0.01, ring(WALK, 3)
    cameras[1] = replace(cameras[1], size=(1080, 1920), matrix=np.array([[900.0, 0, 500], [0, 1200, 1000], [0, 0, 1]]))
    cameras[2] = replace(cameras[2], distortion=np.array([-0.2, 0.05, 0.001, 0.002, 0.01]), error=0.5)
    load(cameras, tmp_path)
    load(cameras, tmp_path)
    blender.reopen(tmp_path)
    assert len(bpy.data.objects) == 3
    for camera in cameras[:2]:
        ops.look_through_camera(camera=camera.name)
        shown = blenders_pixels(bpy.data.objects[camera.name], WALK.positions[0] * 100)
        np.testing.assert_allclose(shown, camera.project(WALK.positions[0]), atol=0.01)
    ops.export_calibration(filepath=str(tmp_path / "out.toml"))
    for found, true in zip(read_calibration(tmp_path / "out.toml"), cameras, strict=True):
        np.testing.assert_allclose(found.project(WALK.positions), true.project(WALK.positions), atol=0.01)
        assert (found.name, found.size, found.error) == (true.name, true.size, true.error)


@pytest.mark.parametrize(("size", "aspect"), [((640, 360), 1.0), ((360, 640), 1.0), ((500, 480), 1.5)])
def test_any_camera_of_blenders_is_a_calibration(size, aspect, scene, tmp_path):
    (scene.render.resolution_x, scene.render.resolution_y), scene.render.pixel_aspect_y = size, aspect
    bpy.ops.object.empty_add(location=(0.3, 0, 0), rotation=(0, 0, 0.2))
    parent, parent.scale = bpy.context.active_object, (2, 2, 2)
    for fit in ("AUTO", "HORIZONTAL", "VERTICAL"):
        bpy.ops.object.camera_add(location=(0, -3, 0.5), rotation=(1.5, 0.1, 0))
        obj = bpy.context.active_object
        obj.name, obj.parent, obj.data.sensor_fit, obj.data.shift_x, obj.data.shift_y = fit, parent, fit, 0.1, -0.05
    ops.export_calibration(filepath=str(tmp_path / "out.toml"))
    cameras = read_calibration(tmp_path / "out.toml")
    assert len(cameras) == 3
    for camera in cameras:
        np.testing.assert_allclose(
            camera.project(WALK.positions[0]),
            blenders_pixels(bpy.data.objects[camera.name], WALK.positions[0]),
            atol=0.01,
        )


def test_the_trackers_tracks_calibrate_against_empties_and_then_triangulate(tmp_path):
    cameras, rng = small(ring(WALK, 3)), np.random.default_rng(0)
    for view in filmed(replace(WALK, positions=WALK.positions[:1]), cameras, rng, noise=0):
        tracked_clip(view, tmp_path)
    for label, place in zip(WALK.labels, WALK.positions[0], strict=True):
        bpy.ops.object.empty_add(location=place)
        bpy.context.active_object.name = label
    ops.calibrate_cameras()
    for view, late in zip(filmed(WALK, cameras, rng, noise=0.01), (0, 2, 0), strict=True):
        clip = bpy.data.objects[view.name].data.mocapsmith_camera.clip = tracked_clip(
            replace(view, pixels=view.pixels[late:]), tmp_path
        )
    clip.tracking.tracks[0].markers[4].mute, clip.tracking.tracks[0].markers[4].co = True, (0, 0)
    ops.sync_cameras()
    ops.triangulate(frame_rate=30)
    assert bpy.data.objects["cam2"].data.mocapsmith_camera.offset == 2
    assert (made().labels, made().seen.all(), bpy.context.scene.frame_start) == (WALK.labels, True, 1)
    assert known.mean_miss(made().positions, WALK.positions) < 0.003


def test_clips_of_the_same_name_go_by_their_folders(tmp_path):
    views = filmed(replace(WALK, positions=WALK.positions[:1]), small(ring(WALK, 4)), np.random.default_rng(0), noise=0)
    (tmp_path / "points.csv").write_text(
        "".join(f"{label},{x},{y},{z}\n" for label, (x, y, z) in zip(WALK.labels, WALK.positions[0], strict=True))
    )
    for added in (views[:3], views[3:]):
        for view in added:
            (tmp_path / view.name).mkdir()
            tracked_clip(replace(view, name="0001"), tmp_path / view.name)
        ops.calibrate_cameras(points=str(tmp_path / "points.csv"))
    assert {"cam1", "cam2", "cam3"} < set(bpy.data.objects.keys())
    assert len({camera.mocapsmith_camera.clip for camera in bpy.data.cameras}) == 4


def test_tracks_that_were_never_named_are_matched_by_their_geometry(tmp_path):
    load(cameras := small(ring(WALK, 3)), tmp_path)
    few, rng = WALK.of_columns(range(0, 30, 5)), np.random.default_rng(0)
    for view in filmed(few, cameras, rng, noise=0.01):
        tracked_clip(replace(view, pixels=view.pixels[:, rng.permutation(6)]), tmp_path, ["Track"] * 6)
    ops.triangulate()
    np.testing.assert_allclose(np.sort(made().positions[..., 2]), np.sort(few.positions[..., 2]), atol=0.005)


@pytest.mark.slow
def test_a_board_calibrates_and_three_of_its_corners_set_the_floor():
    ops.calibrate_cameras(tracks=(tracks := str(shared(sets.BOARD))))
    ops.triangulate(tracks=tracks)
    blender.go_to(50)
    ops.set_camera_floor(origin="0", along="2", aside="9")
    first = made()
    ops.triangulate(tracks=tracks)
    assert edge_error(made()) < 0.001
    np.testing.assert_allclose(made().positions, first.positions, atol=1e-4)
    np.testing.assert_allclose(
        np.abs(first.positions[15, [0, 2, 9]]), [(0, 0, 0), (0.108, 0, 0), (0, 0.162, 0)], atol=0.003
    )


def test_keypoints_of_video_are_solved_and_retargeted():
    ops.import_calibration(filepath=str(shared(sets.POSE_CAMERAS)))
    ops.triangulate(tracks=str(shared(sets.POSE)), frame_rate=60)
    ops.solve_markers()
    solved = bpy.context.active_object
    rigs.activate(hero := characters.mixamo())
    ops.retarget()
    head, *feet = blender.heads(hero, [2], [f"mixamorig:{name}" for name in ("Head", "LeftFoot", "RightFoot")])[0, :, 2]
    assert (head > 1.2, 0 < min(feet) < 0.2) == (True, True)
    ops.set_camera_floor(origin="right_heel", along="right_big_toe", aside="left_heel")
    markers = storage.read_in_world(bpy.context, storage.active_markers(bpy.context))
    knee = markers.positions[9, markers.labels.index("left_knee")]
    assert known.mean_miss(blender.heads(solved, [9], ["LeftLeg"]), knee) < 0.05


def test_refusals_change_nothing(tmp_path):
    with blender.refused("Calibrate the cameras first"):
        ops.triangulate()
    ops.import_calibration(filepath=str(shared(sets.POSE_CAMERAS)))
    (tmp_path / "cam").mkdir()
    (tmp_path / "cam" / "1.png").write_text("no image")
    before = blender.census(), len(bpy.data.images)
    for call, message in (
        (lambda: ops.triangulate(tracks=str(shared(sets.BOARD))), "calibration does not fit"),
        (lambda: ops.triangulate(tracks=str(tmp_path)), "cannot be read as an image"),
        (lambda: ops.triangulate(), "There are no tracks"),
        (lambda: ops.calibrate_cameras(tracks=str(shared(sets.POSE))), "give a file of known points"),
        (lambda: ops.set_camera_floor(origin="a", along="b", aside="c"), 'no object named "a"'),
    ):
        with blender.refused(message):
            call()
    assert (blender.census(), len(bpy.data.images)) == before
    bpy.data.cameras[0].mocapsmith_camera.version = 2
    with blender.refused("newer Mocapsmith"):
        ops.export_calibration(filepath=str(tmp_path / "a.toml"))
