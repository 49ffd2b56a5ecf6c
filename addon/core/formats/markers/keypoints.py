"""Read keypoints from CSV, where each has the columns NAME_x, NAME_y and NAME_z."""

import re

from ...errors import MocapError, listed
from ...spelling import plain
from .. import tables
from .points import StoredPoints, is_rate

_COORDINATE = re.compile(r"(.+?)\s*[_. :]\s*([xyz])(?:\s*[(\[](\w+)[)\]])?", re.IGNORECASE)
_AXIS_FIRST = re.compile(r"^([xyz])_(.*[^xyz]|.*[^_][xyz])$", re.IGNORECASE)
_SECONDS = dict.fromkeys(("time", "times", "t", "seconds", "timestamp", "frametime"), 1.0)
_SECONDS |= dict.fromkeys(("timems", "timestampms"), 1e-3)


def parse_csv(data: bytes) -> StoredPoints:
    if (table := _table_of_keypoints(data)) is None:
        raise MocapError("it has no columns named NAME_x, NAME_y and NAME_z, which keypoints in 3D need")
    (found, unit), warnings = _coordinates(table.titles), table.warnings
    if broken := [name for name, columns in found if len(columns) < 3]:
        warnings.append(f"left out {listed(broken)}, for want of an x, y or z column")
    found = [(name, columns) for name, columns in found if len(columns) == 3]
    frame, time = table.column(tables.FRAME_TITLES), table.column(_SECONDS)
    if time is not None and not table.holds_numbers(time):
        time = None  # it is the time of day
    cells = table.numbers([*(columns[axis] for _, columns in found for axis in "xyz"), frame, time, None])
    rows = tables.on_their_frames(cells.reshape(len(cells), len(found) + 1, 3), cells[:, -3], warnings)
    rate = None if time is None else tables.rate_from(rows[:, -1, 1] * _SECONDS[plain(table.titles[time])])
    if rate and rate < 1:  # nobody is filmed that slowly, so those were milliseconds
        rate = tables.rate_from(rows[:, -1, 1] / 1000)
    return StoredPoints(
        [name for name, _ in found], rows[:, :-1], rate if is_rate(rate) else None, unit, warnings=warnings
    )


def has_keypoints(opening: bytes) -> bool:
    """Say whether a CSV file that begins so has keypoints, and is not one of our own files of joint tracks."""
    table = _table_of_keypoints(opening)
    return table is not None and not any(title.endswith(".qw") for title in table.titles)


def _table_of_keypoints(data: bytes) -> tables.Table | None:
    """Return the table below the first line that names a keypoint."""
    for table in tables.possible_tables(data):
        if any(len(columns) == 3 for _, columns in _coordinates(table.titles)[0]):
            return table
    return None


def _coordinates(titles: list[str]) -> tuple[list[tuple[str, dict[str, int]]], str]:
    """Return each name with its column for each axis, and any unit that the titles give."""
    found: list[tuple[str, dict[str, int]]] = []
    latest: dict[str, dict[str, int]] = {}
    unit = ""
    for column, title in enumerate(titles):
        if len(title) < 200 and (match := _COORDINATE.fullmatch(_AXIS_FIRST.sub(r"\2_\1", title.lstrip("#")))):
            name, axis, unit = match[1].strip(), match[2].lower(), match[3] or unit
            if axis in latest.get(name.lower(), axis):  # a new name, or one that repeats
                latest[name.lower()] = {}
                found.append((name, latest[name.lower()]))
            latest[name.lower()][axis] = column
    return found, unit
