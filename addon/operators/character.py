"""Importing, rigging and skinning a character, and the mannequin."""

from pathlib import Path

import bpy
from bpy.props import StringProperty
from bpy.types import Context, Object

from ..bridge.files import interchange
from ..bridge.rig import binding, skinning
from ..bridge.rig.armature import read_rig
from ..bridge.rig.choosing import active_rig
from ..bridge.scene import objects
from ..core.errors import counted
from .base import ArmatureOperator, MocapOperator
from .dialogs import FromFile
from .options import choice, unsaved


def selected_of_type(context: Context, kind: str) -> list[Object]:
    return [obj for obj in context.selected_objects if obj.type == kind]


class AddSkeleton(MocapOperator):
    """Fit a humanoid skeleton to the selected mesh, which stands upright and faces -Y. Adjust it in Edit Mode"""

    bl_idname = "mocapsmith.add_skeleton"
    bl_label = "Fit Skeleton"

    @classmethod
    def why_disabled(cls, context: Context) -> str | None:
        if context.mode != "OBJECT":
            return "Go to Object Mode first"
        return None if selected_of_type(context, "MESH") else "Select the character's mesh first"

    def run(self, context: Context) -> str:
        armature = skinning.add_skeleton(context, selected_of_type(context, "MESH"))
        return f"Fitted {counted(len(armature.data.bones), 'bone')}; adjust them in Edit Mode, and then skin"


class BindSkin(MocapOperator):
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
        is_ready = selected_of_type(context, "MESH") and len(selected_of_type(context, "ARMATURE")) == 1
        return None if is_ready else "Select the meshes and one armature first"

    def run(self, context: Context) -> str:
        bodies = selected_of_type(context, "MESH")
        if left_over := binding.skin(context, read_rig(selected_of_type(context, "ARMATURE")[0]), bodies, self.method):
            self.warn(f"Automatic weights failed on {left_over:,} vertices, which were weighted by distance")
        return f"Bound {sum(len(body.data.vertices) for body in bodies):,} vertices of {counted(len(bodies), 'object')}"


class AddMannequin(ArmatureOperator):
    """Give the armature a simple body, blue on its left and orange on its right"""

    bl_idname = "mocapsmith.add_mannequin"
    bl_label = "Add Mannequin"

    def run(self, context: Context) -> str:
        body = skinning.add_mannequin(context, active_rig(context), objects.active_collection(context))
        return f'Added "{body.name}"'


class ImportCharacter(FromFile, MocapOperator):
    """Add a rigged character from a glTF or FBX file, and make it the one to work on"""

    bl_idname = "mocapsmith.import_character"
    bl_label = "Import Character"

    filepath: unsaved("File", "The character's file", "", subtype="FILE_PATH", is_hidden=True)
    filter_glob: StringProperty(default="*.glb;*.gltf;*.fbx", options={"HIDDEN"})

    def run(self, context: Context) -> str:
        path = Path(bpy.path.abspath(self.filepath))
        if (armature := interchange.add_character(context, path, self._warnings)) is None:
            self.warn(f"{path.name} has no armature; give it one with Rig and Skin > Fit Skeleton")
            return ""
        return f'Imported "{armature.name}", with {counted(len(armature.data.bones), "bone")}'
