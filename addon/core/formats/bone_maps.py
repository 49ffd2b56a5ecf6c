"""The JSON file that keeps a bone map. docs/retarget.md describes it."""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from ..errors import MocapError
from ..retarget.bone_map import ROLES, VERSION, Row, version_needed
from ..spelling import respelt, spelt_as, to_switch
from .files import read_json, write_json
from .number_format import to_number

FORMAT = "mocapsmith-bone-map"


def save_map(path: str | Path, rows: Sequence[Row]) -> None:
    """Write `rows` in the earliest version of the format that can hold them."""
    entries = [row._asdict() | {"offset": [round(math.degrees(angle), 4) for angle in row.offset]} for row in rows]
    entries = [{key: value for key, value in each.items() if key != "offset" or any(value)} for each in entries]
    write_json(path, {"format": FORMAT, "version": version_needed(rows), "rows": entries})


def load_map(path: str | Path) -> list[Row]:
    """Read a bone map. Keys and roles may be in any case, and numbers and booleans in quotes."""
    entries = read_json(path, FORMAT, VERSION, "rows", "bone map")
    return [_row(entry, f"{Path(path).name}, row {number}") for number, entry in enumerate(entries, 1)]


def _row(entry: Any, place: str) -> Row:
    entry = respelt(entry, Row._fields, place) if isinstance(entry, dict) else {"role": None}
    texts = [entry.get(key, "") for key in Row._fields[:3]]
    if not all(isinstance(text, str) for text in texts) or set(entry) - set(Row._fields):
        raise MocapError(f'{place}: expected only "role", "source" and "target", each as text, and an "offset"')
    role, source, target = map(str, texts)
    if (known := spelt_as(role, ("", *ROLES))) is None:
        raise MocapError(f'{place}: "{role}" is no role; use one such as "hips" or "hand.L", or ""')
    if (is_doubtful := to_switch(entry.get("is_doubtful"))) is None:
        raise MocapError(f'{place}: "is_doubtful" must be true or false')
    offset = entry.get("offset", [0, 0, 0])
    angles = [to_number(str(angle)) for angle in offset] if isinstance(offset, list) else []
    radians = [math.radians(angle) for angle in angles if angle is not None and abs(angle) <= 360]
    if not len(angles) == len(radians) == 3:
        raise MocapError(f'{place}: "offset" must be three angles from -360 to 360 degrees, such as [0, 15, 0]')
    return Row(known, source, target, is_doubtful, tuple(radians))
