"""Keys and names as people type them: in any case, and with any spaces or marks between their words."""

import re
from collections.abc import Iterable, Mapping
from typing import Any

from .errors import MocapError

_MARKS = re.compile(r"[\W_]+")
_SWITCHES = dict.fromkeys(("true", "yes", "1"), True) | dict.fromkeys(("false", "no", "0", "none", ""), False)


def plain(word: object) -> str:
    """Return the letters and digits in lower case, which all spellings of a word have in common."""
    return _MARKS.sub("", str(word).casefold())


def spelt_as(word: object, known: Iterable[str]) -> str | None:
    """Return the one of `known` that `word` spells, or None."""
    wanted = plain(word)
    return next((each for each in known if plain(each) == wanted), None)


def respelt(table: Mapping[str, Any], known: Iterable[str], place: str) -> dict[str, Any]:
    """Return `table` with those keys spelt as in `known` that are among them. `place` begins an error's message."""
    spellings, result = {plain(each): each for each in known}, dict[str, Any]()
    for key, value in table.items():
        if (key := spellings.get(plain(key), key)) in result:
            raise MocapError(f'{place}: the key "{key}" is given twice, in different spellings; keep one')
        result[key] = value
    return result


def to_switch(value: object) -> bool | None:
    """Return what a word such as "Yes" or "0" says, and None for one that says neither."""
    return _SWITCHES.get(plain(value))


def natural_order(name: str) -> list[str | int]:
    """Return the key that sorts "cam2" before "cam10"."""
    return [int(part) if index % 2 else part.casefold() for index, part in enumerate(re.split(r"(\d{1,18})", name))]
