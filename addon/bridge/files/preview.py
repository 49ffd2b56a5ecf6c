"""A quick render of a character, in a scene of its own, so that the user's camera and settings are never touched."""

import math
import tempfile
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import bpy
import numpy as np
from bpy.types import Context, Object, Scene

from ...core.errors import MocapError
from ...core.formats.files import replacing
from ...core.math import filters, quat, vec
from ...core.math.vec import Floats
from .. import compat
from ..fcurves import actions
from ..rig import skinning, writing
from ..rig.outline import Outline
from ..rig.skins import skins_of
from ..rig.writing import Channel
from ..scene import clock, objects

_MOST_VIDEO_FPS = 30  # a faster clip skips frames, which saves render time
_LENS = 60.0  # millimetres, on Blender's 36 mm sensor
_MARGIN = 1.25  # the view's size over the figure's; more keeps limbs in the picture, but shows them smaller
_CAMERA_RISE = 0.2  # over its distance: enough to see the floor, without foreshortening the legs
_FOLLOW_SECONDS = 0.4  # of smoothing; longer steadies the camera, but lets a fast figure leave the centre
_FRAMED_SHARE = 0.98  # of the frames fit the view, so that one leap does not shrink all the rest
_FLOOR_REACH, _TILE = 20, 0.6  # in radii of the figure: the edge is far off, and a foot's slide shows against a tile
_MOST_TILES = 200  # along a side; a long path gets larger tiles instead of a heavy mesh


@dataclass(frozen=True)
class PreviewOptions:
    size: int = 480  # pixels, the height of a picture
    engine: str = "CYCLES"  # or WORKBENCH, which is faster but needs OpenGL
    samples: int = 12
    tiles: int = 8  # on a contact sheet
    angle: float = math.radians(35)  # of the camera, round from the figure's front


def render_preview(
    context: Context,
    armature: Object,
    frames: Floats,
    path: Path,
    options: PreviewOptions,
    props: Sequence[Object] = (),
) -> int:
    """Render an MP4, or a contact sheet for .png, and return the number of pictures. `props` are shown too."""
    check_output(path, frames)
    with (
        clock.keeping_poses(context),
        objects.temporary_data(),
        replacing(path) as temporary,
        tempfile.TemporaryDirectory() as folder,
    ):
        temporary.touch()  # find out now, rather than after rendering, whether it can be written
        stage, result = build_scene(context, armature, frames, options, props), Path(folder) / f"result{path.suffix}"
        render_scene(context, stage, frames, options.tiles, result)
        temporary.write_bytes(result.read_bytes())
    return picture_count(path, frames, clock.fps(context.scene), options.tiles)


def check_output(path: Path, frames: Floats) -> None:
    if path.suffix.lower() not in (".mp4", ".png"):
        raise MocapError(f'"{path.name}" must end in .mp4 for a video, or .png for a contact sheet')
    if _is_video(path) and not bpy.app.build_options.codec_ffmpeg:
        raise MocapError("This Blender was built without FFmpeg; render a .png contact sheet instead")
    if _is_video(path) and frames[0] < 0:
        raise MocapError("Blender cannot render frames below zero to a video; start the range at 0 or later")


def picture_count(path: Path, frames: Floats, fps: float, tiles: int) -> int:
    return len(frames[:: _frame_step(fps)] if _is_video(path) else _sheet_frames(frames, tiles))


def render_scene(context: Context, stage: Scene, frames: Floats, tiles: int, path: Path) -> None:
    """Render a scene from `build_scene` to `path`, in a folder that may be given other files too."""
    if _is_video(path):
        _render_video(stage, frames, path)
    else:
        _render_sheet(context, stage, _sheet_frames(frames, tiles), path)


def _is_video(path: Path) -> bool:
    return path.suffix.lower() == ".mp4"


def _frame_step(fps: float) -> int:
    return math.ceil(fps / _MOST_VIDEO_FPS - 1e-3)


def _sheet_frames(frames: Floats, tiles: int) -> Floats:
    """Return the middle of each share of the clip, which also passes over a calibration pose."""
    return np.unique(frames[((np.arange(tiles) + 0.5) * len(frames) / tiles).astype(int)])


def build_scene(
    context: Context, armature: Object, frames: Floats, options: PreviewOptions, props: Sequence[Object]
) -> Scene:
    stage = bpy.data.scenes.new("Mocapsmith preview")
    skins = [obj for obj in skins_of(armature, context.scene.objects) if obj.visible_get() and not obj.hide_render]
    for obj in {armature, *skins, *props}:
        stage.collection.objects.link(obj)
    if not skins:
        skinning.add_mannequin(context, armature, stage.collection)
    centres, radius, heading = _frame_figure(context, armature, frames)
    _add_camera(stage, frames, centres, radius, heading + options.angle)
    _add_floor(stage, centres, radius)
    sun = objects.new_object(stage.collection, "Sun", bpy.data.lights.new("Sun", "SUN"))
    sun.data.energy, sun.data.angle, sun.rotation_euler = 2.6, 0.15, (0.75, 0.0, heading + options.angle - 0.7)
    stage.world = bpy.data.worlds.new("Sky")
    stage.world.color = (0.5, 0.54, 0.6)
    skinning.find_node(stage.world, "BACKGROUND").inputs["Color"].default_value = (*stage.world.color, 1.0)

    render = stage.render
    clock.set_fps(stage, clock.fps(context.scene))
    render.resolution_x = render.resolution_y = options.size + options.size % 2  # H.264 wants it even
    render.resolution_percentage, stage.view_settings.view_transform = 100, "Standard"
    if options.engine == "WORKBENCH":
        render.engine = "BLENDER_WORKBENCH"
        stage.display.shading.color_type, stage.display.shading.show_shadows = "TEXTURE", True
    else:
        compat.use_cycles(stage)
        stage.cycles.samples, stage.cycles.max_bounces, stage.cycles.use_denoising = options.samples, 2, False
        stage.cycles.device, render.use_persistent_data = "CPU", True
    return stage


