"""Numbers to and from text. Both go by way of integers, which numpy reads and writes several times as fast."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from ..math.vec import Floats, Ints

_VALUES_PER_CHUNK, _LETTERS_PER_CHUNK = 1 << 15, 1 << 18  # these stay in the processor's cache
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
    try:
        while start < len(text):
            end = text.find("\n", start + _LETTERS_PER_CHUNK) + 1 or len(text)
            if not (chunk := text[start:end]).isspace():
                chunks.append(_load(chunk))
            start = end
        return np.concatenate(chunks)
    except ValueError:
        return None


def _load(text: str) -> Floats:
    """`loadtxt` reads integers three times as fast as decimals, so -12.50 is read as -1250 and then divided."""
    letters = np.frombuffer(f"{text}\n".encode(errors="replace"), np.uint8)
    if letters.max() <= ord("9"):
        is_blank, points = letters <= ord(" "), np.flatnonzero(letters == ord("."))
        ends = np.flatnonzero(is_blank[1:] > is_blank[:-1])  # of each number
        numbers = np.searchsorted(ends, points)
        is_short = np.diff(ends, prepend=0).max(initial=0) <= len(_POWERS_OF_TEN)  # or an integer would overflow
        if is_short and np.diff(numbers).all() and (letters[points + 1] >= ord("0")).all():
            divisors = np.ones(len(ends))
            divisors[numbers] = _POWERS_OF_TEN[ends[numbers] - points]
            integers = np.loadtxt(text.replace(".", "").split("\n"), np.int64, comments=None, ndmin=2)
            return integers / divisors.reshape(integers.shape)
    return np.loadtxt(text.split("\n"), comments=None, ndmin=2)
