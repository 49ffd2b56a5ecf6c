"""An armature as a skeleton, and the link between a clip and the channels of its pose bones."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from bpy.types import Bone, Object

from ..core import quat, vec
from ..core.clip import Clip
from ..core.skeleton import EndSite, Inheritance, Skeleton
from ..core.vec import Bools, Floats


@dataclass(frozen=True, eq=False)
class Rig:
    """Arrays run over the skeleton's joints. Poses are in the armature's own space."""

    object: Object
    skeleton: Skeleton
    lengths: Floats
    modes: tuple[str, ...]
    connected: Bools  # Blender ignores the location of these bones
    location_frames: Floats  # (joints, 4), from the axes of a bone's location channel to its parent's

    @property
    def tails(self) -> Floats:
        """(joints, 3), in each bone's own frame."""
        return vec.stack(0.0, self.lengths, 0.0)

    def to_clip(self, fps: float, turns: Floats, locations: dict[int, Floats], scales: dict[int, Floats]) -> Clip:
        """From the pose bones' channels. The (frames, joints, 4) `turns` are overwritten."""
        translations = vec.tiled(self.skeleton.offsets, len(turns))
        for joint, location in locations.items():
            if not self.connected[joint]:
                translations[:, joint] += quat.rotate(self.location_frames[joint], location)
        all_scales = None
        if scales:
            all_scales = np.ones_like(translations)
            for joint, scale in scales.items():
                all_scales[:, joint] = scale
        for joint, rest in enumerate(self.skeleton.rest_rotations):
            turns[:, joint] = quat.sandwich(rest, turns[:, joint], quat.IDENTITY)
        return Clip(fps, turns, translations, all_scales)

    def turns(self, clip: Clip, joint: int) -> Floats:
        """(frames, 4), the pose bone's rotation channel as quaternions."""
        return quat.relative(self.skeleton.rest_rotations[joint], clip.rotations[:, joint])

    def locations(self, clip: Clip, joint: int) -> Floats:
        """(frames, 3), the pose bone's location channel."""
        shift = clip.translations[:, joint] - self.skeleton.offsets[joint]
        return quat.rotate(quat.inverse(self.location_frames[joint]), shift)


def get_matrices(collection: Any, field: str) -> Floats:
    """(items, 4, 4)."""
    flat = np.empty(16 * len(collection), np.float32)
    collection.foreach_get(field, flat)
    return flat.reshape(-1, 4, 4).swapaxes(1, 2)  # Blender stores columns


def read_rig(armature: Object, order: Sequence[str] | None = None) -> Rig:
    """`order` lists every bone's name, parents first. By default it is Blender's own, depth first."""
    stored = armature.data.bones
    bones: list[Bone] = list(stored) if order is None else [stored[name] for name in order]
    index = {bone.name: joint for joint, bone in enumerate(bones)}
    parents = [index[bone.parent.name] if bone.parent else -1 for bone in bones]
    matrices = get_matrices(stored, "matrix_local")[np.argsort([index[name] for name in stored.keys()])].astype(float)

    has_children = set(parents)
    sites = tuple(
        EndSite(joint, (0.0, bone.length, 0.0)) for joint, bone in enumerate(bones) if joint not in has_children
    )
    rules = tuple(Inheritance(bone.use_inherit_rotation, bone.inherit_scale) for bone in bones)
    skeleton = Skeleton.from_rest_pose(
        list(index), parents, matrices[:, :3, 3], quat.from_matrix(matrices[:, :3, :3]), sites
    )
    skeleton = skeleton if set(rules) <= {Inheritance()} else replace(skeleton, inheritance=rules)
    is_local = np.array([bone.use_local_location for bone in bones], dtype=bool)
    return Rig(
        armature,
        skeleton,
        np.array([bone.length for bone in bones]),
        tuple(armature.pose.bones[name].rotation_mode for name in index),
        np.array([bone.use_connect and bone.parent is not None for bone in bones], dtype=bool),
        np.where(is_local[:, None], skeleton.rest_rotations, quat.IDENTITY),
    )
