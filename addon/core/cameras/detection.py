"""Find bright markers in one camera's images, to a fraction of a pixel.

A dot is brighter than what is around it, and also brighter than the still background at that place. The first rules out
a light shirt, and the second a lamp.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from ..errors import MocapError
from ..markers.rigid import evenly
from ..math.vec import Floats, Ints
from ..model.cameras import View
from ..progress import Progress, no_progress

_SAMPLED_FRAMES = 15
_DARKEST = 0.2  # the background is this quantile of the frames, so a marker that rests for a while still shows
_WIDEST = 0.025  # of the image's longer side: the widest dot
_FAINTEST = 0.3  # of the brightest dots' contrast
_RIM = 0.65  # of a dot's own contrast: where it ends. Any lower, it would run into a grey arm before a black wall
_LEAST_CONTRAST = 0.08  # of white; noise and compression reach less
_LONGEST = 4.0  # the most that a dot is longer than wide, as by motion blur
_MOST_DOTS = 256


def detect_dots(
    name: str,
    image: Callable[[int], Floats],
    count: int,
    background: Floats | None = None,
    progress: Progress = no_progress,
) -> View:
    """Return the dots of `count` frames. `image(row)` gives one as (height, width) brightness, from 0 to 1.

    With no image of the empty `background`, a marker that hardly moves is taken for a part of it.
    """
    samples = {}
    for done, row in enumerate(rows := range(count)[evenly(count, _SAMPLED_FRAMES)]):
        progress(done / (len(rows) + count))
        samples[row] = np.asarray(image(row), np.float32)
    shape = samples[0].shape

    def checked(pixels: Floats) -> Floats:
        if pixels.shape != shape:
            raise MocapError(f"{name}: its images differ in size; keep one camera's frames in a folder")
        return pixels

    if background is None:
        stack = np.array([checked(each) for each in samples.values()])
        background = np.sort(stack, axis=0)[int(_DARKEST * len(stack))] * (count > 1)
    checked(background)
    reach = max(round(_WIDEST * max(shape) / 2), 3)
    peaks = [
        np.minimum(*_contrasts(checked(each), background, reach, _LEAST_CONTRAST)[1:]).max(initial=0.0)
        for each in samples.values()
    ]
    least = max(_FAINTEST * float(np.quantile(peaks, 0.75)), _LEAST_CONTRAST)
    found = []
    for row in range(count):
        progress((len(rows) + row) / (len(rows) + count))
        found.append(_dots(checked(samples.pop(row) if row in samples else image(row)), background, reach, least))
        if len(found[-1]) > _MOST_DOTS:
            fault = f"image {row + 1} has {len(found[-1]):,} bright dots, and the limit is {_MOST_DOTS}"
            raise MocapError(f"{name}: {fault}; keep the camera still, and film darker")
    pixels = np.full((count, max(map(len, found)), 2), np.nan)
    for row, dots in enumerate(found):
        pixels[row, : len(dots)] = dots
    return View(name, [""] * pixels.shape[1], pixels, size=(shape[1], shape[0]))


def _contrasts(image: Floats, background: Floats, reach: int, least: float) -> tuple[Ints, Floats, Floats]:
    """Return the corner of the part that has changed, and how far that is above its surroundings and the background."""
    is_changed = (change := image - background) > least
    ends = [np.flatnonzero(is_changed.any(axis=axis)) for axis in (1, 0)]
    box = tuple(
        slice(max(each[0] - 2 * reach, 0), each[-1] + 2 * reach + 1) if len(each) else slice(0, 1) for each in ends
    )
    surroundings = _extreme(_extreme(image[box], reach, np.minimum), reach, np.maximum)
    return np.array([box[1].start, box[0].start]), image[box] - surroundings, change[box]


def _extreme(image: Floats, reach: int, pick: Any) -> Floats:
    """Return the least or the greatest value within `reach` of each pixel, by windows that double."""
    image = np.pad(image, reach, "edge")
    for _ in range(2):
        width = 1
        while step := min(width, 2 * reach + 1 - width):
            image, width = pick(image[step:], image[:-step]), width + step
        image = image.T
    return image


def _dots(image: Floats, background: Floats, reach: int, least: float) -> Floats:
    """Return the (dots, 2) centres of brightness."""
    corner, contrast, change = _contrasts(image, background, reach, least)
    rows, columns = np.nonzero(contrast > _RIM * least)
    if not len(rows):
        return np.empty((0, 2))
    width, heights = contrast.shape[1] + 1, contrast[rows, columns]
    # Each patch is cut again at its own brightness, which parts a dot from a gap between two limbs that it touches.
    patches = _connected(rows * width + columns, width)
    np.maximum.at(peaks := np.zeros(patches.max() + 1), patches, heights)
    weights = heights - _RIM * np.maximum(peaks[patches], least)
    is_core = weights > 0
    rows, columns, heights, weights = rows[is_core], columns[is_core], heights[is_core], weights[is_core]
    owners = _connected(rows * width + columns, width)

    def mean(values: Floats | Ints) -> Floats:
        return np.bincount(owners, weights * values) / np.bincount(owners, weights)

    x, y = mean(columns), mean(rows)
    across, down = columns - x[owners], rows - y[owners]
    xx, yy, xy = mean(across**2) + 1 / 12, mean(down**2) + 1 / 12, mean(across * down)  # a pixel has a width too
    half, oval = (xx + yy) / 2, np.hypot((xx - yy) / 2, xy)
    is_bright = np.bincount(owners, np.minimum(heights, change[rows, columns]) > least) > 0
    is_round = (half + oval < _LONGEST**2 * (half - oval)) & (half + oval < reach**2)
    return np.column_stack([x, y])[is_bright & is_round] + corner


def _connected(places: Ints, width: int) -> Ints:
    """Return a number for each patch of touching pixels, given their sorted `places` in rows of that `width`."""
    neighbours = places[:, None] + (1, width - 1, width, width + 1)
    found = np.minimum(np.searchsorted(places, neighbours), len(places) - 1)
    first, side = np.nonzero(places[found] == neighbours)
    second, owners = found[first, side], np.arange(len(places))
    while (owners[first] != owners[second]).any():
        ours, theirs = owners[first], owners[second]
        np.minimum.at(owners, np.maximum(ours, theirs), np.minimum(ours, theirs))
        while ((roots := owners[owners]) != owners).any():
            owners = roots
    return np.unique(owners, return_inverse=True)[1]
