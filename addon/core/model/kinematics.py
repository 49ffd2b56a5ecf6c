"""Compute forward kinematics for all frames at once, and convert a pose back to a clip."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike

from ..errors import MocapError
from ..math import affine, quat, vec
from ..math.affine import Inheritance
from ..math.vec import Floats
from .clip import Clip, scales_of
from .skeleton import Skeleton

# Single-precision matrices of unscaled bones stray from unit length by a few millionths.
SCALE_NOISE = 1e-5
_SCALED_ATTEMPTS = 6  # to orient a joint under uneven scale; each costs one more forward pass


@dataclass(frozen=True, eq=False)
class Pose:
    """A pose holds every joint's transform on every frame, in the space that the skeleton's roots stand in."""

    positions: Floats  # (frames, joints, 3)
    rotations: Floats  # (frames, joints, 4)
    scaled_axes: Floats | None = None  # (frames, joints, 3, 3) with scale and shear; None where there is none

    @classmethod
    def from_axes(cls, positions: Floats, axes: Floats) -> "Pose":
        """Return the pose with these (frames, joints, 3, 3) `axes`, which may be scaled and sheared."""
        x, y, z = vec.unstack(axes)
        strays = (vec.norm(x) - 1, vec.norm(y) - 1, vec.norm(z) - 1, affine.determinant(axes) - 1)
        if all(np.abs(stray).max(initial=0.0) < SCALE_NOISE for stray in strays):
            return cls(positions, quat.from_matrix(axes))
        return cls(positions, affine.decompose(axes)[0], axes)

    @property
    def axes(self) -> Floats:
        """Return each joint's axes as the columns of (frames, joints, 3, 3) matrices."""
        return quat.to_matrix(self.rotations) if self.scaled_axes is None else self.scaled_axes

    def points(self, joints: int | Sequence[int], offsets: ArrayLike) -> Floats:
        """Return the positions of points that are attached to `joints` at `offsets`, in those joints' own space."""
        local = np.asarray(offsets, dtype=float)
        if self.scaled_axes is None:
            return self.positions[:, joints] + quat.rotate(self.rotations[:, joints], local)
        return self.positions[:, joints] + vec.transform(self.scaled_axes[:, joints], local)

    def of_joints(self, joints: Sequence[int]) -> "Pose":
        scaled = None if self.scaled_axes is None else self.scaled_axes[:, joints]
        return Pose(vec.columns(self.positions, joints), vec.columns(self.rotations, joints), scaled)

    def direction_in(self, joint: int, vectors: Floats) -> Floats:
        """Convert (frames, 3) `vectors` to the local space of `joint`."""
        if self.scaled_axes is None:
            return quat.rotate(quat.inverse(self.rotations[:, joint]), vectors)
        return vec.transform(affine.invert(self.scaled_axes[:, joint]), vectors)

    def transformed(self, matrices: Floats) -> "Pose":
        """Return this pose transformed by one (4, 4) matrix, or by one for each frame."""
        matrices = matrices.reshape(-1, 1, 4, 4)
        linear = matrices[..., :3, :3]
        carrier = Pose.from_axes(matrices[..., :3, 3], linear)
        positions = vec.transform(linear, self.positions) + carrier.positions
        if carrier.scaled_axes is None and self.scaled_axes is None:
            return Pose(positions, quat.multiply(carrier.rotations, self.rotations))
        return Pose.from_axes(positions, linear @ self.axes)


def forward(skeleton: Skeleton, clip: Clip) -> Pose:
    """Return the pose of every joint on every frame of `clip`."""
    if clip.rotations.shape[1] != len(skeleton):
        raise MocapError(f"The clip has {clip.rotations.shape[1]} joints and the skeleton {len(skeleton)}")
    if clip.scales is not None:
        return _forward_scaled(skeleton, clip)
    positions = np.array(clip.translations, dtype=float, order="F")
    rotations = np.array(clip.rotations, dtype=float, order="F")
    for joint, parent in enumerate(skeleton.parents):
        if parent >= 0:
            positions[:, joint] = positions[:, parent] + quat.rotate(rotations[:, parent], positions[:, joint])
            rotations[:, joint] = quat.multiply(_parent_space(skeleton, rotations, joint), rotations[:, joint])
    return Pose(positions, rotations)


