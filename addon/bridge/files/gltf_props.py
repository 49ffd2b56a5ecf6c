"""Working round a fault of Blender's glTF importer, with objects that are parented to bones of a scaled armature.

It divides each bone's length by the armature's scale, but places such objects for the undivided length. They end up
along their bone by the difference, which is often metres.
"""

from collections.abc import Iterable

from bpy.types import Object
from mathutils import Matrix


def _scaled_rigs_with_props(imported: Iterable[Object]) -> dict[Object, list[Object]]:
    """Return each scaled armature that has objects on its bones, and those objects."""
    scaled = [obj for obj in imported if obj.type == "ARMATURE" and abs(max(obj.scale) - 1) > 1e-4]
    found = {obj: [child for child in obj.children if child.parent_type == "BONE"] for obj in scaled}
    return {armature: children for armature, children in found.items() if children}


def put_back(imported: Iterable[Object]) -> None:
    """Move the objects of a file that was just imported to where the file has them."""
    for armature, children in _scaled_rigs_with_props(imported).items():
        for child in children:
            error = armature.data.bones[child.parent_bone].length * (max(armature.scale) - 1)
            child.matrix_parent_inverse = Matrix.Translation((0, error, 0)) @ child.matrix_parent_inverse
