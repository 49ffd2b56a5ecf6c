"""These errors are meant for users, unlike the exceptions that bugs raise."""

from collections.abc import Sequence


class MocapError(Exception):
    """The input is bad or the request impossible. The message names the cause and, where there is one, the remedy."""


class NothingToDoError(MocapError):
    """The clip has nothing for a tool to work on. A recipe warns of that, and goes on."""


def listed(items: Sequence[object], most: int = 5) -> str:
    """Return the first few of `items`, for a one-line message."""
    shown = ", ".join(str(item) for item in items[:most])
    return shown if len(items) <= most else f"{shown} and {len(items) - most} more"


def counted(count: int, noun: str) -> str:
    """Return a count with its noun, such as "1 row" or "1,200 rows"."""
    return f"{count:,} {noun}" if count == 1 else f"{count:,} {noun}s"


def length_text(metres: float) -> str:
    if metres >= 1:
        return f"{metres:.2f} m"
    return f"{metres * 100:.1f} cm" if metres >= 0.01 else f"{metres * 1000:.2f} mm"


def quoted(word: str) -> str:
    """Return a piece of a file, short and printable enough for a message."""
    if not word:
        return "the end of the file"
    shown = "".join(letter if letter.isprintable() else "?" for letter in word[:24])
    return f'"{shown}..."' if len(word) > 24 else f'"{shown}"'
