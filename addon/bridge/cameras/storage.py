"""Blender's camera objects, from and to calibrated cameras."""

from collections.abc import Sequence

import bpy
import numpy as np
from bpy.types import Context, Object, Scene
from mathutils import Matrix

from ...core.cameras import Camera
from ...core.cameras.pairing import paired_by_name
from ...core.errors import MocapError
from ...core.spelling import natural_order
from ..scene import objects
from . import clips
from .record import VERSION

_FLIP = np.diag([1.0, -1.0, -1.0])  # Blender's cameras look along -Z, with Y up
_COLLECTION = "Cameras"
_SHOWN_METRES = 0.4


def scene_cameras(scene: Scene) -> list[Object]:
    return sorted((obj for obj in scene.objects if obj.type == "CAMERA"), key=lambda obj: natural_order(obj.name))


def used_cameras(scene: Scene) -> list[Object]:
    """Return the cameras that are ticked, or else all of them."""
    every = scene_cameras(scene)
    return [obj for obj in every if obj.data.mocapsmith_camera.use] or every


def calibration_cameras(scene: Scene) -> list[Object]:
    """Return the cameras that are used, and the calibrated ones that are switched off."""
    used = used_cameras(scene)
    return [obj for obj in scene_cameras(scene) if obj in used or obj.data.mocapsmith_camera.version]


def read_all(context: Context) -> list[Camera]:
    used = used_cameras(context.scene)
    return [read(context, obj, obj in used) for obj in calibration_cameras(context.scene)]


def read(context: Context, obj: Object, is_used: bool = True) -> Camera:
    """Return any camera as it stands. One that was not calibrated has the size of its clip, or else of the render."""
    data, record, render = obj.data, obj.data.mocapsmith_camera, context.scene.render
    if record.version > VERSION:
        raise MocapError(f'"{obj.name}" was saved by a newer Mocapsmith; update the add-on')
    if data.type != "PERSP":
        raise MocapError(f'"{obj.name}" is no perspective camera; change its type, or tick the others in the list')
    if record.version:
        frame, aspect, distortion = record.frame, record.aspect, np.array(record.distortion)
    elif record.clip and record.clip.size[0]:
        frame, aspect = record.clip.size, record.clip.tracking.camera.pixel_aspect
        distortion = clips.distortion_of(record.clip)
    else:
        frame = [side * render.resolution_percentage // 100 for side in (render.resolution_x, render.resolution_y)]
        aspect, distortion = render.pixel_aspect_x / render.pixel_aspect_y, np.zeros(5)
    width, height = (max(side, 1) for side in frame)
    tall = height / abs(aspect)  # in the widths of a pixel
    fitted = {"HORIZONTAL": width, "VERTICAL": tall}.get(data.sensor_fit, max(width, tall))
    focal = data.lens * fitted / (data.sensor_height if data.sensor_fit == "VERTICAL" else data.sensor_width)
    x, y = (width - 1) / 2 - data.shift_x * fitted, (height - 1) / 2 + data.shift_y * fitted * aspect
    matrix = np.array([[focal, record.skew * focal, x], [0, aspect * focal, y], [0, 0, 1]])
    place, turn, _ = obj.evaluated_get(context.evaluated_depsgraph_get()).matrix_world.decompose()
    rotation = _FLIP @ np.array(turn.to_matrix()).T
    translation = -rotation @ np.array(place) * context.scene.unit_settings.scale_length
    size = None if record.version and not record.size[0] else (width, height)
    error = record.error if record.error >= 0 else None
    return Camera(obj.name, size, matrix, rotation, translation, distortion, record.is_fisheye, is_used, error)


def objects_for(scene: Scene, names: Sequence[str]) -> list[Object | None]:
    """Return the scene's camera for each name: the one that has it, or else a ticked one whose name is like it."""
    every = {obj.name: obj for obj in scene_cameras(scene)}
    if not any(name in every for name in names):
        ticked = [obj for obj in every.values() if obj.data.mocapsmith_camera.use]
        return [None if at is None else ticked[at] for at in paired_by_name(names, [obj.name for obj in ticked])]
    return [every.get(name) for name in names]


def write_all(context: Context, cameras: Sequence[Camera]) -> list[Object]:
    """Make these the cameras that are used. Those that the scene has already are changed, and the others added."""
    found = objects_for(context.scene, [camera.name for camera in cameras])
    require_editable([obj for obj in found if obj])
    for obj in scene_cameras(context.scene):
        if not obj.data.library:
            obj.data.mocapsmith_camera.use = False
    written = [obj or _add(context, camera.name) for obj, camera in zip(found, cameras, strict=True)]
    for obj, camera in zip(written, cameras, strict=True):
        _write(context, obj, camera)
    return written


def require_editable(cameras: Sequence[Object]) -> None:
    for obj in cameras:
        if obj.library or obj.data.library or obj.data.override_library:
            raise MocapError(f'"{obj.name}" is linked from another file; make it local')


def _add(context: Context, name: str) -> Object:
    collection = context.scene.collection.children.get(_COLLECTION) or objects.new_collection(context, _COLLECTION)
    obj = objects.new_object(collection, name, bpy.data.cameras.new(name))
    obj.show_name, obj.data.display_size = True, _SHOWN_METRES / context.scene.unit_settings.scale_length
    return obj


def _write(context: Context, obj: Object, camera: Camera) -> None:
    if obj.data.users > 1:
        obj.data = obj.data.copy()
    data, record, metres = obj.data, obj.data.mocapsmith_camera, context.scene.unit_settings.scale_length
    (width, height), ((focal, skew, x), (_, tall_focal, y)) = camera.likely_size, camera.matrix[:2].tolist()
    record.version, record.use, record.size, record.frame = (
        VERSION,
        camera.is_used,
        camera.size or (0, 0),
        (width, height),
    )
    record.aspect, record.skew, record.distortion = tall_focal / focal, skew / focal, camera.coefficients
    record.is_fisheye, record.error = camera.is_fisheye, -1 if camera.error is None else camera.error
    data.type, data.sensor_fit, data.lens = "PERSP", "HORIZONTAL", focal * data.sensor_width / width
    data.shift_x, data.shift_y = ((width - 1) / 2 - x) / width, (y - (height - 1) / 2) / (width * record.aspect)
    data.clip_end = max(data.clip_end, 100 / metres)
    world = np.eye(4)
    world[:3, :3], world[:3, 3] = camera.rotation.T @ _FLIP, camera.position / metres
    obj.matrix_world = Matrix(world.tolist())


def look_through(context: Context, obj: Object) -> None:
    """Make it the scene's camera, with the size and the shape of its pixels, and with its footage behind."""
    camera, record, render = read(context, obj), obj.data.mocapsmith_camera, context.scene.render
    aspect = abs(camera.matrix[1, 1] / camera.matrix[0, 0])
    context.scene.camera = obj
    if record.version or record.clip:
        render.resolution_x, render.resolution_y = record.frame if record.version else camera.likely_size
        render.pixel_aspect_x, render.pixel_aspect_y = max(aspect, 1), max(1 / aspect, 1)
    if record.clip and not obj.data.library:
        clips.show_behind(obj, record.clip, camera)
