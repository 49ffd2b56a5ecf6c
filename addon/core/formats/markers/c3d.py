"""Read the points of a C3D file: from Intel, DEC or MIPS processors, as integers or floats."""

import math
import struct
from typing import NamedTuple

import numpy as np

from ...errors import MocapError, counted
from ...math.vec import Floats
from ...model.markers import check_size
from .c3d_parameters import BLOCK, DEC, FLOAT, INTEL, MIPS, Parameters, Processor
from .points import StoredPoints, is_rate

SIGNATURE = 0x50
MOST_IN_HEADER = 65535  # frames
_OUTPUT_LISTS = ("ANGLES", "FORCES", "MOMENTS", "POWERS", "SCALARS", "REACTIONS")


class _Layout(NamedTuple):
    """A file says twice how its frames are laid out: in the header, and in the parameters."""

    points: int
    analog: int  # values after the points of each frame
    frames: int
    scale: float  # of integers; below zero, the values are floats
    block: int  # where the frames begin, counted from 1

    @property
    def start(self) -> int:
        return (self.block - 1) * BLOCK

    @property
    def frame_bytes(self) -> int:
        return (4 * self.points + self.analog) * (4 if self.scale < 0 else 2)

    @property
    def is_possible(self) -> bool:
        return self.points > 0 and self.analog >= 0 and self.block > 1 and 0 < abs(self.scale) < math.inf

    def fits(self, size: int) -> bool:
        """Say whether the frames end in the last blocks of a file of `size` bytes."""
        return self.is_possible and 0 <= size - self.start - self.frames * self.frame_bytes <= 2 * BLOCK


def parse_c3d(data: bytes) -> StoredPoints:
    if len(data) < BLOCK or data[1] != SIGNATURE:
        raise MocapError("it does not begin as a C3D file does; export it again")
    start = (data[0] - 1) * BLOCK
    if not BLOCK <= start <= len(data) - 4:
        raise MocapError("its parameters are missing, so it may have been cut short; copy or export it again")
    processor = Processor(data[start + 3] if data[start + 3] in (DEC, MIPS) else INTEL)
    parameters = Parameters(data, start, processor)
    points, analog, first, last, block = struct.unpack_from(f"{processor.order}4H6xH", data, 2)
    scale, rate = (processor.number(data[at : at + 4], FLOAT) for at in (12, 20))
    header = _Layout(points, analog, _frame_count(parameters, first, last), scale, block)
    layout, warnings = _choose_layout(header, _stated_layout(parameters, header), len(data)), []
    frames = max(len(data) - layout.start, 0) // layout.frame_bytes
    if frames < layout.frames:
        warnings.append(f"it says {layout.frames:,} frames, but holds only {frames:,}")
    elif layout.frames > 0 and layout.frames != MOST_IN_HEADER - first + 1:
        frames = layout.frames
    check_size(frames, layout.points)
    labels = parameters.texts("POINT:LABELS", layout.points)
    if labels and len(labels) < layout.points:
        warnings.append(f"the labels of {counted(layout.points - len(labels), 'point')} are missing")
    lists = {*_OUTPUT_LISTS, *(name for name in parameters.texts("POINT:TYPE_GROUPS")[::2] if "MARKER" not in name)}
    return StoredPoints(
        labels + [""] * (layout.points - len(labels)),
        _read_frames(data, layout._replace(frames=frames), processor),
        next(filter(is_rate, (rate, parameters.number("POINT:RATE"))), None),
        next(iter(parameters.texts("POINT:UNITS", 1)), ""),
        first,
        frozenset(label for name in lists for label in parameters.texts(f"POINT:{name}") if label),
        warnings=warnings,
    )


def _frame_count(parameters: Parameters, first: int, last: int) -> int:
    """Return the header's count. Its 16 bits overflow in a long take, and then a parameter has the true one."""
    words = [[parameters.number(f"TRIAL:ACTUAL_{end}_FIELD", at) or 0 for at in (0, 1)] for end in ("START", "END")]
    start, end = (low + 65536 * high for low, high in words)
    if end > MOST_IN_HEADER:
        return int(end - start + 1)
    stated = max(parameters.number(f"POINT:{name}") or 0 for name in ("LONG_FRAMES", "FRAMES"))
    return int(stated) if first + stated - 1 > MOST_IN_HEADER else last - first + 1


def _stated_layout(parameters: Parameters, header: _Layout) -> _Layout:
    """Return the layout that the parameters give, with the header's values for those that they lack."""
    names = ("POINT:USED", "POINT:FRAMES", "POINT:SCALE", "POINT:DATA_START", "POINT:RATE", "ANALOG:RATE")
    points, frames, scale, block, rate, analog_rate = map(parameters.number, names)
    channels = parameters.number("ANALOG:USED")
    analog = channels * round(analog_rate / rate) if channels is not None and rate and analog_rate else header.analog
    counts = points or header.points, analog, frames or header.frames
    return _Layout(int(counts[0]), int(counts[1]), int(counts[2]), scale or header.scale, int(block or header.block))


def _choose_layout(header: _Layout, stated: _Layout, size: int) -> _Layout:
    """Return the layout that accounts for the file's size. Where both or neither do, the header is more often right."""
    choices = [layout for layout in (header, stated) if layout.is_possible]
    if not choices:
        fault = "its header is damaged" if header.points or stated.points else "it has no points, only analog data"
        raise MocapError(f"{fault}; export it again, with the markers")
    return next((layout for layout in choices if layout.fits(size)), choices[0])


def _read_frames(data: bytes, layout: _Layout, processor: Processor) -> Floats:
    is_float, width = layout.scale < 0, 4 * layout.points + layout.analog
    if not layout.frames:
        return np.empty((0, layout.points, 3))
    kind = processor.raw_float if is_float else f"{processor.order}i2"
    rows = np.frombuffer(data, kind, layout.frames * width, layout.start).reshape(-1, width)
    words = rows[:, : 4 * layout.points].reshape(-1, layout.points, 4)
    values = processor.floats(words[..., :3]) if is_float else words[..., :3] * layout.scale
    residuals = processor.floats(words[..., 3]) if is_float else words[..., 3]
    values[(residuals < 0) | (residuals == 65535.0)] = np.nan  # some write the 16 bits of -1 with no sign
    return values
