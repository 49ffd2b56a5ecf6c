"""The errors that are meant for users, as opposed to bugs."""

from collections.abc import Sequence


class MocapError(Exception):
    """Bad input or an impossible request. The message names the cause and, where there is one, the remedy."""


def listed(items: Sequence[object], most: int = 5) -> str:
    """The first few of `items`, for a one-line message."""
    shown = ", ".join(str(item) for item in items[:most])
    return shown if len(items) <= most else f"{shown} and {len(items) - most} more"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}" if count == 1 else f"{count:,} {noun}s"
