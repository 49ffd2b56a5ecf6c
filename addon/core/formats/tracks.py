"""Write world-space tracks of joints and End Sites to CSV, NPZ, C3D and TRC files."""

import csv
import io
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ..errors import MocapError
from ..math import quat
from ..math.vec import Floats
from ..model.kinematics import Pose, all_positions
from ..model.markers import Markers
from ..model.skeleton import Skeleton
from .files import replacing
from .markers import write_markers
from .number_format import format_rows

KINDS = ("csv", "npz", "c3d", "trc")
NPZ_VERSION = 1
_COLUMNS = ("x", "y", "z", "qw", "qx", "qy", "qz")


@dataclass(frozen=True, eq=False)
class Tracks:
    names: tuple[str, ...]
    parents: tuple[int, ...]
    frames: Floats
    fps: float
    positions: Floats  # (frames, tracks, 3)
    rotations: Floats  # (frames, tracks, 4); an end site has its joint's

    @classmethod
    def of(cls, skeleton: Skeleton, pose: Pose, frames: Floats, fps: float) -> "Tracks":
        owners = [site.joint for site in skeleton.end_sites]
        names: dict[str, None] = {}
        for wanted in (*skeleton.names, *(f"{skeleton.names[joint]}_end" for joint in owners)):
            name, copy = wanted, 0
            while name in names:
                copy += 1
                name = f"{wanted}.{copy:03}"
            names[name] = None
        rotations = quat.continuous(pose.rotations[:, [*range(len(skeleton)), *owners]])
        return cls(tuple(names), (*skeleton.parents, *owners), frames, fps, all_positions(skeleton, pose), rotations)

    def write(self, path: str | Path, kind: str) -> None:
        """Write the tracks to `path`. `kind` is one of `KINDS`."""
        {"csv": self._write_csv, "npz": self._write_npz}.get(kind, self._write_markers)(path)

    def _write_markers(self, path: str | Path) -> None:
        write_markers(path, Markers(self.names, self.positions, self.fps))

    def _write_csv(self, path: str | Path) -> None:
        """Write one row for each frame: frame, seconds, and seven columns for each track."""
        transforms = np.concatenate([self.positions, self.rotations], axis=-1)
        values = transforms.reshape(len(self.frames), len(_COLUMNS) * len(self.names))
        if not np.isfinite(values).all():
            raise MocapError("The motion has NaN or infinite values; mend those keys first")
        header = io.StringIO()
        titles = [_as_text(f"{name}.{column}") for name in self.names for column in _COLUMNS]
        csv.writer(header, lineterminator="\n", quoting=csv.QUOTE_ALL).writerow(["frame", "seconds", *titles])
        seconds = (self.frames - self.frames[:1]) / self.fps
        with replacing(path) as temporary, temporary.open("wb") as file:
            file.write(header.getvalue().encode())
            file.writelines(format_rows(np.column_stack([self.frames, seconds, values]), 6, ","))

    def _write_npz(self, path: str | Path) -> None:
        with replacing(path) as temporary, temporary.open("wb") as file:
            np.savez(file, version=NPZ_VERSION, **vars(self))


def _as_text(cell: str) -> str:
    """Put an apostrophe before a cell that begins like a formula, which a spreadsheet would otherwise run."""
    return "'" + cell if cell.lstrip().startswith(("=", "+", "-", "@")) or cell[0] in "\t\r" else cell
