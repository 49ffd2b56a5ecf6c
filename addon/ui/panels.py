"""The Mocap tab of the 3D view's sidebar."""

from bpy.types import Context, Panel


class MocapPanel(Panel):
    bl_space_type = "VIEW_3D"
    bl_region_type = "UI"
    bl_category = "Mocap"


class ClipPanel(MocapPanel):
    bl_idname = "MOCAPSMITH_PT_clip"
    bl_label = "Clip"

    def draw(self, context: Context) -> None:
        column = self.layout.column(align=True)
        column.operator("mocapsmith.import_bvh", icon="IMPORT")
        column.operator("mocapsmith.export_bvh", icon="EXPORT")
