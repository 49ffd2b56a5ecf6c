"""Decoding a BVH file's bytes, and reading its numbers."""

import codecs
import re

from ..files import guess_code_page, wide_encoding
from .errors import BvhError

COMMENT = r"(?:#|//|;|%)[^\n]*+|/\*(?s:.*?)(?:\*/|\Z)"

_SAMPLE_BYTES = 1 << 18  # only names have foreign letters, and they come first


def decode(data: bytes, encoding: str | None, warnings: list[str]) -> str:
    """Return the file's text, with "\\n" line ends."""
    if encoding:
        try:
            text = data.decode(encoding)
        except LookupError:
            raise BvhError(f'"{encoding}" is not a text encoding; try utf-8, cp1252 or shift_jis') from None
        except UnicodeError:
            raise BvhError(f"the text is not in {encoding}; leave the encoding out, or name another") from None
    elif wide := wide_encoding(data):
        text = data.decode(wide, "replace")
    else:
        text = _decode_narrow(data.removeprefix(codecs.BOM_UTF8), warnings)
    if "\r" in text:
        # "\r\r\n" is what a Windows line end becomes when it is converted twice.
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    if not text.isascii():
        text = text.replace("\ufeff", "").replace("\u2028", "\n").replace("\x85", "\n")
    return text


def _decode_narrow(data: bytes, warnings: list[str]) -> str:
    try:
        return data.decode()
    except UnicodeDecodeError as error:
        first_fault = error.start
    if re.search(rb"(?im)^\s*frame\s*time", data[: min(first_fault, _SAMPLE_BYTES)]):
        return data.decode(errors="replace")  # the names were sound; this is junk among the rows
    code_page = guess_code_page(data[:_SAMPLE_BYTES])
    line = data.count(b"\n", 0, first_fault) + 1
    warnings.append(
        f"line {line} is not UTF-8, so the text was read as {code_page}; if names look wrong, set the encoding"
    )
    return data.decode(code_page, "replace")
