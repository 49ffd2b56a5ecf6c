"""Long work tells its caller how far it has come. The caller may raise an exception from there, to stop it."""

from collections.abc import Callable

Progress = Callable[[float], None]  # gets the share that is done, from 0 to 1


def no_progress(share: float) -> None:
    """This is the progress of work that nobody watches."""


def between(progress: Progress, start: float, end: float) -> Progress:
    """Return the progress of the part that takes the work from the share `start` to the share `end`."""
    return lambda share: progress(start + share * (end - start))


def part_of(progress: Progress, index: int, count: int) -> Progress:
    """Return the progress of one of `count` equal parts of the work."""
    return between(progress, index / count, (index + 1) / count)
