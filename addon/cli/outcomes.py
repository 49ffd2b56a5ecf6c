"""What a job has to say, when one file holds several inputs and some of them may fail."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from ..core.errors import MocapError


class Solve(str):
    """This line says how well markers were solved. It travels among the warnings, and is told apart at the end."""


@dataclass
class Outcome:
    inputs: list[Path]
    warnings: list[str] = field(default_factory=list)
    failed: dict[str, str] = field(default_factory=dict)
    left_out: dict[str, list[str]] = field(default_factory=dict)  # why some of an input's takes were not converted

    @property
    def is_whole(self) -> bool:
        return not (self.failed or self.left_out)

    @contextmanager
    def attempt_take(self, path: Path, name: str, warnings: list[str], *, is_alone: bool) -> Iterator[list[str]]:
        """Yield a list for one take's warnings. Its error fails the input, but lets its other takes be written."""
        own: list[str] = []
        try:
            yield own
        except MocapError as error:
            if is_alone:
                raise
            self.left_out.setdefault(str(path), []).append(f'"{name}" was left out: {error}')
        warnings.extend(own if is_alone else (f"{name}: {each}" for each in own))

    @contextmanager
    def attempt(self, path: Path) -> Iterator[list[str]]:
        """Yield a list for one input's warnings. Its error ends the job only if there is no other input."""
        own: list[str] = []
        try:
            yield own
        except MocapError as error:
            if len(self.inputs) == 1:
                raise
            self.failed[str(path)] = str(error)
        self.warnings.extend(type(each)(f"{path.name}: {each}") if len(self.inputs) > 1 else each for each in own)

    def require_any(self, fault: str) -> None:
        if len(self.failed) == len(self.inputs):
            raise MocapError(f"{fault}; the first: {next(iter(self.failed.values()))}")

    def to_json(self) -> dict[str, Any]:
        solves = [line for line in self.warnings if isinstance(line, Solve)]
        warnings = [line for line in self.warnings if not isinstance(line, Solve)]
        failed = {path: "; ".join(faults) for path, faults in self.left_out.items()} | self.failed
        return {"warnings": warnings, "failed": failed} | ({"solves": solves} if solves else {})
