"""Tables of numbers in text, with empty cells and ragged rows, as TRC and CSV files have them."""

import csv
import re
from collections.abc import Sequence

import numpy as np

from ...errors import MocapError, counted
from ...math.vec import Floats
from ..bvh.errors import BvhError, quoted
from ..bvh.text import decode
from ..number_format import to_number
from .points import MAX_POINTS, check_size

_GAPS = {"", "na", "n/a", "#n/a", "null", "none", "-", "-1.#ind", "1.#qnan", "-nan(ind)"}
_THOUSANDS = re.compile(r"(?<=\d)[ '\u00a0\u202f\u2019](?=\d{3})|,(?=[\d,]*\.)|\.(?=[\d.]*,)")
WIDEST = 8 * MAX_POINTS  # cells in a row


def lines_of(data: bytes, warnings: list[str]) -> list[str]:
    try:
        return decode(data, None, warnings).rstrip("\0\x1a").split("\n")
    except BvhError as error:
        raise MocapError(error.cause) from None


def separator_of(line: str) -> str | None:
    """Return what divides the titles in `line`. None stands for any run of spaces."""
    return max("\t;,|", key=line.count) if re.search("[\t;,|]", line) else None


def cells_of(line: str, separator: str | None) -> list[str]:
    if '"' not in line:
        return line.split(separator)
    try:
        return next(csv.reader([line], delimiter=separator or " ", skipinitialspace=separator != "\t"))
    except csv.Error:
        return line.split(separator)


def number_in(cell: str) -> float | None:
    """Return the number as any spreadsheet spells it, NaN for a gap, and None for other text."""
    cell = cell.strip().lstrip("'")
    return np.nan if cell.lower() in _GAPS else to_number(_THOUSANDS.sub("", cell))


def is_remark(cell: str) -> bool:
    """Say whether a line's first cell begins a remark, and is not a spreadsheet's error such as "#DIV/0!"."""
    return bool(re.match(r"\s*#(?![A-Z/0]+[!?]\s*$|N/A\s*$)", cell))


def parse_rows(
    lines: Sequence[str], start: int, separator: str | None, warnings: list[str], columns: Sequence[int] | None = None
) -> Floats:
    """Return the rows from line `start` on, or their `columns`, with NaN in empty cells and after a row's end.

    Lines with no number in those columns are passed over, unless they are empty there and have one elsewhere.
    """
    width = len(columns) if columns else max((len(cells_of(line, separator)) for line in lines[start:][:50]), default=0)
    check_size(len(lines) - start, width // 3)
    rows: list[Floats] = []
    skipped: list[int] = []
    for number, line in enumerate(lines[start:], start + 1):
        if len(cells := cells_of(line, separator)) > WIDEST:
            raise MocapError(f"line {number} has {len(cells):,} cells, and the limit is {WIDEST:,}")
        if not any(map(str.strip, cells)):
            continue
        if columns:
            cells = [cells[column] if column < len(cells) else "" for column in columns]
        if (row := _numbers(cells, number)) is None or (not rows and set(cells) <= {"-", ""} and "-" in cells):
            skipped += [number] * bool(rows)
        else:
            rows.append(row)
    if skipped:
        warnings.append(f"left out {counted(len(skipped), 'line')} of text among the rows, from line {skipped[0]}")
    width = max(map(len, rows), default=width)
    check_size(len(rows), width // 3)
    table = np.full((len(rows), width), np.nan)
    for index, row in enumerate(rows):
        table[index, : len(row)] = row
    return table


def _numbers(cells: list[str], line: int) -> Floats | None:
    """Return a row's numbers, or None if it is a title or a remark."""
    try:
        return np.array([cell or "nan" for cell in cells], float)
    except ValueError:
        numbers = [number_in(cell) for cell in cells]
    if None not in numbers:
        return np.array(numbers, float)
    if is_remark(cells[0]) or all(number is None or np.isnan(number) for number in numbers):
        return None
    raise MocapError(f"line {line} has {quoted(cells[numbers.index(None)])} where a number should be; mend or empty it")


def on_their_frames(values: Floats, frames: Floats, warnings: list[str]) -> Floats:
    """Return the rows of `values` with gaps for the frames that the file skips, if it numbers them one by one."""
    steps = np.diff(frames)
    is_counted = len(steps) and np.isfinite(frames).all() and (steps == np.rint(steps)).all()
    if is_counted and steps.min() < 1 and np.ptp(frames) > 0:
        row = int(np.argmax(steps < 1))
        remedy = "sort the rows, and keep one person in a file"
        raise MocapError(f"frame {frames[row + 1]:g} comes after frame {frames[row]:g}; {remedy}")
    if not is_counted or np.median(steps) != 1 or steps.max() == 1:
        return values
    check_size(count := int(frames[-1] - frames[0]) + 1, values.shape[1])
    warnings.append(f"the rows of {counted(count - len(values), 'frame')} are missing, and are gaps")
    spread = np.full((count, *values.shape[1:]), np.nan)
    spread[(frames - frames[0]).astype(int)] = values
    return spread


def rate_from(times: Floats) -> float | None:
    """Return the rate of evenly spaced `times`, in seconds, which may be rounded or have gaps."""
    known = np.flatnonzero(np.isfinite(times))
    if len(known) < 2 or not 1e-9 < (seconds := times[known[-1]] - times[known[0]]) < 1e9:
        return None
    rate = float((known[-1] - known[0]) / seconds)
    return float(round(rate)) if abs(round(rate) - rate) < rate * min(6e-4 / seconds, 0.02) else rate
