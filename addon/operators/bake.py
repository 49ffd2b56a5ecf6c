"""Baking what Blender shows."""

import bpy
from bpy.props import BoolProperty
from bpy.types import Context, Event

from ..bridge.commit import baking
from ..bridge.rig.armature import read_rig
from ..bridge.rig.choosing import active_rig
from ..core.errors import counted
from ..core.tools.keys import BakeFk
from .base import ArmatureOperator, RangedOperator
from .dialogs import AfterDialog
from .options import choice, property_of, unsaved


class BakeJoints(AfterDialog, RangedOperator, ArmatureOperator):
    """Bake the world-space position and orientation of every joint and end site"""

    bl_idname = "mocapsmith.bake_joints"
    bl_label = "Bake Joints"

    step: property_of(BakeFk.options["step"])
    output: choice(
        "Output",
        "Where the tracks go",
        ("EMPTIES", "Empties", "An animated empty for each joint"),
        ("CSV", "CSV", "A table with a row for each frame"),
        ("NPZ", "NPZ", "numpy arrays"),
    )
    filepath: unsaved("File", "The CSV or NPZ file", "", subtype="FILE_PATH")
    check_existing: BoolProperty(default=True, options={"HIDDEN"})

    def invoke(self, context: Context, event: Event) -> set[str]:
        if self.output == "EMPTIES":
            return super().invoke(context, event)
        self.take_preview_range(context)
        self.show_range(self.frames(context))
        self.filepath = f"{bpy.path.clean_name(active_rig(context).name)}.{self.output.lower()}"
        return self.ask_for_files(context)

    def run(self, context: Context) -> str:
        path = None if self.output == "EMPTIES" else self.output_path()
        armature, frames = active_rig(context), self.frames(context, self.step)
        self.show_range(frames)
        tracks = baking.world_tracks(context, read_rig(armature), frames)
        if path:
            with self.saving(path) as temporary:
                tracks.write(temporary, self.output.lower())
        else:
            baking.tracks_to_empties(context, tracks, f"{armature.name} joints")
        place = path.name if path else "empties"
        return f"Baked {counted(len(tracks.names), 'track')} of {counted(len(tracks.frames), 'frame')} to {place}"
