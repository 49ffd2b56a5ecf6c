"""Parse the rows of a BVH file into a (frames, channels) array, with NaN where they are damaged."""

import re

import numpy as np

from ...errors import listed, quoted
from ...math.vec import Floats, Ints
from ..number_format import parse_table, to_number
from .errors import MAX_VALUE, BvhError
from .layout import Lines, find_rows

_COMMENT = re.compile(r"(?<!\d[.,])#[^\n]*|//[^\n]*|^[^\S\n]*[;%][^\n]*", re.MULTILINE)
_BLOCK_COMMENT = re.compile(r"/\*.*?(?:\*/|\Z)", re.DOTALL)
_SECOND_FILE = re.compile(r"^\s*HIERARCHY\b", re.MULTILINE | re.IGNORECASE)
_FUSED_MINUS = re.compile(r"-(?<=[\d.]-)")
_PRINTED_NAN = re.compile(r"\d[.,]#[a-z]+\d*|nan\([a-z0-9]*\)", re.IGNORECASE)  # as C runtimes print it
_SEPARATING_COMMA = re.compile(r",\s|\.\d*,|,[^\s,;-]*,|,-")
_BEFORE_GLUED_JUNK = re.compile(r"[-+]?\d++\.\d++(?:[eE][-+]?\d++)?+(?![.\d])")


def parse_rows(text: str, first_line: int, width: int, stated: int | None, warnings: list[str]) -> Floats:
    """Parse the `text` after Frame Time, which begins on `first_line`. The `stated` row count only settles doubts."""
    rows, is_cut_off = parse_table(text, width), False
    if rows is None or not -MAX_VALUE <= rows.min(initial=0.0) <= rows.max(initial=0.0) <= MAX_VALUE:
        lines = _parse_lines(_tidy(text), first_line, width, warnings)
        rows, row_lines, is_cut_off = _arrange(lines, width, stated)
        rows[~(np.abs(rows) <= MAX_VALUE)] = np.nan
        if damaged := row_lines[np.isnan(rows).any(axis=1)].tolist()[: -1 if is_cut_off else None]:
            where = f"line {damaged[0]}" if len(damaged) == 1 else f"lines {listed(damaged)}"
            warnings.append(f"{where}: missing or unusable values were filled in from the frames around them")
    if is_cut_off or (1 < len(rows) < (stated or 0) and _ends_inside_a_number(text)):
        last_line = row_lines[-1] if is_cut_off else first_line + text.count("\n")
        warnings.append(f"line {last_line}: the last row is cut off and was left out")
        return rows[:-1]
    return rows


def _ends_inside_a_number(text: str) -> bool:
    """Return whether the text stops short in its very last number, judged by the decimals of the others."""
    *others, last = text[-400:].split()[1:] or [""]
    decimals = {len(word.partition(".")[2]) for word in others}
    return text[-1] in "0123456789." and len(decimals) == 1 and len(last.partition(".")[2]) < min(decimals)


def _tidy(text: str) -> str:
    """Return the same lines with no comments, and with numbers written and separated as `float` wants them."""
    if "/*" in text:
        text = _BLOCK_COMMENT.sub(lambda comment: " " + "\n" * comment[0].count("\n"), text)
    if any(mark in text for mark in "#/;%"):
        text = _COMMENT.sub("", text)
    if "#" in text or "(" in text:
        text = _PRINTED_NAN.sub("nan", text)
    if ("H" in text or "h" in text) and (second := _SECOND_FILE.search(text)):
        text = text[: second.end()]
    if "," in text:
        first_row = text.lstrip()[:4096].partition("\n")[0] + "\n"
        text = text.replace(",", " " if _SEPARATING_COMMA.search(first_row) else ".")
    for mark in ";\0\x1a":
        text = text.replace(mark, " ")
    return _FUSED_MINUS.sub(" -", text.replace("\u2212", "-"))


def _parse_lines(text: str, first_line: int, width: int, warnings: list[str]) -> Lines:
    parsed: list[tuple[int, Floats]] = []
    junk: tuple[int, str] | None = None
    valid_lines = values_after_junk = 0
    for number, line in enumerate(text.split("\n"), first_line):
        if not (words := line.split()):
            continue
        values, stray = _leading_numbers(words)
        if junk is None:
            parsed.append((number, values))
            junk = None if stray is None else (number, stray)
            valid_lines += stray is None
        else:
            # Junk ends the file. A row's worth of numbers after it means that it stands in mid-clip.
            values_after_junk = (width if len(words) == width > 3 else 0) if stray else values_after_junk + len(values)
            if values_after_junk >= width:
                break
    if junk and (values_after_junk >= width or (not valid_lines and 0 < len(parsed[0][1]) < width)):
        raise BvhError(f"expected a number, found {quoted(junk[1])}", junk[0])
    if junk:
        warnings.append(f"line {junk[0]}: the text after the last row was ignored")
    parsed = [(number, values) for number, values in parsed if len(values)]
    return Lines(
        np.concatenate([values for _, values in parsed] or [np.empty(0)]),
        np.array([len(values) for _, values in parsed], dtype=int),
        np.array([number for number, _ in parsed], dtype=int),
    )


def _leading_numbers(words: list[str]) -> tuple[Floats, str | None]:
    """Return the numbers that a line begins with, and the first word that is none."""
    try:
        return np.array(words, dtype=float), None
    except ValueError:
        values: list[float] = []
    for word in words:
        if (value := to_number(word)) is None:
            if values and (glued := _BEFORE_GLUED_JUNK.match(word)):
                values.append(float(glued[0]))
            return np.array(values), word
        values.append(value)
    return np.array(values), None


def _arrange(lines: Lines, width: int, stated: int | None) -> tuple[Floats, Ints, bool]:
    """Return the rows, the line that each begins on, and whether the last is cut off. An untrusted row is all NaN."""
    counts = lines.counts
    starts, whole = find_rows(lines, width, stated)
    on_line = np.searchsorted(lines.starts, starts, side="right") - 1
    is_cut_off = bool(len(starts) and len(lines.values) - starts[-1] < width)
    if np.count_nonzero(~whole) - is_cut_off > np.count_nonzero(whole):
        line = on_line[~whole][0]
        raise BvhError(f"the row has {counts[line]} values, but the joints have {width} channels", lines.numbers[line])
    rows = np.full((len(starts), width), np.nan)
    rows[whole] = lines.values[starts[whole][:, None] + np.arange(width)]
    return rows, lines.numbers[on_line], is_cut_off
