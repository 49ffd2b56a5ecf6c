"""Working round a fault of Blender's glTF importer, with objects that are parented to bones of a scaled armature.

It divides each bone's length by the armature's scale, but places such objects for the undivided length. They end up
along their bone by the difference, which is often metres.
"""

from collections.abc import Iterable

import bpy
from bpy.types import Context, Object
from mathutils import Matrix

from ..scene import objects

_ON_HEAD = 0.02  # of a bone; a child that is nearer than this says nothing of its length


def _scaled_rigs(imported: Iterable[Object]) -> list[Object]:
    return [obj for obj in imported if obj.type == "ARMATURE" and abs(max(obj.scale) - 1) > 1e-4]


def put_back(imported: Iterable[Object]) -> None:
    """Move the objects of a file that was just imported to where the file has them."""
    for armature in _scaled_rigs(imported):
        for child in (child for child in armature.children if child.parent_type == "BONE"):
            _slide_along_bone(child, armature.data.bones[child.parent_bone].length * (max(armature.scale) - 1))


def restore_bone_lengths(context: Context, imported: Iterable[Object]) -> None:
    """Mend the bones instead, for a character that is to be looked at. That puts their objects right too."""
    for armature in _scaled_rigs(imported):
        objects.select_only(context, [armature])
        with context.temp_override(active_object=armature, object=armature):
            bpy.ops.object.mode_set(mode="EDIT")
            for bone in armature.data.edit_bones:
                bone.length *= max(armature.scale)
            cuts = _shorten_to_children(armature)
            bpy.ops.object.mode_set(mode="OBJECT")
        for child in (child for child in armature.children if child.parent_type == "BONE"):
            _slide_along_bone(child, cuts[child.parent_bone])


def _shorten_to_children(armature: Object) -> dict[str, float]:
    """Return what was cut off each bone. The importer gives a parent's length to any that is short before scaling."""
    cuts = {}
    for bone in sorted(armature.data.edit_bones, key=lambda bone: len(bone.parent_recursive)):
        reaches = [(child.head - bone.head).length for child in bone.children]
        own = min((reach for reach in reaches if reach > _ON_HEAD * bone.length), default=(bone.parent or bone).length)
        cuts[bone.name] = max(bone.length - own, 0.0)
        bone.length -= cuts[bone.name]
    return cuts


def _slide_along_bone(child: Object, length: float) -> None:
    child.matrix_parent_inverse = Matrix.Translation((0, length, 0)) @ child.matrix_parent_inverse
