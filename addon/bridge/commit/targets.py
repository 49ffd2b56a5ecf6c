"""Where an object, or one of its bones, is in the world over time."""

from bpy.types import Context, Object

from ...core.errors import MocapError
from ...core.math.vec import Floats
from ...core.model.kinematics import Pose
from ...core.tools.ik import ORIGIN
from ..rig import reading, transforms
from ..rig.armature import read_rig


def pose_of(context: Context, obj: Object, bone: str, frames: Floats) -> Pose:
    """Return the object's origin, or the head of that bone. What stands still may have one frame."""
    place = ORIGIN
    if bone and obj.type != "ARMATURE":
        raise MocapError(f'"{obj.name}" is no armature, so it has no bone "{bone}"; clear the target bone')
    if bone:
        rig = read_rig(obj)
        joint, pose = [rig.skeleton.index(bone)], reading.shown_pose(context, rig, frames)
        place = Pose(pose.positions[:, joint], pose.rotations[:, joint])
    return place.transformed(transforms.world_matrices(context, obj, frames))
