"""A clip is motion as arrays: every joint's transform in its parent's space, on evenly spaced frames."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..errors import MocapError
from ..math import quat, vec
from ..math.vec import Floats, Ints
from .skeleton import Skeleton

_CACHED_FRAMES = 500  # a longer clip is blended a joint at a time, which stays in the processor's cache


@dataclass(frozen=True, eq=False)
class Clip:
    """The transforms include the rest pose: at rest they equal the skeleton's rest rotations and offsets."""

    fps: float
    rotations: Floats  # (frames, joints, 4), wxyz
    translations: Floats  # (frames, joints, 3)
    scales: Floats | None = None  # (frames, joints, 3); None where nothing is scaled

    def __post_init__(self) -> None:
        shape = self.rotations.shape
        if len(shape) != 3 or shape[2] != 4 or self.translations.shape != (*shape[:2], 3):
            raise MocapError("A clip needs (frames, joints, 4) rotations and (frames, joints, 3) translations")
        if not 0 < self.fps < math.inf:
            raise MocapError(f"A clip needs a frame rate above zero, not {self.fps}")

    @classmethod
    def at_rest(cls, skeleton: Skeleton, frame_count: int = 1, fps: float = 30.0) -> "Clip":
        return cls(fps, vec.tiled(skeleton.rest_rotations, frame_count), vec.tiled(skeleton.offsets, frame_count))

    @property
    def frame_count(self) -> int:
        return len(self.rotations)

    @property
    def duration(self) -> float:
        """Return the seconds from the first frame to the last."""
        return max(self.frame_count - 1, 0) / self.fps

    def __getitem__(self, frames: slice | Ints | list[int]) -> "Clip":
        return self._mapped(lambda array: vec.rows(array, frames))

    def of_joints(self, joints: Sequence[int]) -> "Clip":
        part = self._mapped(lambda array: vec.columns(array, joints))
        return part if part.scales is None or (part.scales != 1).any() else replace(part, scales=None)

    def copy(self, *, with_scales: bool = False) -> "Clip":
        """Return a copy that can be written to. `with_scales` gives it scales even where it has none."""
        copied = self._mapped(lambda array: array.copy("F"))
        return replace(copied, scales=scales_of(copied)) if with_scales else copied

    def _mapped(self, change: Callable[[Floats], Floats]) -> "Clip":
        scales = None if self.scales is None else change(self.scales)
        return Clip(self.fps, change(self.rotations), change(self.translations), scales)

    def departures(self, skeleton: Skeleton) -> Floats:
        """Return the (joints, 3) largest distance of each translation from the skeleton's offset, on each axis."""
        if not self.frame_count:
            return np.zeros_like(skeleton.offsets)
        highest, lowest = self.translations.max(axis=0), self.translations.min(axis=0)
        return np.maximum(highest - skeleton.offsets, skeleton.offsets - lowest)

    def scaled(self, factor: float) -> "Clip":
        return self if factor == 1 else replace(self, translations=self.translations * factor)

    def sample(self, frames: Floats) -> "Clip":
        """Return the poses at fractional `frames`, by slerp. Beyond its ends the clip holds still."""
        frames = np.clip(frames, 0, self.frame_count - 1)
        nearest = np.rint(frames).astype(int)
        if np.abs(frames - nearest).max(initial=0.0) < 1e-6:
            return self[nearest]
        before = frames.astype(int)
        after = np.minimum(before + 1, self.frame_count - 1)
        return blend(self[before], self[after], (frames - before)[:, None])

    def resample(self, fps: float) -> "Clip":
        """Return the same motion at another rate. It runs on to a whole frame, so that the last pose is kept."""
        step = self.fps / fps
        return replace(self.sample(np.arange(resampled_count(self.frame_count, step)) * step), fps=fps)


def resampled_count(frame_count: float, step: float) -> int:
    """Return how many samples, `step` frames apart, it takes to cover `frame_count` frames."""
    return math.ceil((frame_count - 1) / step - 1e-4) + 1 if frame_count else 0


def blend(a: Clip, b: Clip, weight: Floats) -> Clip:
    """Blend from `a` at weight 0 to `b` at 1. `weight` broadcasts to (frames, joints)."""
    frames, joints = max(a.frame_count, b.frame_count), a.rotations.shape[1]
    weights = np.broadcast_to(weight, (frames, joints))
    rotations, translations = vec.empty(frames, joints, 4), vec.empty(frames, joints, 3)
    for joint in range(joints) if frames > _CACHED_FRAMES else [slice(None)]:
        rotations[:, joint] = quat.slerp(a.rotations[:, joint], b.rotations[:, joint], weights[:, joint])
        translations[:, joint] = vec.lerp(a.translations[:, joint], b.translations[:, joint], weights[:, joint])
    is_scaled = a.scales is not None or b.scales is not None
    return Clip(a.fps, rotations, translations, vec.lerp(scales_of(a), scales_of(b), weights) if is_scaled else None)


def blend_joints(clip: Clip, other: Clip, joints: Sequence[int], weights: Floats) -> Clip:
    """Blend only the `joints` of `clip` towards `other`, which has one frame or all, by (frames,) `weights`."""
    chosen = list(joints)
    ours, theirs = clip.of_joints(chosen), other.of_joints(chosen)
    part = theirs if (weights == 1).all() else blend(ours, theirs, weights[:, None])
    result = clip.copy(with_scales=part.scales is not None)
    result.rotations[:, chosen], result.translations[:, chosen] = part.rotations, part.translations
    if result.scales is not None:
        result.scales[:, chosen] = scales_of(part)
    return result


def concatenate(clips: Sequence[Clip]) -> Clip:
    def joined(arrays: list[Floats]) -> Floats:
        return np.concatenate([array.T for array in arrays], axis=-1).T

    scales = joined([scales_of(clip) for clip in clips]) if any(clip.scales is not None for clip in clips) else None
    rotations, translations = joined([clip.rotations for clip in clips]), joined([clip.translations for clip in clips])
    return Clip(clips[0].fps, rotations, translations, scales)


def scales_of(clip: Clip) -> Floats:
    return np.ones_like(clip.translations) if clip.scales is None else clip.scales
