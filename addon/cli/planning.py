"""From the words on the command line to jobs: which files, to which names, and which are done already."""

import glob
import hashlib
import json
import os
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import takewhile
from pathlib import Path

from ..core.errors import MocapError

READABLE = (".bvh", ".fbx", ".glb", ".gltf")
_LEDGER, _LEDGER_VERSION = ".mocapsmith", 1


@dataclass(frozen=True)
class Job:
    inputs: tuple[Path, ...]  # several where they all go into one file
    output: Path


def find_inputs(words: Sequence[str], suffixes: Sequence[str] = READABLE) -> dict[Path, Path]:
    """Each file once, with its path below the folder or the glob that it was found by."""
    found: dict[Path, Path] = {}
    for word in words:
        matches = sorted(_expand(word, suffixes))
        if not matches:
            raise MocapError(f"{word} matches no {', '.join(suffixes)} file")
        for path, base in matches:
            found.setdefault(Path(os.path.realpath(path)), path.relative_to(base))
    return found


def _expand(word: str, suffixes: Sequence[str]) -> Iterator[tuple[Path, Path]]:
    path = Path(word)
    if path.exists() and not path.is_dir():
        yield path, path.parent
        return
    base = path if path.is_dir() else Path(*takewhile(lambda part: part == glob.escape(part), path.parts))
    for match in [path] if path.is_dir() else map(Path, glob.glob(word, recursive=True)):  # noqa: PTH207
        for each in match.rglob("*") if match.is_dir() else [match]:
            # Hidden files include macOS's "._" companions, and our own temporary ones.
            is_hidden = any(part.startswith(".") for part in each.relative_to(base).parts)
            if each.suffix.lower() in suffixes and not is_hidden and not each.is_dir():
                yield each, base


def plan(words: Sequence[str], folder: Path, suffix: str, single: str | None, protected: Sequence[Path]) -> list[Job]:
    """`protected` are other files that the run reads, and so must not write."""
    folder = Path(os.path.realpath(folder))
    named = {Path(os.path.realpath(word)) for word in words}
    # What an earlier run wrote among the inputs is no input, unless it is asked for by name.
    inputs = {
        path: name
        for path, name in find_inputs(words).items()
        if path in named or not (path.is_relative_to(folder) and _entry(folder, path).exists())
    }
    if not inputs:
        raise MocapError("the inputs are all outputs of an earlier run; choose another --output")
    if single:
        jobs = [Job(tuple(inputs), folder / (single.removesuffix(suffix) + suffix))]
    else:
        taken: set[str] = set()
        jobs = [Job((path,), folder / _free_name(name, suffix, taken)) for path, name in inputs.items()]
    read = {str(path).casefold() for path in (*inputs, *protected)}
    for job in jobs:
        if os.path.realpath(job.output).casefold() in read:
            raise MocapError(f"{job.output} is an input, and would be overwritten; choose another --output")
    return jobs


def _free_name(name: Path, suffix: str, taken: set[str]) -> Path:
    """Names that differ only in case are one name on Windows and macOS."""
    candidate, copy = name.with_suffix(suffix), 1
    while str(candidate).casefold() in taken:
        copy += 1
        candidate = name.with_name(f"{name.stem}_{copy}{suffix}")
    taken.add(str(candidate).casefold())
    return candidate


def _entry(folder: Path, output: Path) -> Path:
    """One small file for each output, so that shards can share a folder without locks."""
    return folder / _LEDGER / hashlib.sha256(os.fsencode(os.path.relpath(output, folder))).hexdigest()[:32]


def state_of(path: Path) -> list[object]:
    try:
        status = path.stat()
    except OSError:
        return [str(path)]
    return [str(path), status.st_size, status.st_mtime_ns]


class Ledger:
    """Which outputs were made from what. `settings` is everything besides the inputs that decides the result."""

    def __init__(self, folder: Path, settings: str) -> None:
        self._folder, self._settings = Path(os.path.realpath(folder)), settings
        self._inputs: dict[Job, list[list[object]]] = {}

    def _record(self, job: Job) -> str:
        # Inputs are noted before the work, so that one which changes during it is converted again next time.
        inputs = self._inputs.setdefault(job, [state_of(path) for path in job.inputs])
        digest = hashlib.sha256(json.dumps([self._settings, inputs, state_of(job.output)[1:]]).encode()).hexdigest()
        return json.dumps({"version": _LEDGER_VERSION, "digest": digest})

    def is_done(self, job: Job) -> bool:
        record = self._record(job)
        try:
            return _entry(self._folder, job.output).read_text() == record
        except (OSError, ValueError):
            return False

    def mark(self, job: Job, *, is_done: bool) -> None:
        """An entry that is not done still says that the output is ours, should the run be killed."""
        entry = _entry(self._folder, job.output)
        entry.parent.mkdir(parents=True, exist_ok=True)
        entry.write_text(self._record(job) if is_done else "")
