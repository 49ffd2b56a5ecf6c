"""Close the gap in pose and velocity where one stretch of motion meets another."""

from typing import NamedTuple

import numpy as np

from ..math import quat
from ..math.interpolation import hermite
from ..math.vec import Floats
from ..model.clip import Clip, scales_of


class Discontinuity(NamedTuple):
    """Each field is (joints, 9): a rotation vector in the parent's space, a shift, and a change of scale."""

    offset: Floats
    rate: Floats  # for each frame

    def times(self, factor: float) -> "Discontinuity":
        return Discontinuity(self.offset * factor, self.rate * factor)


def _difference(a: Clip, b: Clip) -> Floats:
    turn = quat.log(quat.multiply(a.rotations[0], quat.inverse(b.rotations[0])))
    return np.concatenate([turn, a.translations[0] - b.translations[0], scales_of(a)[0] - scales_of(b)[0]], axis=-1)


def gap_between(ending: Clip, beginning: Clip, span: int = 0) -> Discontinuity:
    """Return what to add to the first frame of `beginning` to match the last of `ending`, in pose and velocity.

    With a `span`, velocities are those of parabolas through frames that far apart, so that a true curve is no kink.
    """
    last, first = ending[-1:], beginning[:1]
    arriving, leaving = _difference(last, ending[-2:][:1]), _difference(beginning[:2][-1:], first)
    if span:
        arriving = 4 * _difference(last, ending[[-1 - span]]) - _difference(last, ending[[-1 - 2 * span]])
        leaving = 4 * _difference(beginning[[span]], first) - _difference(beginning[[2 * span]], first)
    return Discontinuity(_difference(last, first), (arriving - leaving) / max(2 * span, 1))


def inertialize(
    clip: Clip, gap: Discontinuity, frames: int, *, at_end: bool = False, rate_frames: int | None = None
) -> Clip:
    """Add `gap` to the first frame, or the last, and let it fade out over `frames`; its rate may fade sooner."""
    frames = min(frames, clip.frame_count - 1)
    if frames < 1:
        return clip
    quickly, since, none = min(rate_frames or frames, frames), np.arange(frames + 1)[:, None], 0 * gap.rate
    change = gap.offset + hermite(-gap.offset, none, none, since / frames)
    change += hermite(none, gap.rate * quickly * (-1 if at_end else 1), none, np.minimum(since / quickly, 1.0))
    rows = slice(-frames - 1, None) if at_end else slice(frames + 1)
    change = change[::-1] if at_end else change
    result = clip.copy(with_scales=bool(change[..., 6:].any()))
    result.rotations[rows] = quat.multiply(quat.exp(change[..., :3]), clip.rotations[rows])
    result.translations[rows] += change[..., 3:6]
    if result.scales is not None:
        result.scales[rows] += change[..., 6:]
    return result
