"""What the panels say about a clip. A timer works it out after each change, so that drawing never scans keys."""

from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import NamedTuple

import bpy
from bpy.app.handlers import persistent
from bpy.types import Depsgraph, Object, Scene

from ..bridge import compat
from ..bridge.commit import key_poses
from ..bridge.history import steps
from ..bridge.history.editing import why_broken
from ..bridge.history.record import History
from ..bridge.rig import reading
from ..bridge.rig.choosing import active_rig
from ..bridge.scene import clock
from ..bridge.scene.windows import redraw_windows
from ..bridge.takes import compare, contacts, originals, renames, source_takes, takes
from ..bridge.takes.origins import Origin
from ..core.errors import MocapError
from ..core.tools.steps import Step
from ..core.tools.synthesis import NewTake
from ..operators.cleanup import last_check

_DELAY = 0.15  # seconds; while keys are being dragged, this limits how often they are scanned


class StepRow(NamedTuple):
    label: str
    tool: str  # empty where it has no options to change
    details: str
    is_muted: bool
    fault: str | None


@dataclass(frozen=True)
class Summary:
    span: tuple[float, float] | None = None
    fps: float = 24.0
    key_poses: tuple[float, ...] = ()
    contacts: dict[tuple[str, int], list[tuple[float, float]]] = field(default_factory=dict)
    takes: frozenset[int] = frozenset()  # their session_uid
    library: frozenset[int] = frozenset()  # and that of those which new motion can be made of
    stretches: tuple[tuple[float, float, str], ...] = ()  # the frames that came from each, in a generated take
    origin: str = ""
    steps: tuple[StepRow, ...] = ()
    is_capture: bool = False
    fault: str = ""  # why the history cannot be read


_known: dict[int, Summary] = {}  # by armature
_fresh: set[tuple[int, ...]] = set()


def _identity(armature: Object) -> tuple[int, ...]:
    action = compat.active_action(armature)
    return (
        armature.session_uid,
        action.session_uid if action else 0,
        len(bpy.data.actions),
        len(bpy.context.scene.objects),
    )


def of(armature: Object) -> Summary:
    """Return the last known summary. If it may be out of date, a new one follows shortly."""
    if _identity(armature) not in _fresh and not bpy.app.timers.is_registered(refresh):
        bpy.app.timers.register(refresh, first_interval=_DELAY)
    return _known.get(armature.session_uid, Summary())


def _summarize(armature: Object) -> Summary:
    span = reading.played_range(armature)
    try:
        planted, fps = contacts.planted_spans(armature, span[1]) if span else {}, reading.rate_of(bpy.context, armature)
    except MocapError:
        planted, fps = {}, clock.fps(bpy.context.scene)  # the tools that need these records say what is wrong
    own = frozenset(take.session_uid for take in takes.takes_of(armature))
    summary = Summary(span, fps, tuple(key_poses.marked_frames(armature)), planted, own)
    summary = replace(summary, is_capture=key_poses.is_capture(armature, clock.fps(bpy.context.scene)))
    summary = replace(summary, library=frozenset(take.session_uid for take in takes.library_of(armature)))
    try:
        origin = Origin.load(compat.active_action(armature))
        history = History.of(armature).steps if originals.is_edited(compat.active_action(armature)) else []
        summary = replace(summary, stretches=_stretches(armature, history, span[1]) if span else ())
        return replace(summary, origin=origin.label if origin else "", steps=_rows(armature, history))
    except MocapError as error:
        return replace(summary, fault=str(error))


def _stretches(armature: Object, history: list[Step], end: float) -> tuple[tuple[float, float, str], ...]:
    if (index := steps.making_step(history)) is None:
        return ()
    step = steps.found(history[index], compat.active_action(armature), keeps_lost=True)
    names = [Path(name).stem if step.files else name for name in NewTake.library_names(step.options)] or ["Original"]
    return tuple(
        (first, after, names[abs(number) - 1] + " (mirrored)" * (number < 0))
        for first, after, number in source_takes.stretches(armature, end)
        if 0 < abs(number) <= len(names)
    )


def _rows(armature: Object, history: list[Step]) -> tuple[StepRow, ...]:
    if compare.is_on(armature):  # the rows stay as they were, so that the panel does not jump
        return _known.get(armature.session_uid, Summary()).steps
    return tuple(
        StepRow(
            steps.title(step),
            "" if step.patch else step.tool,
            steps.describe(step),
            step.is_muted,
            why_broken(step, armature),
        )
        for step in history
    )


def refresh() -> None:
    _fresh.clear()
    for window in bpy.context.window_manager.windows:
        with bpy.context.temp_override(window=window):
            armature = active_rig(bpy.context)
        if armature:
            with suppress(MocapError):
                renames.follow(armature)
            _known[armature.session_uid] = _summarize(armature)
            _fresh.add(_identity(armature))
            last_check.forget_if_stale(bpy.context, armature)
    redraw_windows()


@persistent
def _after_update(_: Scene, depsgraph: Depsgraph) -> None:
    is_checked = last_check.fingerprint is not None  # then the rig's place and shape count too
    if any(map(depsgraph.id_type_updated, ("ACTION", "OBJECT", "ARMATURE", "SCENE") if is_checked else ("ACTION",))):
        _fresh.clear()


@persistent
def _after_frame_change(_: Scene, depsgraph: Depsgraph) -> None:
    """Notice an edit that was first evaluated by a change of frame, for which Blender reports no update."""
    if depsgraph.id_type_updated("ACTION"):
        _fresh.clear()


@persistent
def _after_reload(*_: object) -> None:
    _fresh.clear()


def stop() -> None:
    if bpy.app.timers.is_registered(refresh):
        bpy.app.timers.unregister(refresh)
    _known.clear()
    _fresh.clear()


HANDLERS = (
    (bpy.app.handlers.depsgraph_update_post, _after_update),
    (bpy.app.handlers.frame_change_post, _after_frame_change),
    (bpy.app.handlers.undo_post, _after_reload),
    (bpy.app.handlers.redo_post, _after_reload),
    (bpy.app.handlers.load_post, _after_reload),
)
