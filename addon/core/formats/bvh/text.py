"""From a file's bytes to text, whatever saved it, and from that text to numbers."""

import codecs
import re

from ..files import wide_encoding
from .errors import BvhError

COMMENT = r"(?:#|//|;|%)[^\n]*+|/\*(?s:.*?)(?:\*/|\Z)"

_FOREIGN_RUN = re.compile(rb"[\x80-\xff]+")
_KANA_AND_KANJI = re.compile("[\x00-\x7f\u3000-\u30ff\u4e00-\u9fff\uff01-\uff5e]*")
_BESIDE_LATIN = re.compile("(?<=[A-Za-z])[^\x00-\x7f]|[^\x00-\x7f](?=[a-z])")
_SAMPLE_BYTES = 1 << 18  # only names have foreign letters, and they come first


def decode(data: bytes, encoding: str | None, warnings: list[str]) -> str:
    """The file's text, with "\\n" line ends."""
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


def to_number(word: str) -> float | None:
    """One number as people and programs spell it, or None."""
    try:
        return float(word.replace(",", ".").replace("\u2212", "-").lower().replace("d", "e"))
    except ValueError:
        return None


def _decode_narrow(data: bytes, warnings: list[str]) -> str:
    try:
        return data.decode()
    except UnicodeDecodeError as error:
        first_fault = error.start
    if re.search(rb"(?im)^\s*frame\s*time", data[: min(first_fault, _SAMPLE_BYTES)]):
        return data.decode(errors="replace")  # the names were sound; this is junk among the rows
    code_page = _guess_code_page(data[:_SAMPLE_BYTES])
    line = data.count(b"\n", 0, first_fault) + 1
    warnings.append(
        f"line {line} is not UTF-8, so the text was read as {code_page}; if names look wrong, set the encoding"
    )
    return data.decode(code_page, "replace")


def _guess_code_page(sample: bytes) -> str:
    runs = _FOREIGN_RUN.findall(sample)
    foreign = b"".join(runs)
    if not foreign:
        return "cp1252"
    japanese = sample.decode("cp932", "replace")
    # Bytes 0x81 to 0x9f lead most Japanese letters. In the West they are punctuation, inside Latin words.
    is_led = 4 * sum(byte < 0xA0 for byte in foreign) >= len(foreign)
    in_latin_words = 2 * len(_BESIDE_LATIN.findall(japanese)) > sum(not letter.isascii() for letter in japanese)
    if is_led and not in_latin_words and _KANA_AND_KANJI.fullmatch(japanese):
        return "cp932"
    accents = re.findall(
        rb"(?<=[A-Za-z])[\x80-\xff]{1,2}(?![\x80-\xff])|(?<![\x80-\xff])[\x80-\xff]{1,2}(?=[a-z])", sample
    )
    if len(foreign) < 2 * len(runs) or 2 * len(accents) > len(runs):
        return "cp1252"  # accents come in ones and twos, among ASCII letters
    leads = foreign[::2]
    if all(len(run) % 2 == 0 for run in runs) and 4 * sum(lead > 0xD7 for lead in leads) <= len(leads):
        return "cp949" if max(leads) <= 0xC8 and len(leads) > 3 else "gbk"
    return "cp1251"
