"""A skin is a set of points that joints move: a character's mesh, or a few marks on a bare skeleton."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..math import quat, vec
from ..math.vec import Bools, Floats, Ints
from ..model.clip import Clip
from ..model.kinematics import Pose, partial_pose, rest_pose
from ..model.skeleton import Skeleton

_FAR_END = 0.85  # of the farthest point's distance; less evens out more stray vertices, but blunts the tip


@dataclass(frozen=True, eq=False)
class Skin:
    skeleton: Skeleton
    points: Floats  # (points, 3), in the skeleton's space at rest
    weights: Floats  # (points, joints); each row sums to one
    is_attached: Bools | None = None  # (points,), of meshes that are only parented to a bone; None for none

    @classmethod
    def rigid(cls, skeleton: Skeleton, points: Floats, joints: Sequence[int]) -> "Skin":
        """Return a skin in which each point belongs wholly to its one joint."""
        return cls(skeleton, points, (np.array(joints)[:, None] == np.arange(len(skeleton))).astype(float))

    def __len__(self) -> int:
        return len(self.points)

    def __getitem__(self, chosen: Bools | Ints | slice) -> "Skin":
        is_attached = None if self.is_attached is None else self.is_attached[chosen]
        return Skin(self.skeleton, self.points[chosen], self.weights[chosen], is_attached)

    def without_props(self) -> "Skin":
        """Return only the skinned points, if there are any: what is parented beside them is a sword or a cape."""
        return self if self.is_attached is None or self.is_attached.all() else self[~self.is_attached]

    def share(self, joints: Sequence[int]) -> Floats:
        """Return how much of each point those joints carry between them."""
        return self.weights[:, list(joints)].sum(axis=1)

    def below(self, joint: int) -> Bools:
        """Return which points mostly belong to `joint` and the joints below it."""
        return self.share(self.skeleton.subtree(joint)) > 0.5

    def outline(self, directions: Floats) -> "Skin":
        """Return, of each joint's points, those that lie farthest along the (n, 3) `directions`."""
        owners = self.weights.argmax(axis=1)
        groups = [np.flatnonzero(owners == owner) for owner in np.unique(owners)]
        return self[np.unique([group[(self.points[group] @ directions.T).argmax(axis=0)] for group in groups])]

    @cached_property
    def joints(self) -> list[int]:
        return np.flatnonzero(self.weights.any(axis=0)).tolist()

    @cached_property
    def _weighted_offsets(self) -> Floats:
        """Return the (joints * 4, points) homogeneous offsets from each joint, times its weight."""
        rest = rest_pose(self.skeleton).of_joints(self.joints)
        offsets = quat.rotate(quat.inverse(rest.rotations), self.points[:, None] - rest.positions)
        weighted = vec.stack(*vec.unstack(offsets), 1.0) * self.weights[:, self.joints, None]
        return weighted.reshape(len(self), -1).T

    def posed(self, clip: Clip) -> Floats:
        """Return the (frames, points, 3) positions by linear blend skinning, as Blender's Armature modifier does."""
        return self._carried_by(partial_pose(self.skeleton, clip, self.joints))

    def bound_in(self, skeleton: Skeleton) -> "Skin":
        """Return the skin for `skeleton`, which has the same joints in another rest pose."""
        return Skin(skeleton, self.in_pose(rest_pose(skeleton))[0], self.weights, self.is_attached)

    def in_pose(self, pose: Pose) -> Floats:
        """Return the same as `posed`, from a pose of the whole skeleton."""
        return self._carried_by(pose.of_joints(self.joints))

    def _carried_by(self, pose: Pose) -> Floats:
        frames = len(pose.positions)
        matrices = np.concatenate([pose.axes, pose.positions[..., None]], axis=-1)  # (frames, joints, 3, 4)
        rows = matrices.transpose(1, 3, 2, 0).reshape(-1, 3 * frames)
        # This is too small for BLAS, whose threads take longer to wake than the sums do.
        return np.einsum("kp,kf->pf", self._weighted_offsets, rows).reshape(-1, 3, frames).transpose(2, 0, 1)


def far_end(points: Floats, start: Floats) -> Floats:
    """Return the middle of those `points` that are nearly the farthest from `start`, such as a snout or toe tips."""
    distances = vec.norm(points - start)
    way = vec.normalize(points[distances >= _FAR_END * distances.max()].mean(axis=0) - start)
    return start + way * ((points - start) @ way).max()


def sphere_directions(count: int) -> Floats:
    """Return (count, 3) unit vectors that are spread evenly, on a Fibonacci spiral."""
    heights = 1 - (2 * np.arange(count) + 1) / count
    angles, radii = np.arange(count) * np.pi * (3 - np.sqrt(5)), np.sqrt(1 - heights**2)
    return vec.stack(radii * np.cos(angles), radii * np.sin(angles), heights)
