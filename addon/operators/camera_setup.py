"""Loading, saving and placing calibrated cameras, and looking through them."""

from pathlib import Path
from typing import Any

import bpy
import numpy as np
from bpy.props import StringProperty
from bpy.types import Context, Event, Object
from bpy_extras.io_utils import ExportHelper
from mathutils import Matrix

from ..bridge.cameras import clips, storage
from ..bridge.markers import storage as marker_storage
from ..bridge.scene import objects
from ..core.cameras import floor, reprojection_checks
from ..core.cameras.pairing import paired_by_name
from ..core.errors import MocapError, counted
from ..core.formats.cameras.files import DLT_SUFFIXES, read_calibration, write_calibration
from ..core.formats.cameras.track_files import FrameFiles, find_tracks
from ..core.markers.editing import column_of
from ..core.math.vec import Floats
from ..core.units import metres_in
from .base import MocapOperator
from .cameras import why_no_cameras
from .dialogs import AfterDialog
from .markers import point_names
from .options import choice, unit_option, unsaved


class ImportCalibration(AfterDialog, MocapOperator):
    """Load cameras from the TOML of Anipose, Pose2Sim or Caliscope, or from DLT coefficients"""

    bl_idname = "mocapsmith.import_calibration"
    bl_label = "Load Calibration"

    filepath: unsaved(
        "File", "The file, or a folder with a DLT file for each camera", "", subtype="FILE_PATH", is_hidden=True
    )
    filter_glob: StringProperty(default=";".join(f"*{each}" for each in (".toml", *DLT_SUFFIXES)), options={"HIDDEN"})
    unit: unit_option("The file's unit of length")

    def invoke(self, context: Context, event: Event) -> set[str]:
        return self.execute(context) if self.filepath else self.ask_for_files(context)

    def draw(self, context: Context) -> None:
        self.draw_sections({"": ["unit"]})

    def run(self, context: Context) -> str:
        if not self.filepath:
            raise MocapError("No file was given; choose a calibration")
        path = Path(bpy.path.abspath(self.filepath))
        cameras = read_calibration(path, scale=metres_in(self.unit) or 1.0)
        had_camera, written = context.scene.camera is not None, storage.write_all(context, cameras)
        for obj in written:
            obj.data.mocapsmith_camera.offset = 0  # those were of another take
        if not had_camera:
            storage.look_through(context, written[0])
        if fault := reprojection_checks.spacing_fault([camera for camera in cameras if camera.is_used]):
            self.warn(f"{path.name} {fault}; choose its unit in the redo panel")
        return f"Loaded {counted(len(cameras), 'camera')} from {path.name}"


class _OnCameras(MocapOperator):
    @classmethod
    def why_disabled(cls, context: Context) -> str | None:
        return why_no_cameras(context)


class ExportCalibration(_OnCameras, ExportHelper):
    """Save the cameras as they stand, as a calibration in TOML"""

    bl_idname = "mocapsmith.export_calibration"
    bl_label = "Save Calibration"
    bl_options = {"REGISTER"}

    filename_ext = ".toml"
    filter_glob: StringProperty(default="*.toml", options={"HIDDEN"})
    program: choice(
        "For",
        "The program whose layout to write",
        ("ANIPOSE", "Anipose or Pose2Sim", "A table for each camera"),
        ("CALISCOPE", "Caliscope", "Its camera_array.toml"),
    )

    def run(self, context: Context) -> str:
        cameras, path = [each for each in storage.read_all(context) if each.is_used], self.output_path()
        with self.saving(path) as temporary:
            write_calibration(temporary, cameras, self.program.lower())
        return f"Saved {counted(len(cameras), 'camera')} to {path.name}"


def _point_option(label: str, description: str) -> Any:
    return unsaved(label, f"{description}: a marker on this frame, or an object", "", search=point_names)


