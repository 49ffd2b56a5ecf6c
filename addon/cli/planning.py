"""Planning a conversion: which files to read, and which names to write."""

import glob
import os
import tempfile
from bisect import bisect
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import takewhile
from pathlib import Path

from ..core.errors import MocapError
from ..core.formats.files import write_error
from ..core.formats.ledger import OutputRecord
from ..core.formats.markers import READERS
from ..core.formats.markers.captures import has_marker_suffix, holds_motion

_MODELS = (".fbx", ".glb", ".gltf")
READABLE = (".bvh", *_MODELS, *READERS)


@dataclass(frozen=True)
class FileJob:
    inputs: tuple[Path, ...]  # several where they all go into one file
    output: Path


def is_model(path: Path) -> bool:
    """Say whether Blender must read the file. A GLB may have another suffix, as a .vrm avatar does."""
    if path.suffix.lower() in (*READABLE, ".blend"):
        return path.suffix.lower() in (*_MODELS, ".blend")
    with suppress(OSError):
        if path.is_file():
            with path.open("rb") as file:
                return file.read(4) == b"glTF"
    return False


def unknown_suffix(path: Path) -> MocapError:
    fault = f"the suffix {path.suffix} is unknown" if path.suffix else "it has no suffix"
    return MocapError(f"{path.name}: {fault}; Mocapsmith reads {', '.join(READABLE)}")


def find_inputs(words: Sequence[str]) -> dict[Path, Path]:
    """Return each file once, with its path below the folder or the glob that it was found by."""
    found: dict[Path, Path] = {}
    for word in words:
        matches = sorted(_expand(word))
        if not matches:
            raise MocapError(f"{word} matches no {', '.join(READABLE)} file")
        for path, base in matches:
            found.setdefault(Path(os.path.realpath(path)), path.relative_to(base))
    return found


def _expand(word: str) -> Iterator[tuple[Path, Path]]:
    path = Path(word)
    if path.exists() and not path.is_dir():
        yield path, path.parent
        return
    base = path if path.is_dir() else Path(*takewhile(lambda part: part == glob.escape(part), path.parts))
    for match in [path] if path.is_dir() else map(Path, glob.glob(word, recursive=True)):  # noqa: PTH207
        for each in match.rglob("*") if match.is_dir() else [match]:
            # Hidden files include macOS's "._" companions, and our own temporary ones.
            is_hidden = any(part.startswith(".") for part in each.relative_to(base).parts)
            if (
                not is_hidden
                and not each.is_dir()
                and (each.suffix.lower() in (".bvh", *_MODELS) or holds_motion(each))
            ):
                yield each, base


def plan(
    words: Sequence[str], folder: Path, suffix: str, single: str | None, protected: Sequence[Path]
) -> list[FileJob]:
    """Return a job for each output. `protected` are other files that the run reads, and so must not write."""
    folder = Path(os.path.realpath(folder))
    named = {Path(os.path.realpath(word)) for word in words}
    # What an earlier run wrote among the inputs is no input, unless it is asked for by name.
    found = find_inputs(words)
    written = {path for path in found if path.is_relative_to(folder) and OutputRecord(folder, path).is_converted()}
    inputs = {path: name for path, name in found.items() if path in named or path not in written}
    if not inputs:
        raise MocapError("the inputs are all outputs of an earlier run; choose another --output")
    if single:
        jobs = [FileJob(tuple(inputs), folder / (single.removesuffix(suffix) + suffix))]
    else:
        taken: set[str] = set()
        # Markers are named last, so that "walk.c3d" never takes the name that "walk.fbx" has always had.
        outputs = {path: _unused_name(inputs[path], suffix, taken) for path in sorted(inputs, key=has_marker_suffix)}
        jobs = [FileJob((path,), folder / outputs[path]) for path in inputs]
    read = {str(path).casefold() for path in (*inputs, *protected)}
    for job in jobs:
        if os.path.realpath(job.output).casefold() in read:
            raise MocapError(f"{job.output} is an input, and would be overwritten; choose another --output")
    return jobs


def require_writable(folder: Path) -> None:
    """Try the folder, so that a run which can write nothing says so once, and not for each file."""
    try:
        tempfile.TemporaryFile(dir=folder).close()
    except OSError as error:
        raise write_error(f"in the folder {folder}", error) from None


def _unused_name(name: Path, suffix: str, taken: set[str]) -> Path:
    """Return an output name that is not taken, ignoring case as Windows and macOS do."""
    candidate, copy = name.with_suffix(suffix), 1
    while str(candidate).casefold() in taken:
        copy += 1
        candidate = name.with_name(f"{name.stem}_{copy}{suffix}")
    taken.add(str(candidate).casefold())
    return candidate


def stems_like(output: Path, paths: list[str]) -> list[str]:
    """Return the stems among the sorted, lower-case `paths` that a part of `output` could be given."""
    start = f"{output.with_suffix('')}_".casefold()
    alike = takewhile(
        lambda path: path.startswith(start), (paths[at] for at in range(bisect(paths, start), len(paths)))
    )
    return [Path(path).stem for path in alike if path.endswith(output.suffix)]
