"""A take's history as the action stores it."""

from dataclasses import dataclass, field, replace

from bpy.types import Action, Object

from ...core.tools.steps import Step
from .. import compat
from ..fcurves.digests import Digests, actions_of
from ..stored import Record
from ..takes import originals, sharing, surroundings, travel
from ..takes.parts import owners_of
from ..takes.surroundings import Values
from . import patches, steps
from .patches import Patch

_RECORD = Record("mocapsmith_history", 2)


@dataclass(frozen=True)
class History:
    digests: Digests  # of the keys as the last step left them
    depth: int = 1  # how many objects hold the take's curves: the armature, and the parents that carry it
    steps: list[Step] = field(default_factory=list)
    base: Patch | None = None  # the edits of a release that kept no history, from which the steps start
    surroundings: Values = field(default_factory=dict)  # as the last step left them

    @classmethod
    def of(cls, armature: Object) -> "History":
        """Return the history of the active action. Keys that were changed since its last step are one more step."""
        take, depth = compat.active_action(armature), len(travel.carriers(armature))
        if take and not sharing.has_its_records(armature, take):
            return cls(Digests.of(owners_of(armature, depth)), depth)
        stored = _load(armature, take)
        owners = owners_of(armature, stored.depth if stored else depth)
        now = Digests.of(owners)
        if stored:
            patch = patches.between(stored.digests, now, owners)
            return replace(stored, digests=now, steps=stored.steps + [Step(patch=patch)] * bool(patch))
        if not originals.is_edited(take):
            return cls(now, depth)
        sources = {level: originals.starting_point(action) for level, action in actions_of(owners).items()}
        patch = patches.between(Digests.of(owners, sources).renamed(originals.renamed_bones(armature)), now, owners)
        if originals.predates_history(take):
            return cls(now, depth, base=patch)
        return cls(now, depth, [Step(patch=patch)] * bool(patch))

    @staticmethod
    def stored_steps(take: Action) -> list[Step]:
        """Return the steps of any take, without those of keys that were edited by hand since the last."""
        content = _RECORD.load(take) or {"steps": [], "version": _RECORD.version}
        rows = [Step(**step) for step in content["steps"]]
        return [step.migrated() for step in rows] if content["version"] == 1 else rows

    @staticmethod
    def clear(take: Action) -> None:
        _RECORD.clear(take)
        Digests.clear(take)

    def save(self, armature: Object) -> None:
        take, rows = armature.animation_data.action, [step.to_json() for step in self.steps]
        content = {"steps": rows, "base": self.base, "depth": self.depth, "surroundings": self.surroundings}
        _RECORD.save(take, content | {"bones": originals.hierarchy(armature)})
        self.digests.save(take)
        take.update_tag()

    def changes_to(self, now: Values) -> Values:
        """Return how the surroundings have changed since the last tool. Before the first, all but defaults count."""
        return surroundings.changes(self.surroundings if any(step.tool for step in self.steps) else {}, now)


def _load(armature: Object, take: Action | None) -> History | None:
    if (content := _RECORD.load(take)) is None or (digests := Digests.load(take)) is None:
        return None
    rows = History.stored_steps(take)
    history = History(digests, content["depth"], rows, content["base"], content["surroundings"])
    if not (names := _new_names(content["bones"], originals.hierarchy(armature))):
        return history
    base, values = history.base and patches.renamed(history.base, names), history.surroundings
    rows = [steps.renamed(step, names) for step in rows]
    return History(digests.renamed(names), history.depth, rows, base, surroundings.renamed(values, names))


def _new_names(old: dict[str, int], new: dict[str, int]) -> dict[str, str]:
    """Return the new name of each bone that was renamed, as long as the hierarchy is the same."""
    pairs = zip(old, new, strict=True) if list(old.values()) == list(new.values()) else ()
    return {was: name for was, name in pairs if was not in new and name not in old}