def inverse(skeleton: Skeleton, pose: Pose, fps: float) -> Clip:
    """Return the clip whose forward kinematics is `pose`. Shear is lost, but no joint moves because of that."""
    if pose.scaled_axes is not None:
        return _inverse_scaled(skeleton, pose, fps)
    translations = np.array(pose.positions, dtype=float, order="F")
    rotations = np.array(pose.rotations, dtype=float, order="F")
    for joint, parent in enumerate(skeleton.parents):
        if parent >= 0:
            step = pose.positions[:, joint] - pose.positions[:, parent]
            translations[:, joint] = quat.rotate(quat.inverse(pose.rotations[:, parent]), step)
            rotations[:, joint] = quat.relative(_parent_space(skeleton, pose.rotations, joint), rotations[:, joint])
    return Clip(fps, rotations, translations)


@lru_cache(maxsize=8)
def rest_pose(skeleton: Skeleton) -> Pose:
    """Return one frame with every joint at rest. The arrays are shared, and so read-only."""
    positions, rotations = skeleton.offsets.astype(float), skeleton.rest_rotations.astype(float)
    parents = np.array(skeleton.parents, dtype=int)
    # Each round adds the ancestor's accumulated transform, so the depth covered doubles.
    while (below := parents >= 0).any():
        above = parents[below]
        positions[below] = positions[above] + quat.rotate(rotations[above], positions[below])
        rotations[below] = quat.multiply(rotations[above], rotations[below])
        parents[below] = parents[above]
    positions.flags.writeable = rotations.flags.writeable = False
    return Pose(positions[None], rotations[None])


def end_site_positions(skeleton: Skeleton, pose: Pose) -> Floats:
    """Return the (frames, end sites, 3) positions of the End Sites."""
    offsets = np.reshape([site.offset for site in skeleton.end_sites], (-1, 3))
    return pose.points([site.joint for site in skeleton.end_sites], offsets)


def all_positions(skeleton: Skeleton, pose: Pose) -> Floats:
    """Return the (frames, joints + end sites, 3) positions of the joints and then the End Sites."""
    return np.concatenate([pose.positions, end_site_positions(skeleton, pose)], axis=1)


def all_heights(skeleton: Skeleton, clip: Clip, up: Floats) -> Floats:
    """Return `all_positions` along `up`. Carrying only that axis down the skeleton takes half the time."""
    if clip.scales is not None or not all(rule.rotation for rule in skeleton.inheritance or ()):
        return all_positions(skeleton, forward(skeleton, clip)) @ up
    heights = np.empty((clip.frame_count, len(skeleton) + len(skeleton.end_sites)), order="F")
    ups = {-1: up}  # in each joint's own space
    for joint, parent in enumerate(skeleton.parents):
        heights[:, joint] = vec.dot(clip.translations[:, joint], ups[parent])
        if parent >= 0:
            heights[:, joint] += heights[:, parent]
        ups[joint] = quat.rotate(quat.inverse(clip.rotations[:, joint]), ups[parent])
    for column, (joint, offset) in enumerate(skeleton.end_sites, len(skeleton)):
        heights[:, column] = heights[:, joint] + ups[joint] @ offset
    return heights


def oriented(skeleton: Skeleton, clip: Clip, wanted: Mapping[int, Floats]) -> Clip:
    """Turn the joints in `wanted` to those (frames, 4) orientations in the skeleton's space."""
    needed = sorted({ancestor for joint in wanted for ancestor in skeleton.lineage(joint)})
    aims = dict(wanted)
    # Uneven scale skews directions, so each attempt corrects for the error of the last.
    for attempts_left in reversed(range(1 if clip.scales is None else _SCALED_ATTEMPTS)):
        local, world = clip.rotations.copy("K"), vec.empty(*clip.rotations.shape)
        for joint in needed:
            parent: Floats = _parent_space(skeleton, world, joint) if skeleton.parents[joint] >= 0 else quat.IDENTITY
            if joint in aims:
                turn = quat.relative(parent, aims[joint])
                # Under scale, each attempt would multiply a rounding error in the length.
                local[:, joint] = turn if clip.scales is None else quat.normalize(turn)
            world[:, joint] = quat.multiply(parent, local[:, joint])
        result = replace(clip, rotations=local)
        if attempts_left:
            actual = dict(zip(aims, partial_pose(skeleton, result, list(aims)).rotations.swapaxes(0, 1), strict=True))
            aims = {j: quat.multiply(aims[j], quat.relative(actual[j], wanted[j])) for j in aims}
    return result


