"""Rigging, skinning, the mannequin, and the preview render."""

import math
from pathlib import Path

import bpy
from bpy.props import BoolProperty, StringProperty
from bpy.types import Context, Event, Object

from ..bridge.animation import reading
from ..bridge.rig import binding, skinning
from ..bridge.rig.armature import read_rig
from ..bridge.rig.choosing import active_rig
from ..bridge.scene import objects, preview
from ..core.errors import counted
from .base import ArmatureOperator, MocapOperator, Ranged
from .options import choice, saved, unsaved


def _selected(context: Context, kind: str) -> list[Object]:
    return [obj for obj in context.selected_objects if obj.type == kind]


class AddSkeleton(MocapOperator):
    """Fit a humanoid skeleton to the selected mesh, which stands upright and faces -Y. Adjust it in Edit Mode"""

    bl_idname = "mocapsmith.add_skeleton"
    bl_label = "Fit Skeleton"

    @classmethod
    def why_disabled(cls, context: Context) -> str | None:
        if context.mode != "OBJECT":
            return "Go to Object Mode first"
        return None if _selected(context, "MESH") else "Select the character's mesh first"

    def run(self, context: Context) -> str:
        armature = skinning.add_skeleton(context, _selected(context, "MESH"))
        return f"Fitted {counted(len(armature.data.bones), 'bone')}; adjust them in Edit Mode, and then skin"


class Skin(MocapOperator):
    """Bind the selected meshes to the selected armature"""

    bl_idname = "mocapsmith.skin"
    bl_label = "Skin"

    method: choice(
        "Weights",
        "How the bones share each vertex",
        ("AUTOMATIC", "Automatic", "Blender's automatic weights, and weights by distance wherever those fail"),
        ("DISTANCE", "By Distance", "From the distance to each bone"),
        (
            "RIGID",
            "Rigid Parts",
            "Each loose part goes whole to its nearest bone, or an object to the bone of its name",
        ),
    )

    @classmethod
    def why_disabled(cls, context: Context) -> str | None:
        if context.mode not in ("OBJECT", "POSE"):
            return "Go to Object Mode first"
        is_ready = _selected(context, "MESH") and len(_selected(context, "ARMATURE")) == 1
        return None if is_ready else "Select the meshes and one armature first"

    def run(self, context: Context) -> str:
        bodies = _selected(context, "MESH")
        if left_over := binding.skin(context, read_rig(_selected(context, "ARMATURE")[0]), bodies, self.method):
            self.warn(f"Automatic weights failed on {left_over:,} vertices, which were weighted by distance")
        return f"Bound {sum(len(body.data.vertices) for body in bodies):,} vertices of {counted(len(bodies), 'object')}"


class AddMannequin(ArmatureOperator):
    """Give the armature a simple body, blue on its left and orange on its right"""

    bl_idname = "mocapsmith.add_mannequin"
    bl_label = "Add Mannequin"

    def run(self, context: Context) -> str:
        body = skinning.add_mannequin(context, active_rig(context), objects.active_collection(context))
        return f'Added "{body.name}"'


class RenderPreview(Ranged, ArmatureOperator):
    """Render the character on a floor, with a camera that follows it. The scene's own settings stay as they are"""

    bl_idname = "mocapsmith.render_preview"
    bl_label = "Render Preview"
    bl_options = {"PRESET"}

    filepath: unsaved("File", "An .mp4 for a video, or a .png for a contact sheet", "", subtype="FILE_PATH")
    filter_glob: StringProperty(default="*.mp4;*.png", options={"HIDDEN"})
    check_existing: BoolProperty(default=True, options={"HIDDEN"})
    size: saved("Size", "The height of each picture", 480, min=32, max=4096, subtype="PIXEL")
    tiles: saved("Pictures", "How many a contact sheet has", 8, min=1, max=100)
    angle: saved("Angle", "The camera's place, round from the figure's front", math.radians(35), subtype="ANGLE")
    engine: choice(
        "Engine",
        "What renders it",
        ("AUTO", "Auto", "Workbench in the window, and Cycles without one"),
        ("CYCLES", "Cycles", "On the CPU, so it works anywhere"),
        ("WORKBENCH", "Workbench", "Much faster, but it needs OpenGL"),
    )

    def invoke(self, context: Context, event: Event) -> set[str]:
        self.take_preview_range(context)
        if self.asked_range() == (None, None):
            self.frame_start, self.frame_end = reading.usual_range(context, active_rig(context))
        ending = Path(self.properties.filepath).suffix or ".mp4"
        self.filepath = bpy.path.clean_name(active_rig(context).name) + ending
        context.window_manager.fileselect_add(self)
        return {"RUNNING_MODAL"}

    def run(self, context: Context) -> str:
        armature, path, frames = active_rig(context), self.output_path(), self.frames(context)
        engine = self.engine if self.engine != "AUTO" else "CYCLES" if bpy.app.background else "WORKBENCH"
        options = preview.PreviewOptions(self.size, engine, tiles=self.tiles, angle=self.angle)
        count = preview.render_preview(context, armature, frames, path, options, _selected(context, "MESH"))
        return f"Rendered {counted(count, 'picture')} to {path.name}"
