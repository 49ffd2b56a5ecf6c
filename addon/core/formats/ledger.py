"""Which files are as we wrote them. Any other file that is in the way of a new one is kept as a backup."""

import hashlib
import json
import os
import shutil
import zlib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from itertools import count
from pathlib import Path
from typing import Any

from ..errors import MocapError
from .files import make_folder, replacing

_FOLDER, _VERSION = ".mocapsmith", 2


def state_of(path: Path) -> list[object]:
    """Return the path, with the file's size and time if it exists."""
    try:
        status = path.stat()
    except OSError:
        return [str(path)]
    return [str(path), status.st_size, status.st_mtime_ns]


def _content_of(path: Path) -> list[int]:
    """Return the file's size and CRC-32, which stay the same when it is copied or touched."""
    size = crc = 0
    with path.open("rb") as file:
        while block := file.read(1 << 20):
            size, crc = size + len(block), zlib.crc32(block, crc)
    return [size, crc]


def _keep_backup(path: Path) -> Path:
    """Move a file to the first free name of NAME.1, NAME.2 and so on, and return that. A link stays in place."""
    names = (path.with_name(f"{path.name}.{number}") for number in count(1))
    backup = next(name for name in names if not os.path.lexists(name))
    (shutil.copy2 if path.is_symlink() else os.rename)(path, backup)
    return backup


class OutputRecord:
    """A record says which contents of a file are ours. `sources` is all that decides them, if it is converted."""

    def __init__(self, folder: str | Path, output: Path, sources: Sequence[object] = ()) -> None:
        # Each output has a record of its own, so that shards can share a folder without locks.
        name = hashlib.sha256(os.fsencode(os.path.relpath(output, folder))).hexdigest()[:32]
        self._path, self._output, self._sources = Path(folder, _FOLDER, name), output, sources
        self._folder = folder
        self._stored: dict[str, Any] = {}
        self.backup: Path | None = None
        with suppress(OSError, ValueError, TypeError):
            self._stored = dict(json.loads(self._path.read_text()))

    def _digest(self, file: Path) -> str:
        return hashlib.sha256(json.dumps([*self._sources, state_of(file)[1:]]).encode()).hexdigest()

    def is_converted(self) -> bool:
        return self._path.exists() and not self._stored.get("is_saved")

    def is_done(self) -> bool:
        parts = [self._output.with_name(name) for name in self._stored.get("parts") or ()]
        if parts:
            return all(OutputRecord(self._folder, part, self._sources).is_done() for part in parts)
        return self._stored.get("digest") == self._digest(self._output)

    def stand_for(self, parts: Sequence[Path]) -> None:
        """Record that those files beside it were written in place of the output."""
        contents = self._stored.get("contents", [])
        self._save({"version": _VERSION, "contents": contents, "parts": [part.name for part in parts]})

    def _is_ours(self, content: list[int]) -> bool:
        if self._stored.get("version") == 1:  # it has no contents, but was written just after its output
            status = self._output.stat()
            return self.is_done() or max(status.st_mtime_ns, status.st_ctime_ns) <= self._path.stat().st_mtime_ns
        return isinstance(contents := self._stored.get("contents"), list) and content in contents

    def claim(self, finished: Path, warnings: list[str], *, is_done: bool = True, keeps_old: bool = False) -> None:
        """Record the file that is about to become the output, and keep a backup of another's file in its way."""
        new = _content_of(finished)
        old = _content_of(self._output) if self._output.is_file() else new
        is_ours = old == new or not old[0] or (self._is_ours(old) and not keeps_old)
        # Our old content stays listed, in case the run is killed before the rename.
        content = {"version": _VERSION, "contents": [new, old] if is_ours else [new]}
        self._save(content | {"digest": self._digest(finished) if is_done else None})
        if not is_ours:
            self.backup = _keep_backup(self._output)
            why = "belongs to a file that is kept" if keeps_old else "was edited, or was not written by Mocapsmith"
            warnings.append(f"{self._output.name} {why}; it is kept as {self.backup.name}")

    def _save(self, content: dict[str, Any]) -> None:
        make_folder(self._path.parent)
        with replacing(self._path) as temporary:
            temporary.write_text(json.dumps(content | ({} if self._sources else {"is_saved": True})))


@contextmanager
def writing(path: Path) -> Iterator[Path]:
    """Do as `replacing` does, for writers that take the temporary path. Their errors name the file itself."""
    with replacing(path) as temporary:
        temporary.touch()
        try:
            yield temporary
        except MocapError as error:
            raise MocapError(str(error).replace(temporary.name, path.name)) from None


@contextmanager
def saving(path: Path, warnings: list[str], *, keeps_old: bool = False) -> Iterator[Path]:
    """Yield a temporary path for a file that the user has asked for. A backup that is kept adds to the `warnings`."""
    with writing(path) as temporary:
        yield temporary
        OutputRecord(path.parent, path).claim(temporary, warnings, keeps_old=keeps_old)
