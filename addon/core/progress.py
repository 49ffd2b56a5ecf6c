"""Long work tells its caller how far it has come. The caller may raise an exception from there, to stop it."""

from collections.abc import Callable

Progress = Callable[[float], None]  # gets the share that is done, from 0 to 1


def no_progress(share: float) -> None:
    """This is the progress of work that nobody watches."""


def part_of(progress: Progress, index: int, count: int) -> Progress:
    """Return the progress of one of `count` equal parts of the work."""
    return lambda share: progress((index + share) / count)
