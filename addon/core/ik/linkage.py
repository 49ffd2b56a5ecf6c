"""A linkage is the part of a skeleton that IK moves, as a tree of freedoms that grows from the fixed end."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..errors import MocapError
from ..math import quat, vec
from ..math.vec import Bools, Floats, Ints
from ..model.clip import Clip
from ..model.kinematics import Pose
from ..model.skeleton import Skeleton
from .joints import BALL, HINGE, SLIDE, Factors, Freedom, Joint, factorize

# A freedom with its value, its pivot, and the orientations before and after its motion.
_Link = tuple[Freedom, Floats, Floats, Floats, Floats]


class Edge(NamedTuple):
    joint: int
    upward: bool  # crossed from the bone to its parent, as on the way from a planted foot to the hips


def path_between(skeleton: Skeleton, root: int, tip: int) -> list[Edge]:
    """Return the joints that turn when `root` stays put and `tip` moves."""
    to_root, to_tip = skeleton.lineage(root), skeleton.lineage(tip)
    if root in to_tip:
        return [Edge(joint, False) for joint in to_tip[to_tip.index(root) :]]
    shared = len(set(to_root) & set(to_tip))
    if not shared:
        raise MocapError(f'"{skeleton.names[root]}" and "{skeleton.names[tip]}" are not linked by any chain of bones')
    return [*(Edge(joint, True) for joint in to_root[: shared - 1 : -1]), *(Edge(j, False) for j in to_tip[shared:])]


@dataclass(frozen=True, eq=False)
class Linkage:
    """Freedom i sits at `offsets` and `frames` in its parent's frame, and then moves by its value.

    Values are (frames, freedoms, 4), as `Freedom.motion` reads them.
    """

    freedoms: tuple[Freedom, ...]
    parents: tuple[int, ...]
    holders: tuple[int, ...]  # the freedom that carries each effector
    offsets: Floats  # (frames, freedoms, 3)
    frames: Floats  # (frames, freedoms, 4)
    points: Floats  # (frames, effectors, 3), in their holders' frames
    bend_axes: Floats  # (freedoms, 3): the axis that each usually folds about, for when the chain is straight
    length: float  # of the longest branch

    def __getitem__(self, rows: Ints | slice) -> "Linkage":
        return replace(self, offsets=self.offsets[rows], frames=self.frames[rows], points=self.points[rows])

    @cached_property
    def ranges(self) -> Floats:
        """Return the (2, freedoms) lower and upper limits."""
        return np.array([freedom.range for freedom in self.freedoms]).T

    @cached_property
    def is_ball(self) -> Bools:
        return np.array([freedom.kind == BALL for freedom in self.freedoms])

    def clamp(self, values: Floats) -> Floats:
        values = values.copy()
        values[..., 0] = np.clip(values[..., 0], *self.ranges)
        return values

    def pose(self, values: Floats) -> tuple[Floats, Floats, Floats]:
        """Return each freedom's position and orientation after its motion, and the (frames, effectors, 3) effectors."""
        positions, rotations = self.offsets.copy(), self.frames.copy()
        for index, (freedom, parent) in enumerate(zip(self.freedoms, self.parents, strict=True)):
            if parent >= 0:
                positions[:, index] = positions[:, parent] + quat.rotate(rotations[:, parent], positions[:, index])
                rotations[:, index] = quat.multiply(rotations[:, parent], rotations[:, index])
            if freedom.kind == SLIDE:
                positions[:, index] += quat.rotate(rotations[:, index], values[:, index, :1] * freedom.axis)
            else:
                rotations[:, index] = quat.multiply(rotations[:, index], freedom.motion(values[:, index]))
        holders = list(self.holders)
        return positions, rotations, positions[:, holders] + quat.rotate(rotations[:, holders], self.points)

    def errors(self, values: Floats, targets: Floats) -> Floats:
        """Return the (frames,) distance of the effector that is farthest from its target."""
        return vec.norm(self.pose(values)[2] - targets).max(axis=1)

    def changes(self, a: Floats, b: Floats) -> Floats:
        """Return the change in each freedom: radians, or for a slider a share of the length."""
        plain = b[..., 0] - a[..., 0]
        plain = np.where(self._is_unlimited_hinge, vec.wrap(plain), plain) / self._units
        chord = np.minimum(vec.norm(a - b), vec.norm(a + b))
        return np.where(self.is_ball, 4 * np.arcsin(np.minimum(chord / 2, 1.0)), np.abs(plain))

    def mix(self, a: Floats, b: Floats, weight: Floats) -> Floats:
        """Blend from `a` to `b` by the (frames,) `weight`, freedom by freedom, so that no limit is crossed."""
        step = b - a
        step[..., 0] = np.where(self._is_unlimited_hinge, vec.wrap(step[..., 0]), step[..., 0])
        mixed = a + step * weight[:, None, None]
        mixed[:, self.is_ball] = quat.slerp(a[:, self.is_ball], b[:, self.is_ball], weight[:, None])
        return mixed

    @cached_property
    def _is_unlimited_hinge(self) -> Bools:
        return np.array([freedom.kind == HINGE for freedom in self.freedoms]) & np.isinf(self.ranges[0])

    @cached_property
    def _units(self) -> Floats:
        return np.array([self.length if freedom.kind == SLIDE else 1.0 for freedom in self.freedoms])


