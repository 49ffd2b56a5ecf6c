"""Reading text in any Unicode encoding, and writing files so that they appear whole or not at all."""

import codecs
import os
import shutil
import zlib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from itertools import count
from pathlib import Path

from ..errors import MocapError

_TEMPORARY = ".mocapsmith-"
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_text(path: str | Path) -> str:
    """A small settings file, however an editor has saved it."""
    try:
        data = Path(path).read_bytes() if Path(path).stat().st_size < 1 << 24 and Path(path).is_file() else None
    except (OSError, ValueError) as error:
        raise MocapError(f"Cannot read {path}: {getattr(error, 'strerror', error)}") from error
    if data is None:
        raise MocapError(f"Cannot read {path}: it is no file, or is over 16 MiB")
    try:
        return data.decode(wide_encoding(data) or "utf-8-sig").replace("\r\n", "\n").replace("\r", "\n")
    except UnicodeError:
        raise MocapError(f"{Path(path).name} is not UTF-8 or UTF-16 text; save it as UTF-8") from None


def wide_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # With no mark, the zero bytes of the first ASCII letters tell.
    pattern = bytes(min(byte, 1) for byte in data[:4])
    return {b"\1\0\1\0": "utf-16-le", b"\0\1\0\1": "utf-16-be", b"\1\0\0\0": "utf-32-le"}.get(pattern)


def _temporary_stem(target: Path) -> str:
    return f"{_TEMPORARY}{zlib.crc32(os.fsencode(target.name)):08x}"


def remove_leftovers(targets: Iterable[Path]) -> None:
    """Delete what a process that was killed while writing one of `targets` has left behind."""
    stems: dict[Path, set[str]] = {}
    for target in targets:
        stems.setdefault(target.parent, set()).add(_temporary_stem(target))
    for folder, wanted in stems.items():
        for path in folder.glob(f"{_TEMPORARY}*"):
            if path.name.rpartition("-")[0] in wanted:
                path.unlink(missing_ok=True)


def keep_backup(path: Path) -> Path:
    """Move a file to the first free name of NAME.1, NAME.2 and so on, and return that. A link stays in place."""
    names = (path.with_name(f"{path.name}.{number}") for number in count(1))
    backup = next(name for name in names if not os.path.lexists(name))
    (shutil.copy2 if path.is_symlink() else os.rename)(path, backup)
    return backup


@contextmanager
def replacing(path: str | Path) -> Iterator[Path]:
    """Yield a temporary path beside `path`, and rename it to `path` once the block has succeeded."""
    if Path(path).name.startswith(_TEMPORARY):  # an outer block will rename it
        yield Path(path)
        return
    target = Path(os.path.realpath(path))  # write through a link, not over it
    temporary = target.parent / f"{_temporary_stem(target)}-{os.urandom(4).hex()}{Path(path).suffix}"
    try:
        yield temporary
        if target.is_file():
            shutil.copymode(target, temporary)
        temporary.replace(target)
    except OSError as error:
        raise MocapError(f"Cannot write {path}: {error.strerror}. Choose another place") from error
    finally:
        with suppress(OSError):
            temporary.unlink()
