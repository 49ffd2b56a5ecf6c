"""These filters run along the first axis, and have no lag."""

from collections.abc import Callable

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from .interpolation import smoothstep
from .vec import TINY, Bools, Floats

_REACH = 8  # in sigmas, beyond which a Gaussian is lost in rounding; a narrow one rings for as many frames squared
_FAR_WEIGHT = 1e-3  # what all frames count for in a weighted average, against the near ones


def whole_frames(seconds: float, fps: float) -> int:
    """Return a duration as a whole number of frames, and at least one."""
    return max(round(seconds * fps), 1)


def gaussian(values: Floats, sigma: float) -> Floats:
    """Blur by a Gaussian of `sigma` frames. The first and last value stay, and so does any straight line."""
    if sigma <= 0:
        return values
    return filtered(
        values, lambda frequency: np.exp(-2 * (np.pi * sigma * frequency) ** 2), _REACH * max(sigma, _REACH)
    )


def average(values: Floats, sigma: float) -> Floats:
    """Return the Gaussian mean around each of the (frames,) `values`. Unlike in `gaussian`, the ends move too."""
    margin = min(round(3 * sigma), len(values) - 1)
    return gaussian(np.pad(values, margin, "reflect"), sigma)[margin : margin + len(values)]


def trend(values: Floats, sigma: float) -> Floats:
    """Return the Gaussian mean of the (frames,) `values`. Any straight line stays, and the ends are evened out too."""
    reach = min(round(3 * sigma) + 2, len(values))
    if reach < 3:
        return values
    steps = np.arange(reach)
    before, after = (np.polyval(np.polyfit(steps, end[:reach], 1), -1.0 - steps) for end in (values, values[::-1]))
    return gaussian(np.concatenate([before[::-1], values, after]), sigma)[reach:-reach]


def weighted_average(values: Floats, weights: Floats, sigma: float) -> Floats:
    """Return the Gaussian mean around each of the (frames, n) `values`, as far as their (frames,) `weights` count.

    Where no weight is near, it is the mean of all.
    """
    count, margin = len(values), round(4 * sigma) + 2
    sums = np.column_stack([values * weights[:, None], weights])
    near = gaussian(np.pad(sums, ((margin, margin), (0, 0))), sigma)[margin : margin + count]
    near = near + _FAR_WEIGHT * sums.mean(axis=0)
    return near[:, :-1] / np.maximum(near[:, -1:], TINY)


def running_max(values: Floats, reach: int) -> Floats:
    """Return the largest of the (frames,) `values` within `reach` frames."""
    return sliding_window_view(np.pad(values, reach, "edge"), 2 * reach + 1).max(axis=-1)


def upper_envelope(values: Floats, reach: int) -> Floats:
    """Return a smooth curve that is never below the (frames,) `values`, and differs only within 2 * `reach` frames."""
    window = np.hanning(2 * reach + 3)[1:-1]
    return np.convolve(np.pad(running_max(values, reach), reach, "edge"), window / window.sum(), "valid")


def runs(mask: Bools) -> list[tuple[int, int]]:
    """Return the first and last index of each stretch where `mask` holds."""
    edges = np.flatnonzero(np.diff(mask, prepend=False, append=False))
    return [(int(first), int(after) - 1) for first, after in edges.reshape(-1, 2)]


def filtered(values: Floats, gain: Callable[[Floats], Floats], reach: float = np.inf) -> Floats:
    """Scale each frequency, in cycles per frame, by its `gain`. The signal is reflected through its end points.

    `reach` is how many frames away a value can still have an effect; knowing it saves time.
    """
    count = len(values)
    if count < 3:
        return values
    columns = values.reshape(count, -1).T  # the FFT is fastest along rows
    line = columns[:, :1] + (columns[:, -1:] - columns[:, :1]) * (np.arange(count) / (count - 1))
    rest = columns - line
    size = _fast_length(count + 2 * int(reach)) if 2 * reach < count else 1 << int(np.ceil(np.log2(2 * count)))
    before, period = (size - count) // 2, np.concatenate([rest, -rest[:, -2:0:-1]], axis=1)
    spectrum = np.fft.rfft(period.take(np.arange(-before, size - before), axis=1, mode="wrap"))
    spectrum *= gain(np.fft.rfftfreq(size))
    line += np.fft.irfft(spectrum, size)[:, before : before + count]
    return line.T.reshape(values.shape)


def _fast_length(least: int) -> int:
    """Return a length of at least `least` that has only small factors, since an FFT is slow on others."""
    return min(odd << max(int(np.ceil(np.log2(least / odd))), 1) for odd in (1, 3, 5, 9, 15))


def eased_between(values: Floats, is_known: Bools, frames: int | None) -> Floats:
    """Return the (frames, n) `values` where they are known, joined by smooth steps.

    Across a gap of more than twice `frames`, they ease to zero within that many frames instead.
    """
    count, index = len(values), np.arange(len(values))
    before = np.maximum.accumulate(np.where(is_known, index, -1))
    after = np.minimum.accumulate(np.where(is_known, index, count)[::-1])[::-1]
    if frames is None:
        before, after = np.where(before < 0, after, before), np.where(after == count, before, after)
    has_before, has_after = before >= 0, after < count
    gap = np.where(has_before & has_after, after - before, np.inf)
    is_short = gap <= (np.inf if frames is None else 2 * frames)
    length = np.maximum(np.where(is_short, gap, frames or 1), 1)
    from_before = (1 - smoothstep((index - before) / length)) * has_before
    from_after = np.where(is_short, 1 - from_before, (1 - smoothstep((after - index) / length)) * has_after)
    earlier, later = values[np.maximum(before, 0)], values[np.minimum(after, count - 1)]
    return earlier * from_before[:, None] + later * from_after[:, None]
