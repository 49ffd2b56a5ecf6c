"""Working round a fault of Blender's glTF importer, with objects that are parented to bones of a scaled armature.

It divides each bone's length by the armature's scale, but places such objects for the undivided length. They end up
along their bone by the difference, which is often metres.
"""

from collections.abc import Iterable

import bpy
from bpy.types import Context, Object
from mathutils import Matrix

from ..scene import objects


def _scaled_rigs(imported: Iterable[Object]) -> list[Object]:
    return [obj for obj in imported if obj.type == "ARMATURE" and abs(max(obj.scale) - 1) > 1e-4]


def put_back(imported: Iterable[Object]) -> None:
    """Move the objects of a file that was just imported to where the file has them."""
    for armature in _scaled_rigs(imported):
        for child in (child for child in armature.children if child.parent_type == "BONE"):
            error = armature.data.bones[child.parent_bone].length * (max(armature.scale) - 1)
            child.matrix_parent_inverse = Matrix.Translation((0, error, 0)) @ child.matrix_parent_inverse


def restore_bone_lengths(context: Context, imported: Iterable[Object]) -> None:
    """Mend the bones instead, for a character that is to be looked at. That puts their objects right too."""
    for armature in _scaled_rigs(imported):
        objects.select_only(context, [armature])
        with context.temp_override(active_object=armature, object=armature):
            bpy.ops.object.mode_set(mode="EDIT")
            for bone in armature.data.edit_bones:
                bone.length *= max(armature.scale)
            bpy.ops.object.mode_set(mode="OBJECT")
