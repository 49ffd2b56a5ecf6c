"""Long work in a process of its own, since Blender allows no thread beside its own. This module does not import bpy."""

import io
import os
import pickle
import shutil
import subprocess
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

from ...core.errors import MocapError
from ...core.progress import Progress
from . import processes

COMMAND = "--job"
_WORK, _RESULT, _PROGRESS, _LOG = "work", "result", "progress", "log"  # the files in a job's folder
_STEPS = 10_000  # the size of the progress file once all is done
_PACKAGE = __name__.removesuffix(".bridge.files.jobs")

Work = Callable[[Progress], Any]  # it must pickle, as a `partial` of a module's function does


class Job:
    """A job starts its work at once. It needs `in_blender` if that work imports bpy."""

    def __init__(self, work: Work, *, in_blender: bool = False) -> None:
        self._folder = Path(tempfile.mkdtemp(prefix="mocapsmith-"))
        command = processes.command(
            COMMAND, str(self._folder), blender=processes.running_blender() if in_blender else None
        )
        try:
            _save(self._folder / _WORK, work)
            (self._folder / _PROGRESS).touch()
            with (self._folder / _LOG).open("wb") as log:
                self._process = subprocess.Popen(
                    command, stdin=subprocess.PIPE, stdout=log, stderr=log, env=processes.environment(self._folder)
                )
        except OSError as error:
            shutil.rmtree(self._folder, ignore_errors=True)
            raise MocapError(f"The work cannot be started: {error.strerror}") from None

    @property
    def share(self) -> float:
        """Return how much of the work is done, from 0 to 1."""
        return (self._folder / _PROGRESS).stat().st_size / _STEPS

    @property
    def is_running(self) -> bool:
        return self._process.poll() is None

    def result(self, remedy: str = "the system console may say why") -> Any:
        """Close a job that has ended, and return what its work returned or raise its error."""
        try:
            if not (self._folder / _RESULT).exists():
                print((self._folder / _LOG).read_text(errors="replace"))
                raise MocapError(f"The work stopped at {self.share:.0%}; {remedy}")
            if isinstance(result := _load(self._folder / _RESULT), MocapError):
                raise result
            return result
        finally:
            self.close()

    def close(self) -> None:
        """Stop the work, and leave nothing behind."""
        self._process.kill()
        self._process.communicate()
        shutil.rmtree(self._folder, ignore_errors=True)


def serve(folder: Path) -> int:
    """Do the work of the job in `folder`, for as long as the process that asked for it is there."""

    def progress(share: float) -> None:
        if processes.has_input_ended():
            shutil.rmtree(folder, ignore_errors=True)
            os._exit(1)
        os.truncate(folder / _PROGRESS, round(share * _STEPS))

    try:
        result = _load(folder / _WORK)(progress)
    except MocapError as error:
        result = MocapError(str(error))
    _save(folder / _WORK, result)
    (folder / _WORK).replace(folder / _RESULT)
    return 0


def _save(path: Path, value: Any) -> None:
    with path.open("wb") as file:
        file.write(f"{_PACKAGE}\n".encode())
        pickle.dump(value, file)


def _load(path: Path) -> Any:
    with path.open("rb") as file:
        return _Unpickler(file).load()


class _Unpickler(pickle.Unpickler):
    """The add-on has one name in Blender, and another in a job's process."""

    def __init__(self, file: io.BufferedReader) -> None:
        self._theirs = file.readline().decode().strip()
        super().__init__(file)

    def find_class(self, module: str, name: str) -> Any:
        is_ours = module.startswith(f"{self._theirs}.")
        return super().find_class(_PACKAGE + module.removeprefix(self._theirs) if is_ours else module, name)
