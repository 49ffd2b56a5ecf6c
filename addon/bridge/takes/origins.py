"""Where a take came from: an imported file, or a retargeted source."""

from dataclasses import asdict, dataclass, field, replace
from typing import Any

import bpy
from bpy.types import Action, Object

from ...core.tools import migration
from ..fcurves import actions
from ..fcurves.actions import TICK
from ..fcurves.digests import Digests
from ..scene import links
from ..stored import Record
from . import originals

_RECORD = Record("mocapsmith_origin", 2)


@dataclass(frozen=True)
class Origin:
    name: str  # of the file, or of the source's action
    input: dict[str, Any] = field(default_factory=dict)  # how the file was read, as a recipe's [input] says it
    retarget: dict[str, Any] | None = None  # the options, if it was retargeted
    rows: list[list[Any]] | None = None  # the bone map, unless that was automatic
    file: str = ""  # the source's path, if it was a file
    tag: str = ""  # that of the source's action, if it was one
    source_checksum: int = 0  # of that action's keys
    checksum: int = 0  # of the take's keys, as they were made
    rest_pose: dict[str, Any] | None = None  # the last Set Rest Pose as a recipe says it; empty if none can

    @property
    def label(self) -> str:
        return f"{'Imported' if self.retarget is None else 'Retargeted'} from {self.name}"

    def save(self, action: Action) -> None:
        _RECORD.save(action, asdict(self))

    @classmethod
    def load(cls, action: Action | None) -> "Origin | None":
        if (content := _RECORD.load(action)) is None:
            return None
        if content["version"] == 1 and content["retarget"] is not None:
            content["retarget"] = migration.with_first_defaults("retarget", content["retarget"])
        return cls(**{name: value for name, value in content.items() if name != "version"})


def checksum(armature: Object, action: Action) -> int:
    return Digests.of([armature], [action]).checksum


def replace_earlier_try(armature: Object, take: Action) -> bool:
    """Put `take` in the place of an earlier one from the same source, unless that was edited. Say whether it was."""
    if (new := Origin.load(take)) is None or not (new.file or new.tag):
        return False
    copies = set(map(originals.original_of, bpy.data.actions))
    for action in bpy.data.actions:
        if action == take or action in copies or action.library or actions.armature_of(action) != armature.data:
            continue
        old = Origin.load(action)
        is_same_source = old and (old.file, old.tag) == (new.file, new.tag)
        if old and is_same_source and not originals.is_edited(action) and checksum(armature, action) == old.checksum:
            name = action.name
            setattr(take, TICK, getattr(action, TICK))
            if links.TAG in action:
                take[links.TAG] = action[links.TAG]
            action.user_remap(take)
            bpy.data.actions.remove(action)
            take.name, take.use_fake_user = name, True
            return True
    return False


def keep_from_replacing(take: Action) -> None:
    """Mark a take as the artist's own, as a duplicate is."""
    if origin := Origin.load(take):
        replace(origin, checksum=0).save(take)
