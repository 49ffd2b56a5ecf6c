"""Calibrating cameras, and triangulating what they saw."""

from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import bpy
import numpy as np
from bpy.types import Context

from ..bridge.cameras import clips, images, storage
from ..bridge.files.jobs import Work
from ..bridge.markers.importing import add_captures
from ..bridge.scene import clock, objects
from ..core.cameras import View, floor, work
from ..core.cameras.calibration import Calibrated
from ..core.cameras.capture import Triangulated
from ..core.cameras.sightings import LEAST_CONFIDENCE
from ..core.errors import MocapError, listed
from ..core.formats.cameras.files import read_points
from ..core.formats.cameras.views import read_views
from ..core.units import metres_in
from .automatic import ShowsAutomatic, auto_switch
from .background import BackgroundOperator
from .options import unit_option, unsaved

_LATEST_START = 100_000  # a take whose frames are numbered higher begins on the first

_last_read: dict[str, list[View]] = {}  # so that the redo panel does not search all the images again


def why_no_cameras(context: Context) -> str | None:
    if context.mode.startswith("EDIT"):
        return "Leave Edit Mode first"
    return (
        None if len(storage.scene_cameras(context.scene)) > 1 else "Calibrate the cameras first, or load a calibration"
    )


class _OnTracks(BackgroundOperator):
    adds_cameras = False
    _unused_clips: Sequence[str] = ()  # a warning

    tracks: unsaved(
        "Tracks",
        "A folder with each camera's images, OpenPose JSON or CSV, or Caliscope's CSV. Empty for the movie clips",
        "",
        subtype="FILE_PATH",
    )

    def work_on_views(self, context: Context) -> Callable[..., Any]:
        """Return the function of core/cameras/work.py to run, with all that it takes but the views and the progress."""
        raise NotImplementedError

    def write(self, context: Context, result: Any) -> str:
        """Write that function's result to the scene, and return the line to report."""
        raise NotImplementedError

    def needs_blender(self) -> bool:
        return bool(self.tracks)  # they may be images

    def prepare(self, context: Context) -> Work:
        return partial(work.on_views, self._views(context), self.work_on_views(context))

    def finish(self, context: Context, result: tuple[list[View], Any]) -> str:
        _last_read.clear()
        _last_read[self.tracks] = result[0]
        return self.write(context, result[1])

    def _views(self, context: Context) -> list[View] | Callable[..., list[View]]:
        if self.tracks and self.options.is_repeat and self.tracks in _last_read:
            return _last_read[self.tracks]
        if self.tracks:
            return partial(read_views, Path(bpy.path.abspath(self.tracks)), read_image=images.read_brightness)
        found, unused = clips.tracked_clips(storage.scene_cameras(context.scene), may_be_new=self.adds_cameras)
        self._unused_clips = [f"Left out {listed(unused)}, which no camera has as its Clip"] * bool(unused)
        if not found:
            raise MocapError("There are no tracks; choose their folder, or track each camera's movie clip")
        views = [clips.view_of(name, clip) for name, clip in found.items()]
        return views if self.adds_cameras else clips.as_dots_if_unnamed(views)


class CalibrateCameras(ShowsAutomatic, _OnTracks):
    """Find each camera's lens and place, from surveyed points or from a board that was seen in many poses"""

    bl_idname = "mocapsmith.calibrate_cameras"
    bl_label = "Calibrate Cameras"
    adds_cameras = True

    points: unsaved(
        "Points",
        "A CSV file with the x, y and z of each surveyed point. Empty for a board, or for objects named as the tracks",
        "",
        subtype="FILE_PATH",
    )
    unit: unit_option("The unit of the points, or of the board")
    width: unsaved("Width", "Of the images in pixels, where the tracks do not say. At 0 it is guessed", 0, min=0)
    height: unsaved("Height", "Of the images in pixels, where the tracks do not say. At 0 it is guessed", 0, min=0)
    auto_width: auto_switch("width", 1920)
    auto_height: auto_switch("height", 1080)
    keep_lenses: unsaved("Keep Lenses", "Only place the scene's cameras, which takes fewer points", False)

    @classmethod
    def why_disabled(cls, context: Context) -> str | None:
        return "Leave Edit Mode first" if context.mode.startswith("EDIT") else None

    def draw(self, context: Context) -> None:
        self.draw_sections({"": ["unit", "width", "height", "keep_lenses"]})

    def work_on_views(self, context: Context) -> Callable[..., Calibrated]:
        scale, size = metres_in(self.unit) or 1.0, (self.width, self.height)
        return partial(
            work.calibrated,
            points=read_points(bpy.path.abspath(self.points), scale=scale) if self.points else None,
            places={obj.name: objects.place_in_metres(context, obj) for obj in context.scene.objects},
            offsets={obj.name: obj.data.mocapsmith_camera.offset for obj in storage.used_cameras(context.scene)},
            size=size if all(size) else None,
            lenses=storage.read_all(context) if self.keep_lenses else (),
            board_scale=scale,
        )

    def write(self, context: Context, result: Calibrated) -> str:
        found = {} if self.tracks else clips.tracked_clips(storage.scene_cameras(context.scene), may_be_new=True)[0]
        for obj, camera in zip(storage.write_all(context, result.cameras), result.cameras, strict=True):
            obj.data.mocapsmith_camera.clip = found.get(camera.name, obj.data.mocapsmith_camera.clip)
        width, height = result.cameras[0].likely_size
        self.show_automatic(width=width, height=height)
        self.warn(*result.warnings, *self._unused_clips)
        return result.summary()


