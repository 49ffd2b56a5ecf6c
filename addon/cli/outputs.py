"""The files that one job writes: the one that was planned, or one for each of an input's takes or characters."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from ..core.formats.export_plan import file_stems
from ..core.formats.files import make_folder
from ..core.formats.ledger import OutputRecord, writing
from .outcomes import Outcome


class Outputs:
    def __init__(self, job: dict[str, Any], outcome: Outcome) -> None:
        self.planned, self._job, self._outcome = Path(job["output"]), job, outcome
        self._parts, self._backup = list[Path](), ""
        make_folder(self.planned.parent)

    def _record(self, path: Path) -> OutputRecord:
        return OutputRecord(self._job["folder"], path, self._job["sources"])

    @contextmanager
    def writing(self, label: str = "") -> Iterator[Path]:
        """Yield the path to write the planned file at, or the part of it that has a `label`."""
        path = self.planned
        if label:
            taken = [*self._job.get("neighbours", ()), *(part.stem for part in self._parts)]
            self._parts.append(path := path.with_stem(file_stems(path.stem, [label], taken)[0]))
        with writing(path) as temporary:
            yield temporary
            (record := self._record(path)).claim(temporary, self._outcome.warnings, is_done=self._outcome.is_whole)
        self._backup = str(record.backup or self._backup)

    def finish(self) -> dict[str, Any]:
        """Return what the report says of the files."""
        if self._parts:
            self._record(self.planned).stand_for(self._parts)
        found = {"outputs": list(map(str, self._parts)), "backup": self._backup}
        return {key: value for key, value in found.items() if value}