@dataclass(frozen=True, eq=False)
class Rigging:
    """A rigging holds a linkage, and how its values map back to the clip that it came from."""

    linkage: Linkage
    captured: Floats  # the clip's own values, which may be outside their limits
    bones: dict[Edge, tuple[Factors, list[int]]]  # with the linkage's index for each of the bone's freedoms

    def turns_and_shifts(self, step: Edge, values: Floats) -> tuple[Floats, Floats | None]:
        """Return a bone's rotation from rest, and how far its sliders have moved it."""
        factors, indices = self.bones[step]
        turns, shifts = None, None
        for part in factors.parts:
            if isinstance(part, int):
                freedom, value = factors.freedoms[part], values[:, indices[part]]
                if freedom.kind == SLIDE:
                    slid = (value - factors.values[part])[:, :1] * freedom.axis
                    shifts = slid if shifts is None else shifts + slid
                    continue
                part = freedom.motion(quat.inverse(value) if step.upward and freedom.kind == BALL else value)
            turns = part if turns is None else quat.multiply(turns, part)
        return quat.IDENTITY if turns is None else turns, shifts


def rig_up(
    skeleton: Skeleton,
    clip: Clip,
    pose: Pose,
    paths: Sequence[Sequence[Edge]],
    effectors: Floats,
    joints: Mapping[int, Joint],
) -> Rigging:
    """Build the linkage for `paths`. `pose` is the clip's, and (frames, paths, 3) `effectors` are their ends in it."""
    freedoms: list[Freedom] = []
    parents: list[int] = []
    values, pivots, befores, afters, holders = [], [], [], [], []
    bones: dict[Edge, tuple[Factors, list[int]]] = {}
    for path in paths:
        last = -1
        for step in path:
            if Edge(step.joint, not step.upward) in bones:
                raise MocapError(f'The chains cross "{skeleton.names[step.joint]}" both ways; choose another root')
            if step not in bones:
                factors, links = _links(skeleton, clip, pose, step, joints.get(step.joint, Joint()))
                indices = list(range(len(freedoms), len(freedoms) + len(links)))
                bones[step] = factors, indices[::-1] if step.upward else indices
                for index, (freedom, value, pivot, before, after) in zip(indices, links, strict=True):
                    freedoms.append(freedom)
                    parents.append(last if index == indices[0] else index - 1)
                    values.append(value)
                    pivots.append(pivot)
                    befores.append(before)
                    afters.append(after)
            last = max(bones[step][1], default=last)
        if last < 0:
            raise MocapError("No bone of the chain is free to move; unlock one, or choose a longer chain")
        holders.append(last)

    # Index -1 is the world. A slider's pivot is where it would be at zero, and its children hang from its end.
    captured, pivot, before = np.stack(values, axis=1), np.stack(pivots, axis=1), np.stack(befores, axis=1)
    slid = np.stack(_slides(freedoms, values), axis=1)
    ends = np.concatenate([pivot + quat.rotate(before, slid), np.zeros_like(pivot[:, :1])], axis=1)
    back = quat.inverse(np.stack([*afters, vec.tiled(quat.IDENTITY, clip.frame_count)], axis=1))
    offsets = quat.rotate(back[:, parents], pivot - ends[:, parents])
    points = quat.rotate(back[:, holders], effectors - ends[:, holders])
    length = _length(freedoms, parents, holders, offsets, points, captured)
    bend_axes = _bend_axes(pivot, before, effectors[:, 0], length)
    frames = quat.multiply(back[:, parents], before)
    linkage = Linkage(tuple(freedoms), tuple(parents), tuple(holders), offsets, frames, points, bend_axes, length)
    return Rigging(linkage, captured, bones)


