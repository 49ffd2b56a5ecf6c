"""2D tracks in CSV: Caliscope's, DeepLabCut's, and plain columns named NAME_x and NAME_y."""

import re
from typing import NamedTuple

import numpy as np

from ...errors import MocapError, counted
from ...math.vec import Floats
from ...model.cameras import View
from ..markers import tables
from ..markers.keypoints import FRAME_TITLES
from ..markers.points import check_size, is_rate

_HEADER_LINES = 20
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


class _Table(NamedTuple):
    lines: list[str]
    start: int  # the index of the line after the titles
    separator: str | None
    warnings: list[str]

    def columns(self, wanted: list[int | None]) -> Floats:
        """Return those columns, with NaN for each that is None."""
        places = [2 * tables.WIDEST if column is None else column for column in wanted]
        table = tables.parse_rows(self.lines, self.start, self.separator, self.warnings, places)
        if not len(table):
            raise MocapError("it has no rows; export it again")
        return np.where(np.abs(table) < 1e15, table, np.nan)


def parse_tracks(data: bytes, name: str) -> list[View] | None:
    """Return the views in a table, or None if it has no 2D tracks. A file of one camera gives its view that `name`."""
    warnings: list[str] = []
    lines, above = tables.lines_of(data, warnings), dict[str, list[str]]()
    for index, line in enumerate(lines[:_HEADER_LINES]):
        table = _Table(lines, index + 1, tables.separator_of(line), warnings)
        titles = [
            " ".join(cell.split()).lstrip("'#") for cell in tables.cells_of(line, table.separator)[: tables.WIDEST]
        ]
        plain = [re.sub("[^a-z]", "", title.lower()) for title in titles] or [""]
        found = [next((plain.index(each) for each in names if each in plain), None) for names in _CALISCOPE]
        if None not in found[:_NEEDED]:
            return _caliscope(table, found)
        if plain[0] == "coords" and "bodyparts" in above:
            people = above.get("individuals", [""] * len(titles))
            columns = zip(people, above["bodyparts"], plain, strict=False)
            is_numbered = plain[1:2] != [""]  # a file of labelled frames has the paths of images there
            return _wide(table, name, list(columns), 0 if is_numbered else None)
        matches = [_COORDINATE.fullmatch(title[:200]) for title in titles]
        named = [("", match[1], match[2].lower()) if match else ("", "", "") for match in matches]
        if {"x", "y"} <= (parts := {part for _, _, part in named}):
            frame = next((plain.index(each) for each in FRAME_TITLES if each in plain), None)
            return None if "z" in parts else _wide(table, name, named, frame)
        above[plain[0]] = titles
    return None


def _wide(table: _Table, name: str, titles: list[tuple[str, str, str]], frame: int | None) -> list[View] | None:
    """Return the view of a table with a row for each frame. The `titles` give each column's person, point and part."""
    found = {(person, point, _PARTS[part]): at for at, (person, point, part) in enumerate(titles) if part in _PARTS}
    people, labels = list(dict.fromkeys(key[0] for key in found)), list(dict.fromkeys(key[1] for key in found))
    if not found:
        return None
    check_size(1, len(people) * len(labels))
    wanted = [found.get((person, label, part)) for person in people for label in labels for part in range(3)]
    cells = table.columns([*wanted, frame, None, None])
    rows = tables.on_their_frames(cells.reshape(len(cells), -1, 3), cells[:, -3], table.warnings)
    values = rows[:, :-1].reshape(len(rows), len(people), len(labels), 3)
    pixels = np.where(values[..., :2].any(axis=-1, keepdims=True), values[..., :2], np.nan)  # zeros are a gap
    first = int(cells[0, -3]) if abs(cells[0, -3]) < 1e9 else 0
    confidences = np.nan_to_num(values[..., 2], nan=1.0)
    return [View(name, labels, pixels, confidences, first, warnings=tuple(table.warnings))]


def _caliscope(table: _Table, columns: list[int | None]) -> list[View]:
    """Return the views of a table with a row for each frame, camera and point."""
    cells = table.columns(columns)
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
