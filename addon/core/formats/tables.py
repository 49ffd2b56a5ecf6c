"""The one reader of tables in text, such as TRC and CSV, with any separator, empty cells and ragged rows."""

import csv
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from ..errors import MocapError, counted, quoted
from ..math.vec import Floats
from ..model.markers import MAX_POINTS, check_size
from ..spelling import plain
from .number_format import to_number
from .text import text_of

FRAME_TITLES = ("frame", "frames", "frame_index", "frame_number", "frame_id", "sync_index", "fnum")
_GAPS = {"", "na", "n/a", "#n/a", "null", "none", "-", "-1.#ind", "1.#qnan", "-nan(ind)"}
_THOUSANDS = re.compile(r"(?<=\d)[ '\u00a0\u202f\u2019](?=\d{3})|,(?=[\d,]*\.)|\.(?=[\d.]*,)")
_DECIMAL_COMMA, _NUMBER = re.compile(r"(?<=\d),(?=\d)"), re.compile(r"(?<![^\s,;|\"'])[-+]?\.?\d")
_WIDEST = 8 * MAX_POINTS  # cells in a row
_HEADER_LINES = 40


@dataclass(frozen=True)
class Table:
    """A table is what stands below one line of titles."""

    lines: list[str]  # all of the file's
    start: int  # the index of the line after the titles
    separator: str | None
    titles: list[str]
    warnings: list[str]

    def column(self, names: Iterable[str]) -> int | None:
        """Return the column of the first of `names` that is a title, in any spelling."""
        titles = list(map(plain, self.titles))
        return next((titles.index(name) for name in map(plain, names) if name in titles), None)

    def holds_numbers(self, column: int) -> bool:
        rows = (_cells_of(line, self.separator) for line in self.lines[self.start : self.start + _HEADER_LINES])
        numbers = (number_in(cell) for row in rows for cell in row[column : column + 1])
        return any(number is not None and np.isfinite(number) for number in numbers)

    def numbers(self, columns: Sequence[int | None] = ()) -> Floats:
        """Return the rows or their `columns`, with NaN in empty cells, after a row's end and for a column of None.

        Lines with no number in those columns are passed over, unless they are empty there and have one elsewhere.
        """
        return _parse_rows(self, [_WIDEST if column is None else column for column in columns])


def possible_tables(data: bytes) -> Iterator[Table]:
    """Yield the table below each of the first lines, for the caller to know its own by the titles."""
    warnings: list[str] = []
    lines = _lines_of(data, warnings)
    for index, line in enumerate(lines[:_HEADER_LINES]):
        separator = _separator_of(line)
        titles = [" ".join(cell.split()).lstrip("'") for cell in _cells_of(line, separator)[:_WIDEST]]
        yield Table(lines, index + 1, separator, titles, warnings)


def split_rows(data: bytes) -> list[tuple[int, list[str]]]:
    """Return each line's number and cells. Empty lines, remarks and empty cells at a line's end are left out."""
    lines, rows = _lines_of(data, []), []
    sample = [line for line in lines if _NUMBER.search(line)][-_HEADER_LINES:]
    ((separator, _),) = Counter(map(_separator_of, sample[::-1] or [""])).most_common(1)
    for number, line in enumerate(lines, 1):
        cells = [cell.strip() for cell in _cells_of(line, separator)]
        while cells and not cells[-1]:
            cells.pop()
        if cells and not _is_remark(cells[0]) and re.search(r"\w", line):
            rows.append((number, cells))
    return rows


def numeric_rows(data: bytes) -> tuple[list[str], Floats]:
    """Return the titles, if there are any, and the table below them. Its rows may begin with a name."""
    titles: list[str] = []
    table: list[list[float | None]] = []
    for number, cells in split_rows(data):
        numbers = [number_in(cell) for cell in cells]
        if all(each is None or np.isnan(each) for each in numbers):
            titles = titles if table else cells
            continue
        table.append(numbers[1:] if numbers[0] is None else numbers)
        if None in table[-1] or len(table[-1]) != len(table[0]):
            raise MocapError(f"line {number} does not have as many numbers as the first; mend it")
    if not table:
        raise MocapError("it has no numbers")
    return titles, np.array(table, float)


def _lines_of(data: bytes, warnings: list[str]) -> list[str]:
    return text_of(data, warnings).rstrip("\0\x1a").split("\n")


def _separator_of(line: str) -> str | None:
    """Return what divides the cells, or None for runs of spaces. A comma between digits may be a decimal one."""
    sure = _DECIMAL_COMMA.sub("", line)
    found = max("\t;,|", key=lambda mark: (sure.count(mark), line.count(mark)))
    return found if found in line else None


def _cells_of(line: str, separator: str | None) -> list[str]:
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


def _is_remark(cell: str) -> bool:
    """Say whether a line's first cell begins a remark, and is not a spreadsheet's error such as "#DIV/0!"."""
    return bool(re.match(r"\s*#(?![A-Z/0]+[!?]\s*$|N/A\s*$)", cell))


def _parse_rows(source: Table, columns: Sequence[int]) -> Floats:
    lines, start, separator, warnings = source.lines, source.start, source.separator, source.warnings
    width = (
        len(columns) if columns else max((len(_cells_of(line, separator)) for line in lines[start:][:50]), default=0)
    )
    check_size(len(lines) - start, width // 3)
    rows: list[Floats] = []
    skipped: list[int] = []
    for number, line in enumerate(lines[start:], start + 1):
        if len(cells := _cells_of(line, separator)) > _WIDEST:
            raise MocapError(f"line {number} has {len(cells):,} cells, and the limit is {_WIDEST:,}")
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
    if _is_remark(cells[0]) or all(number is None or np.isnan(number) for number in numbers):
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
