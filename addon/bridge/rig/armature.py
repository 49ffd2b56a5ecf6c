"""An armature as a skeleton, and the link between a clip and the channels of its pose bones."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from bpy.types import Bone, Object, PoseBone

from ...core.anatomy.extremities import with_guessed_ends
from ...core.anatomy.skin import Skin
from ...core.math import quat, vec
from ...core.math.affine import Inheritance
from ...core.math.vec import Bools, Floats
from ...core.model.clip import Clip
from ...core.model.skeleton import EndSite, Skeleton
from .source import SourceFile

_SAME_LENGTH = 1e-3  # a bone within this share of its parent's length has copied it
_IN_LINE = 0.05  # a bone within this share of its length from its parent's tail carries on from it


@dataclass(frozen=True, eq=False)
class Rig:
    """Arrays run over the skeleton's joints. Poses are in the armature's own space."""

    object: Object
    skeleton: Skeleton
    lengths: Floats
    modes: tuple[str, ...]
    connected: Bools  # Blender ignores the location of these bones
    location_frames: Floats  # (joints, 4), from the axes of a bone's location channel to its parent's
    guessed_ends: tuple[int, ...] = ()  # last bones whose tails an importer invented; their End Sites ignore them
    skin: Skin | None = None  # only after `skins.with_skin`

    @property
    def tails(self) -> Floats:
        """Return the (joints, 3) tails, each in its bone's own frame."""
        return vec.stack(0.0, self.lengths, 0.0)

    @property
    def tips(self) -> Floats:
        """Return where each bone really ends in its own frame: at its tail, unless an importer invented the tails."""
        if not self.guessed_ends:
            return self.tails
        skeleton, tips = self.skeleton, np.zeros((len(self.skeleton), 3))
        for joint, children in enumerate(skeleton.children):
            tips[joint] = skeleton.offsets[max(children, key=lambda child: skeleton.reach[child])] if children else 0.0
        for joint, offset in skeleton.end_sites:
            tips[joint] = offset
        return tips

    @property
    def fixed(self) -> list[int]:
        """Return the joints that cannot be given a translation."""
        return np.flatnonzero(self.connected).tolist()

    def pose_bone(self, joint: int) -> PoseBone:
        return self.object.pose.bones[self.skeleton.names[joint]]

    def with_modes(self, modes: dict[str, str]) -> "Rig":
        """Return the rig as if the bones that `modes` names had those rotation modes."""
        return replace(self, modes=tuple(map(modes.get, self.skeleton.names, self.modes)))

    def to_clip(self, fps: float, turns: Floats, locations: dict[int, Floats], scales: dict[int, Floats]) -> Clip:
        """Return the clip that the pose bones' channels make. The (frames, joints, 4) `turns` are overwritten."""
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
        """Return the pose bone's rotation channel, as (frames, 4) quaternions."""
        return quat.relative(self.skeleton.rest_rotations[joint], clip.rotations[:, joint])

    def locations(self, clip: Clip, joint: int) -> Floats:
        """Return the pose bone's (frames, 3) location channel."""
        shift = clip.translations[:, joint] - self.skeleton.offsets[joint]
        return quat.rotate(quat.inverse(self.location_frames[joint]), shift)


def get_matrices(collection: Any, field: str) -> Floats:
    """Return the (items, 4, 4) matrices that the items of `collection` have in `field`."""
    flat = np.empty(16 * len(collection), np.float32)
    collection.foreach_get(field, flat)
    return flat.reshape(-1, 4, 4).swapaxes(1, 2)  # Blender stores columns


def read_rig(armature: Object, order: Sequence[str] | None = None) -> Rig:
    """Return the armature as a rig. `order` lists all bones, parents first; by default Blender's, depth first."""
    stored = armature.data.bones
    bones: list[Bone] = list(stored) if order is None else [stored[name] for name in order]
    index = {bone.name: joint for joint, bone in enumerate(bones)}
    parents = [index[bone.parent.name] if bone.parent else -1 for bone in bones]
    matrices = get_matrices(stored, "matrix_local")[np.argsort([index[name] for name in stored.keys()])].astype(float)

    has_children = set(parents)
    sites = tuple(EndSite(j, (0.0, bone.length, 0.0)) for j, bone in enumerate(bones) if j not in has_children)
    rules = tuple(Inheritance(bone.use_inherit_rotation, bone.inherit_scale) for bone in bones)
    heads, rotations = matrices[:, :3, 3], quat.from_matrix(matrices[:, :3, :3])
    skeleton = Skeleton.from_rest_pose(list(index), parents, heads, rotations, sites)
    skeleton = skeleton if set(rules) <= {Inheritance()} else replace(skeleton, inheritance=rules)
    is_local = np.array([bone.use_local_location for bone in bones], dtype=bool)
    lengths = np.array([bone.length for bone in bones])
    invented = () if SourceFile.is_on(armature) else _invented_tails(skeleton, lengths)
    return Rig(
        armature,
        _without_tails(armature, skeleton, lengths, invented) if invented else skeleton,
        lengths,
        tuple(armature.pose.bones[name].rotation_mode for name in index),
        np.array([bone.use_connect and bone.parent is not None for bone in bones], dtype=bool),
        np.where(is_local[:, None], skeleton.rest_rotations, quat.IDENTITY),
        invented,
    )


def _invented_tails(skeleton: Skeleton, lengths: Floats) -> tuple[int, ...]:
    """Return the last bones whose tails are invented. FBX and glTF have none, so importers copy the parent's."""
    leaves = [site.joint for site in skeleton.end_sites if skeleton.parents[site.joint] >= 0]
    copies = [leaf for leaf in leaves if abs(lengths[leaf] / lengths[skeleton.parents[leaf]] - 1) < _SAME_LENGTH]
    # Among so few it may be chance, unless the parent also reaches just to the leaf, as an importer's would.
    reach = np.abs(vec.norm(skeleton.offsets[copies]) / lengths[copies] - 1) < _IN_LINE
    if 2 * len(copies) >= len(leaves) and (len(leaves) > 2 or reach.any()):
        return tuple(copies)
    # Whatever made them, no hand or toe is longer than all the joints of a body put together.
    size = replace(skeleton, end_sites=()).size
    return tuple(leaf for leaf in leaves if len(leaves) >= 4 and lengths[leaf] > 2 * size)


def _without_tails(armature: Object, skeleton: Skeleton, lengths: Floats, invented: tuple[int, ...]) -> Skeleton:
    """Return `skeleton` with End Sites from the file's own end markers, and else from the body's proportions."""
    misses = vec.norm(skeleton.offsets - vec.stack(0.0, lengths[list(skeleton.parents)], 0.0))
    in_line = [leaf for leaf in invented if misses[leaf] < _IN_LINE * lengths[leaf]]
    guessed = with_guessed_ends(skeleton, invented, in_line)
    marked = {}
    # On a scaled armature, the glTF importer misplaces whatever is parented to a bone.
    for child in armature.children if abs(max(armature.scale) - 1) < 1e-4 else ():
        is_end_marker = child.type == "EMPTY" and child.name.split(".0")[0].lower().endswith("_end")
        if is_end_marker and child.parent_bone in skeleton.names:
            place = (child.matrix_parent_inverse @ child.matrix_basis).translation
            marked[child.parent_bone] = (place.x, place.y + armature.data.bones[child.parent_bone].length, place.z)
    sites = (
        EndSite(joint, marked.get(skeleton.names[joint], offset) if joint in invented else offset)
        for joint, offset in guessed.end_sites
    )
    return replace(guessed, end_sites=tuple(sites))
