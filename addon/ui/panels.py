"""The Mocap tab of the 3D view's sidebar, in the order of the work."""

from bpy.types import Context

from ..bridge import compat
from ..bridge.animation import originals
from ..core.errors import counted
from . import summary
from .common import MocapPanel, RigPanel, active_armature, button, paragraph

_LISTED_POSES = 12


class ClipPanel(MocapPanel):
    bl_idname = "MOCAPSMITH_PT_clip"
    bl_label = "Clip"

    def draw(self, context: Context) -> None:
        layout = self.layout
        button(layout, "import_bvh", icon="IMPORT")
        if (armature := active_armature(context)) is None:
            paragraph(context, layout, "Drop a .bvh file on the view, or select an armature.")
            button(layout, "add_sample", icon="ARMATURE_DATA")
            return
        facts = summary.of(armature)
        if armature.animation_data:
            layout.template_ID(armature.animation_data, "action")
        if facts.span is None:
            paragraph(context, layout, "No motion yet: key poses, or retarget a clip.")
            return
        frames, column = facts.span[1] - facts.span[0], layout.column(align=True)
        column.label(text=f"{frames + 1:,.0f} frames, {frames / facts.fps:.1f} s, {facts.fps:.4g} fps")
        toe_spans = sum(len(spans) for (_, part), spans in facts.contacts.items() if part)
        column.label(text=f"{counted(len(facts.key_poses), 'key pose')}, {counted(toe_spans, 'contact')}")
        layout.prop(context.scene, "use_preview_range", text="Work on a Range", icon="PREVIEW_RANGE")
        if context.scene.use_preview_range:
            column = layout.column(align=True)
            column.prop(context.scene, "frame_preview_start", text="Start")
            column.prop(context.scene, "frame_preview_end", text="End")
            column.prop(context.window_manager.mocapsmith, "blend")
        if originals.original_of(compat.active_action(armature)):
            button(layout, "restore_original", icon="LOOP_BACK")


class PosePanel(RigPanel):
    bl_idname = "MOCAPSMITH_PT_pose"
    bl_label = "Key Poses"
    bl_order = 4

    def draw(self, context: Context) -> None:
        layout, armature = self.layout, context.active_object
        layout.operator("mocapsmith.key_pose", icon="KEYTYPE_EXTREME_VEC")
        now, poses = context.scene.frame_current, summary.of(armature).key_poses
        column = layout.column(align=True)
        for frame in sorted(sorted(poses, key=lambda frame: abs(frame - now))[:_LISTED_POSES]):
            row = column.row(align=True)
            row.operator("mocapsmith.jump_to_frame", text=f"Frame {frame:g}", depress=frame == now).frame = frame
            row.operator("mocapsmith.move_key_pose", text="", icon="ARROW_LEFTRIGHT").frame = frame
            row.operator("mocapsmith.delete_key_pose", text="", icon="X").frame = frame
        if len(poses) > _LISTED_POSES:
            column.label(text=f"The nearest {_LISTED_POSES} of {len(poses)}")
        layout.operator_menu_enum("mocapsmith.interpolate_poses", "method", text="Interpolate")
        layout.label(text="Blend Towards")
        row = layout.row(align=True)
        for toward, text in (("PREVIOUS", "Previous"), ("REST", "Rest"), ("NEXT", "Next")):
            row.operator("mocapsmith.blend_pose", text=text).toward = toward
        is_resting = armature.data.pose_position == "REST"
        layout.operator("mocapsmith.toggle_rest_pose", icon="ARMATURE_DATA", depress=is_resting)


class OutputPanel(RigPanel):
    bl_idname = "MOCAPSMITH_PT_output"
    bl_label = "Bake and Export"
    bl_order = 8

    def draw(self, context: Context) -> None:
        column = self.layout.column()
        column.operator("mocapsmith.bake_fk", icon="ACTION")
        column.operator_menu_enum("mocapsmith.bake_joints", "output", icon="EMPTY_AXIS")
        row = column.row(align=True)
        button(row, "render_preview", "Video", "RENDER_ANIMATION", filepath="preview.mp4")
        button(row, "render_preview", "Sheet", "IMGDISPLAY", filepath="preview.png")
        column.operator("mocapsmith.export_bvh", icon="EXPORT")
