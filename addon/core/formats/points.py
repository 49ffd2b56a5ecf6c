"""A table of points, such as a path for a recipe: a row of x, y and z for each, and perhaps a radius."""

from pathlib import Path

import numpy as np

from ..errors import MocapError
from ..math.vec import Floats
from ..spelling import plain
from .cameras.files import parsed
from .tables import numeric_rows

_COLUMNS = ("x", "y", "z", "radius")


def read_point_rows(path: Path) -> Floats:
    """Return (rows, 4). Where the columns have titles, those say which is which. z is 0 and the radius 1 if missing."""
    return parsed(path, _parse)


def _parse(data: bytes) -> Floats:
    titles, table = numeric_rows(data)
    names = [plain(title.split("(")[0]) for title in titles][-table.shape[1] :]
    if not {"x", "y"} <= set(names):
        if not 2 <= table.shape[1] <= len(_COLUMNS):
            raise MocapError("each row must have x, y and z, and perhaps a radius; or give the columns those titles")
        names = list(_COLUMNS[: table.shape[1]])
    rows = np.tile([0.0, 0.0, 0.0, 1.0], (len(table), 1))
    for column, name in enumerate(_COLUMNS):
        if name in names:
            rows[:, column] = table[:, names.index(name)]
    if not (np.abs(rows) < 1e9).all():
        raise MocapError("some of its values are no numbers; mend them")
    return rows


def write_point_rows(path: Path, rows: Floats) -> None:
    np.savetxt(path, rows, "%.7g", ",", header=",".join(_COLUMNS[: rows.shape[1]]), comments="")
