"""Bytes to text, in any encoding that people save captures and settings in."""

import math
import re

from charset_normalizer import from_bytes

from ..errors import MocapError

_CODE_PAGES = ("cp1252", "cp1251", "cp932", "gbk", "cp949")
# Text that is valid UTF-8 is hardly ever anything else, while nearly any bytes are valid in the last group.
_GROUPS = ("ascii", "utf_8", "utf_16", "utf_32"), _CODE_PAGES, ("utf_16_le", "utf_16_be", "utf_32_le", "latin_1")
_RANKS = {encoding: rank for rank, group in enumerate(_GROUPS) for encoding in group}
_GARBAGE = 3.0  # the library's chaos for symbols alone is 2, and for UTF-16 that is read as single bytes 4
_JUDGED_BYTES = 2048  # only names have foreign letters, and they come first


def decode(data: bytes) -> tuple[str, str]:
    """Return the text and its likeliest encoding."""
    judged = _JUDGED_BYTES // 16 if data.isascii() else _JUDGED_BYTES  # a few show UTF-16, and each takes a microsecond
    matches = from_bytes(data, 1, judged, math.inf, cp_isolation=list(_RANKS), preemptive_behaviour=False)
    # A few short names score alike in several code pages. Korean ones have no Chinese letters.
    ties = {"cp1252": -1, "cp949": bool(re.search("[\u4e00-\u9fff]", data[:judged].decode("cp949", "ignore")))}
    best = min(
        matches, key=lambda each: (each.chaos > _GARBAGE, _RANKS[each.encoding], each.chaos, ties.get(each.encoding, 0))
    )
    return str(best), best.encoding


def text_of(data: bytes, warnings: list[str], encoding: str | None = None) -> str:
    """Return a file's text, with "\\n" line ends. A guess of a code page adds to the `warnings`."""
    try:
        text, guess = (data.decode(encoding), "") if encoding else decode(data)
    except LookupError:
        raise MocapError(f'"{encoding}" is not a text encoding; try utf-8, cp1252 or shift_jis') from None
    except UnicodeError:
        raise MocapError(f"the text is not in {encoding}; leave the encoding out, or name another") from None
    if "\r" in text:
        # "\r\r\n" is what a Windows line end becomes when it is converted twice.
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    if guess in (*_CODE_PAGES, "latin_1") and (foreign := re.search(r"[^\0-\x7f]", text)):
        line = text.count("\n", 0, foreign.start()) + 1
        warnings.append(
            f"line {line} is not UTF-8, so the text was read as {guess}; if names look wrong, set the encoding"
        )
    return text if text.isascii() else text.replace("\ufeff", "").replace("\u2028", "\n").replace("\x85", "\n")
