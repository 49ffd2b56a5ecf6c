"""Surveyed points: a row of x, y and z for each, perhaps after its name."""

import re

import numpy as np

from ...errors import MocapError
from ...math.vec import Floats
from .. import tables
from ..markers.keypoints import has_keypoints, parse_csv

_AXIS = re.compile(r"\W*([xyz])\b.*", re.IGNORECASE)


def parse_points(data: bytes) -> dict[str, Floats]:
    """Return each point by its name. One that has none is named by its place in the file, from "1"."""
    if has_keypoints(data):  # one row, with the columns NAME_x, NAME_y and NAME_z
        stored = parse_csv(data)
        pairs = zip(stored.labels, stored.values[0] if len(stored.values) else (), strict=False)
        return {label: point for label, point in pairs if np.isfinite(point).all()}
    points: dict[str, Floats] = {}
    columns = None
    for number, cells in tables.split_rows(data):
        numbers = [tables.number_in(cell) for cell in cells]
        if all(each is None for each in numbers):
            axes = [match[1].lower() if (match := _AXIS.fullmatch(cell)) else "" for cell in cells]
            columns = [axes.index(axis) for axis in "xyz"] if set("xyz") <= set(axes) else columns
            continue
        own = columns or ([0, 1, 2] if len(cells) == 3 else [1, 2, 3])
        point = np.array([numbers[column] if column < len(cells) else None for column in own], float)
        if not (np.abs(point) < 1e9).all() or (not columns and len(cells) > 4):
            raise MocapError(f"line {number} is no point, which is x, y and z, perhaps after a name; mend it")
        name = next((cell for column, cell in enumerate(cells) if cell and column not in own), str(len(points) + 1))
        if name in points:
            raise MocapError(f'line {number} has the point "{name}" again; give each its own name')
        points[name] = point
    if not points:
        raise MocapError("it has no points; give a row of x, y and z for each")
    return points
