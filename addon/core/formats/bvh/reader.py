"""Read a BVH file into a skeleton and a clip."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ...errors import MocapError, counted
from ...math.vec import Floats
from ...model.clip import Clip
from ...model.skeleton import Skeleton
from ..files import read_bytes
from ..text import text_of
from .channels import POSITIONS, Channels, present, to_clip
from .errors import MAX_BYTES, MAX_JOINT_FRAMES, BvhError
from .hierarchy import Header, parse_header
from .positions import apply_modes, with_lengths_from_channels
from .rows import parse_rows

_FRAME_TIMES = (1e-5, 3600.0)  # seconds
_RATE_ROUNDING = 4.5e-4  # a rate within this share of a standard one is that one, with its frame time rounded
_PREVIEW_BYTES = 1 << 24


@dataclass(frozen=True, eq=False)
class Capture:
    """A capture is a BVH file's content, in the file's own axes and units."""

    skeleton: Skeleton
    clip: Clip
    channels: Channels
    frame_time: float  # seconds, as written; the clip has the rate that it stands for
    warnings: tuple[str, ...] = ()  # damage that was worked around
    notes: tuple[str, ...] = ()  # choices that were made


def read_bvh(
    path: str | Path, *, root_position: str = "AUTO", joint_position: str = "AUTO", encoding: str | None = None
) -> Capture:
    """Read a file, or raise a `BvhError` that names it, the line and the cause."""
    path = Path(path)
    try:
        data = read_bytes(path, MAX_BYTES)
    except MocapError as error:
        raise BvhError(str(error), source=str(path)) from error
    return parse_bvh(
        data, source=path.name, root_position=root_position, joint_position=joint_position, encoding=encoding
    )


def parse_bvh(
    data: bytes | str,
    *,
    source: str = "BVH text",
    root_position: str = "AUTO",
    joint_position: str = "AUTO",
    encoding: str | None = None,
) -> Capture:
    """Parse BVH content in memory, as `read_bvh` does a file. Messages call it `source`."""
    warnings: list[str] = []
    notes: list[str] = []
    if isinstance(data, str):
        data, encoding = data.encode(errors="replace"), "utf-8"
    try:
        if len(data) > 2 * _PREVIEW_BYTES:
            _preview(data)
        text = text_of(data, warnings, encoding)
        header = parse_header(text, warnings)
        rows = _read_rows(text[header.rows_start :], header, warnings)
        frame_time = _frame_time(header, len(rows))
    except BvhError as error:
        raise BvhError(error.cause, error.line, source) from None
    except MocapError as error:
        raise BvhError(str(error), source=source) from None
    skeleton, channels = header.skeleton, header.channels
    clip = to_clip(skeleton, channels, rows, rate_of(frame_time))
    animated = present(channels, POSITIONS)
    clip = apply_modes(skeleton, clip, animated, root_mode=root_position, joint_mode=joint_position, notes=notes)
    skeleton = with_lengths_from_channels(skeleton, clip, notes)
    return Capture(skeleton, clip, channels, frame_time, tuple(warnings), tuple(notes))


def rate_of(frame_time: float) -> float:
    """Return the frames per second. Files round their frame time, so 0.008333 is 120 and 0.033367 is NTSC's 29.97."""
    rate = 1 / frame_time
    for standard in (float(round(rate)), round(rate * 1.001) / 1.001):
        if abs(standard - rate) < _RATE_ROUNDING * rate:
            return standard
    return rate


def _read_rows(text: str, header: Header, warnings: list[str]) -> Floats:
    width = sum(map(len, header.channels))
    if not width:
        if any(letter.isdigit() for letter in text[:4096]):
            raise BvhError("there are rows, but no joint has channels", header.rows_line + 1)
        rows: Floats = np.empty((0, 0))
    else:
        _check_length(text, header, len(text))
        rows = parse_rows(text, header.rows_line, width, header.stated_frames, warnings)
    if not len(rows):
        warnings.append("there are no rows of motion, so the skeleton is at rest")
    elif header.stated_frames not in (None, len(rows)):
        found = counted(len(rows), "row")
        warnings.append(f"Frames says {header.stated_frames:,}, but the {found} found were trusted")
    return rows


def _preview(data: bytes) -> None:
    """Refuse a large file by its opening where that is enough, rather than after seconds of work."""
    text = text_of(data[:_PREVIEW_BYTES], [])
    header = parse_header(text, [])
    rows = text[header.rows_start :][: 1 << 18]
    if width := sum(map(len, header.channels)):
        _check_length(rows, header, len(text) * len(data) // _PREVIEW_BYTES)
        parse_rows(rows[: max(rows.rfind("\n"), rows.rfind(" "))], header.rows_line, width, None, [])


def _check_length(text: str, header: Header, letters: int) -> None:
    """Refuse a clip that would fill the memory. Its rows are `letters` long, and look like `text`."""
    most_rows, width = MAX_JOINT_FRAMES // len(header.skeleton), sum(map(len, header.channels))
    if letters < 2 * width * most_rows or not text:
        return
    sample = text[len(text) // 2 :][: 1 << 16]
    values = max(len(sample.split()), sample.count(","), sample.count("-")) * letters / len(sample)
    if values / width > most_rows:
        cause = f"more than {most_rows:,} rows, which is the limit for {counted(len(header.skeleton), 'joint')}"
        raise BvhError(f"{cause}; split the take", header.rows_line)


def _frame_time(header: Header, row_count: int) -> float:
    seconds = header.frame_time
    if seconds is not None and _FRAME_TIMES[0] <= seconds <= _FRAME_TIMES[1]:
        return seconds
    if row_count < 2:
        return 1 / 30  # a single pose has no speed to get wrong
    fault = "Frame Time is missing" if seconds is None else f"Frame Time is {seconds:g}"
    raise BvhError(f"{fault}; give the seconds per frame, such as 0.033333", header.rows_line)
