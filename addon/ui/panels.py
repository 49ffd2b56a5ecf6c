"""The panels for key poses and for output."""

from bpy.types import Context, UILayout

from ..bridge.rig.choosing import active_rig
from ..operators import preview
from . import summary
from .common import RigPanel, button

_LISTED_POSES = 12


class PosePanel(RigPanel):
    bl_idname = "MOCAPSMITH_PT_pose"
    bl_label = "Key Poses"
    bl_order = 5

    def draw(self, context: Context) -> None:
        layout, armature = self.layout, active_rig(context)
        layout.operator("mocapsmith.key_pose", icon="KEYTYPE_EXTREME_VEC")
        layout.operator_menu_enum("mocapsmith.interpolate_poses", "method", text="Interpolate")
        layout.label(text="Blend Towards")
        row = layout.row(align=True)
        for toward, text in (("PREVIOUS", "Previous"), ("REST", "Rest"), ("NEXT", "Next")):
            row.operator("mocapsmith.blend_pose", text=text).toward = toward
        is_resting = armature.data.pose_position == "REST"
        layout.operator("mocapsmith.toggle_rest_pose", icon="ARMATURE_DATA", depress=is_resting)

        # The list comes last, so that no button moves as it grows.
        now, poses = context.scene.frame_current, summary.of(armature).key_poses
        column = layout.column(align=True)
        for frame in sorted(sorted(poses, key=lambda frame: abs(frame - now))[:_LISTED_POSES]):
            row = column.row(align=True)
            row.operator("mocapsmith.jump_to_frame", text=f"Frame {frame:g}", depress=frame == now).frame = frame
            row.operator("mocapsmith.move_key_pose", text="", icon="ARROW_LEFTRIGHT").frame = frame
            row.operator("mocapsmith.delete_key_pose", text="", icon="X").frame = frame
        if len(poses) > _LISTED_POSES:
            column.label(text=f"The nearest {_LISTED_POSES} of {len(poses)}")


def draw_render_progress(layout: UILayout) -> None:
    for job in preview.jobs:
        layout.progress(text=f"Rendering {job.done} of {job.total}", factor=job.done / job.total)
        button(layout, "cancel_preview", "", "CANCEL")


class OutputPanel(RigPanel):
    bl_idname = "MOCAPSMITH_PT_output"
    bl_label = "Bake and Export"
    bl_order = 9

    def draw(self, context: Context) -> None:
        column = self.layout.column()
        column.operator("mocapsmith.bake_fk", icon="ACTION")
        column.operator_menu_enum("mocapsmith.bake_joints", "output", icon="EMPTY_AXIS")
        row = column.row(align=True)
        if preview.jobs:
            draw_render_progress(row)
        else:
            button(row, "render_preview", "Video", "RENDER_ANIMATION", filepath="preview.mp4")
            button(row, "render_preview", "Sheet", "IMGDISPLAY", filepath="preview.png")
        column.operator("mocapsmith.export_takes", icon="EXPORT")
        column.operator("mocapsmith.export_bvh", icon="EXPORT")
