"""Inverse kinematics: solving, dragging, and saying how joints may move."""

import math

import numpy as np
from bpy.props import (
    BoolProperty,
    CollectionProperty,
    EnumProperty,
    FloatProperty,
    FloatVectorProperty,
    IntProperty,
    StringProperty,
)
from bpy.types import Context, Event, PropertyGroup
from bpy_extras.view3d_utils import location_3d_to_region_2d, region_2d_to_location_3d
from mathutils import Vector

from ..bridge.animation import editing, ik
from ..bridge.animation.ik import Goal
from ..bridge.rig import joints
from ..bridge.rig.armature import read_rig
from ..bridge.scene import objects
from ..core.errors import MocapError, counted, listed
from ..core.ik import Hinge, Settings, Slider
from ..core.math.vec import Floats
from .base import EditTool, Ranged
from .modal import Follower, LiveTool
from .options import blend_option, bones_of, draw_sections

SOLVER_ITEMS = (
    ("CCD", "CCD", "One joint at a time, from the tip to the root. For any chain"),
    ("TWO_BONE", "Two Bone", "The closed form for an arm or a leg, with a pole target"),
    ("JACOBIAN", "Jacobian", "Damped least squares, which also takes several effectors"),
    ("TEXTBOOK_CCD", "Textbook CCD", "Plain CCD, for comparison: slow to reach, and curls the last joint"),
)
ORIENTATION_ITEMS = (
    ("FREE", "Free", "The tip turns as it needs to"),
    ("KEEP", "Keep", "The tip keeps the world orientation that it has"),
    ("MATCH", "Match Target", "The tip takes the target's orientation"),
)


class Effector(PropertyGroup):
    bl_idname = "MOCAPSMITH_PG_effector"

    tip: StringProperty(name="Tip", description="Another bone whose tail has a target")
    target: StringProperty(name="Target", description="The object that it goes to. With none, it stays where it is")


class _ChainEnds:
    root: StringProperty(
        name="Root", description="The bone that stays put; by default from the selection", options={"SKIP_SAVE"}
    )
    tip: StringProperty(
        name="Tip", description="The bone whose tail moves; by default from the selection", options={"SKIP_SAVE"}
    )
    orientation: EnumProperty(name="Orientation", description="How the tip is turned", items=ORIENTATION_ITEMS)


class SolveIk(Ranged, _ChainEnds, EditTool):
    """Put the tip of a chain on a target, on this frame or over a range"""

    bl_idname = "mocapsmith.solve_ik"
    bl_label = "Solve IK"

    target: StringProperty(
        name="Target", description="The object to reach; by default the 3D cursor", options={"SKIP_SAVE"}
    )
    target_bone: StringProperty(
        name="Bone", description="A bone of the target, whose head to reach", options={"SKIP_SAVE"}
    )
    pin: BoolProperty(name="Pin", description="Hold the tip where it is on the current frame", options={"SKIP_SAVE"})
    pole: StringProperty(
        name="Pole", description="Two Bone: the object that the knee or elbow faces", options={"SKIP_SAVE"}
    )
    effectors: CollectionProperty(
        type=Effector, description="Jacobian: more tips and their targets", options={"SKIP_SAVE"}
    )
    solver: EnumProperty(name="Solver", description="How the pose is found", items=SOLVER_ITEMS)
    iterations: IntProperty(
        name="Iterations", description="The most sweeps for one attempt", default=100, min=1, soft_max=500
    )
    tolerance: FloatProperty(
        name="Tolerance",
        description="Close enough; at 0, 0.02% of the chain's length",
        min=0.0,
        unit="LENGTH",
        precision=5,
    )
    softness: FloatProperty(
        name="Softness",
        description="Two Bone: the share of its length over which the limb eases towards straight",
        min=0.0,
        max=0.5,
        subtype="FACTOR",
    )
    blend: blend_option()

    def draw(self, context: Context) -> None:
        by_solver = ["pole", "softness"] if self.solver == "TWO_BONE" else ["iterations"]
        target = ["pin"] if self.pin else ["pin", "target", "target_bone"]
        names = ["root", "tip", *target, "orientation", "solver", *by_solver, "tolerance"]
        bones, objects = bones_of(context.active_object), (context.scene, "objects")
        target_bones = bones_of(context.scene.objects.get(self.target) or context.active_object)
        pickers = {"root": bones, "tip": bones, "target": objects, "pole": objects, "target_bone": target_bones}
        draw_sections(self, {"": [*names, "frame_start", "frame_end", "blend"]}, **pickers)

    def run(self, context: Context) -> str:
        rig = read_rig(context.active_object)
        root, tip = ik.chain_ends(rig, self.root, self.tip)
        target = self.target or (rig.object.name if self.target_bone else "")
        goals = [Goal(tip, "PIN" if self.pin else "OBJECT" if target else "CURSOR", target, self.target_bone)]
        goals += [
            Goal(rig.skeleton.index(each.tip), "OBJECT" if each.target else "HOLD", each.target)
            for each in self.effectors
        ]
        tolerance = self.tolerance / (objects.size_of(rig.object) or 1.0) or None
        settings = Settings(self.solver, self.iterations, tolerance, self.blend, self.softness)
        outcome = ik.solve_ik(
            context, rig, root, goals, self._frames(context), settings, pole=self.pole, orientation=self.orientation
        )
        self.root, self.tip = rig.skeleton.names[root], rig.skeleton.names[tip]
        self.warn_of_constraints(context, outcome.overridden)
        worst, frames = objects.length_text(context, float(outcome.misses.max())), counted(len(outcome.misses), "frame")
        if missed := np.count_nonzero(outcome.misses > 5 * outcome.tolerance):
            self.warn(f"Missed the target on {missed:,} of {frames}, by up to {worst}")
            return ""
        return f"Reached the target on {frames}, to within {worst}"

    def _frames(self, context: Context) -> Floats:
        now, asked = context.scene.frame_current, self.asked_range()
        usual = (now, now) if asked == (None, None) else editing.usual_range(context, context.active_object)
        return self.shown(editing.frames_between(*asked, usual))


