"""Baking what Blender shows."""

from pathlib import Path

import bpy
from bpy.props import BoolProperty, EnumProperty, StringProperty
from bpy.types import Context, Event

from ..bridge.animation import baking, reading
from ..bridge.rig.armature import read_rig
from ..core.errors import MocapError, counted
from ..core.model.frames import frames_between
from ..core.tools.keys import BakeFk
from .base import ArmatureOperator, Ranged
from .tools import property_of


class BakeJoints(Ranged, ArmatureOperator):
    """Bake the world-space position and orientation of every joint and end site"""

    bl_idname = "mocapsmith.bake_joints"
    bl_label = "Bake Joints"

    step: property_of(BakeFk.options["step"])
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
        self.shown(frames_between(*self.asked_range(), reading.usual_range(context, context.active_object)))
        self.filepath = f"{bpy.path.clean_name(context.active_object.name)}.{self.output.lower()}"
        context.window_manager.fileselect_add(self)
        return {"RUNNING_MODAL"}

    def run(self, context: Context) -> str:
        if self.output != "EMPTIES" and not self.filepath:
            raise MocapError("No file was given; choose where to save")
        armature = context.active_object
        frames = self.shown(frames_between(*self.asked_range(), reading.usual_range(context, armature), self.step))
        tracks = baking.world_tracks(context, read_rig(armature), frames)
        path = Path(bpy.path.abspath(self.filepath))
        if self.output == "EMPTIES":
            baking.tracks_to_empties(context, tracks, f"{armature.name} joints")
        else:
            tracks.write(path, self.output.lower())
        place = "empties" if self.output == "EMPTIES" else path.name
        return f"Baked {counted(len(tracks.names), 'track')} of {counted(len(tracks.frames), 'frame')} to {place}"
