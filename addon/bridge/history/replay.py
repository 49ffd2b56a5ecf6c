"""Playing steps on a copy of the take, which is written back only once all of them have worked."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field, replace

import bpy
from bpy.types import Action, Context, Object

from ...core.errors import NothingToDoError
from ...core.model.frames import whole_frames
from ...core.tools.steps import Step
from .. import compat
from ..commit import commit
from ..commit.host import SceneHost
from ..fcurves import curves, cycles, digests
from ..fcurves.digests import Actions, Digests, Owners
from ..rig import writing
from ..scene import clock, terrain
from ..takes import originals, surroundings
from ..takes.parts import owners_of
from ..takes.surroundings import Values
from . import checkpoints, patches, steps
from .checkpoints import Checkpoint
from .record import History


@dataclass
class Replay:
    context: Context
    owners: Owners
    takes: Actions  # what the owners played before
    warnings: list[str] = field(default_factory=list)
    report: str = ""  # of the last step that was new
    result: tuple[list[Step], Values] | None = None
    checkpoint: Checkpoint | None = None  # of the last step
    original: Action | None = None  # a new one, which the steps were played on
    before_writing: Callable[[], None] = lambda: None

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

    def mark(self) -> None:
        """Note the take as it is, before the last step is played."""
        self.checkpoint = Checkpoint(Digests.of(self.owners), surroundings.read(self.context, self.owners))

    def go_back(self, checkpoint: Checkpoint, now: Digests) -> None:
        checkpoint.keys.write(self.owners, checkpoint.keys.differences(now))
        surroundings.reset(self.context, self.owners)
        surroundings.write(self.context, self.owners, checkpoint.surroundings)
        writing.tag_update(self.owners[0])
        self.checkpoint = checkpoint

    def keep(self, played: list[Step], later: Values) -> None:
        """Have the result written to the take, as that of `played`. `later` are the changes since the last step."""
        self.result = played, later


@contextmanager
def replaying(context: Context, armature: Object, history: History, *, from_start: bool = True) -> Iterator[Replay]:
    """Yield a replay from the original take, or else from the take as it is. All is undone unless it is kept."""
    scene, owners = context.scene, owners_of(armature, history.depth)
    replay = Replay(context, owners, digests.actions_of(owners))
    frame, span, played = scene.frame_current_final, (scene.frame_start, scene.frame_end), _one_round(armature)
    values, known, copies = surroundings.everything(context, owners), set(bpy.data.actions), list[Action]()
    try:
        with ExitStack() as assigned:
            for owner in owners.values():
                assigned.enter_context(compat.keeping_action(owner))
            assigned.callback(lambda: copies.extend(set(bpy.data.actions) - known))
            originals.play_copies(owners, from_start=from_start)
            for curve in filter(curves.is_locked, digests.curves_of(owners).values()):
                curves.set_locked(curve, False)
            if from_start:
                surroundings.reset(context, owners)
                if history.base:
                    patches.apply(history.base, owners)
            yield replay
            new, around = Digests.of(owners), surroundings.read(context, owners)
        if replay.result:
            _write(replay, history.digests, new)
            history = replace(history, digests=new, steps=replay.result[0], surroundings=around)
            history.save(armature)
            checkpoints.keep(armature.animation_data.action, history, replay.checkpoint)
            if replay.original:
                copies.remove(replay.original)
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


def _write(replay: Replay, old: Digests, new: Digests) -> None:
    """Give the take the `new` curves. The action stays the same one, so nothing that points at it breaks."""
    owners, changed = replay.owners, new.differences(old)
    commit.require_unlocked([(owners[level], path, index) for level, path, index in changed])
    replay.before_writing()
    edited = [owners[level] for level in dict.fromkeys([0, *(address[0] for address in changed)])]
    for owner in edited:
        replay.warnings += commit.begin(owners[0], owner)
    new.write(owners, changed)
    for owner in edited:
        writing.tag_update(owner)
