"""A skeleton is the hierarchy and the rest pose that a clip animates."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..errors import MocapError
from ..math import quat, vec
from ..math.affine import Inheritance
from ..math.vec import Floats


class EndSite(NamedTuple):
    joint: int
    offset: tuple[float, ...]  # xyz in the joint's frame


@dataclass(frozen=True, eq=False)
class Skeleton:
    names: tuple[str, ...]
    parents: tuple[int, ...]  # -1 for a root; a parent comes before its children
    offsets: Floats  # (joints, 3), rest position in the parent's frame
    rest_rotations: Floats  # (joints, 4), rest orientation in the parent's frame
    end_sites: tuple[EndSite, ...] = ()
    inheritance: tuple[Inheritance, ...] | None = None  # None: every joint inherits everything

    def __post_init__(self) -> None:
        count = len(self.names)
        if (len(self.parents), self.offsets.shape, self.rest_rotations.shape) != (count, (count, 3), (count, 4)):
            raise MocapError("A skeleton needs one parent, offset and rest rotation for each name")
        if any(not -1 <= parent < joint for joint, parent in enumerate(self.parents)):
            raise MocapError("A skeleton must list each parent before its children")

    @classmethod
    def from_offsets(
        cls, names: Sequence[str], parents: Sequence[int], offsets: Floats, end_sites: Iterable[EndSite] = ()
    ) -> "Skeleton":
        """Return a skeleton as BVH has it: at rest, every joint's axes are the world's."""
        unturned = vec.tiled(quat.IDENTITY, len(names))
        return cls(tuple(names), tuple(parents), np.asarray(offsets, dtype=float), unturned, tuple(end_sites))

    @classmethod
    def from_rest_pose(
        cls,
        names: Sequence[str],
        parents: Sequence[int],
        heads: Floats,
        rotations: Floats,
        end_sites: Iterable[EndSite] = (),
    ) -> "Skeleton":
        """Return a skeleton from each joint's position and orientation in the skeleton's space."""
        # Index -1 is that space itself, the parent of the roots.
        above = np.concatenate([rotations, quat.IDENTITY[None]])[list(parents)]
        offsets = quat.rotate(quat.inverse(above), heads - np.concatenate([heads, np.zeros((1, 3))])[list(parents)])
        return cls(tuple(names), tuple(parents), offsets, quat.relative(above, rotations), tuple(end_sites))

    def __len__(self) -> int:
        return len(self.names)

    def index(self, name: str) -> int:
        if name not in self.names:
            raise MocapError(f'There is no bone named "{name}"; check the spelling')
        return self.names.index(name)

    @cached_property
    def children(self) -> tuple[tuple[int, ...], ...]:
        found: list[list[int]] = [[] for _ in self.names]
        for joint, parent in enumerate(self.parents):
            if parent >= 0:
                found[parent].append(joint)
        return tuple(map(tuple, found))

    @property
    def roots(self) -> list[int]:
        return [joint for joint, parent in enumerate(self.parents) if parent < 0]

    def lineage(self, joint: int) -> list[int]:
        """Return the joints from the root down to `joint`."""
        path = []
        while joint >= 0:
            path.append(joint)
            joint = self.parents[joint]
        return path[::-1]

    def subtree(self, joint: int) -> list[int]:
        """Return `joint` and all below it, depth first."""
        found, waiting = [], [joint]
        while waiting:
            found.append(waiting.pop())
            waiting.extend(reversed(self.children[found[-1]]))
        return found

    @cached_property
    def reach(self) -> Floats:
        """Return the (joints,) length of the longest path from each joint down to a leaf or an End Site."""
        reach = np.zeros(len(self))
        for joint, offset in self.end_sites:
            reach[joint] = max(reach[joint], float(np.linalg.norm(offset)))
        lengths = vec.norm(self.offsets)
        for joint in reversed(range(len(self))):
            if (parent := self.parents[joint]) >= 0:
                reach[parent] = max(reach[parent], reach[joint] + lengths[joint])
        return reach

    @property
    def size(self) -> float:
        """Return the length of the longest path from a root to a tip. Thresholds scale with it, and it is never 0."""
        return float(self.reach.max(initial=0.0)) or 1.0

    def scaled(self, factor: float) -> "Skeleton":
        sites = tuple(EndSite(joint, tuple(factor * x for x in offset)) for joint, offset in self.end_sites)
        return replace(self, offsets=self.offsets * factor, end_sites=sites)
