"""Ranges of frames. Both ends of a range are included."""

import math
from collections.abc import Sequence

import numpy as np

from ..errors import MocapError
from ..math.vec import Floats

LAST_FRAME = 1_048_574  # Blender's
_ROUNDING = 1e-3  # a frame this close to a whole one counts as whole


def whole_frames(span: Sequence[float] | Floats) -> tuple[int, int]:
    return math.floor(span[0] + _ROUNDING), math.ceil(span[-1] - _ROUNDING)


def frames_between(first: int | None, last: int | None, usual: tuple[int, int] = (0, 0), step: int = 1) -> Floats:
    """Return the frames from `first` to `last`. An end that is None is the `usual` one."""
    first, last = usual[0] if first is None else first, usual[1] if last is None else last
    if first > last:
        raise MocapError(f"The range starts at frame {first}, after its end at {last}; swap them")
    if max(-first, last) > LAST_FRAME:
        raise MocapError(f"The range runs past frame {LAST_FRAME:,}, Blender's last; shorten it")
    return np.append(np.arange(first, last, step), last).astype(float)


def frames_over(span: tuple[float, float]) -> Floats:
    """Return every whole frame that `span` touches."""
    return frames_between(*whole_frames(span))


def frames_within(extent: tuple[int, int], first: int | None = None, last: int | None = None) -> Floats:
    """Return the frames from `first` to `last`, which must lie in a clip of that `extent`."""
    start, end = extent
    if any(frame is not None and not start <= frame <= end for frame in (first, last)):
        raise MocapError(f"The range is outside the clip, which runs from frame {start} to {end}; change the range")
    return frames_between(first, last, extent)
