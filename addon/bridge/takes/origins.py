"""The first step of a take, which says where it came from: a file, a retarget, a solve or a path."""

from dataclasses import dataclass, field, replace
from typing import Any

import bpy
from bpy.types import Action, Object

from ...core.tools.steps import Step
from ..fcurves import actions
from ..fcurves.actions import TICK
from ..fcurves.digests import Digests
from ..scene import links
from ..stored import Record
from . import originals, parts

IMPORT, RETARGET, SOLVE, PATH = "import_bvh", "retarget", "solve_markers", "follow_path"
_VERBS = {IMPORT: "Imported", RETARGET: "Retargeted", SOLVE: "Solved", PATH: "Keyed"}
_RECORD = Record("mocapsmith_origin", 2)
_PATH_RECORD = Record("mocapsmith_ride", 1)  # where a path's step was in version 1


@dataclass(frozen=True)
class Origin:
    step: Step  # the operator that made the take, and its options
    name: str  # of the file, or of the source's action
    input: dict[str, Any] = field(default_factory=dict)  # how the file was read, as a recipe's [input] says it
    rows: list[list[Any]] | None = None  # the bone map, unless that was automatic
    map_file: str | None = ""  # where those came from, if not from the character; None if that is not known
    file: str = ""  # the source's path, if it was a file
    tag: str = ""  # that of the source, if it was an action
    source_checksum: int = 0  # of the source's keys, markers or file
    checksum: int = 0  # of the take's keys, as they were made
    rest_pose: dict[str, Any] | None = None  # the last Set Rest Pose as a recipe says it; empty if none can

    @property
    def label(self) -> str:
        return f"{_VERBS.get(self.step.tool, 'Made')} from {self.name}"

    @property
    def is_retargeted(self) -> bool:
        return self.step.tool == RETARGET

    def save(self, action: Action) -> None:
        _RECORD.save(action, vars(self) | {"step": self.step.to_json()})
        _PATH_RECORD.clear(action)

    def save_as_made(self, owner: Object, action: Action) -> None:
        """Save it with what the action's keys are now, so that a later edit can be told."""
        digests = Digests.of({0: owner}, {0: action})
        replace(self, checksum=digests.checksum).save(action)
        if owner.pose:
            digests.save(action, originals.AS_MADE)

    @classmethod
    def load(cls, action: Action | None) -> "Origin | None":
        if path := _PATH_RECORD.load(action):
            return cls(Step(PATH, path["options"], tags=path["tags"]), path["options"].get("curve", ""))
        if (content := _RECORD.load(action)) is None:
            return None
        if content.pop("version") == _RECORD.version:
            return cls(Step(**content.pop("step")), **content)
        options = content.pop("retarget")
        step = Step(RETARGET, options) if options is not None else Step(SOLVE if content["checksum"] else IMPORT)
        return cls(step.migrated(), **content, map_file=None)


def checksum(owner: Object, take: Action) -> int:
    """Return one number for all the keys and events of a take."""
    if not owner.pose:
        return Digests.of({0: owner}, {0: take}).checksum
    return Digests.of(parts.possible_owners(owner), parts.actions_for(owner, take)).checksum


def is_as_made(owner: Object, take: Action | None) -> bool:
    """Say whether a take is as its first step left it, so that no work is lost if it is replaced."""
    if take is None or take.library or originals.is_edited(take) or (origin := Origin.load(take)) is None:
        return False
    return bool(origin.checksum) and origin.checksum == checksum(owner, take)


def replace_earlier_try(armature: Object, take: Action) -> bool:
    """Put `take` in the place of an earlier one from the same source, unless that was edited. Say whether it was."""
    if (new := Origin.load(take)) is None or not (new.file or new.tag):
        return False
    copies = set(map(originals.original_of, bpy.data.actions))
    for action in bpy.data.actions:
        if action == take or action in copies or actions.armature_of(action) != armature.data:
            continue
        old = Origin.load(action)
        if old and old.is_retargeted and (old.file, old.tag) == (new.file, new.tag) and is_as_made(armature, action):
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
