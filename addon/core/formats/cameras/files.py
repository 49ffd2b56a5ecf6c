"""Calibrations and known points, from and to files."""

from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TypeVar

import numpy as np

from ...errors import MocapError, listed
from ...math.vec import Floats
from ...model.cameras import Camera
from ...spelling import natural_order
from ..files import read_bytes, read_text, replacing
from .calibration_toml import LAYOUTS, format_toml, parse_toml
from .dlt import as_cameras, parse_dlt
from .known_points import parse_points

DLT_SUFFIXES = (".csv", ".txt", ".dlt", ".dlt3d")
_MOST_BYTES = 1 << 30
T = TypeVar("T")


def repeated(names: Iterable[str]) -> str | None:
    return next((name for name, count in Counter(names).items() if count > 1), None)


def contents(folder: Path) -> list[Path]:
    """Return what is in a folder and is not hidden, in natural order."""
    try:
        found = [path for path in folder.iterdir() if not path.name.startswith((".", "__MACOSX"))]
    except OSError as error:
        raise MocapError(f"Cannot read the folder {folder}: {error.strerror}") from None
    return sorted(found, key=lambda path: natural_order(path.name))


def parsed(path: Path, parse: Callable[[bytes], T]) -> T:
    """Return what `parse` makes of a file's content. An error names the file."""
    try:
        if not (data := read_bytes(path, _MOST_BYTES)):
            raise MocapError("it is empty; copy or export it again")
        return parse(data)
    except MocapError as error:
        raise MocapError(f"{path.name}: {error}") from None


def read_calibration(path: str | Path, *, scale: float = 1.0) -> list[Camera]:
    """Read a TOML file, a file of DLT coefficients, or a folder of those. `scale` is the metres in its unit."""
    path = Path(path)
    if path.suffix.lower() == ".toml":
        cameras = parsed(path, lambda _: parse_toml(read_text(path)))
    elif files := [
        each for each in (contents(path) if path.is_dir() else [path]) if each.suffix.lower() in DLT_SUFFIXES
    ]:
        found = [(file.stem, parsed(file, parse_dlt)) for file in files]
        names = [stem if len(own) == 1 else f"cam{at + 1}" for stem, own in found for at in range(len(own))]
        cameras = as_cameras(names, np.concatenate([own for _, own in found]))
    else:
        raise MocapError(f"{path.name}: a calibration is a .toml file, or DLT coefficients in {listed(DLT_SUFFIXES)}")
    if twice := repeated(camera.name for camera in cameras):
        raise MocapError(f'{path.name}: several cameras are named "{twice}"; give each its own name')
    return [replace(camera, translation=camera.translation * scale) for camera in cameras]


def write_calibration(path: str | Path, cameras: Sequence[Camera], layout: str = "anipose") -> None:
    """Write TOML in the `layout` "anipose", which is also Pose2Sim's, or "caliscope"."""
    if layout not in LAYOUTS or Path(path).suffix.lower() != ".toml":
        raise MocapError(f"{Path(path).name}: a calibration is written as .toml, laid out for {' or '.join(LAYOUTS)}")
    with replacing(path) as temporary:
        temporary.write_text(format_toml(cameras, layout), encoding="utf-8")


def read_points(path: str | Path, *, scale: float = 1.0) -> dict[str, Floats]:
    """Read surveyed points, by their names. `scale` is the metres in the file's unit."""
    return {name: point * scale for name, point in parsed(Path(path), parse_points).items()}
