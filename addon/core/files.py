"""Writing files so that they appear whole or not at all."""

import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from .errors import MocapError


@contextmanager
def replacing(path: str | Path) -> Iterator[Path]:
    """Yield a temporary path beside `path`, and rename it to `path` once the block has succeeded."""
    target = Path(os.path.realpath(path))  # write through a link, not over it
    temporary = target.parent / f".mocapsmith-{os.urandom(6).hex()}{target.suffix}"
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
