"""2D tracks in CSV: Caliscope's, DeepLabCut's, and plain columns named NAME_x and NAME_y."""

import re

import numpy as np

from ...errors import MocapError, counted
from ...math.vec import Floats
from ...model.cameras import View
from ...model.markers import check_size
from ...spelling import plain
from .. import tables
from ..markers.points import is_rate
from ..tables import Table

_CALISCOPE = (  # the titles that each column has had
    ("syncindex",),
    ("camid", "port"),
    ("keypointid", "pointid"),
    ("imglocx",),
    ("imglocy",),
    ("objectid",),
    ("frametime",),
    ("objlocx",),
    ("objlocy",),
    ("objlocz",),
)
_NEEDED = 5  # of those
_PARTS = {"x": 0, "y": 1} | dict.fromkeys(("likelihood", "confidence", "conf", "score", "visibility", "c", "p"), 2)
_COORDINATE = re.compile(rf"(.+?)\s*[_. :]\s*({'|'.join([*_PARTS, 'z'])})(?:\s*[(\[]\w+[)\]])?", re.IGNORECASE)


def _columns(table: Table, wanted: list[int | None]) -> Floats:
    if not len(cells := table.numbers(wanted)):
        raise MocapError("it has no rows; export it again")
    return np.where(np.abs(cells) < 1e15, cells, np.nan)


def parse_tracks(data: bytes, name: str) -> list[View] | None:
    """Return the views in a table, or None if it has no 2D tracks. A file of one camera gives its view that `name`."""
    above: dict[str, list[str]] = {}
    for table in tables.possible_tables(data):
        keys, found = list(map(plain, table.titles)) or [""], list(map(table.column, _CALISCOPE))
        if None not in found[:_NEEDED]:
            return _caliscope(table, found)
        if keys[0] == "coords" and "bodyparts" in above:
            columns = zip(above.get("individuals", [""] * len(keys)), above["bodyparts"], keys, strict=False)
            is_numbered = keys[1:2] != [""]  # a file of labelled frames has the paths of images there
            return _wide(table, name, list(columns), 0 if is_numbered else None)
        matches = [_COORDINATE.fullmatch(title.lstrip("#")[:200]) for title in table.titles]
        named = [("", match[1], match[2].lower()) if match else ("", "", "") for match in matches]
        if {"x", "y"} <= (parts := {part for _, _, part in named}):
            return None if "z" in parts else _wide(table, name, named, table.column(tables.FRAME_TITLES))
        above[keys[0]] = table.titles
    return None


def _wide(table: Table, name: str, titles: list[tuple[str, str, str]], frame: int | None) -> list[View] | None:
    """Return the view of a table with a row for each frame. The `titles` give each column's person, point and part."""
    found = {(person, point, _PARTS[part]): at for at, (person, point, part) in enumerate(titles) if part in _PARTS}
    people, labels = list(dict.fromkeys(key[0] for key in found)), list(dict.fromkeys(key[1] for key in found))
    if not found:
        return None
    check_size(1, len(people) * len(labels))
    wanted = [found.get((person, label, part)) for person in people for label in labels for part in range(3)]
    cells = _columns(table, [*wanted, frame, None, None])
    rows = tables.on_their_frames(cells.reshape(len(cells), -1, 3), cells[:, -3], table.warnings)
    values = rows[:, :-1].reshape(len(rows), len(people), len(labels), 3)
    pixels = np.where(values[..., :2].any(axis=-1, keepdims=True), values[..., :2], np.nan)  # zeros are a gap
    first = int(cells[0, -3]) if abs(cells[0, -3]) < 1e9 else 0
    confidences = np.nan_to_num(values[..., 2], nan=1.0)
    return [View(name, labels, pixels, confidences, first, warnings=tuple(table.warnings))]


def _caliscope(table: Table, columns: list[int | None]) -> list[View]:
    """Return the views of a table with a row for each frame, camera and point."""
    cells = _columns(table, columns)
    is_whole = (np.abs(cells[:, :_NEEDED]) < 1e9).all(axis=1)
    if not len(cells := cells[is_whole]):
        raise MocapError("none of its rows has a frame, a camera, a point and a place")
    table.warnings.extend(
        [f"left out {counted(int((~is_whole).sum()), 'row')} with empty cells"] * (not is_whole.all())
    )
    frames, cameras = cells[:, :2].astype(int).T
    keys, points = np.unique(np.nan_to_num(cells[:, [5, 2]]).astype(int), axis=0, return_inverse=True)
    points, first, numbers = points.ravel(), int(frames.min()), np.unique(cameras).tolist()
    check_size((count := int(frames.max()) - first + 1) * len(numbers), len(keys))
    labels = [f"{owner}:" * bool(np.ptp(keys[:, 0])) + str(point) for owner, point in keys.tolist()]
    board, is_placed = np.full((len(keys), 3), np.nan), np.isfinite(cells[:, 7:9]).all(axis=1)
    board[points[is_placed]] = np.nan_to_num(cells[is_placed, 7:])
    views = []
    for number in numbers:
        own, pixels, times = cameras == number, np.full((count, len(keys), 2), np.nan), np.full(count, np.nan)
        pixels[frames[own] - first, points[own]], times[frames[own] - first] = cells[own, 3:5], cells[own, 6]
        rate = tables.rate_from(times)
        facts = rate if is_rate(rate) else None, board if is_placed.any() else None, tuple(table.warnings)
        views.append(View(str(number), labels, pixels, None, first, None, *facts))
    return views
