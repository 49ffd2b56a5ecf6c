"""Another take as a source of motion for a skeleton."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from ..anatomy.figure import OPENING_ROWS, has_calibration_frame
from ..edit.seams import gap_between, with_fading_gap
from ..errors import MocapError
from ..formats.bvh import read_bvh
from ..math import axes
from ..math.vec import Bools, Floats
from ..model import transfer
from ..model.clip import Clip
from ..model.skeleton import Skeleton


@dataclass(frozen=True)
class Source:
    name: str
    joints: list[int]  # those that it moves
    span: tuple[float, float]
    step: float  # its frames for one of the edited take's
    read: Callable[[Floats], Clip]  # its poses on its own frames
    row: float = 1.0  # its frames from one captured pose to the next
    contacts: Callable[[Floats], dict[str, Bools]] = lambda frames: {}  # those that are keyed, by foot

    @classmethod
    def from_file(cls, path: Path, skeleton: Skeleton, fps: float, own_fps: float = 0.0) -> "Source":
        """Return a BVH file's motion for a take at `fps`. Its frames count from 1, at `own_fps` if that is given."""
        capture = read_bvh(path)
        names = capture.skeleton.names
        matches = [names.index(name) if name in names else -1 for name in skeleton.names]
        if max(matches) < 0 or not capture.clip.frame_count:
            raise MocapError(f"{path.name} moves none of this rig's bones; retarget it first")
        pair, scale, _ = transfer.fit_rest(capture.skeleton, skeleton, matches, [("Y", "Z"), *axes.PAIRS])

        def read(frames: Floats) -> Clip:
            theirs, clip = capture.skeleton.scaled(scale or 1), capture.clip.sample(frames - 1).scaled(scale or 1)
            return replace(transfer.onto(theirs, clip, skeleton, matches, axes.to_blender(*pair)), fps=fps)

        joints = [joint for joint, match in enumerate(matches) if match >= 0]
        return cls(path.name, joints, (1, capture.clip.frame_count), (own_fps or capture.clip.fps) / fps, read)

    def after_calibration(self) -> float:
        """Return the first frame that is past a leading calibration pose."""
        opening = self.read(self.span[0] + self.row * np.arange(OPENING_ROWS))
        return self.span[0] + self.row * has_calibration_frame(opening)

    def frames_from(self, start: float) -> Floats:
        first, last = self.span
        if not first - 1 < start < last + 1:
            raise MocapError(f'Frame {start:g} is outside "{self.name}", which runs from {first:g} to {last:g}')
        return start + self.step * np.arange(max(int((last - start) / self.step + 1e-3), 0) + 1)

    def fitted(self, start: float, count: int, fit: str, blend: int) -> Clip:
        """Return `count` frames from `start`. `fit` is HOLD, LOOP or STRETCH."""
        frames = self.frames_from(start)
        if fit == "STRETCH":
            return self.read(np.linspace(start, self.span[1], count))
        clip = self.read(frames[:count])
        if fit == "HOLD" or count <= len(frames) or len(frames) < 2:
            return clip[np.minimum(np.arange(count), clip.frame_count - 1)]
        cycle = with_fading_gap(clip, gap_between(clip, clip).times(-1), blend, at_end=True)
        return cycle[np.arange(count) % (len(frames) - 1)]
