"""The chain of bones that the window shows for IK."""

from itertools import pairwise

from bpy.types import Object, PoseBone

from .. import compat


def chain_of(armature: Object, root: str, tip: str) -> list[PoseBone]:
    """Return the pose bones from root to tip, or without names a selection that runs from a parent to a child."""
    bones = armature.pose.bones
    if root in bones and tip in bones:
        up, down = ([bones[name], *bones[name].parent_recursive] for name in (root, tip))
        fork = next((bone for bone in down if bone in up), None)
        return up[: up.index(fork)] + down[down.index(fork) :: -1] if fork else []
    selected = [bone for bone in bones if compat.is_selected(bone)]
    if len(selected) < 2 or armature.mode != "POSE":
        return []
    return selected if all(bone.parent == above for above, bone in pairwise(selected)) else []
