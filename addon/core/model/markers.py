"""Markers are points over time, with no skeleton: optical markers, or the keypoints of a pose estimator."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..errors import MocapError
from ..math.vec import Bools, Floats

IGNORED = "none"  # in place of a bone, for a marker that the solve leaves out
MAX_POINTS = 4096
MAX_SAMPLES = 50_000_000  # frames times points


@dataclass(frozen=True, eq=False)
class Markers:
    """Labels may repeat, and may begin with a subject's name and a colon. An unlabelled column has the label ""."""

    labels: Sequence[str]
    positions: Floats  # (frames, markers, 3), in metres and the file's axes, with NaN for gaps
    fps: float
    first_frame: int = 1  # the file's own number for the first row
    warnings: tuple[str, ...] = ()  # what the reader guessed, left out or worked around

    def __post_init__(self) -> None:
        if np.shape(self.positions)[1:] != (len(self.labels), 3):
            raise MocapError("Markers need (frames, markers, 3) positions, and one label for each marker")
        if not 0 < self.fps < math.inf:
            raise MocapError(f"Markers need a frame rate above zero, not {self.fps}")

    @property
    def frame_count(self) -> int:
        return len(self.positions)

    @property
    def seen(self) -> Bools:
        """Return (frames, markers), which is false in gaps."""
        return is_seen(self.positions)

    @property
    def is_named(self) -> Bools:
        return np.array([bool(label) for label in self.labels], bool)

    @property
    def tracked(self) -> Bools:
        """Return which columns are one marker throughout: those with a label, or all if none has. Each is seen."""
        return (self.is_named | ~self.is_named.any()) & np.any(self.seen, axis=0)

    def of_columns(self, columns: Sequence[int]) -> "Markers":
        labels = [self.labels[column] for column in columns]
        return replace(self, labels=labels, positions=self.positions[:, list(columns)])

    def name(self, column: int) -> str:
        """Return a marker's label, or for an unlabelled one its number, such as "#12"."""
        return self.labels[column] or f"#{column + 1}"


def is_seen(positions: Floats) -> Bools:
    return np.isfinite(positions[..., 0] + positions[..., 1] + positions[..., 2])


def check_size(frames: int, points: int) -> None:
    if points > MAX_POINTS:
        raise MocapError(f"it has {points:,} points, and the limit is {MAX_POINTS:,}; export only the markers")
    if frames * points > MAX_SAMPLES:
        limit = f"{MAX_SAMPLES // points:,} is the limit for {points:,} points"
        raise MocapError(f"it has {frames:,} frames, and {limit}; split the take")
