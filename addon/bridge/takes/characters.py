"""A character as retargeting needs to know it: its skeleton and skin, and where in the scene it stands."""

import math
from dataclasses import dataclass

import numpy as np
from bpy.types import Context, Object

from ...core.anatomy import find_body
from ...core.anatomy.skin import Skin
from ...core.math import affine, quat, vec
from ...core.math.vec import Floats
from ...core.model.clip import Clip
from ...core.model.kinematics import Pose, forward, inverse
from ...core.model.skeleton import Skeleton
from ...core.retarget.standing import find_standing_place
from ..fcurves import curves
from ..rig import reading, rigify, skins, transforms
from ..rig.armature import Rig, read_rig
from ..rig.source import SourceFile
from . import travel

_SAMPLED_FRAMES = 12  # enough to see where a character stands, without reading its whole action
_ORDINARY_SCALE = (0.8, 1.25)  # within this, the scale of a root bone is squash and stretch, and no change of unit


@dataclass(frozen=True, eq=False)
class Character:
    rig: Rig
    inner: rigify.InnerSkeleton | None
    skeleton: Skeleton  # the one that bone maps speak of
    skin: Skin | None
    into_rig: Floats  # the rotation from the world's space to the armature's
    scale: float  # that the bones above the hips hold, where the rest pose is in another unit than the character
    origin: Floats | None  # the point on the ground that it stands on, in the rest pose's unit
    shown: Clip | None  # some of its own motion, if it is a capture's skeleton, whose rest pose need not stand

    @property
    def up(self) -> Floats:
        return quat.rotate(self.into_rig, np.array([0.0, 0.0, 1.0]))

    @classmethod
    def read(cls, context: Context, armature: Object) -> "Character":
        """Read a character. Do so before changing its animation, which may be all that shows where it stands."""
        rig = skins.with_skin(context, read_rig(armature))
        inner = rigify.InnerSkeleton.of(rig) if rigify.is_rigify(rig) else None
        skeleton, skin = (inner.skeleton, inner.skin) if inner else (rig.skeleton, rig.skin)
        scale = 1.0 if inner else unit_scale(context, rig)

        def shown() -> Clip:
            pose = _shown_pose(context, rig).of_joints(inner.joints if inner else range(len(skeleton)))
            return inverse(skeleton, Pose(pose.positions / scale, pose.rotations), 1.0)

        is_travelling = any(map(travel.is_moving, travel.carriers(armature)))
        frame = reading.clip_range(armature)[0] if is_travelling else context.scene.frame_current
        world = transforms.world_matrices(context, armature, np.array([float(frame)]))[0]  # where a new take starts
        into_rig = quat.inverse(affine.decompose(world[:3, :3])[0])
        up, per_unit = quat.rotate(into_rig, np.eye(3)[2]), max(float(vec.norm(world[2, :3])) * scale, vec.TINY)
        parents, parent = [], armature.parent
        while parent:
            parents.append((parent.matrix_world.translation.z - world[2, 3]) / per_unit)
            parent = parent.parent
        origin = find_standing_place(skeleton, skin, shown, up, -world[2, 3] / per_unit, [0.0, *parents])
        if origin is not None and SourceFile.is_on(armature):
            origin = up * (origin @ up)  # a capture's rest pose is wherever its file happened to put the root
        own = shown() if SourceFile.is_on(armature) and curves.key_range(armature) else None
        return cls(rig, inner, skeleton, skin, into_rig, scale, origin, own)


def _shown_pose(context: Context, rig: Rig) -> Pose:
    """Return a few frames of the active action, or else the present pose."""
    armature = rig.object
    if reading.is_posed_by_keys_alone(armature):
        first, last = curves.key_range(armature) or (1, 1)
        frames = np.unique(np.rint(np.linspace(first, last, _SAMPLED_FRAMES)))
        return forward(rig.skeleton, reading.read_clip(rig, frames, 1.0))
    return reading.current_pose(context, rig)


def unit_scale(context: Context, rig: Rig) -> float:
    """Return the scale that an importer left in the pose of the top bones, as Blender's have none at rest."""
    bones, (low, high) = rig.object.pose.bones, _ORDINARY_SCALE
    scales = np.cbrt(np.abs([math.prod(bones[name].scale) for name in rig.skeleton.names]))
    if ((low < scales) & (scales < high)).all() or (hips := find_body(rig.skeleton).hips) is None:
        return 1.0
    scale = float(np.median(np.cbrt(np.abs(affine.determinant(_shown_pose(context, rig).axes[:, hips])))))
    return 1.0 if low < scale < high or scale < 1e-6 else scale
