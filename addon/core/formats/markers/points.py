"""What every reader of markers returns, and the limits that they share."""

from dataclasses import dataclass, field

from ...errors import MocapError
from ...math.vec import Floats

MAX_BYTES = 1 << 30
MAX_POINTS = 4096
MAX_SAMPLES = 50_000_000  # frames times points
RATES = (0.1, 100_000.0)


@dataclass
class StoredPoints:
    """These are a file's points as it stores them, be they markers or not."""

    labels: list[str]
    values: Floats  # (frames, points, 3), in `unit`, with NaN where the file marks a gap
    fps: float | None  # None if the file does not say
    unit: str = ""
    first_frame: int = 1
    outputs: frozenset[str] = frozenset()  # the labels that the file declares to be angles, forces and the like
    unlisted: int = 0  # how many of the last columns the file's list of markers leaves out
    usual_fps: float = 30.0
    warnings: list[str] = field(default_factory=list)


def check_size(frames: int, points: int) -> None:
    if points > MAX_POINTS:
        raise MocapError(f"it has {points:,} points, and the limit is {MAX_POINTS:,}; export only the markers")
    if frames * points > MAX_SAMPLES:
        limit = f"{MAX_SAMPLES // points:,} is the limit for {points:,} points"
        raise MocapError(f"it has {frames:,} frames, and {limit}; split the take")


def is_rate(rate: float | None) -> bool:
    return rate is not None and RATES[0] <= rate <= RATES[1]
