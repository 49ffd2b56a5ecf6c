"""Our data inside a .blend file: versioned JSON in custom properties. docs/formats.md describes each record."""

import json
from dataclasses import dataclass
from typing import Any

from bpy.types import ID, PoseBone

from ..core.errors import MocapError

SEEN = "mocapsmith_seen"  # the attribute of a marker object that is off on the vertices of gaps


@dataclass(frozen=True)
class Record:
    key: str  # the custom property
    version: int

    def load(self, owner: ID | PoseBone | None) -> dict[str, Any] | None:
        if owner is None or self.key not in owner:
            return None
        try:
            content = json.loads(owner[self.key])
            is_newer = content["version"] > self.version
        except (TypeError, ValueError, KeyError):
            raise MocapError(f'The custom property {self.key} of "{owner.name}" is damaged; delete it') from None
        if is_newer:
            raise MocapError(f'"{owner.name}" was saved by a newer Mocapsmith; update the add-on')
        return content

    def save(self, owner: ID | PoseBone, content: dict[str, Any]) -> None:
        owner[self.key] = json.dumps({**content, "version": self.version}, separators=(",", ":"))

    def clear(self, owner: ID | PoseBone) -> None:
        owner.pop(self.key, None)


RATE = Record("mocapsmith_rate", 1)  # on an action that did not come from a capture
