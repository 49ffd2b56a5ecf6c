"""Freeze, Splice and Warp Pose edit some bones over some frames."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ..edit import easing, layers
from ..edit.motion import Motion
from ..errors import MocapError, NothingToDoError, counted, listed
from ..math import quat
from ..math.vec import Floats
from ..model.clip import Clip, blend, blend_joints
from ..model.frames import frames_between, frames_within
from ..model.kinematics import partial_pose
from .declaration import Tool, choice_option, factor_option, option, when
from .eased import Eased
from .finding_sources import FindsSources
from .host import Reads
from .sources import Source

_KEYED_DEGREES, _KEYED_SHIFT = 1.0, 0.01  # a key this far from its neighbours' middle stands out; the shift is a share


class Freeze(Eased):
    """Hold the selected bones in one pose"""

    menu, uses, unmutes = "Layers", ("bones", "frame"), True
    source_frame: int | None = option(
        "Pose Frame", "The frame whose pose to hold; by default the pose on screen", 0, auto=True, is_frame=True
    )
    space: str = choice_option(
        "Space",
        "What the bones keep still against",
        ("LOCAL", "Local", "Their parents"),
        ("WORLD", "World", "The world: each keeps its orientation"),
    )

    def reads(self) -> Reads:
        return "SHOWN" if self.space == "WORLD" else "KEYS"

    def run(self, motion: Motion) -> Motion:
        host, joints = self.host, self.host.selection()
        if self.source_frame is None:
            moment, pose = np.array([host.frame]), host.pose(self.reads())
            self.source_frame = round(host.frame)
        else:
            moment = frames_within(host.extent(), self.source_frame, self.source_frame)
            pose = host.read(moment, self.reads()).clip
        self.report = f"Froze {counted(len(joints), 'bone')} on {counted(motion.clip.frame_count, 'frame')}"
        if self.space == "LOCAL":
            clip = layers.freeze(motion.clip, joints, pose)
        else:
            since = np.linalg.pinv(host.world_matrices(motion.frames)) @ host.world_matrices(moment)
            held = partial_pose(motion.skeleton, pose, joints).transformed(since).rotations
            clip = layers.freeze_orientations(motion.skeleton, motion.clip, joints, held)
        return replace(motion, clip=self.eased(motion, clip, joints))

    def commit(self, before: Motion, after: Motion) -> None:
        super().commit(before, after)
        self.host.keep_pose(self.host.selection())


class Sourced(FindsSources):
    """This tool takes motion from another action, or in a recipe from a BVH file."""

    source: str | Path = option("Source", "The action to take motion from", "", picks="ACTION")
    source_fps: float = option(
        "Source Rate",
        "The source's frames per second; at 0, as imported or else the scene's",
        0.0,
        min=0.0,
        manual=30.0,
    )

    @classmethod
    def asks(cls, given: Mapping[str, Any]) -> list[str]:
        return [] if given.get("source") else ["source"]

    def selected_in(self, source: Source) -> list[int]:
        """Return the selected joints that `source` moves, and warn of the others."""
        selected = self.host.selection()
        if not (shared := [joint for joint in selected if joint in source.joints]):
            raise MocapError(f'"{source.name}" moves none of the selected bones; select others, or retarget it first')
        if lacking := [self.host.skeleton.names[joint] for joint in selected if joint not in shared]:
            self.host.warnings.append(f'"{source.name}" does not move {listed(lacking)}, which stay as they were')
        return shared


def fit_option(**settings: Any) -> Any:
    items = (
        ("HOLD", "Hold", "Hold its last pose"),
        ("LOOP", "Loop", "Repeat it, with the seam closed over the blend"),
        ("STRETCH", "Stretch", "Change its speed, to end with the range"),
    )
    return option("Fit", "What to do with a source of another length", items=items, **settings)


class Splice(Eased, Sourced):
    """Give the selected bones their motion from another action"""

    menu, uses, unmutes = "Layers", ("bones",), True
    source_start: int | None = option(
        "Source Start",
        "The source's frame to begin with; by default its first that is no calibration pose",
        0,
        auto=True,
    )
    fit: str = fit_option()
    seam: int | None = option(
        "Seam",
        "Frames to close a looped source's seam over; by default a quarter of a second",
        8,
        auto=True,
        min=0,
        soft_max=60,
        shown=when("fit", "LOOP"),
    )
    space: str = choice_option(
        "Space",
        "What the spliced part moves with",
        ("LOCAL", "Local", "Its parent"),
        ("CHARACTER", "Character", "The whole figure: upright and facing as in the source, however the hips swing"),
    )
    weight: float = factor_option("Weight", "How much of the source", 1.0)

    def run(self, motion: Motion) -> Motion:
        source, count = self.find(motion, self.source, self.source_fps), motion.clip.frame_count
        joints, start = self.selected_in(source), self.source_start and float(self.source_start)
        if start is None:
            start = source.after_calibration()
            self.source_start = round(start)
        if self.seam is None:
            self.seam = round(easing.SHORTEST_SECONDS * motion.clip.fps)
        theirs, upright = source.fitted(start, count, self.fit, self.seam), self.space == "CHARACTER"
        clip = layers.splice(motion.actor, motion.clip, theirs, joints, weight=self.weight, upright=upright)
        self.report = f'Spliced {counted(len(joints), "bone")} from "{source.name}" on {counted(count, "frame")}'
        return replace(motion, clip=self.eased(motion, clip, joints))


class WarpPose(Tool):
    """Fade the changes made to this frame's pose into the frames around it, and keep the captured detail"""

    menu, uses, unmutes = "Layers", ("frame",), True
    radius: int = option("Radius", "Frames on each side to fade over; by default half a second", 12, auto=True, min=1)

    def frames(self) -> Floats:
        now, (start, end) = int(self.host.frame // 1), self.host.extent()
        frame = frames_within((start, end), now, now)
        self.radius = self.radius or round(self.host.read(frame, "TIMING").scene_fps / 2)
        return frames_between(max(start, now - self.radius), min(end, now + self.radius))

    def run(self, motion: Motion) -> Motion:
        clip, pose, row = motion.clip, self.host.pose(), int(self.host.frame - motion.start)
        joints = layers.differing_joints(motion.skeleton, pose, clip[row : row + 1], layers.POSED_DEGREES)
        if not joints and 0 < row < clip.frame_count - 1:
            clip, joints = _without_keyed_change(motion, row)
        if not joints:
            raise NothingToDoError("The pose on this frame has not been changed; move some bones first")
        self.report = f"Warped {counted(len(joints), 'bone')} over {counted(self.radius, 'frame')} each way"
        return replace(motion, clip=layers.warp_pose(clip, row, pose, joints, radius=self.radius))


def _without_keyed_change(motion: Motion, row: int) -> tuple[Clip, list[int]]:
    """Return the clip without what auto-keying has put on `row`, and the joints that stood out there."""
    previous, pose, following = (motion.clip[[each]] for each in (row - 1, row, row + 1))
    between = blend(previous, following, np.array(0.5))
    step = quat.distance(previous.rotations, following.rotations) / 2
    turned = quat.distance(between.rotations, pose.rotations) > step
    shifted = np.abs(between.translations - pose.translations).max(axis=-1) > _KEYED_SHIFT * motion.skeleton.size
    differing = layers.differing_joints(motion.skeleton, pose, between, _KEYED_DEGREES)
    joints = [joint for joint in differing if (turned | shifted)[0, joint]]
    return blend_joints(motion.clip, between, joints, (np.arange(motion.clip.frame_count) == row) * 1.0), joints
