"""The JSON file that keeps a bone map. docs/retarget.md describes it."""

import json
import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from ..errors import MocapError
from ..formats.files import read_text, replacing
from .bone_map import ROLES, VERSION, Row, version_needed

FORMAT = "mocapsmith-bone-map"


def save_map(path: str | Path, rows: Sequence[Row]) -> None:
    """Write `rows` in the earliest version of the format that can hold them."""
    entries = [
        row._asdict() | ({"offset": [round(math.degrees(angle), 4) for angle in row.offset]} if any(row.offset) else {})
        for row in rows
    ]
    content = {"format": FORMAT, "version": version_needed(rows), "rows": entries}
    with replacing(path) as temporary:
        temporary.write_text(json.dumps(content, indent=1, ensure_ascii=False) + "\n", encoding="utf-8")


def load_map(path: str | Path) -> list[Row]:
    name = Path(path).name
    try:
        content = json.loads(read_text(path))
    except (ValueError, RecursionError) as error:
        raise MocapError(f"{name} is not JSON: {error}") from None
    if not isinstance(content, dict) or content.get("format") != FORMAT or not isinstance(content.get("rows"), list):
        raise MocapError(f'{name} is no bone map: it needs "format": "{FORMAT}" and a list of "rows"')
    if content.get("version") not in range(1, VERSION + 1):
        found = json.dumps(content.get("version"))
        raise MocapError(f"{name} has version {found}, and this Mocapsmith reads the numbers 1 to {VERSION}")
    return [_row(entry, f"{name}, row {number}") for number, entry in enumerate(content["rows"], 1)]


def _row(entry: Any, place: str) -> Row:
    texts = [entry.get(key, "") for key in Row._fields[:3]] if isinstance(entry, dict) else [None]
    if not all(isinstance(text, str) for text in texts) or set(entry) - {*Row._fields, "offset"}:
        raise MocapError(f'{place}: expected only "role", "source" and "target", each as text, and an "offset"')
    role, source, target = map(str, texts)
    if role not in ("", *ROLES):
        raise MocapError(f'{place}: "{role}" is no role; use one such as "hips" or "hand.L", or ""')
    offset = entry.get("offset", [0, 0, 0])
    is_sized = isinstance(offset, list) and len(offset) == 3
    if not is_sized or not all(type(angle) in (int, float) and abs(angle) <= 360 for angle in offset):
        raise MocapError(f'{place}: "offset" must be three angles from -360 to 360 degrees, such as [0, 15, 0]')
    return Row(role, source, target, bool(entry.get("is_doubtful")), tuple(map(math.radians, offset)))
