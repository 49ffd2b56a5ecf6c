"""Convert tables of numbers to and from text by way of integers, several times as fast as `savetxt` and `loadtxt`."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from ..math.vec import Floats, Ints

# Chunks that stay in the processor's cache.
_VALUES_PER_CHUNK = 1 << 15
_LETTERS_PER_CHUNK = 1 << 18
_POWERS_OF_TEN = 10.0 ** np.arange(19)


def format_rows(rows: Floats, decimals: int, separator: str = " ") -> Iterator[bytes]:
    """Yield chunks of ASCII lines, as "%.{decimals}f" would print the finite `rows`, but never "-0.0"."""
    if not rows.shape[1]:
        return
    step = max(1, _VALUES_PER_CHUNK // rows.shape[1])
    for start in range(0, len(rows), step):
        yield _format_chunk(np.ascontiguousarray(rows[start : start + step]), decimals, separator)


def _format_chunk(rows: Floats, decimals: int, separator: str) -> bytes:
    values = rows.ravel()
    whole = np.floor(np.abs(values))
    fraction = np.rint((np.abs(values) - whole) * 10.0**decimals)
    carry = fraction == 10.0**decimals
    whole += carry
    fraction[carry] = 0
    width = len(str(int(whole.max())))

    # One row of letters for each place: sign, whole digits, point, decimals, separator. Zero means "omit".
    letters = np.empty((width + decimals + 3, len(values)), np.uint8, order="F")
    letters[0] = ((values < 0) & (whole + fraction > 0)) * np.uint8(ord("-"))
    _write_digits(letters[1 : 1 + width], whole)
    for place in range(1, width):
        letters[place] *= whole >= 10.0 ** (width - place)
    letters[1 + width] = ord(".")
    _write_digits(letters[2 + width : -1], fraction)
    letters[-1] = ord(separator)
    letters[-1, rows.shape[1] - 1 :: rows.shape[1]] = ord("\n")
    return letters.T.tobytes().translate(None, b"\0")


def _write_digits(letters: NDArray[np.uint8], numbers: Floats) -> None:
    remaining: Ints = numbers.astype(np.uint32 if len(letters) <= 9 else np.uint64)
    for place in reversed(range(len(letters))):
        tens = remaining // 10
        letters[place] = remaining - tens * 10 + ord("0")
        remaining = tens


def to_number(word: str) -> float | None:
    """Return the number in `word`, which may have a decimal comma or a D exponent, or else None."""
    try:
        return float(word.replace(",", ".").replace("\u2212", "-").lower().replace("d", "e"))
    except ValueError:
        return None


def parse_table(text: str, width: int) -> Floats | None:
    """Return a (lines, width) array, or None unless every line that is not blank is `width` numbers between spaces."""
    chunks: list[Floats] = [np.empty((0, width))]
    start = 0
    while start < len(text):
        end = text.find("\n", start + _LETTERS_PER_CHUNK) + 1 or len(text)
        chunk, start = text[start:end], end
        if chunk.isspace():
            continue
        try:
            values = _parse_plain(chunk, width)
            chunks.append(np.loadtxt(chunk.split("\n"), ndmin=2, comments=None) if values is None else values)
        except ValueError:
            return None
        if chunks[-1].shape[1] != width:
            return None
    return np.concatenate(chunks)


def _parse_plain(text: str, width: int) -> Floats | None:
    """Parse numbers such as -12.50 by reading each without its point and dividing. Return None for any other text."""
    data = f" {text}\n".encode(errors="replace")
    if data.translate(None, b"0123456789.- \t\n"):
        return None
    letters = np.frombuffer(data, np.uint8)
    blank, minus, point = letters <= ord(" "), letters == ord("-"), letters == ord(".")
    is_last = ~blank[:-1] & blank[1:]
    lasts, points = np.flatnonzero(is_last), np.flatnonzero(point)
    if (minus[1:] & ~blank[:-1]).any() or (is_last & (letters[:-1] < ord("0"))).any():
        return None
    has_point = np.searchsorted(lasts, points) if len(points) != len(lasts) else np.arange(len(lasts))
    per_line = np.diff(np.searchsorted(lasts, np.flatnonzero(letters == ord("\n"))), prepend=0)
    previous_last = np.append(0, lasts[:-1])
    is_one_point_each = (np.diff(has_point) > 0).all() and (points > previous_last[has_point]).all()
    decimals = np.zeros(len(lasts), int)
    decimals[has_point] = lasts[has_point] - points
    # Beyond 18 digits an integer would overflow.
    if not is_one_point_each or decimals.min() < 0 or (lasts - previous_last).max() > 19:
        return None
    if ((per_line != width) & (per_line != 0)).any():
        return None
    integers = np.fromstring(data.translate(None, b"."), np.int64, sep=" ")
    return (integers / _POWERS_OF_TEN[decimals]).reshape(-1, width)