def _frame_figure(context: Context, armature: Object, frames: Floats) -> tuple[Floats, float, float]:
    """Return where to look on each frame, the radius that holds the figure, and its usual heading."""
    low, high, facings, fps, skip = Outline.of(context, armature, frames)
    centres = filters.gaussian(((low + high) / 2)[skip:], _FOLLOW_SECONDS * fps)
    centres = centres[np.maximum(np.arange(len(low)) - skip, 0)]
    radius = float(np.quantile(np.maximum(high - centres, centres - low).max(axis=1), _FRAMED_SHARE))
    facing = facings.mean(axis=0)
    return centres, max(radius, 1e-6), float(np.arctan2(facing[0], -facing[1]))


def _add_camera(stage: Scene, frames: Floats, centres: Floats, radius: float, angle: float) -> None:
    camera = stage.camera = objects.new_object(stage.collection, "Camera", bpy.data.cameras.new("Camera"))
    away = vec.normalize(np.array([np.sin(angle), -np.cos(angle), _CAMERA_RISE]))
    camera.data.lens, camera.data.clip_start, camera.data.clip_end = _LENS, 0.05 * radius, 500 * radius
    right = vec.cross(np.array([0.0, 0.0, 1.0]), away)
    camera.rotation_mode, camera.rotation_quaternion = "QUATERNION", quat.frame_from(vec.cross(away, right), right)
    actions.start_action(camera, "Camera")
    places = centres + away * _MARGIN * radius * _LENS / 18
    writing.write_whole(camera, [Channel(None, "location", frames, places)], {})


def _add_floor(stage: Scene, centres: Floats, radius: float) -> None:
    """Add a floor of tiles, on which a sliding foot shows."""
    low, high = centres[:, :2].min(axis=0) - _FLOOR_REACH * radius, centres[:, :2].max(axis=0) + _FLOOR_REACH * radius
    tile = max(_TILE * radius, float((high - low).max()) / _MOST_TILES)
    xs, ys = (np.arange(start, end + tile, tile) for start, end in zip(low, high, strict=True))
    i, j = (each.ravel() for each in np.meshgrid(np.arange(len(xs) - 1), np.arange(len(ys) - 1), indexing="ij"))
    corner = i * len(ys) + j
    mesh = bpy.data.meshes.new("Floor")
    vertices = vec.stack(*np.meshgrid(xs, ys, indexing="ij"), -1e-3 * radius).reshape(-1, 3)
    quads = np.column_stack([corner, corner + len(ys), corner + len(ys) + 1, corner + 1])
    mesh.from_pydata(vertices.tolist(), [], quads.tolist())
    for name, grey in (("Preview light tile", 0.36), ("Preview dark tile", 0.28)):
        mesh.materials.append(skinning.material(name, (grey,) * 3))
    mesh.polygons.foreach_set("material_index", ((i + j) % 2).astype(np.int32))
    objects.new_object(stage.collection, "Floor", mesh)


def _render(stage: Scene, **options: bool) -> None:
    # Naming the scene is not enough: the operator takes the frame and the range from the context's.
    with bpy.context.temp_override(scene=stage, view_layer=stage.view_layers[0]):
        bpy.ops.render.render(**options)


def _render_video(stage: Scene, frames: Floats, path: Path) -> None:
    fps = clock.fps(stage)
    stage.frame_end, stage.frame_start = int(frames[-1]), int(frames[0])
    stage.frame_step = _frame_step(fps)
    clock.set_fps(stage, fps / stage.frame_step)
    compat.write_video(stage)
    stage.render.ffmpeg.format, stage.render.ffmpeg.codec = "MPEG4", "H264"
    stage.render.filepath, stage.render.use_file_extension = str(path), False
    _render(stage, animation=True)


def _render_sheet(context: Context, stage: Scene, chosen: Floats, path: Path) -> None:
    columns, size = min(len(chosen), math.ceil(math.sqrt(2 * len(chosen)))), stage.render.resolution_y
    rows = math.ceil(len(chosen) / columns)
    sheet, tile = np.ones((rows * size, columns * size, 4), np.float32), np.empty(size * size * 4, np.float32)
    for index, frame in enumerate(clock.with_progress(context, chosen.tolist())):
        stage.frame_set(int(frame))
        stage.render.filepath = str(path.with_name(f"{index}.png"))
        _render(stage, write_still=True)
        bpy.data.images.load(stage.render.filepath).pixels.foreach_get(tile)
        y, x = (rows - 1 - index // columns) * size, index % columns * size  # an image's rows run upwards
        sheet[y : y + size, x : x + size] = tile.reshape(size, size, 4)
    image = bpy.data.images.new("Sheet", columns * size, rows * size)
    image.pixels.foreach_set(sheet.ravel())
    image.file_format = "PNG"
    image.save(filepath=str(path))
