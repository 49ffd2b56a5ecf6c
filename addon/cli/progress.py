"""The progress and the summary of a run, on the console."""

import json
import shutil
import sys
import time
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from ..core.errors import counted

Outcome = dict[str, Any]  # input, output, status (converted, skipped or failed), and what else is known


class Tally:
    """A tally keeps the outcomes of a run. It shows a bar on a terminal, and a plain line for each file in a log."""

    def __init__(self, total: int) -> None:
        self.outcomes: list[Outcome] = []
        self._total, self._is_terminal = total, sys.stdout.isatty()

    def add(self, outcome: Outcome) -> None:
        self.outcomes.append(outcome)
        self._show_outcome(outcome)

    def _show_outcome(self, outcome: Outcome) -> None:
        count, name = f"[{len(self.outcomes)}/{self._total}]", outcome["input"]
        if self._is_terminal:
            print("\r\033[K", end="", flush=True)
        for warning in outcome.get("warnings", ()):
            say(f"warning: {name}: {warning}", sys.stderr)
        for line in outcome.get("solves", ()):
            say(f"solved: {name}: {line}", sys.stdout)
        if outcome["status"] == "failed":
            say(f"error: {name}: {outcome['error']}", sys.stderr)
        if self._is_terminal:
            width = max(min(shutil.get_terminal_size().columns - len(count) - 4, 50), 1)
            bar = "#" * (width * len(self.outcomes) // self._total)
            print(f"{bar.ljust(width, '.')} {count}", end="", flush=True)
        else:
            say(f"{count} {outcome['status']} {name}", sys.stdout)

    def summarize(self, seconds: float, is_interrupted: bool) -> Counter[str]:
        counts = Counter(outcome["status"] for outcome in self.outcomes)
        summary = ", ".join(f"{counts[status]} {status}" for status in ("converted", "skipped", "failed"))
        backups = {outcome["backup"] for outcome in self.outcomes if "backup" in outcome}
        ending = f"; kept {counted(len(backups), 'backup')} of files that were in the way" if backups else ""
        ending += "; interrupted, so run it again for the rest" if is_interrupted else ""
        self._show_summary(f"{summary} in {seconds:.1f} s{ending}")
        return counts

    def _show_summary(self, text: str) -> None:
        print("\n" * self._is_terminal + text, flush=True)


class JsonTally(Tally):
    """This tally prints a line of JSON for each event. docs/command-line.md describes them."""

    def __init__(self, total: int) -> None:
        super().__init__(total)
        self._emit("start")

    def _show_outcome(self, outcome: Outcome) -> None:
        self._emit("file", **outcome)

    def _show_summary(self, text: str) -> None:
        self._emit("end", summary=text)

    def _emit(self, event: str, **fields: Any) -> None:
        print(json.dumps({"event": event, "done": len(self.outcomes), "total": self._total} | fields), flush=True)


@contextmanager
def share_shown(title: str) -> Iterator[Callable[[float], None]]:
    """Yield the progress of one piece of work: a line that counts up on a terminal, and one now and then in a log."""
    is_terminal, last = sys.stdout.isatty(), time.monotonic()

    def show(share: float) -> None:
        nonlocal last
        if time.monotonic() - last > (0.1 if is_terminal else 2.0):
            print(f"{title}: {share:.0%}", end="\r" if is_terminal else "\n", flush=True)
            last = time.monotonic()

    try:
        yield show
    finally:
        print("\033[K" * is_terminal, end="", flush=True)


def say(line: str, stream: Any) -> None:
    """Print a line, with escapes for the letters that the console's encoding lacks."""
    encoding = stream.encoding or "utf-8"
    print(line.encode(encoding, "backslashreplace").decode(encoding), file=stream, flush=True)