class DragIk(_ChainEnds, LiveTool):
    """Drag the tip of the selected chain with the mouse"""

    bl_idname = "mocapsmith.drag_ik"
    bl_label = "Drag IK"

    offset: FloatVectorProperty(
        name="Move", description="How far the tip moves", subtype="TRANSLATION", options={"SKIP_SAVE"}
    )

    def draw(self, context: Context) -> None:
        bones = bones_of(context.active_object)
        draw_sections(self, {"": ["root", "tip", "offset", "orientation"]}, root=bones, tip=bones)

    def follower(self, context: Context, event: Event) -> Follower:
        if context.area is None or context.area.type != "VIEW_3D":
            raise MocapError("Dragging needs a 3D view; start it from there")
        drag = self._live = self._drag(context)
        start = (event.mouse_x, event.mouse_y)

        def follow(context: Context, event: Event) -> str:
            # The button that started this is in the sidebar, so the view's own region is looked up.
            region = next(region for region in context.area.regions if region.type == "WINDOW")
            origin = Vector(drag.origin)
            on_screen = location_3d_to_region_2d(region, region.data, origin, default=Vector((0, 0)))
            moved = on_screen + Vector((event.mouse_x - start[0], event.mouse_y - start[1]))
            here, there = (region_2d_to_location_3d(region, region.data, point, origin) for point in (on_screen, moved))
            self.offset = there - here
            miss = drag.show(context.active_object, np.array(self.offset))
            return f"Out of reach by {objects.length_text(context, miss)}" if miss else "In reach"

        return follow

    def run(self, context: Context) -> str:
        drag = self.__dict__.pop("_live", None) or self._drag(context)  # the redo panel starts afresh
        miss = drag.finish(context, np.array(self.offset))
        return f"Missed by {objects.length_text(context, miss)}" if miss else f'Moved "{self.tip}"'

    def _drag(self, context: Context) -> ik.Drag:
        rig = read_rig(context.active_object)
        root, tip = ik.chain_ends(rig, self.root, self.tip)
        self.root, self.tip = rig.skeleton.names[root], rig.skeleton.names[tip]
        return ik.Drag(context, rig, root, tip, keeps_orientation=self.orientation != "FREE")


class LearnJoints(EditTool):
    """Make knees and elbows hinges for IK, with the axis and range that they have in this clip"""

    bl_idname = "mocapsmith.learn_joints"
    bl_label = "Learn Hinges"

    def run(self, context: Context) -> str:
        return f"Learnt {listed(joints.learn_joints(context, read_rig(context.active_object)))}"


class SetJoint(EditTool):
    """Say how the selected bones may move under IK"""

    bl_idname = "mocapsmith.set_joint"
    bl_label = "Set Joint"

    kind: EnumProperty(
        name="Kind",
        description="How the bone moves",
        items=(
            ("BALL", "Ball", "Any way that the bone's own IK locks, IK limits and Limit Rotation allow"),
            ("HINGE", "Hinge", "It turns about one axis"),
            ("SLIDER", "Slider", "It moves along one axis"),
        ),
    )
    axis: FloatVectorProperty(name="Axis", description="In the bone's rest frame", default=(1, 0, 0), subtype="XYZ")
    angles: FloatVectorProperty(
        name="Range",
        description="The hinge's least and greatest angle",
        size=2,
        default=(0, 2.6),
        unit="ROTATION",
        min=-math.tau,
        max=math.tau,
    )
    travel: FloatVectorProperty(
        name="Range", description="The slider's least and greatest travel", size=2, default=(0, 0.2), unit="LENGTH"
    )

    def invoke(self, context: Context, event: Event) -> set[str]:
        try:
            stored = context.active_pose_bone and joints.stored_joint(context.active_pose_bone)
        except MocapError:
            stored = None
        if stored:
            self.kind, self.axis = "HINGE" if isinstance(stored, Hinge) else "SLIDER", stored.axis
            setattr(self, "angles" if self.kind == "HINGE" else "travel", stored.range)
        return context.window_manager.invoke_props_dialog(self)

    def draw(self, context: Context) -> None:
        draw_sections(
            self, {"": ["kind", *{"HINGE": ["axis", "angles"], "SLIDER": ["axis", "travel"]}.get(self.kind, [])]}
        )

    def run(self, context: Context) -> str:
        rig = read_rig(context.active_object)
        selected = editing.selected_joints(rig)
        joint: Hinge | Slider | None = None
        if self.kind != "BALL":
            joint = (
                Hinge(self.axis[:], self.angles[:]) if self.kind == "HINGE" else Slider(self.axis[:], self.travel[:])
            )
        if joint and (not any(joint.axis) or joint.range[0] > joint.range[1]):
            raise MocapError("A joint needs an axis that is not zero, and a range that runs upwards")
        if self.kind == "SLIDER" and rig.connected[selected].any():
            raise MocapError("A connected bone cannot slide; turn off Connected in Edit Mode")
        for index in selected:
            joints.store_joint(rig.object.pose.bones[rig.skeleton.names[index]], joint)
        return f"Made {counted(len(selected), 'bone')} a {self.kind.lower()}"
