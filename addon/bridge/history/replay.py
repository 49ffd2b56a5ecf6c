"""Playing steps on a copy of the take, which is written back only once all of them have worked."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field, replace

import bpy
from bpy.types import Action, Context, FCurve, Object

from ...core.errors import MocapError, NothingToDoError
from ...core.model.frames import whole_frames
from ...core.tools.steps import Step
from .. import compat
from ..commit import commit
from ..commit.host import SceneHost
from ..fcurves import curves, cycles, digests, keys
from ..fcurves.digests import Address, Digests
from ..rig import writing
from ..scene import clock, terrain
from ..scene.objects import owners_of
from ..takes import originals, surroundings
from ..takes.surroundings import Values
from . import patches, steps
from .record import History


@dataclass
class Replay:
    context: Context
    owners: list[Object]
    takes: list[Action | None]  # what the owners played before
    warnings: list[str] = field(default_factory=list)
    report: str = ""  # of the last step that was new
    result: tuple[list[Step], Values] | None = None

    def host(self, step: Step) -> SceneHost:
        """Return the armature on the frame, and with the pose, that `step` had."""
        if step.frame is not None:
            self.context.scene.frame_set(int(step.frame // 1), subframe=step.frame % 1)
            surroundings.write(self.context, self.owners, step.pose)
        return SceneHost(self.context, self.owners[0], step.rest)

    def run(self, step: Step, *, is_new: bool = False) -> Step:
        """Play a step, and return it with the values that it has used. Only a new one's warnings are passed on."""
        surroundings.write(self.context, self.owners, step.changes)
        if step.is_muted:
            return step
        if step.patch:
            before = curves.key_range(self.owners[0])
            patches.apply(step.patch, self.owners)
            after = curves.key_range(self.owners[0])
            if before and after and (after[0] < before[0] or after[1] > before[1]) and not step.tool:
                self.warnings.append(f"Keys edited by hand make the take run from frame {after[0]:g} to {after[1]:g}")
            writing.tag_update(self.owners[0])
            return step
        now = steps.found(step, self.owners[0].animation_data.action, warnings=self.warnings)
        given = now.given()
        with ExitStack() as files:
            if "terrain" in step.files:
                given["terrain"] = files.enter_context(terrain.loaded(given["terrain"]))
            tool = now.tool_on(host := self.host(step), **given)
            tool.is_quiet = not is_new
            try:
                tool.apply()
            except NothingToDoError as error:
                self.warnings.append(f"{step.label} did nothing. {error}")
                return step
        self.warnings += host.warnings * is_new
        self.report = tool.report if is_new else self.report
        return replace(step, used=steps.worked_out(tool, given))

    def keep(self, played: list[Step], later: Values) -> None:
        """Have the result written to the take, as that of `played`. `later` are the changes since the last step."""
        self.result = played, later


@contextmanager
def replaying(context: Context, armature: Object, history: History, *, from_start: bool = True) -> Iterator[Replay]:
    """Yield a replay from the original take, or else from the take as it is. All is undone unless it is kept."""
    scene, owners = context.scene, owners_of(armature, history.depth)
    replay = Replay(context, owners, [compat.active_action(owner) for owner in owners])
    frame, span, played = scene.frame_current_final, (scene.frame_start, scene.frame_end), _one_round(armature)
    values, copies = surroundings.everything(context, owners), list[Action]()
    try:
        with ExitStack() as assigned:
            for owner in owners:
                assigned.enter_context(compat.keeping_action(owner))
            copies += originals.play_copies(owners, from_start=from_start)
            for curve in digests.curves_of(owners).values():
                curves.set_locked(curve, False)
            if from_start:
                surroundings.reset(context, owners)
                if history.base:
                    patches.apply(history.base, owners)
            yield replay
            new, found, around = Digests.of(owners), digests.curves_of(owners), surroundings.read(context, owners)
        if replay.result:
            _write(replay, history.digests, new, found)
            replace(history, digests=new, steps=replay.result[0], surroundings=around).save(armature)
            values = replay.result[1]
    finally:
        bpy.data.batch_remove(copies)
        scene.frame_end, scene.frame_start = span[::-1]
        scene.frame_set(int(frame // 1), subframe=frame % 1)
        surroundings.write(context, owners, values)
    if played and (now := _one_round(armature)):
        clock.follow_range(scene, played, now)


def _one_round(armature: Object) -> tuple[int, int] | None:
    span = curves.key_range(armature)
    return span and cycles.one_round(whole_frames(span), cycles.is_cyclic(compat.active_action(armature)))


def _write(replay: Replay, old: Digests, new: Digests, results: dict[Address, FCurve]) -> None:
    """Make the take's curves equal `results`. The action stays the same one, so nothing that points at it breaks."""
    owners = replay.owners
    changed = [
        at for at in new.curves | old.curves if at not in new.curves or not new.curves[at].matches(old.curves.get(at))
    ]
    found = digests.curves_of(owners, replay.takes)
    for address in changed:
        if (curve := found.get(address)) and curves.is_locked(curve):
            raise MocapError(f"The {curves.label(owners[address[0]], curve)} is locked; unlock it in the Graph Editor")
    edited = [owners[level] for level in sorted({0, *(address[0] for address in changed)})]
    for owner in edited:
        replay.warnings += commit.begin(owner)
    found = digests.curves_of(owners)  # a shared action has been copied
    for address in changed:
        (level, path, index), curve, result = address, found.get(address), results.get(address)
        if result is None:
            compat.remove_fcurve(owners[level], curve)
            continue
        curve = curve or compat.new_fcurve(owners[level], path, index, result.group.name if result.group else "")
        digests.set_curve_settings(curve, new.curves[address].settings)
        keys.copy(result, curve)
    digests.set_action_settings(owners[0].animation_data.action, new.settings)
    for owner in edited:
        writing.tag_update(owner)
