"""Stopping a command so that it can clean up."""

import signal
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress


@contextmanager
def interruptible() -> Iterator[None]:
    """Make Ctrl-C, which Blender would take for itself, and a scheduler's SIGTERM raise KeyboardInterrupt."""
    with ExitStack() as restoring:
        with suppress(ValueError):  # only a program's main thread can have handlers
            for number in (signal.SIGINT, signal.SIGTERM):
                before = signal.signal(number, signal.default_int_handler)
                restoring.callback(signal.signal, number, before or signal.SIG_DFL)
        yield
