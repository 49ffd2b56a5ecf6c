"""The host is what a tool reads from and commits to."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any, Literal

import numpy as np

from ..cleanup.terrain import Surface
from ..edit import rest_pose
from ..edit.motion import Motion
from ..errors import MocapError, length_text, listed
from ..ik import Joint
from ..math.polyline import Polyline
from ..math.vec import Floats, Ints
from ..model.clip import Clip
from ..model.frames import frames_within
from ..model.kinematics import Pose
from ..model.skeleton import Skeleton
from ..progress import Progress, no_progress
from .sources import Source

# KEYS are the bones' own channels, and SHOWN is what constraints make of them. TIMING needs no poses at all.
Reads = Literal["KEYS", "SHOWN", "TIMING"]
EARTH = 9.81


class Host:
    """A host has a take, a selection and a current frame. What only a scene can give is refused here."""

    def __init__(self, skeleton: Skeleton) -> None:
        self.skeleton, self.frame, self.cursor = skeleton, 1.0, np.eye(4)
        self.selected: list[int] = []
        self.active: int | None = None
        self.metres = 1.0  # for one of the world's units
        self.gravity = EARTH  # downwards, in the world's units
        self.warnings: list[str] = []
        self.progress: Progress = no_progress

    def extent(self) -> tuple[int, int]:
        """Return the take's first and last frame."""
        raise NotImplementedError

    def read(self, frames: Floats, reads: Reads = "KEYS") -> Motion:
        raise NotImplementedError

    def commit(self, before: Motion, after: Motion, frames: Floats, *, unmutes: bool = False) -> None:
        """Make the take play `after` in place of `before`, which was read from it. Poses differ only on `frames`."""
        raise NotImplementedError

    def replace_take(self, motion: Motion, sources: Ints) -> None:
        """Make `motion` all that the take has. `sources` number each frame's take from 1, or -1 if mirrored."""
        raise NotImplementedError

    def keep_pose(self, joints: Iterable[int]) -> None:
        """Make the pose of `joints` the take's own where it has no keys, or the rig's other takes would have it too."""

    def span(self) -> tuple[float, float]:
        """Return the take's exact ends, which lie between frames if it was made at another rate."""
        return self.extent()

    def usual_range(self) -> tuple[int, int]:
        """Return the frames to work on for a tool that needs no animation to begin with."""
        return self.extent()

    def is_animated(self) -> bool:
        return True

    def is_capture(self) -> bool:
        """Say whether the take has a pose for every frame, as against key poses with inbetweens, or no keys."""
        return True

    def key_pose(self, pose: Clip) -> None:
        """Key the one-frame `pose` on the current frame as a key pose, and renew the inbetweens around it."""
        raise MocapError("Keying a pose needs a scene")

    def go_to(self, frame: int) -> None:
        self.frame = frame

    def selection(self) -> list[int]:
        if not self.selected:
            raise MocapError("No bones are selected; select some in Pose Mode")
        return self.selected

    def pose(self, reads: Reads = "KEYS") -> Clip:
        """Return the pose on the current frame, be it keyed or not."""
        return self.read(frames_within(self.extent(), round(self.frame), round(self.frame))).clip

    def with_skin(self, motion: Motion) -> Motion:
        """Return `motion` with the character's mesh, which is read only when a tool asks."""
        return motion

    def world_matrices(self, frames: Floats) -> Floats:
        """Return the (frames or 1, 4, 4) transforms of the armature, whatever moves it."""
        return self.read(frames[:1]).world[None]

    def limits(self, joints: Iterable[int]) -> dict[int, Joint]:
        """Return how `joints` may move under IK, as far as that is limited."""
        return {}

    def followers(self) -> dict[int, int]:
        """Return the controls that must move with a joint for the rig to show its move, each with that joint."""
        return {}

    def constrained(self, joints: Iterable[int]) -> list[str]:
        """Return the names of the `joints` whose constraints may undo what is keyed on them."""
        return []

    def warn_of_constraints(self, joints: Iterable[int]) -> None:
        if names := self.constrained(joints):
            self.warnings.append(f"Constraints on {listed(names)} act on top of the new keys; use Bake FK first")

    def length_text(self, length: float) -> str:
        return length_text(length * self.metres)

    def action(self, name: str, fps: float, *, with_travel: bool) -> Source:
        """Return another action as a source, with its object's travel in the bones if that is asked for."""
        raise MocapError(f'The action "{name}" needs a scene')

    def target(self, name: str, bone: str, frames: Floats) -> Pose:
        """Return an object's origin, or the head of one of its bones, in the world. No name stands for the armature."""
        raise MocapError(f'The target "{name or bone}" needs a scene')

    def terrain(self, name: str, world: Floats, up: Floats) -> Surface:
        """Return a mesh as the ground, in the space of a skeleton that stands at `world`."""
        raise MocapError(f'The terrain "{name}" needs a scene')

    def curve(self, name: str) -> Polyline:
        """Return a curve object's points, in the world."""
        raise MocapError(f'The curve "{name}" needs a scene')

    def edit_keys(self, tool: Any) -> str:
        """Run a `KeyTool`, and return its report."""
        raise MocapError(f"{tool.label} needs a scene")

    def set_rest_pose(self, skeleton: Skeleton, options: dict[str, Any]) -> str:
        """Give the rig the rest pose of `skeleton` and keep its motion. Return a clause on what else has changed.

        `options` are those with which a recipe would do the same.
        """
        raise NotImplementedError


class MemoryHost(Host):
    """This host holds a whole take in arrays, so that recipes run without Blender."""

    def __init__(self, motion: Motion) -> None:
        super().__init__(motion.skeleton)
        self.motion = motion

    def extent(self) -> tuple[int, int]:
        return 1, self.motion.clip.frame_count

    def read(self, frames: Floats, reads: Reads = "KEYS") -> Motion:
        return self.motion.part(frames_within(self.extent(), round(frames[0]), round(frames[-1])))

    def commit(self, before: Motion, after: Motion, frames: Floats, *, unmutes: bool = False) -> None:
        self.motion = self.motion.with_part(after) if after.sources is None else replace(after, start=1.0, sources=None)

    def replace_take(self, motion: Motion, sources: Ints) -> None:
        self.motion = replace(motion, start=1.0)

    def set_rest_pose(self, skeleton: Skeleton, options: dict[str, Any]) -> str:
        clip = rest_pose.played_on(skeleton, self.skeleton, self.motion.clip)
        self.skeleton, self.motion = skeleton, replace(self.motion, skeleton=skeleton, clip=clip)
        return ""
