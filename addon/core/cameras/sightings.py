"""The views of several cameras, on one clock and with one list of points."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..errors import MocapError, counted, listed
from ..math.vec import Floats, Ints
from ..model.cameras import View
from ..model.markers import MAX_SAMPLES

LEAST_CONFIDENCE = 0.2  # below this, a pose estimator is guessing at a point that it cannot see


def offsets_for(views: Sequence[View], given: Sequence[int] | None) -> Sequence[int]:
    if given is not None and len(given) != len(views):
        raise MocapError(
            f"There are {counted(len(given), 'offset')} for {counted(len(views), 'camera')}; give one each"
        )
    return [0] * len(views) if given is None else given


class Sightings(NamedTuple):
    """People, and dots, are in any order in each camera and on each frame."""

    labels: list[str]
    pixels: Floats  # (frames, cameras, people, points, 2), with NaN where a point is not seen
    weights: Floats  # (frames, cameras, people, points), which are zero there
    first_frame: int

    @classmethod
    def of(cls, views: Sequence[View], offsets: Sequence[int], confidence: float = LEAST_CONFIDENCE) -> "Sightings":
        """Join the `views`, with each of the `offsets` added to its view's frames."""
        if len({view.has_dots for view in views if len(view.labels)}) > 1:
            dotted = listed([view.name for view in views if view.has_dots])
            raise MocapError(f"Only some cameras have named tracks, and {dotted} have none; give tracks of one kind")
        labels = list(dict.fromkeys(label for view in views for label in view.labels if label))
        labels = labels or [""] * max(len(view.labels) for view in views)
        starts = [view.first_frame + offset for view, offset in zip(views, offsets, strict=True)]
        frames = max(start + len(view.pixels) for start, view in zip(starts, views, strict=True)) - min(starts)
        people = max(np.shape(view.pixels)[1] if np.ndim(view.pixels) == 4 else 1 for view in views)
        if frames * len(views) * people * len(labels) > MAX_SAMPLES:
            raise MocapError(
                f"The tracks span {frames:,} frames, which is too many; split the take, or check the offsets"
            )
        pixels = np.full((frames, len(views), people, len(labels), 2), np.nan)
        weights = np.zeros(pixels.shape[:-1])
        for camera, (start, view) in enumerate(zip(starts, views, strict=True)):
            own = np.asarray(view.pixels if np.ndim(view.pixels) == 4 else view.pixels[:, None], float)
            sure = np.ones(own.shape[:-1]) if view.confidences is None else np.reshape(view.confidences, own.shape[:-1])
            kept = [column for column, label in enumerate(view.labels) if label or view.has_dots]
            columns = kept if view.has_dots else [labels.index(view.labels[column]) for column in kept]
            part = slice(start - min(starts), start - min(starts) + len(own)), camera, slice(own.shape[1])
            pixels[part][:, :, columns], weights[part][:, :, columns] = own[:, :, kept], sure[:, :, kept]
        is_seen = np.isfinite(pixels).all(axis=-1) & (weights >= max(confidence, 1e-6))
        pixels[~is_seen], weights[~is_seen] = np.nan, 0.0
        return cls(labels, pixels, weights, min(starts))

    @property
    def has_dots(self) -> bool:
        return not any(self.labels)

    def on(self, rows: Ints | slice) -> "Sightings":
        return self._replace(pixels=self.pixels[rows], weights=self.weights[rows])

    def shifted(self, shifts: Sequence[int]) -> "Sightings":
        views = [View("", self.labels, self.pixels[:, at], self.weights[:, at]) for at in range(len(shifts))]
        return Sightings.of(views, np.add(shifts, self.first_frame).tolist(), 0.0)

    def shared_rows(self) -> Ints:
        """Return the rows on which at least two cameras see something."""
        return np.flatnonzero(self.weights.any(axis=(2, 3)).sum(axis=1) > 1)
