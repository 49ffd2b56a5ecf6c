"""These are the reader's limits, and the error that it raises."""

from ...errors import MocapError

MAX_BYTES = 1 << 30
MAX_JOINTS = 4096
MAX_DEPTH = 512
MAX_CHANNELS = 12  # on one joint
MAX_JOINT_FRAMES = 50_000_000
MAX_VALUE = 1e12  # larger numbers overflow Blender's single precision once they are squared


class BvhError(MocapError):
    def __init__(self, cause: str, line: int | None = None, source: str = "") -> None:
        super().__init__(cause, line, source)
        self.cause, self.line, self.source = cause, line, source

    def __str__(self) -> str:
        place = self.source if self.line is None else f"{self.source}, line {self.line}"
        return f"{place}: {self.cause}"
