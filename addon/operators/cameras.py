"""Calibrating cameras, and triangulating what they saw."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import bpy
import numpy as np
from bpy.types import Context

from ..bridge.cameras import clips, images, storage
from ..bridge.markers.importing import add_captures
from ..bridge.scene import clock, objects
from ..core.cameras import Camera, View, calibrate, estimate_offsets, floor, read_points, read_views, triangulate
from ..core.cameras.calibration import Calibrated
from ..core.cameras.capture import Triangulated
from ..core.cameras.pairing import camera_places, paired_by_name
from ..core.cameras.sightings import LEAST_CONFIDENCE
from ..core.errors import MocapError, listed
from ..core.progress import Progress, part_of
from ..core.units import metres_in
from .automatic import ShowsAutomatic, auto_switch
from .background import BackgroundOperator, Work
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

    def reader(self, context: Context) -> Callable[[Progress], list[View]]:
        """Return the work of reading the views."""
        if self.tracks and self.options.is_repeat and self.tracks in _last_read:
            return lambda progress: _last_read[self.tracks]
        if tracks := self.tracks:
            path, read_image = Path(bpy.path.abspath(tracks)), self.on_main_thread(images.read_brightness)

            def read(progress: Progress) -> list[View]:
                _last_read.clear()
                return _last_read.setdefault(tracks, read_views(path, read_image=read_image, progress=progress))

            return read
        found, unused = clips.tracked_clips(storage.scene_cameras(context.scene), may_be_new=self.adds_cameras)
        self._unused_clips = [f"Left out {listed(unused)}, which no camera has as its Clip"] * bool(unused)
        if not found:
            raise MocapError("There are no tracks; choose their folder, or track each camera's movie clip")
        views = [clips.view_of(name, clip) for name, clip in found.items()]
        return lambda progress: views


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

    def prepare(self, context: Context) -> Work:
        read, scale = self.reader(context), metres_in(self.unit) or 1.0
        given = read_points(bpy.path.abspath(self.points), scale=scale) if self.points else None
        places = {obj.name: objects.place_in_metres(context, obj) for obj in context.scene.objects}
        lenses, size = storage.read_all(context) if self.keep_lenses else (), (self.width, self.height)
        late = {obj.name: obj.data.mocapsmith_camera.offset for obj in storage.used_cameras(context.scene)}

        def work(progress: Progress) -> Calibrated:
            views = read(part_of(progress, 0, 2))
            named = {label: places[label] for view in views for label in view.labels if label in places}
            paired = paired_by_name([view.name for view in views], list(late))
            has_board = any(view.board is not None for view in views)
            return calibrate(
                views,
                given or (None if has_board else named or None),
                size=size if all(size) else None,
                lenses=lenses,
                offsets=[0 if place is None else list(late.values())[place] for place in paired],
                board_scale=scale,
                progress=part_of(progress, 1, 2),
            )

        return work

    def finish(self, context: Context, result: Calibrated) -> str:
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

    def reader(self, context: Context) -> Callable[[Progress], list[View]]:
        read, is_file = super().reader(context), bool(self.tracks)
        return read if is_file else lambda progress: clips.as_dots_if_unnamed(read(progress))


def _camera_names(views: list[View], cameras: list[Camera]) -> list[str]:
    return [cameras[place].name for place in camera_places(views, cameras, [])]


class SyncCameras(_WithCameras):
    """Find by how many frames each camera started later than the first, from how the subject moves"""

    bl_idname = "mocapsmith.sync_cameras"
    bl_label = "Find Offsets"
    bl_options = {"UNDO"}

    def prepare(self, context: Context) -> Work:
        read, cameras = self.reader(context), storage.read_all(context)
        storage.require_editable(storage.used_cameras(context.scene))

        def work(progress: Progress) -> dict[str, int]:
            views = read(part_of(progress, 0, 2))
            offsets = estimate_offsets(views, cameras, part_of(progress, 1, 2))
            return dict(zip(_camera_names(views, cameras), offsets, strict=True))

        return work

    def finish(self, context: Context, result: dict[str, int]) -> str:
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

    def prepare(self, context: Context) -> Work:
        read, cameras, fps = self.reader(context), storage.read_all(context), self.frame_rate or None
        late = {obj.name: obj.data.mocapsmith_camera.offset for obj in storage.scene_cameras(context.scene)}
        options: dict[str, Any] = {"people": self.people, "confidence": self.confidence, "tolerance": self.tolerance}
        self._is_upright = floor.is_upright([camera for camera in cameras if camera.is_used])

        def work(progress: Progress) -> Triangulated:
            views = read(part_of(progress, 0, 2))
            offsets = [late[name] for name in _camera_names(views, cameras)] if len(views) > 1 else None
            return triangulate(views, cameras, fps, offsets=offsets, progress=part_of(progress, 1, 2), **options)

        return work

    def finish(self, context: Context, result: Triangulated) -> str:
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
