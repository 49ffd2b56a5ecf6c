"""The IK panel."""

import bpy
from bpy.types import Context

from ..bridge.rig.choosing import active_rig
from .common import WatchedPanel, button, easing


class IkPanel(WatchedPanel):
    bl_idname = "MOCAPSMITH_PT_ik"
    bl_label = "Inverse Kinematics"
    bl_order = 6

    def draw_header_preset(self, context: Context) -> None:
        settings = context.window_manager.mocapsmith
        self.layout.prop(settings, "show_ik", text="", icon="HIDE_OFF" if settings.show_ik else "HIDE_ON", emboss=False)

    def draw_body(self, context: Context) -> None:
        settings, armature, fields = context.window_manager.mocapsmith, active_rig(context), self.fields()
        fields.prop_search(settings, "ik_root", armature.data, "bones")
        fields.prop_search(settings, "ik_tip", armature.data, "bones")
        fields.prop(settings, "ik_goal")
        target = bpy.data.objects.get(settings.ik_target) if settings.ik_goal == "OBJECT" else None
        has_bones = target is not None and target.type == "ARMATURE"
        if settings.ik_goal == "OBJECT":
            fields.prop_search(settings, "ik_target", context.scene, "objects")
        if target and has_bones:
            fields.prop_search(settings, "ik_target_bone", target.data, "bones")
        fields.prop(settings, "ik_orientation")
        fields.prop(settings, "ik_solver")
        if settings.ik_solver == "TWO_BONE":
            fields.prop_search(settings, "ik_pole", context.scene, "objects")
        if settings.ik_solver == "JACOBIAN":
            fields.prop_search(settings, "ik_second_tip", armature.data, "bones")
            fields.prop_search(settings, "ik_second_target", context.scene, "objects")

        chain = {"root": settings.ik_root, "tip": settings.ik_tip, "orientation": settings.ik_orientation}
        row = self.layout.row(align=True)
        solve = button(row, "solve_ik", "Solve", "CON_KINEMATIC", **easing(context), **chain)
        solve.solver, solve.pin = settings.ik_solver, settings.ik_goal == "PIN"
        solve.target = settings.ik_target if settings.ik_goal == "OBJECT" else ""
        solve.target_bone = settings.ik_target_bone if has_bones else ""
        solve.pole = settings.ik_pole if settings.ik_solver == "TWO_BONE" else ""
        if settings.ik_solver == "JACOBIAN" and settings.ik_second_tip:
            second = solve.effectors.add()
            second.tip, second.target = settings.ik_second_tip, settings.ik_second_target
        button(row, "drag_ik", "Drag", "VIEW_PAN", **chain)
        row = self.layout.row(align=True)
        button(row, "learn_joints")
        button(row, "set_joint")
