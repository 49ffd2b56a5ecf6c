"""The Cameras panel."""

from typing import Any

from bpy.types import Context, Object, UILayout, UIList

from .common import MocapPanel, button, filtered

_POOR_ERROR = 3.0  # pixels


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
        tracks = context.window_manager.mocapsmith.camera_tracks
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
        column.prop(settings, "calibration_tracks", text="", placeholder="Tracks of known points")
        column.prop(settings, "calibration_points", text="", placeholder="Their places")
        row = column.row(align=True)
        button(
            row,
            "calibrate_cameras",
            "Calibrate",
            tracks=settings.calibration_tracks,
            points=settings.calibration_points,
        )
        button(row, "import_calibration", "Load")
        button(row, "export_calibration", "Save")
        layout.template_list(CameraList.bl_idname, "", scene, "objects", settings, "camera_index", rows=3)
        if (
            settings.camera_index < len(scene.objects)
            and (obj := scene.objects[settings.camera_index]).type == "CAMERA"
        ):
            column = self.fields()
            column.prop(obj.data.mocapsmith_camera, "clip")
            column.prop(obj.data.mocapsmith_camera, "offset")
        column = layout.column(align=True)
        column.prop(settings, "camera_tracks", text="", placeholder="Tracks of the take")
        button(column, "triangulate", tracks=settings.camera_tracks)
        row = column.row(align=True)
        button(row, "sync_cameras", tracks=settings.camera_tracks)
        button(row, "set_camera_floor")
