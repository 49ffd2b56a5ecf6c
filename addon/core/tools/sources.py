"""Another take as a source of motion for a skeleton."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from ..anatomy.guesses import OPENING_ROWS, has_calibration_frame
from ..edit.motion import Motion, Tracks
from ..edit.seams import gap_between, inertialize
from ..errors import MocapError
from ..formats import import_plan
from ..formats.bvh import read_bvh
from ..math import affine, axes, quat
from ..math.vec import Bools, Floats
from ..model import transfer
from ..model.clip import Clip
from .other_skeletons import SourceMotion, is_same_body

CYCLE_SECONDS = 4  # a longer take is hardly one cycle, and need not be resampled to keep its ends


@dataclass(frozen=True)
class Source:
    name: str
    joints: list[int]  # those that it moves
    span: tuple[float, float]
    step: float  # its frames for one of the edited take's
    read: Callable[[Floats], Clip]  # its poses on its own frames
    row: float = 1.0  # its frames from one captured pose to the next
    contacts: Callable[[Floats], dict[str, Bools]] = lambda frames: {}  # those that are keyed, by foot
    tracks: Callable[[Floats], Tracks] = lambda frames: {}
    events: Sequence[tuple[int, str]] = ()  # on its own frames
    original: SourceMotion | None = None  # its own skeleton and motion, if that skeleton is another

    @classmethod
    def from_file(cls, path: Path, motion: Motion, own_fps: float = 0.0) -> "Source":
        """Return a BVH file's motion for a take. Its frames count from 1, at `own_fps` if that is given."""
        capture, skeleton, fps = read_bvh(path), motion.skeleton, motion.clip.fps
        if not capture.clip.frame_count:
            raise MocapError(f"{path.name} has no frames of motion")
        names = capture.skeleton.names
        matches = [names.index(name) if name in names else -1 for name in skeleton.names]
        pair, scale, _ = transfer.fit_rest(capture.skeleton, skeleton, matches, [("Y", "Z"), *axes.PAIRS])
        theirs, turn = capture.skeleton.scaled(scale or 1), axes.to_blender(*pair)

        def read(frames: Floats) -> Clip:
            clip = capture.clip.sample(frames - 1).scaled(scale or 1)
            return replace(transfer.onto(theirs, clip, skeleton, matches, turn), fps=fps)

        joints = [joint for joint, match in enumerate(matches) if match >= 0]
        source = cls(path.name, joints, (1, capture.clip.frame_count), (own_fps or capture.clip.fps) / fps, read)
        if is_same_body(skeleton, theirs, turn):
            return source
        into_rig = quat.relative(affine.decompose(motion.world[:3, :3])[0], import_plan.place(capture).turn)
        clip = replace(capture.clip, fps=own_fps or capture.clip.fps)
        return replace(source, original=SourceMotion(capture.skeleton, clip, 1.0, into_rig))

    def after_calibration(self) -> float:
        """Return the first frame that is past a leading calibration pose."""
        opening = self.read(self.span[0] + self.row * np.arange(OPENING_ROWS))
        return self.span[0] + self.row * has_calibration_frame(opening)

    def whole(self) -> tuple[Floats, Clip]:
        """Return all its frames that are past a leading calibration pose, and their poses."""
        if self.step != self.row:
            return (frames := self.frames_from(self.after_calibration())), self.read(frames)
        clip = self.read(frames := self.frames_from(self.span[0]))
        return (frames[1:], clip[1:]) if has_calibration_frame(clip) else (frames, clip)

    def with_both_ends(self, longest: float) -> tuple[Floats, Clip]:
        """Return `whole`, but one of under `longest` frames stretched to end on a frame, as a cycle has to."""
        count = (self.span[1] - self.span[0]) / self.step
        if count >= longest or abs(count - round(count)) < 1e-3:
            return self.whole()
        frames = np.linspace(*self.span, round(count) + 1)
        return self.whole() if has_calibration_frame(clip := self.read(frames)) else (frames, clip)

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
        cycle = inertialize(clip, gap_between(clip, clip).times(-1), blend, at_end=True)
        return cycle[np.arange(count) % (len(frames) - 1)]
