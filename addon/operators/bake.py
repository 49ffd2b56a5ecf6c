"""Baking what Blender shows."""

from pathlib import Path

import bpy
from bpy.props import BoolProperty, EnumProperty, IntProperty, StringProperty
from bpy.types import Context, Event

from ..bridge.animation import baking, editing
from ..bridge.rig.armature import read_rig
from ..bridge.scene import objects
from ..core.errors import MocapError, counted
from ..core.math.vec import Floats
from .base import ArmatureTool, EditTool, Ranged


class _Stepped(Ranged):
    step: IntProperty(name="Step", description="Frames from one key to the next", default=1, min=1, soft_max=20)

    def frames(self, context: Context) -> Floats:
        usual = editing.usual_range(context, context.active_object)
        return self.shown(editing.frames_between(*self.asked_range(), usual, self.step))


class BakeFk(_Stepped, EditTool):
    """Turn what constraints, IK, drivers and the NLA show into plain keys"""

    bl_idname = "mocapsmith.bake_fk"
    bl_label = "Bake FK"

    only_selected: BoolProperty(name="Only Selected", description="Bake the selected bones instead of all")
    clear_constraints: BoolProperty(
        name="Clear Constraints", description="Remove the baked bones' constraints and drivers"
    )

    def run(self, context: Context) -> str:
        rig, frames = read_rig(context.active_object), self.frames(context)
        joints = editing.selected_joints(rig) if self.only_selected else list(range(len(rig.skeleton)))
        bones, error = baking.bake_fk(context, rig, joints, frames, clear_constraints=self.clear_constraints)
        within = objects.length_text(context, error * objects.size_of(rig.object))
        return f"Baked {counted(bones, 'bone')} on {counted(len(frames), 'frame')}, to within {within}"


class BakeJoints(_Stepped, ArmatureTool):
    """Bake the world-space position and orientation of every joint and end site"""

    bl_idname = "mocapsmith.bake_joints"
    bl_label = "Bake Joints"

    output: EnumProperty(
        name="Output",
        description="Where the tracks go",
        items=(
            ("EMPTIES", "Empties", "An animated empty for each joint"),
            ("CSV", "CSV", "A table with a row for each frame"),
            ("NPZ", "NPZ", "numpy arrays"),
        ),
    )
    filepath: StringProperty(name="File", description="The CSV or NPZ file", subtype="FILE_PATH", options={"SKIP_SAVE"})
    check_existing: BoolProperty(default=True, options={"HIDDEN"})

    def invoke(self, context: Context, event: Event) -> set[str]:
        if self.output == "EMPTIES":
            return super().invoke(context, event)
        self.take_preview_range(context)
        self.shown(editing.frames_between(*self.asked_range(), editing.usual_range(context, context.active_object)))
        self.filepath = f"{bpy.path.clean_name(context.active_object.name)}.{self.output.lower()}"
        context.window_manager.fileselect_add(self)
        return {"RUNNING_MODAL"}

    def run(self, context: Context) -> str:
        if self.output != "EMPTIES" and not self.filepath:
            raise MocapError("No file was given; choose where to save")
        armature = context.active_object
        tracks = baking.world_tracks(context, read_rig(armature), self.frames(context))
        path = Path(bpy.path.abspath(self.filepath))
        if self.output == "EMPTIES":
            baking.tracks_to_empties(context, tracks, f"{armature.name} joints")
        else:
            tracks.write(path, self.output.lower())
        place = "empties" if self.output == "EMPTIES" else path.name
        return f"Baked {counted(len(tracks.names), 'track')} of {counted(len(tracks.frames), 'frame')} to {place}"
