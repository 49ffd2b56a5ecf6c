"""Renders the sample walk from six cameras, with markers on a body that hides some of them.

In the folder that it is given, `take` has each camera's frames. `points.csv` has twelve surveyed points, and
`calibration` has an image from each camera of one marker on each of those.
"""

import os
import sys
from collections.abc import Iterator
from pathlib import Path

import bpy
import make_samples
import numpy as np
from mathutils import Vector

from mocapsmith.core import forward
from mocapsmith.core.math.vec import Floats

SIZE, FRAMES = (960, 540), 49
MIDDLE = np.array([0.0, -0.95, 0.9])  # of the walk's first stride and a half
# Each camera's bearing in degrees, its height in metres, and its focal length in millimetres.
CAMERAS = ((20, 2.3, 30), (80, 1.2, 29), (140, 2.4, 31), (200, 1.4, 30), (260, 2.3, 29), (320, 1.3, 31))
DISTANCE = 4.4
POINTS = np.array([(x, y, z) for x in (-0.7, 0.7) for y in (-1.9, 0.0) for z in (0.0, 1.7)])
POINTS = np.vstack([POINTS, [(0.0, -0.9, 0.0), (0.0, -1.0, 1.8), (-0.9, -0.8, 0.8), (0.9, -1.1, 1.0)]])
MARKER_RADIUS = 0.013
# An egg for each part: its bone, and its middle and its three radii in centimetres, on the left side.
BODY = (
    ("Hips", (0, 0, -1.5), (13, 11, 8.5)),
    ("Spine1", (0, 3, 0), (14, 22, 9.5)),
    ("Spine2", (0, 7, 0), (16, 9, 6.5)),
    ("Head", (0, 6, 0), (7, 12, 8)),
    ("*Arm", (14, 0, 0), (17, 3.4, 3.4)),
    ("*ForeArm", (12, 0, 0), (15, 2.4, 2.8)),
    ("*Hand", (7, 0, 0), (8, 1.5, 3.5)),
    ("*UpLeg", (0, -20, 0), (6.8, 26, 6.8)),
    ("*Leg", (0, -20, 0), (4.2, 24, 4.6)),
    ("*Foot", (0, -5.5, 5), (4, 2.5, 11.5)),
)
_TO_Z_UP = 0.01 * np.array([[1, 0, 0], [0, 0, -1], [0, 1, 0]])


def _balls(count: int, brightness: float) -> tuple[bpy.types.Mesh, Floats]:
    """Return one mesh of `count` balls, and the vertices of a single one, which has a radius of one."""
    bpy.ops.mesh.primitive_ico_sphere_add(subdivisions=2, calc_uvs=False)
    obj = bpy.context.active_object
    ball, faces = (
        np.array([vertex.co for vertex in obj.data.vertices]),
        np.array([face.vertices for face in obj.data.polygons]),
    )
    obj.data.clear_geometry()
    all_faces = faces + len(ball) * np.arange(count)[:, None, None]
    obj.data.from_pydata(np.tile(ball, (count, 1)).tolist(), [], all_faces.reshape(-1, 3).tolist())
    obj.color = (brightness,) * 3 + (1,)
    return obj.data, ball


def _move(mesh: bpy.types.Mesh, vertices: Floats) -> None:
    mesh.vertices.foreach_set("co", vertices.ravel())
    mesh.update()


def _room(scene: bpy.types.Scene) -> None:
    """Add a floor, small lamps that could be taken for markers, and the cameras."""
    bpy.ops.mesh.primitive_plane_add(size=9, location=(*MIDDLE[:2], -0.02))
    bpy.context.active_object.color = 0.08, 0.08, 0.08, 1
    lamps, ball = _balls(len(CAMERAS), 1.0)
    places = []
    for number, (bearing, height, focal_length) in enumerate(CAMERAS, 1):
        camera = bpy.data.objects.new(f"cam{number}", bpy.data.cameras.new("Camera"))
        camera.location = (
            *(MIDDLE[:2] + DISTANCE * np.array([np.cos(np.radians(bearing)), np.sin(np.radians(bearing))])),
            height,
        )
        camera.rotation_euler = (Vector(MIDDLE) - camera.location).to_track_quat("-Z", "Y").to_euler()
        camera.data.lens = focal_length
        scene.collection.objects.link(camera)
        places.append(np.array(camera.location) - (0, 0, 0.6))
    _move(lamps, np.array(places)[:, None] + 0.03 * ball)
    render = scene.render
    render.engine, scene.view_settings.view_transform = "BLENDER_WORKBENCH", "Standard"
    render.resolution_x, render.resolution_y = SIZE
    render.image_settings.color_mode, render.dither_intensity = "BW", 0.0
    scene.display.shading.light, scene.display.shading.color_type, scene.display.render_aa = "FLAT", "OBJECT", "OFF"


def _shots(count: int) -> Iterator[tuple[str, int, Floats, Floats]]:
    """Yield each image's folder and number, with the body's (eggs, 3, 4) matrices and the markers' places."""
    skeleton = make_samples.humanoid()
    clip = make_samples.walk(skeleton)
    pose, markers = forward(skeleton, clip), make_samples.marker_places(skeleton, clip)[1]
    parts = {
        (bone.replace("*", side), sense if "*" in bone else 1): shape
        for bone, *shape in BODY
        for side, sense in make_samples.SIDES
    }
    ends = []
    for (bone, sense), (middle, radii) in parts.items():
        own = np.multiply(middle, (sense, 1, 1)) + np.vstack([np.diag(radii), np.zeros(3)])
        ends.append(pose.points([skeleton.index(bone)] * 4, own) @ _TO_Z_UP.T)
    eggs = np.stack(ends, axis=1).swapaxes(-1, -2)
    eggs[..., :3] -= eggs[..., 3:]
    for row in range(count):
        yield "take", row + 1, eggs[row], markers[row]
    for number, point in enumerate(POINTS, 1):
        yield "calibration", number, 0 * eggs[0], point + 0 * markers[0]


def main(folder: Path, frames: int = FRAMES) -> None:
    bpy.ops.wm.read_homefile(use_empty=True, use_factory_startup=True)
    scene, shots = bpy.context.scene, list(_shots(frames))
    _room(scene)
    (body, ball), markers = _balls(len(shots[0][2]), 0.015), _balls(len(shots[0][3]), 1.0)[0]
    for name, number, eggs, places in shots:
        _move(body, ball @ eggs[..., :3].swapaxes(1, 2) + eggs[:, None, :, 3])
        _move(markers, places[:, None] + MARKER_RADIUS * ball)
        for camera in [obj for obj in scene.objects if obj.type == "CAMERA"]:
            scene.camera = camera
            scene.render.filepath = str(folder.absolute() / name / scene.camera.name / f"{number:04}.png")
            bpy.ops.render.render(write_still=True)
    rows = (f"{number},{x:g},{y:g},{z:g}\n" for number, (x, y, z) in enumerate(POINTS, 1))
    (folder / "points.csv").write_text("name,x,y,z\n" + "".join(rows))


if __name__ == "__main__":
    main(Path(sys.argv[1]), *map(int, sys.argv[2:]))
    sys.stdout.flush()
    os._exit(0)  # a bpy wheel can hang in its own shutdown
