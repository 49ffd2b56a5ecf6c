"""What every reader of markers returns, and the limits that they share."""

from dataclasses import dataclass, field

from ...math.vec import Floats

MAX_BYTES = 1 << 30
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


def is_rate(rate: float | None) -> bool:
    return rate is not None and RATES[0] <= rate <= RATES[1]
