"""Changing, muting and removing the steps of the active take, and adding those of a recipe."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from typing import Any

from bpy.types import Context, Object

from ...core.errors import MocapError, counted
from ...core.tools import declaration
from ...core.tools.steps import Step, run_step
from .. import compat
from ..commit import merging
from ..commit.commit import LayeredError
from ..commit.host import SceneHost
from ..scene import clock
from ..takes import surroundings
from ..takes.parts import owners_of
from . import checkpoints, steps
from .record import History
from .replay import Replay, replaying
from .rest_pose import RigHost


class Editor:
    """An editor rebuilds the take after one change to its history."""

    def __init__(self, context: Context, armature: Object, index: int) -> None:
        self._context, self._armature, self._index = context, armature, index
        self._history = History.of(armature)
        if not 0 <= index < (count := len(self._history.steps)):
            raise MocapError(f"There is no step {index}; the history has {counted(count, 'step')}, counted from 0")
        self.step = self._history.steps[index]
        self.warnings: list[str] = []
        self.report = ""  # of the step, once it has been changed

    def mute(self, is_muted: bool) -> None:
        self._rebuild([replace(self.step, is_muted=is_muted)], clears_way=is_muted)

    def remove(self) -> None:
        self._rebuild([], clears_way=True)

    def options(self) -> dict[str, Any]:
        """Return the step's options, with the names that their actions and objects have now."""
        return steps.found(self.step, self._take, keeps_lost=True).given()

    def change(self, given: Mapping[str, Any]) -> None:
        """Give the step these options in place of its own. A muted step is turned on, to show the change."""
        options = declaration.stored(given)
        files = [name for name in self.step.files if options.get(name) == self.step.options[name]]
        step = steps.tagged(replace(self.step, options=options, files=files, is_muted=False), self._take)
        self._rebuild([self._placed_anew(step) if step.declared.makes_take else step], is_new=True)

    def _placed_anew(self, step: Step) -> Step:
        """Return the step for where the armature stands now, since a path has to be met in the world."""
        history, index = self._history, self._index
        later = history.changes_to(surroundings.read(self._context, owners_of(self._armature, history.depth)))
        for changes in (*(each.changes for each in history.steps[index + 1 :]), later):
            step = replace(step, changes=step.changes | {at: changes[at] for at in changes if at.startswith("0.")})
        return step

    @property
    def _take(self) -> Any:
        return compat.active_action(self._armature)

    def _rebuild(self, new: list[Step], *, clears_way: bool = False, is_new: bool = False) -> None:
        context, armature, history, index = self._context, self._armature, self._history, self._index
        around = surroundings.read(context, owners_of(armature, history.depth))
        later = history.changes_to(around)
        wanted = [*history.steps[:index], *new, *history.steps[index + 1 :]]
        if not new:  # what had changed around the step still holds for those after it
            if (following := next((i for i in range(index, len(wanted)) if wanted[i].tool), None)) is None:
                later = self.step.changes | later
            else:
                wanted[following] = replace(wanted[following], changes=self.step.changes | wanted[following].changes)
        if clears_way and why_broken(self.step, armature):
            wanted = [self._muted_if_broken(step) for step in wanted]
        checkpoint = checkpoints.find(self._take, history) if is_new and index == len(wanted) - 1 else None
        with replaying(context, armature, history, from_start=not checkpoint) as replay:
            if checkpoint:
                replay.go_back(checkpoint, history.digests)
            wanted = play_steps(replay, wanted, index if checkpoint else 0, index if is_new else None)
            replay.keep(wanted, later)
        self.report = replay.report
        self.step, self.warnings = wanted[index] if new else self.step, self.warnings + replay.warnings

    def _muted_if_broken(self, step: Step) -> Step:
        """Mute one more step that cannot run, or each of two such steps would stop the other from being muted."""
        if step.is_muted or not (reason := why_broken(step, self._armature)):
            return step
        self.warnings.append(f"{step.label} was muted too, since {reason}")
        return replace(step, is_muted=True)


def play_steps(replay: Replay, wanted: list[Step], first: int = 0, new: int | None = None) -> list[Step]:
    """Play the steps from the one at `first`, and return them all. The one at `new` has been changed."""
    played = wanted[:first]
    for step in clock.with_progress(replay.context, wanted[first:]):
        if first < len(played) == len(wanted) - 1:
            replay.mark()
        with blaming(step):
            played.append(replay.run(step, is_new=len(played) == new))
    return played


def apply_recipe(context: Context, armature: Object, recipe: list[Step]) -> tuple[list[Step], list[str]]:
    """Run a recipe's steps on the active take, all or none, and add them to its history. Return them, and warnings."""
    (added, warnings), merged = merging.attempt(context, armature, partial(_apply_recipe, context, armature, recipe))
    return added, merged + warnings


def _apply_recipe(context: Context, armature: Object, recipe: list[Step]) -> tuple[list[Step], list[str]]:
    history, added = History.of(armature), list[Step]()
    around = surroundings.read(context, owners_of(armature, history.depth))
    changes = history.changes_to(around)
    has_character = any(each.tool == "retarget" for each in recipe)
    with replaying(context, armature, history, from_start=False) as replay:
        for each in clock.with_progress(context, recipe):
            if each.tool == "retarget":
                replay.warnings.append("The recipe's retarget step was left out, since the take is on its rig already")
            elif not each.declared.edits_take:
                continue
            elif has_character and any(name not in armature.data.bones for name in each.bones):
                replay.warnings.append(f"{each.label} was left out, since it is for the bones of the other rig")
            else:
                with blaming(each):
                    step = steps.tagged(each.placed(SceneHost(context, armature)), replay.takes[0])
                    added.append(replace(replay.run(step, is_new=True), changes={} if added else changes))
        if added:
            replay.keep([*history.steps, *added], {})
    for each in recipe:  # these change no motion, so they can wait until the take is whole
        if each.tool != "retarget" and not each.declared.edits_take:
            try:
                replay.warnings += run_step(each, RigHost(context, armature))
            except MocapError as error:
                replay.warnings.append(f"A step was left out. {error}")
    return added, replay.warnings


def why_broken(step: Step, armature: Object) -> str | None:
    """Return what a step needs that is gone, as a clause."""
    if step.patch:
        return None
    try:
        steps.found(step, compat.active_action(armature))
    except MocapError as error:
        return str(error)
    lost = [name for name in step.bones if name not in armature.data.bones]
    return f'the bone "{lost[0]}" is gone' if lost else None


@contextmanager
def blaming(step: Step, outcome: str = "The take stays as it is") -> Iterator[None]:
    try:
        yield
    except MocapError as error:
        kind = LayeredError if isinstance(error, LayeredError) else MocapError
        raise kind(f"{outcome}, because the step {step.label} cannot run: {error}") from None
