"""Stopping a process through its standard input. Unlike signals, that lets it clean up on every system."""

import _thread
import os
import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress


@contextmanager
def interruptible() -> Iterator[None]:
    """Make Ctrl-C, which Blender would take for itself, and a scheduler's SIGTERM raise KeyboardInterrupt."""
    signals = (signal.SIGINT, signal.SIGTERM) if threading.current_thread() is threading.main_thread() else ()
    before = [signal.signal(number, signal.default_int_handler) for number in signals]
    try:
        yield
    finally:
        for number, handler in zip(signals, before, strict=True):
            signal.signal(number, handler or signal.SIG_DFL)


def interrupt() -> None:
    """Raise KeyboardInterrupt in the main thread, which must be `interruptible`."""
    _thread.interrupt_main()


def watch_input(on_line: Callable[[bytes], object], on_end: Callable[[], object]) -> None:
    """Read standard input in a thread, and make a call for each line and one at its end."""
    # On Windows, loading a library blocks while a thread waits on the standard handle, so the pipe gets another.
    pipe, nothing = os.dup(0), os.open(os.devnull, os.O_RDONLY)
    os.dup2(nothing, 0)
    os.close(nothing)

    def read() -> None:
        rest = b""
        with suppress(OSError):
            while block := os.read(pipe, 1 << 16):  # a buffered file's lock would abort Python at exit
                *lines, rest = (rest + block).split(b"\n")
                for line in lines:
                    on_line(line)
        on_end()

    threading.Thread(target=read, daemon=True).start()
