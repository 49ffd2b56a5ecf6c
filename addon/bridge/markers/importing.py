"""Put files of markers into the scene."""

import math
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
from bpy.types import Context, Object
from mathutils import Quaternion

from ...core.errors import MocapError, counted
from ...core.formats.markers import read_markers
from ...core.formats.markers.captures import MarkerOptions, SolvedCapture, rotations_in
from ...core.markers import Markers
from ...core.markers.up import guess_up
from ...core.math import axes, quat
from ...core.model import transfer
from ...core.model.frames import LAST_FRAME
from ...core.tools.steps import Step
from ..files.bvh_import import ImportOptions, import_captures
from ..scene import clock, objects
from ..takes import origins
from ..takes.origins import Origin
from . import storage


class Imported(NamedTuple):
    object: Object  # markers, or for a file of rotations an armature
    up: str
    fps: float
    summary: str
    warnings: Sequence[str]


def import_markers(context: Context, paths: Sequence[Path], options: MarkerOptions, start: int) -> list[Imported]:
    """Add an object for each file. All are read and checked before the scene is changed."""
    contents = [
        rotations_in(path, options.fps) or read_markers(path, fps=options.fps, scale=options.scale)
        for path in clock.with_progress(context, paths)
    ]
    return add_captures(context, paths, contents, options.up, start)


def add_captures(
    context: Context,
    paths: Sequence[Path],
    contents: Sequence[Markers | SolvedCapture],
    given_up: str | None,
    start: int,
) -> list[Imported]:
    """Add an object for what came from each of the `paths`. A scene with no animation takes their rate and range."""
    scene, clips = context.scene, [each if isinstance(each, Markers) else each.capture.clip for each in contents]
    is_blank = not clock.has_animation(scene)
    rate = clips[0].fps if is_blank else clock.fps(scene)
    last = max(math.ceil(start + (clip.frame_count - 1) * rate / clip.fps - 1e-3) for clip in clips)
    if not -LAST_FRAME <= start <= last <= LAST_FRAME:
        raise MocapError(f"The take would run past frame {LAST_FRAME:,}, Blender's last; check the frame rate")
    for each in contents:
        if isinstance(each, Markers):
            storage.check_size(each)
    if is_blank:
        clock.set_fps(scene, rate)
    imports = []
    for path, each, clip in zip(paths, contents, clips, strict=True):
        if isinstance(each, Markers):
            up, warnings, what = given_up or guess_up(each), each.warnings, counted(len(each.labels), "marker")
            if (first := int(np.argmax((counts := each.seen.sum(axis=1)) >= counts.max() / 2))) > each.fps / 2:
                warnings = (*warnings, f"most markers appear only on frame {start + first * rate / each.fps:.0f}")
            obj = _add_markers(context, path, each, up, start, rate / each.fps)
        else:
            up, warnings, what = given_up or each.up, each.capture.warnings, "an armature"
            obj = add_armature(context, path.stem, path.name, replace(each, up=up), start)
        summary = f"{path.stem}: {what}, {counted(clip.frame_count, 'frame')} at {clip.fps:.4g} fps"
        imports.append(Imported(obj, up, clip.fps, summary + f"; guessed {up} up" * (not given_up), warnings))
    if is_blank:
        clock.follow_range(scene, (scene.frame_start, scene.frame_end), (start, last))
    objects.select_only(context, [each.object for each in imports])
    return imports


def _add_markers(context: Context, path: Path, markers: Markers, up: str, start: int, step: float) -> Object:
    obj = storage.add(context, f"{path.stem} markers", markers, start, step)
    obj.data.mocapsmith_markers.file, obj.rotation_euler = path.name, Quaternion(axes.upright(up)).to_euler()
    obj.scale = (1 / context.scene.unit_settings.scale_length,) * 3
    return obj


def add_armature(context: Context, name: str, file: str, solution: SolvedCapture, start: int) -> Object:
    """Add the armature as if it came from a BVH file with Y up, which is what Export BVH then writes."""
    capture, turn = solution.capture, quat.inverse(axes.from_y_up(solution.up))
    skeleton, clip = transfer.to_world_aligned(capture.skeleton, capture.clip, turn)
    scale = 1 / context.scene.unit_settings.scale_length
    options = ImportOptions(
        global_scale=scale, axis_forward="-Z", axis_up="Y", frame_start=start, update_scene_fps=False
    )
    paths = [Path(f"{name.replace('/', '_')}.bvh")]
    (armature,) = import_captures(context, paths, [replace(capture, skeleton=skeleton, clip=clip)], options)[0].objects
    Origin(Step(origins.SOLVE), file).save_as_made(armature, armature.animation_data.action)
    return armature