def _slides(freedoms: list[Freedom], values: list[Floats]) -> list[Floats]:
    """Return the (frames, 3) shift of each freedom, which is zero unless it is a slider."""
    return [value[:, :1] * each.axis * (each.kind == SLIDE) for each, value in zip(freedoms, values, strict=True)]


def _links(skeleton: Skeleton, clip: Clip, pose: Pose, step: Edge, joint: Joint) -> tuple[Factors, list[_Link]]:
    """Return one bone's freedoms, in the order in which the path crosses them."""
    rest = skeleton.rest_rotations[step.joint]
    turns = quat.relative(rest, clip.rotations[:, step.joint])
    shifts = quat.rotate(quat.inverse(rest), clip.translations[:, step.joint] - skeleton.offsets[step.joint])
    factors = factorize(replace(joint, sliders=()) if step.upward else joint, turns, shifts)
    frame = quat.multiply(pose.rotations[:, step.joint], quat.inverse(turns))
    slid = _slides(factors.freedoms, factors.values)
    links: list[_Link] = []
    for part in factors.parts:
        if not isinstance(part, int):
            frame = quat.multiply(frame, part)
            continue
        freedom, value = factors.freedoms[part], factors.values[part]
        pivot = pose.positions[:, step.joint] - quat.rotate(frame, np.sum(slid[part:], axis=0))
        before, frame = frame, quat.multiply(frame, freedom.motion(value))
        if step.upward:
            backwards = freedom._replace(axis=tuple(-x for x in freedom.axis))
            links.insert(0, (backwards, quat.inverse(value) if freedom.kind == BALL else value, pivot, frame, before))
        else:
            links.append((freedom, value, pivot, before, frame))
    return factors, links


def _length(
    freedoms: list[Freedom], parents: list[int], holders: list[int], offsets: Floats, points: Floats, values: Floats
) -> float:
    lengths = np.zeros(len(freedoms))
    for index, (freedom, parent) in enumerate(zip(freedoms, parents, strict=True)):
        if parent >= 0:
            lengths[index] = lengths[parent] + vec.norm(offsets[:, index]).max()
        if freedom.kind == SLIDE:
            lengths[index] += max(abs(end) for end in (*freedom.range, values[0, index, 0]) if np.isfinite(end))
    return float((lengths[holders] + vec.norm(points).max(axis=0)).max()) or 1.0


def _bend_axes(pivots: Floats, frames: Floats, effector: Floats, length: float) -> Floats:
    """Return the axis about which each freedom is folded on average. An always straight chain folds in one plane."""
    folds = vec.cross(effector[:, None] - pivots, pivots[:, :1] - pivots)
    usual = quat.rotate(quat.inverse(frames), folds).mean(axis=0)
    any_plane = quat.rotate(quat.inverse(frames[0]), vec.perpendicular(effector[0] - pivots[0, 0]))
    return np.where(vec.norm(usual)[:, None] > 1e-4 * length**2, vec.normalize(usual), any_plane)
