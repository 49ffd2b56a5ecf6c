"""Read keypoints from CSV, where each has the columns NAME_x, NAME_y and NAME_z."""

import re

import numpy as np

from ...errors import MocapError, listed
from . import tables
from .points import StoredPoints, is_rate

_HEADER_LINES = 20
_COORDINATE = re.compile(r"(.+?)\s*[_. :]\s*([xyz])(?:\s*[(\[](\w+)[)\]])?", re.IGNORECASE)
_AXIS_FIRST = re.compile(r"^([xyz])_(.*[^xyz]|.*[^_][xyz])$", re.IGNORECASE)
FRAME_TITLES = ("frame", "frames", "frameindex", "framenumber", "frameid", "syncindex", "fnum")
_SECONDS = {
    "time": 1,
    "times": 1,
    "t": 1,
    "seconds": 1,
    "timestamp": 1,
    "frametime": 1,
    "timems": 1e-3,
    "timestampms": 1e-3,
}


def parse_csv(data: bytes) -> StoredPoints:
    warnings: list[str] = []
    lines = tables.lines_of(data, warnings)
    if (header := _find_header(lines)) is None:
        raise MocapError("it has no columns named NAME_x, NAME_y and NAME_z, which keypoints in 3D need")
    at, separator, titles = header
    found, unit = _coordinates(titles)
    if broken := [name for name, columns in found if len(columns) < 3]:
        warnings.append(f"left out {listed(broken)}, for want of an x, y or z column")
    found = [(name, columns) for name, columns in found if len(columns) == 3]
    plain = [re.sub("[^a-z]", "", title.lower()) for title in titles]
    frame, time = (
        next((plain.index(name) for name in names if name in plain), None) for names in (FRAME_TITLES, _SECONDS)
    )
    if time is not None and not _holds_numbers(lines[at + 1 :], separator, time):
        time = None  # it is the time of day
    wanted = [columns[axis] for _, columns in found for axis in "xyz"]
    absent = len(titles) + tables.WIDEST
    table = tables.parse_rows(
        lines,
        at + 1,
        separator,
        warnings,
        [*wanted, *(absent if each is None else each for each in (frame, time, None))],
    )
    rows = tables.on_their_frames(table.reshape(len(table), len(found) + 1, 3), table[:, -3], warnings)
    rate = None if time is None else tables.rate_from(rows[:, -1, 1] * _SECONDS[plain[time]])
    if rate and rate < 1:  # nobody is filmed that slowly, so those were milliseconds
        rate = tables.rate_from(rows[:, -1, 1] / 1000)
    return StoredPoints(
        [name for name, _ in found], rows[:, :-1], rate if is_rate(rate) else None, unit, warnings=warnings
    )


def has_keypoints(opening: bytes) -> bool:
    """Say whether a CSV file that begins so has keypoints, and is not one of our own files of joint tracks."""
    header = _find_header(tables.lines_of(opening, []))
    return header is not None and not any(title.endswith(".qw") for title in header[2])


def _find_header(lines: list[str]) -> tuple[int, str | None, list[str]] | None:
    """Return the index of the first line that names a keypoint, with its separator and its titles."""
    for index, line in enumerate(lines[:_HEADER_LINES]):
        separator = tables.separator_of(line)
        titles = [" ".join(cell.split()).lstrip("'#") for cell in tables.cells_of(line, separator)[: tables.WIDEST]]
        if any(len(columns) == 3 for _, columns in _coordinates(titles)[0]):
            return index, separator, titles
    return None


def _coordinates(titles: list[str]) -> tuple[list[tuple[str, dict[str, int]]], str]:
    """Return each name with its column for each axis, and any unit that the titles give."""
    found: list[tuple[str, dict[str, int]]] = []
    latest: dict[str, dict[str, int]] = {}
    unit = ""
    for column, title in enumerate(titles):
        if len(title) < 200 and (match := _COORDINATE.fullmatch(_AXIS_FIRST.sub(r"\2_\1", title))):
            name, axis, unit = match[1].strip(), match[2].lower(), match[3] or unit
            if axis in latest.get(name.lower(), axis):  # a new name, or one that repeats
                latest[name.lower()] = {}
                found.append((name, latest[name.lower()]))
            latest[name.lower()][axis] = column
    return found, unit


def _holds_numbers(lines: list[str], separator: str | None, column: int) -> bool:
    cells = (cell for line in lines[:_HEADER_LINES] for cell in tables.cells_of(line, separator)[column : column + 1])
    return any((number := tables.number_in(cell)) is not None and np.isfinite(number) for cell in cells)