class _WithCameras(_OnTracks):
    @classmethod
    def why_disabled(cls, context: Context) -> str | None:
        return why_no_cameras(context)


class SyncCameras(_WithCameras):
    """Find by how many frames each camera started later than the first, from how the subject moves"""

    bl_idname = "mocapsmith.sync_cameras"
    bl_label = "Find Offsets"
    bl_options = {"UNDO"}

    def work_on_views(self, context: Context) -> Callable[..., dict[str, int]]:
        cameras = storage.read_all(context)
        storage.require_editable(storage.used_cameras(context.scene))
        return partial(work.offsets_by_camera, cameras=cameras)

    def write(self, context: Context, result: dict[str, int]) -> str:
        for name, offset in result.items():
            context.scene.objects[name].data.mocapsmith_camera.offset = offset
        late = listed([f"{name}: {offset}" for name, offset in result.items() if offset], 12)
        return f"The offsets in frames are {late}" if late else "The cameras are in step, as far as the motion shows"


class Triangulate(ShowsAutomatic, _WithCameras):
    """Make 3D markers from the 2D tracks of the calibrated cameras"""

    bl_idname = "mocapsmith.triangulate"
    bl_label = "Triangulate"

    frame_rate: unsaved("Frame Rate", "Of the footage. At 0 it is the tracks' own, or else 30", 0.0, min=0.0, max=1e4)
    auto_frame_rate: auto_switch("frame_rate", 30.0)
    people: unsaved("People", "How many to keep, of those whose keypoints are seen best", 1, min=1, soft_max=4)
    confidence: unsaved(
        "Confidence",
        "Leave out the keypoints that their estimator was less sure of",
        LEAST_CONFIDENCE,
        min=0.0,
        max=1.0,
    )
    tolerance: unsaved(
        "Tolerance", "Leave out a view that misses by more pixels. At 0 it follows the tracks' noise", 0.0, min=0.0
    )
    auto_tolerance: auto_switch("tolerance", 10.0)

    def draw(self, context: Context) -> None:
        self.draw_sections({"": ["frame_rate", "people", "confidence", "tolerance"]})

    def work_on_views(self, context: Context) -> Callable[..., Triangulated]:
        cameras = storage.read_all(context)
        offsets = {obj.name: obj.data.mocapsmith_camera.offset for obj in storage.scene_cameras(context.scene)}
        options: dict[str, Any] = {"people": self.people, "confidence": self.confidence, "tolerance": self.tolerance}
        self._is_upright = floor.is_upright([camera for camera in cameras if camera.is_used])
        return partial(work.triangulated, cameras=cameras, fps=self.frame_rate or None, offsets=offsets, **options)

    def write(self, context: Context, result: Triangulated) -> str:
        markers, path = result.markers, Path(bpy.path.abspath(self.tracks) if self.tracks else "tracked")
        start = markers.first_frame if 0 <= markers.first_frame < _LATEST_START else 1
        (added,) = add_captures(context, [path], [markers], "Z", start)
        self.show_automatic(frame_rate=markers.fps, tolerance=result.tolerance)
        self.warn(*added.warnings, *self._unused_clips)
        if not np.isclose(rate := clock.fps(context.scene), markers.fps, rtol=1e-3):
            rates = f"The scene plays at {rate:.4g} fps and the footage at {markers.fps:.4g}"
            self.warn(
                f"{rates}, so it is not in step behind the markers; change the scene's rate, and triangulate again"
            )
        if not self._is_upright:
            self.warn("The cameras do not seem to have Z up; press Set Floor before you solve")
        return result.summary()
