"""A model of the performer: the humanoid with their proportions, and the markers fixed to its bones."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..anatomy.humanoid import HUMANOID
from ..math import quat, vec
from ..math.vec import Floats, Ints
from . import joints
from .landmarks import Landmark

JOINTS = len(HUMANOID)
FREEDOMS = 3 + 3 * JOINTS  # the place of the hips, and each joint's angles
IS_ABOVE = np.array([[above in HUMANOID.lineage(joint) for above in range(JOINTS)] for joint in range(JOINTS)])
_DEPTHS = IS_ABOVE.sum(axis=1)
_LEVELS = [np.flatnonzero(depth == _DEPTHS) for depth in range(2, _DEPTHS.max() + 1)]
PARENTS = np.array(HUMANOID.parents)


class Poses(NamedTuple):
    """The hips turn from their `headings`, so that their angles stay small whichever way the body lies."""

    values: Floats  # (frames, FREEDOMS)
    headings: Floats  # (frames, 4)

    @property
    def angles(self) -> Floats:
        return self.values[:, 3:].reshape(-1, JOINTS, 3)

    def turns(self) -> Floats:
        """Return each joint's (frames, joints, 4) rotation in its parent's frame."""
        turns = joints.to_turns(self.angles)
        turns[:, 0] = quat.multiply(self.headings, turns[:, 0])
        return turns

    def strain(self) -> Floats:
        """Return how unusual each pose is: the sum of its angles' squared distances from the usual, in spreads."""
        return (((self.angles - joints.USUAL) / joints.SPREAD) ** 2).sum(axis=(1, 2))

    def rows(self, rows: slice | Ints) -> "Poses":
        return Poses(self.values[rows], self.headings[rows])


@dataclass(frozen=True, eq=False)
class Model:
    """Each point turns with its bone, and keeps its offset from its anchor: the bone's own joint, or the next."""

    offsets: Floats  # (joints, 3), from the parent in the T-pose
    bones: Ints  # (points,)
    anchors: Ints
    points: Floats  # (points, 3)
    spreads: Floats  # (points, 3): how far a point may be from where the landmark has it

    @classmethod
    def of(cls, landmarks: Sequence[Landmark], scale: float) -> "Model":
        empty = np.empty(0, int), np.empty(0, int), np.empty((0, 3)), np.empty((0, 3))
        return cls(HUMANOID.offsets * scale, *empty).with_points(landmarks, scale)

    def with_points(self, landmarks: Sequence[Landmark], scale: float = 1.0) -> "Model":
        if not landmarks:
            return self
        bones, anchors, points, spreads = zip(*landmarks, strict=True)
        return replace(
            self,
            bones=np.append(self.bones, [HUMANOID.index(name) for name in bones]),
            anchors=np.append(self.anchors, [HUMANOID.index(name) for name in anchors]),
            points=np.vstack([self.points, np.multiply(points, scale)]),
            spreads=np.vstack([self.spreads, np.multiply(spreads, scale)]),
        )

    @property
    def scale(self) -> float:
        """Return its size against the humanoid's."""
        return float(vec.norm(self.offsets[1:]).sum() / vec.norm(HUMANOID.offsets[1:]).sum())


class Posed:
    """This is a model in some poses, with how its points move as the poses change."""

    def __init__(self, model: Model, poses: Poses) -> None:
        self._model, self._poses, self._turns = model, poses, poses.turns()
        self.axes = np.ascontiguousarray(quat.to_matrix(self._turns))  # (frames, joints, 3, 3), in the world
        self.joints = np.repeat(poses.values[:, None, :3], JOINTS, axis=1)
        for level in _LEVELS:
            above = self.axes[:, PARENTS[level]]
            self.joints[:, level] = self.joints[:, PARENTS[level]] + vec.transform(above, model.offsets[level])
            self.axes[:, level] = above @ self.axes[:, level]

    @cached_property
    def points(self) -> Floats:
        model = self._model
        return self.joints[:, model.anchors] + vec.transform(self.axes[:, model.bones], model.points)

    def in_bones(self, places: Floats) -> Floats:
        """Return (frames, n, 3) `places` as every bone sees them, as (frames, joints, n, 3)."""
        return (places[:, None] - self.joints[:, :, None]) @ self.axes

    def jacobian(self, weights: Floats) -> Floats:
        """Return how the points' coordinates, times their (frames, points, 3) `weights`, change with each freedom."""
        frames, own = len(self.axes), self._turns.copy()
        own[:, 0] = quat.relative(self._poses.headings, own[:, 0])
        above = self.axes[:, PARENTS]
        above[:, 0] = quat.to_matrix(self._poses.headings)
        spins = joints.turning_axes(self._poses.angles, own) @ above.swapaxes(2, 3)
        # Each freedom is a screw: a spin, and the velocity that it gives to a point at the origin.
        screws = np.zeros((frames, 6, FREEDOMS))
        screws[:, 3:, :3] = np.eye(3)
        screws[:, :3, 3:] = spins.reshape(frames, -1, 3).swapaxes(1, 2)
        screws[:, 3:, 3:] = vec.cross(self.joints[:, :, None], spins).reshape(frames, -1, 3).swapaxes(1, 2)
        levers = np.zeros((*self.points.shape, 6))
        for axis, (second, third) in enumerate(((1, 2), (2, 0), (0, 1))):
            levers[:, :, axis, 3 + axis] = weights[..., axis]
            levers[:, :, axis, second] = self.points[..., third] * weights[..., axis]
            levers[:, :, axis, third] = -self.points[..., second] * weights[..., axis]
        is_moved = np.column_stack([np.ones(len(self._model.bones)), IS_ABOVE[self._model.bones]])
        jacobian = levers.reshape(frames, -1, 6) @ screws
        jacobian *= is_moved.repeat(3, axis=0).repeat(3, axis=1)
        return jacobian
