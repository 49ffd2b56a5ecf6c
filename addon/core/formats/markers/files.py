"""The table from a suffix to its reader and writer, and what is done to the points of any format."""

import re
from collections.abc import Callable, Iterable
from pathlib import Path

import numpy as np

from ...errors import MocapError, counted, listed
from ...math.vec import Floats
from ...model.markers import Markers, check_size, is_seen
from ...units import METRIC, unit_named
from ..files import read_bytes, replacing
from .arrays import parse_arrays
from .c3d import parse_c3d
from .c3d_writer import format_c3d
from .keypoints import parse_csv
from .outputs import model_outputs
from .points import MAX_BYTES, StoredPoints
from .trc import format_trc, parse_trc

READERS: dict[str, Callable[[bytes], StoredPoints]] = {
    ".c3d": parse_c3d,
    ".trc": parse_trc,
    ".csv": parse_csv,
    ".npy": parse_arrays,
    ".npz": parse_arrays,
}
WRITERS: dict[str, Callable[[Markers], Iterable[bytes]]] = {".c3d": format_c3d, ".trc": format_trc}

_STRAY = re.compile(r"\*\d+|(?i:unlabell?ed|unnamed|uname)[ _:]*\d*|U_\d+")
_BODY_SPREAD = 1.3  # metres, from one end of a usual set to the other
_SPREADS = (0.01, 100.0)  # metres; a stated unit that makes the points spread by less or more is wrong
_FARTHEST = 1e8  # in the file's unit; larger values stand for gaps
_SAMPLED_FRAMES = 16


def read_markers(
    path: str | Path, *, fps: float | None = None, scale: float | None = None, everything: bool = False
) -> Markers:
    """Read C3D, TRC, CSV, NPY or NPZ. `fps`, and `scale` in metres for each unit, overrule the file.

    Angles, forces, virtual joints and points that the file does not list are left out, unless `everything` is asked.
    """
    path = Path(path)
    try:
        if (parse := READERS.get(path.suffix.lower())) is None:
            raise MocapError(f"markers are read from {listed(list(READERS))} files")
        if not (data := read_bytes(path, MAX_BYTES)):
            raise MocapError("it is empty; copy or export it again")
        return _as_markers(parse(data), fps, scale, everything)
    except MocapError as error:
        raise MocapError(f"{path.name}: {error}") from None


def write_markers(path: str | Path, markers: Markers) -> None:
    """Write C3D or TRC, as the suffix says, in millimetres and through a temporary file."""
    try:
        if (content := WRITERS.get(Path(path).suffix.lower())) is None:
            raise MocapError(f"markers are written as {' or '.join(WRITERS)}")
        if not markers.positions.size or (np.abs(markers.positions) > _FARTHEST / 1000).any():
            raise MocapError("there are no markers to write, or some are over 100 km away")
        check_size(*markers.positions.shape[:2])
        chunks = list(content(markers))
    except MocapError as error:
        raise MocapError(f"{Path(path).name}: {error}") from None
    with replacing(path) as temporary, temporary.open("wb") as file:
        file.writelines(chunks)


def _as_markers(points: StoredPoints, fps: float | None, scale: float | None, everything: bool) -> Markers:
    warnings, outputs, count = points.warnings, model_outputs(points), len(points.labels)
    measured = [column for column in range(count - points.unlisted) if column not in outputs]
    columns = list(range(count)) if everything else measured
    if not columns or not len(points.values):
        raise MocapError(f"it has no {'frames' if columns else 'markers'}; export it again")
    if outputs and not everything:
        warnings.append(f"left out {counted(len(outputs), 'point')} of a model, such as {points.labels[min(outputs)]}")
    if points.unlisted and not everything:
        warnings.append(f"left out {counted(points.unlisted, 'stray point')} after the named markers")
    values = points.values if len(columns) == count else points.values.take(columns, axis=1)
    with np.errstate(over="ignore", invalid="ignore"):
        sizes = np.abs(values) @ np.ones(3)
    values = np.where(((sizes > 0) & (sizes < _FARTHEST))[..., None], values, np.nan)  # many write a gap as zeros
    values *= scale or _metres(points.unit, values[:, measured] if everything and measured else values, warnings)
    if not (fps or points.fps):
        warnings.append(f"it gives no frame rate, so {points.usual_fps:g} fps was guessed")
    labels = ["" if _STRAY.fullmatch(label) else label for label in map(points.labels.__getitem__, columns)]
    return Markers(labels, values, fps or points.fps or points.usual_fps, points.first_frame, tuple(warnings))


def _metres(unit: str, values: Floats, warnings: list[str]) -> float:
    """Return the metres in the stated `unit`. Where that is missing or absurd, go by the size of a body."""
    stated = unit_named(unit)
    frames = values[:: -(-len(values) // _SAMPLED_FRAMES)]
    frames = np.ascontiguousarray(frames[is_seen(frames).sum(axis=1) > 3].swapaxes(1, 2))
    spreads = (np.fmax.reduce(frames, axis=2) - np.fmin.reduce(frames, axis=2)).max(axis=1)
    spread = float(np.sort(spreads)[len(spreads) // 2]) if len(spreads) else 0.0
    if stated and (not spread or _SPREADS[0] < spread * stated.metres < _SPREADS[1]):
        return stated.metres
    guess = min(METRIC, key=lambda each: abs(np.log(each.metres * (spread or 1) / _BODY_SPREAD)))
    fault = f"its unit, {stated.symbol}, cannot be right" if stated else "it gives no known unit"
    if unit or guess.metres != 1:  # CSV and NumPy files have no place for a unit, and as a rule are in metres
        warnings.append(f"{fault}, so {guess.symbol} was guessed")
    return guess.metres
