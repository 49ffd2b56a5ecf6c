"""Reading files, and writing them so that they appear whole or not at all."""

import errno
import json
import os
import shutil
import zlib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from ..errors import MocapError
from ..spelling import respelt, spelt_as
from .number_format import to_number
from .text import text_of

_TEMPORARY = ".mocapsmith-"


def read_bytes(path: Path, most: int) -> bytes:
    """Return a file's content. The error does not name the file, which the caller does."""
    try:
        if path.exists() and not path.is_file():
            raise MocapError(f"this is not a file; choose a {path.suffix or '.bvh'} file")
        if path.stat().st_size > most:
            raise MocapError(f"the file is over {most >> 30} GiB, which is the limit")
        return path.read_bytes()
    except (OSError, ValueError) as error:
        raise MocapError(f"cannot be read: {getattr(error, 'strerror', error)}") from error


def read_text(path: str | Path) -> str:
    """Return the text of a small settings file, whatever its encoding and line ends."""
    try:
        data = Path(path).read_bytes() if Path(path).stat().st_size < 1 << 24 and Path(path).is_file() else None
    except (OSError, ValueError) as error:
        raise MocapError(f"Cannot read {path}: {getattr(error, 'strerror', error)}") from error
    if data is None:
        raise MocapError(f"Cannot read {path}: it is no file, or is over 16 MiB")
    return text_of(data, [])


def read_json(path: str | Path, kind: str, version: int, key: str, title: str) -> list[Any]:
    """Return the list under `key` in a JSON file of the format `kind`, up to `version`."""
    name = Path(path).name
    try:
        content = json.loads(read_text(path))
    except (ValueError, RecursionError) as error:
        raise MocapError(f"{name} is not JSON: {error}") from None
    content = respelt(content, ("format", "version", key), name) if isinstance(content, dict) else {}
    if not spelt_as(content.get("format"), [kind]) or not isinstance(content.get(key), list):
        raise MocapError(f'{name} is no {title}: it needs "format": "{kind}" and a list of "{key}"')
    if to_number(str(content.get("version"))) not in range(1, version + 1):
        found = json.dumps(content.get("version"))
        raise MocapError(f"{name} has version {found}, and this Mocapsmith reads the numbers 1 to {version}")
    return content[key]


def write_json(path: str | Path, content: dict[str, Any]) -> None:
    with replacing(path) as temporary:
        temporary.write_text(json.dumps(content, indent=1, ensure_ascii=False) + "\n", encoding="utf-8")


def toml_value(value: Any) -> str:
    """Return a text, a switch, a finite number or a list of those as TOML spells it."""
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")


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


def make_folder(folder: Path) -> None:
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise MocapError(f"cannot make the folder {folder}: {error.strerror}") from None


def write_error(path: str | Path, error: OSError) -> MocapError:
    """Return the error for a file that could not be written, with the cause and its remedy."""
    if error.errno in (errno.ENOSPC, errno.EDQUOT):
        return MocapError(f"Cannot write {path}: the disk is full. Free some space, or choose another place")
    return MocapError(f"Cannot write {path}: {error.strerror}. Choose another place")


def _temporary_beside(target: Path, suffix: str) -> Path:
    return target.parent / f"{_temporary_stem(target)}-{os.urandom(4).hex()}{suffix}"


def require_writable(path: Path) -> None:
    """Find out before long work, and not after it, whether `path` can be written."""
    try:
        (trial := _temporary_beside(Path(os.path.realpath(path)), path.suffix)).touch()
        trial.unlink()
    except OSError as error:
        raise write_error(path, error) from error


@contextmanager
def replacing(path: str | Path) -> Iterator[Path]:
    """Yield a temporary path beside `path`, and rename it to `path` once the block has succeeded."""
    if Path(path).name.startswith(_TEMPORARY):  # an outer block will rename it
        yield Path(path)
        return
    target = Path(os.path.realpath(path))  # write through a link, not over it
    temporary = _temporary_beside(target, Path(path).suffix)
    try:
        yield temporary
        if target.is_file():
            shutil.copymode(target, temporary)
        temporary.replace(target)
    except OSError as error:
        raise write_error(path, error) from error
    finally:
        with suppress(OSError):
            temporary.unlink()
