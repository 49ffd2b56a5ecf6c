"""The JSON file that keeps a bone map. docs/retarget.md describes it."""

import json
import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from ..errors import MocapError
from ..formats.bvh.text import to_number
from ..formats.files import read_text, replacing
from .bone_map import ROLES, VERSION, Row, version_needed

FORMAT = "mocapsmith-bone-map"
_ROLES = {role.lower(): role for role in ("", *ROLES)}
_BOOLEANS = {"true": True, "yes": True, "1": True} | dict.fromkeys(("false", "no", "0", "none", ""), False)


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
    """Read a bone map. Keys and roles may be in any case, and numbers and booleans in quotes."""
    name = Path(path).name
    try:
        content = json.loads(read_text(path), object_pairs_hook=_with_plain_keys)
    except (ValueError, RecursionError) as error:
        raise MocapError(f"{name} is not JSON: {error}") from None
    is_map = isinstance(content, dict) and _plain(content.get("format")) == FORMAT
    if not is_map or not isinstance(content.get("rows"), list):
        raise MocapError(f'{name} is no bone map: it needs "format": "{FORMAT}" and a list of "rows"')
    if to_number(_plain(content.get("version"))) not in range(1, VERSION + 1):
        found = json.dumps(content.get("version"))
        raise MocapError(f"{name} has version {found}, and this Mocapsmith reads the numbers 1 to {VERSION}")
    return [_row(entry, f"{name}, row {number}") for number, entry in enumerate(content["rows"], 1)]


def _plain(value: object) -> str:
    return str(value).strip().lower()


def _with_plain_keys(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    if len(entry := {_plain(key): value for key, value in pairs}) < len(dict(pairs)):
        raise ValueError(f"one of the keys {', '.join(dict(pairs))} is given twice")
    return entry


def _row(entry: Any, place: str) -> Row:
    texts = [entry.get(key, "") for key in Row._fields[:3]] if isinstance(entry, dict) else [None]
    if not all(isinstance(text, str) for text in texts) or set(entry) - {*Row._fields, "offset"}:
        raise MocapError(f'{place}: expected only "role", "source" and "target", each as text, and an "offset"')
    role, source, target = map(str, texts)
    if _plain(role) not in _ROLES:
        raise MocapError(f'{place}: "{role}" is no role; use one such as "hips" or "hand.L", or ""')
    if (is_doubtful := _BOOLEANS.get(_plain(entry.get("is_doubtful")))) is None:
        raise MocapError(f'{place}: "is_doubtful" must be true or false')
    offset = entry.get("offset", [0, 0, 0])
    angles = [to_number(_plain(angle)) for angle in offset] if isinstance(offset, list) else []
    radians = [math.radians(angle) for angle in angles if angle is not None and abs(angle) <= 360]
    if not len(angles) == len(radians) == 3:
        raise MocapError(f'{place}: "offset" must be three angles from -360 to 360 degrees, such as [0, 15, 0]')
    return Row(_ROLES[_plain(role)], source, target, is_doubtful, radians)
