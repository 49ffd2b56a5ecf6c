"""The Cameras panel."""

from typing import Any

from bpy.types import Context, Object, PropertyGroup, UILayout, UIList

from ..bridge.cameras import storage
from ..operators.options import saved
from .common import MocapPanel, button, filtered

_POOR_ERROR = 3.0  # pixels


def _path(label: str, description: str) -> Any:
    return saved(label, description, "", subtype="FILE_PATH")


class TrackPaths(PropertyGroup):
    """A scene keeps these, so that its footage is found again. docs/formats.md describes them."""

    bl_idname = "MOCAPSMITH_PG_track_paths"

    version: saved("Version", "Of the stored format", 1)
    known: _path("Tracks", "What each camera saw of the known points or the board. Empty for the movie clips")
    points: _path("Points", "A CSV file of surveyed points. Empty for a board, or objects named as the tracks")
    take: _path("Tracks", "A folder with each camera's images, JSON or CSV. Empty for the movie clips")


class CameraList(UIList):
    bl_idname = "MOCAPSMITH_UL_cameras"

    def draw_item(
        self, context: Context, layout: UILayout, data: Any, item: Object, icon: int, owner: Any, name: str
    ) -> None:
        record, row = item.data.mocapsmith_camera, layout.row(align=True)
        row.prop(record, "use", text="")
        halves = row.split(factor=0.55)
        halves.label(text=item.name, translate=False)
        halves.alert = record.error > _POOR_ERROR
        halves.label(text=f"{record.error:.2f} px" * (record.error >= 0), translate=False)
        tracks = context.scene.mocapsmith_tracks.take
        button(row, "look_through_camera", "", "VIEW_CAMERA", camera=item.name, tracks=tracks)

    def filter_items(self, context: Context, data: Any, name: str) -> tuple[list[int], list[int]]:
        return filtered(self, (obj.name if obj.type == "CAMERA" else None for obj in data.objects))

    def draw_filter(self, context: Context, layout: UILayout) -> None:
        layout.prop(self, "filter_name", text="", icon="VIEWZOOM")  # Blender's Invert would show the other objects


class CamerasPanel(MocapPanel):
    bl_idname = "MOCAPSMITH_PT_cameras"
    bl_label = "Cameras"
    bl_options = {"DEFAULT_CLOSED"}
    bl_order = 10

    def draw(self, context: Context) -> None:
        layout, settings, scene = self.layout, context.window_manager.mocapsmith, context.scene
        column = layout.column(align=True)
        column.prop(paths := scene.mocapsmith_tracks, "known", text="", placeholder="Tracks of known points")
        column.prop(paths, "points", text="", placeholder="Their places")
        row = column.row(align=True)
        has_cameras = len(storage.scene_cameras(scene)) > 1
        keep_lenses = has_cameras and settings.keep_lenses
        button(row, "calibrate_cameras", "Calibrate", tracks=paths.known, points=paths.points, keep_lenses=keep_lenses)
        button(row, "import_calibration", "Load")
        button(row, "export_calibration", "Save")
        if has_cameras:
            column.prop(settings, "keep_lenses")
        layout.template_list(CameraList.bl_idname, "", scene, "objects", settings, "camera_index", rows=3)
        if (
            settings.camera_index < len(scene.objects)
            and (obj := scene.objects[settings.camera_index]).type == "CAMERA"
        ):
            column = self.fields()
            column.prop(obj.data.mocapsmith_camera, "clip")
            column.prop(obj.data.mocapsmith_camera, "offset")
        column = layout.column(align=True)
        column.prop(paths, "take", text="", placeholder="Tracks of the take")
        button(column, "triangulate", tracks=paths.take)
        row = column.row(align=True)
        button(row, "sync_cameras", tracks=paths.take)
        button(row, "set_camera_floor")