def moved_rigidly(skeleton: Skeleton, clip: Clip, joints: Sequence[int], turn: Floats, shift: Floats) -> Clip:
    """Turn the separate subtrees of `joints` about the origin and shift them, in the skeleton's space."""
    rules, below = skeleton.inheritance, (child for joint in joints for child in skeleton.subtree(joint)[1:])
    not_inheriting = [joint for joint in below if rules and not rules[joint].rotation]
    turned, parents = [*joints, *not_inheriting], [max(skeleton.parents[joint], 0) for joint in joints]
    pose, above = partial_pose(skeleton, clip, turned), partial_pose(skeleton, clip, parents)
    translations = clip.translations.copy("K")
    for index, joint in enumerate(joints):
        step: Floats = quat.rotate(turn, pose.positions[:, index]) + shift - pose.positions[:, index]
        if skeleton.parents[joint] >= 0:
            step = above.direction_in(index, step)
        translations[:, joint] += step
    wanted = {joint: quat.multiply(turn, pose.rotations[:, index]) for index, joint in enumerate(turned)}
    return oriented(skeleton, replace(clip, translations=translations), wanted)


def partial_pose(skeleton: Skeleton, clip: Clip, joints: Sequence[int]) -> Pose:
    """Return the pose of `joints` alone, in that order, at the cost of only them and their ancestors."""
    needed = sorted({ancestor for joint in joints for ancestor in skeleton.lineage(joint)})
    index = {joint: place for place, joint in enumerate(needed)}
    part = Skeleton(
        tuple(skeleton.names[joint] for joint in needed),
        tuple(index.get(skeleton.parents[joint], -1) for joint in needed),
        skeleton.offsets[needed],
        skeleton.rest_rotations[needed],
        inheritance=skeleton.inheritance and tuple(skeleton.inheritance[joint] for joint in needed),
    )
    return forward(part, clip.of_joints(needed)).of_joints([index[joint] for joint in joints])


def _parent_space(skeleton: Skeleton, rotations: Floats, joint: int) -> Floats:
    """Return the orientation that `joint`'s local rotation is relative to."""
    parent = skeleton.parents[joint]
    if skeleton.inheritance is None or skeleton.inheritance[joint].rotation:
        return rotations[:, parent]
    return rest_pose(skeleton).rotations[:, parent]


def _unposed_axes(skeleton: Skeleton, axes: Floats, joint: int) -> tuple[Floats, Floats]:
    rest = quat.to_matrix(skeleton.rest_rotations[joint])
    parent = skeleton.parents[joint]
    if parent < 0:
        return rest, np.ones(3)
    rule = skeleton.inheritance[joint] if skeleton.inheritance else Inheritance()
    parent_rest = quat.to_matrix(rest_pose(skeleton).rotations[0, parent])
    return affine.inherit(rule, axes[:, parent], parent_rest, rest)


def _forward_scaled(skeleton: Skeleton, clip: Clip) -> Pose:
    positions = np.array(clip.translations, dtype=float, order="F")
    axes = quat.to_matrix(quat.relative(skeleton.rest_rotations, clip.rotations))
    scales = scales_of(clip)
    for joint, parent in enumerate(skeleton.parents):
        unposed, own_scale = _unposed_axes(skeleton, axes, joint)
        axes[:, joint] = unposed @ axes[:, joint] * (scales[:, joint] * own_scale)[:, None]
        if parent >= 0:
            positions[:, joint] = positions[:, parent] + vec.transform(axes[:, parent], positions[:, joint])
    return Pose(positions, affine.decompose(axes)[0], axes)


def _inverse_scaled(skeleton: Skeleton, pose: Pose, fps: float) -> Clip:
    translations = np.array(pose.positions, dtype=float, order="F")
    turns, scales = np.empty_like(pose.rotations), np.empty_like(translations)
    axes = pose.axes.copy()
    for joint, parent in enumerate(skeleton.parents):
        unposed, own_scale = _unposed_axes(skeleton, axes, joint)
        turns[:, joint], scale = affine.decompose(affine.invert(unposed) @ axes[:, joint])
        scales[:, joint] = scale / np.maximum(own_scale, vec.TINY)
        # Children are solved against what this joint can really do, so lost shear does not add up.
        axes[:, joint] = unposed @ quat.to_matrix(turns[:, joint]) * scale[:, None]
        if parent >= 0:
            step = pose.positions[:, joint] - pose.positions[:, parent]
            translations[:, joint] = vec.transform(affine.invert(axes[:, parent]), step)
    return Clip(fps, quat.multiply(skeleton.rest_rotations, turns), translations, scales)