class SetCameraFloor(_OnCameras):
    """Move the cameras and what they captured, so that three points are on the floor and the first is the origin"""

    bl_idname = "mocapsmith.set_camera_floor"
    bl_label = "Set Floor"

    origin: _point_option("Origin", "The point that becomes the origin")
    along: _point_option("Along X", "A point on the floor, in the direction that becomes X")
    aside: _point_option("Third", "A point on the floor, to either side of those two")

    def invoke(self, context: Context, event: Event) -> set[str]:
        return context.window_manager.invoke_props_dialog(self)

    def draw(self, context: Context) -> None:
        self.draw_sections({"": ["origin", "along", "aside"]})

    def run(self, context: Context) -> str:
        names, cameras = (self.origin, self.along, self.aside), storage.calibration_cameras(context.scene)
        storage.require_editable(cameras)
        matrix = floor.floor_frame(storage.read_all(context), np.array([_place_of(context, name) for name in names]))
        matrix[:3, 3] /= context.scene.unit_settings.scale_length
        others = [marker_storage.active_markers(context), *map(context.scene.objects.get, names)]
        moved = {*cameras, *filter(None, others)}
        moved |= {obj for obj in context.scene.objects if obj.get(marker_storage.SOLVED_FROM) in moved}
        for obj in moved - {child for parent in moved for child in parent.children_recursive}:
            obj.matrix_world = Matrix(matrix.tolist()) @ obj.matrix_world
        return f"Moved {counted(len(cameras), 'camera')}, so that {self.origin} is the origin"


def _place_of(context: Context, name: str) -> Floats:
    """Return where a marker is on this frame, or else an object, in metres."""
    if not name:
        raise MocapError("The floor takes three points; choose a marker or an object for each")
    obj = marker_storage.active_markers(context)
    labels = [row.label for row in obj.data.mocapsmith_markers.rows] if obj else []
    if obj is None or (name in context.scene.objects and name not in labels):
        return objects.place_in_metres(context, objects.find_object(name))
    markers = marker_storage.read_in_world(context, obj)
    place = markers.positions[marker_storage.row_at(obj, context.scene.frame_current), column_of(markers, name)]
    if np.isnan(place).any():
        raise MocapError(f'"{name}" is not seen on this frame; go to one on which all three are on the floor')
    return place


class LookThroughCamera(MocapOperator):
    """See the scene as this camera does, with its footage behind. This sets the scene's camera and resolution"""

    bl_idname = "mocapsmith.look_through_camera"
    bl_label = "Look Through"
    bl_options = {"UNDO"}

    camera: unsaved("Camera", "The name of the camera object", "")
    tracks: unsaved("Tracks", "A folder with each camera's images, for one that has no clip", "", subtype="FILE_PATH")

    def run(self, context: Context) -> str:
        if (obj := objects.find_object(self.camera)).type != "CAMERA":
            raise MocapError(f'"{obj.name}" is no camera; choose one in the list')
        clip = obj.data.mocapsmith_camera.clip
        if self.tracks and not obj.data.library and not (clip and clip.tracking.tracks):
            try:
                self._load_footage(context, obj)
            except MocapError as error:
                self.warn(f"There is no footage to show. {error}")
        storage.look_through(context, obj)
        if context.area and context.area.type == "VIEW_3D":
            context.space_data.region_3d.view_perspective = "CAMERA"
        return f'Looking through "{obj.name}"'

    def _load_footage(self, context: Context, obj: Object) -> None:
        found = [each for each in find_tracks([Path(bpy.path.abspath(self.tracks))]) if isinstance(each, FrameFiles)]
        cameras, record = storage.used_cameras(context.scene), obj.data.mocapsmith_camera
        for footage, place in zip(
            found, paired_by_name([each.name for each in found], [each.name for each in cameras]), strict=True
        ):
            if footage.has_images and place is not None and cameras[place] == obj:
                frame, path = next(iter(footage.files.items()))
                record.clip = clips.load_images(obj.name, path.absolute(), frame + record.offset)
