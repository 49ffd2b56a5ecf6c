"""Small tables of numbers, with or without a line of titles, such as known points and DLT coefficients."""

import re

import numpy as np

from ...errors import MocapError
from ...math.vec import Floats
from ..markers import tables

_NUMBER = re.compile(r"(?<![^\s,;|\"'])[-+]?\.?\d")


def split_rows(data: bytes) -> list[tuple[int, list[str]]]:
    """Return each line's number and cells. Empty lines, remarks and empty cells at a line's end are left out."""
    lines = tables.lines_of(data, [])
    sample, rows = [line for line in lines if _NUMBER.search(line)][-20:], []
    # A semicolon or a tab wins over commas, which may be decimal ones.
    separator = next((each for each in "\t;|," if 2 * sum(each in line for line in sample) > len(sample)), None)
    for number, line in enumerate(lines, 1):
        cells = [cell.strip() for cell in tables.cells_of(line, separator)]
        while cells and not cells[-1]:
            cells.pop()
        if cells and not tables.is_remark(cells[0]) and re.search(r"\w", line):
            rows.append((number, cells))
    return rows


def numeric_rows(data: bytes) -> tuple[list[str], Floats]:
    """Return the titles, if there are any, and the table below them. Its rows may begin with a name."""
    titles: list[str] = []
    table: list[list[float | None]] = []
    for number, cells in split_rows(data):
        numbers = [tables.number_in(cell) for cell in cells]
        if all(each is None or np.isnan(each) for each in numbers):
            titles = titles if table else cells
            continue
        table.append(numbers[1:] if numbers[0] is None else numbers)
        if None in table[-1] or len(table[-1]) != len(table[0]):
            raise MocapError(f"line {number} does not have as many numbers as the first; mend it")
    if not table:
        raise MocapError("it has no numbers")
    return titles, np.array(table, float)
