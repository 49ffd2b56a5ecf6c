"""Find which of a BVH file's values make up each row, when lines and rows are not the same."""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ...math.vec import Bools, Floats, Ints
from .errors import MAX_VALUE, BvhError

_SAMPLE = 1 << 16  # the values that show how much rows usually differ
_CLEAR_WIDTH, _CLEAR_MATCH = 0.7, 0.6  # the right width, or shift, leaves less than this share of others' difference
_JUMP_RATIO, _JUMP_MARGIN = 1.5, 0.1  # a row that differs by this times the usual, plus this, may have lost values


@dataclass
class Lines:
    """These are the lines of a file that hold numbers."""

    values: Floats  # all of them, in one run
    counts: Ints  # for each line
    numbers: Ints  # each line's number in the file

    @property
    def starts(self) -> Ints:
        return np.cumsum(self.counts) - self.counts


def find_rows(lines: Lines, width: int, stated: int | None) -> tuple[Ints, Bools]:
    """Return where each row begins among the values, and whether it can be trusted to be whole."""
    counts, total = lines.counts, len(lines.values)
    if len(counts) == stated and stated > 1:
        return lines.starts, counts == width
    evenly = np.arange(0, total, width)
    is_aligned = bool(np.isin(evenly, lines.starts).all())
    is_by_line = 2 * counts[counts % width == 0].sum() >= total
    if total % width == 0 and (is_aligned or (total == width * (stated or 0) and not is_by_line)):
        return evenly, np.ones(len(evenly), bool)
    if is_by_line:
        return _by_line(lines, width)
    for per_row in range(2, min(width, len(counts) // 2) + 1):
        # Rows that take a fixed number of lines, none of which is lost.
        if len(counts) % per_row == 0 and abs(total * per_row / len(counts) - width) < width / (per_row + 1):
            groups = counts.reshape(-1, per_row)
            whole = groups.sum(axis=1) == width
            if 2 * whole.sum() > len(whole) and total % width:
                return lines.starts[::per_row], whole
    return _by_similarity(lines, width, stated, is_aligned)


def _by_line(lines: Lines, width: int) -> tuple[Ints, Bools]:
    starts: list[int] = []
    whole: list[bool] = []
    for start, count in zip(lines.starts.tolist(), lines.counts.tolist(), strict=True):
        if whole and not whole[-1] and start + count - starts[-1] == width:
            whole[-1] = True  # the rest of a wrapped row
        else:
            # A lost line end joins rows, and those still take up their frames.
            rows = max(1, round(count / width))
            starts += range(start, start + rows * width, width)
            whole += [count % width == 0] * rows
    return np.array(starts), np.array(whole)


def _by_similarity(lines: Lines, width: int, stated: int | None, is_aligned: bool) -> tuple[Ints, Bools]:
    """Find rows by their similarity to the row before, where counting cannot tell where values were lost."""
    values = np.clip(np.nan_to_num(lines.values), -MAX_VALUE, MAX_VALUE)
    usual = _usual_difference(values, width)
    other_widths = {width - 1, width + 1, int(np.median(lines.counts))} - {0, width}
    if not is_aligned and not all(usual < _CLEAR_WIDTH * _usual_difference(values, lag) for lag in other_widths):
        return lines.starts, np.zeros(len(lines.counts), bool)  # these are no rows of this width

    rows = sliding_window_view(values, min(width, len(values)))
    starts = [0]
    doubtful: set[int] = set()
    while (following := starts[-1] + width) < len(values):
        starts.append(following)
        step = _difference(rows[starts[-2]], rows[following]) if following < len(rows) else 0.0
        if step < _JUMP_RATIO * usual + _JUMP_MARGIN or len(starts) < 3 or len(starts) - 3 in doubtful:
            continue
        # Something changed in one of the last two rows. See how the row after them lines up with the one before.
        options = rows[following + 1 : following + width + 1]
        differences = _difference(options, rows[starts[-3]])
        lost = width - 1 - int(np.argmin(differences)) if len(options) else 0
        if lost and differences.min() < _CLEAR_MATCH * np.median(differences):
            starts[-1] -= lost
            doubtful |= {len(starts) - 2, len(starts) - 1}
            starts.append(starts[-1] + width)

    found = np.array(starts)
    lost = int(found[-1] + width - len(values))
    if lost and len(found) >= (stated or 0) and not _is_plainly_cut_off(lines, width):
        raise BvhError(f"{lost} values are missing from the wrapped rows, and nothing shows where", lines.numbers[0])
    whole = found + width <= len(values)
    whole[[row for row in doubtful if row < len(found)]] = False
    return found, whole


def _is_plainly_cut_off(lines: Lines, width: int) -> bool:
    """Return whether the last line is shorter than any other, or all rows before it are wrapped in one telling way."""
    counts = lines.counts
    per_row = int(np.searchsorted(lines.starts, width))
    is_regular = np.ptp(counts[:per_row]) > 0 and (counts[per_row:-1] == counts[: -per_row - 1]).all()
    return bool(counts[-1] not in counts[:-1] or len(counts) < 3 or is_regular)


def _difference(a: Floats, b: Floats) -> Floats:
    """Return 0 to 1 for each row. Every column counts alike, so an angle that wraps round does not decide."""
    return (np.abs(a - b) / (np.abs(a) + np.abs(b) + 1e-3)).mean(axis=-1)


def _usual_difference(values: Floats, width: int) -> float:
    count = min(len(values), max(_SAMPLE, 8 * width)) // width
    rows = values[: count * width].reshape(count, width)
    return float(np.median(_difference(rows[:-1], rows[1:]))) if count > 1 else np.inf
