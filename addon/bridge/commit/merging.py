"""Merging the NLA's layers into one take, for a tool that cannot work through them."""

from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from typing import TypeVar

import bpy
import numpy as np
from bpy.types import Action, Context, FCurve, NlaStrip, Object

from ...core.math.vec import Floats
from ...core.model.frames import frames_over
from .. import compat
from ..fcurves import actions, curves, keys
from ..rig import reading
from ..rig.source import TakeTiming
from ..rig.writing import CurveEdit
from ..scene import clock
from ..stored import RATE
from ..takes import contacts, layers, takes
from .commit import LayeredError, commit

T = TypeVar("T")


def attempt(context: Context, armature: Object, work: Callable[[], T]) -> tuple[T, list[str]]:
    """Do `work` on the take, or on a merged one if the NLA is in its way. Return its result, and a warning."""
    if not reading.is_blended(armature):
        try:
            return work(), []
        except LayeredError:
            pass
    with _merged(context, armature) as take:
        result = work()
    return result, [f'The NLA\'s layers were merged into "{take.name}". Their tracks are still there, and muted']


@contextmanager
def _merged(context: Context, armature: Object) -> Iterator[Action]:
    """Play a new take with all that Blender shows, and with the name and the tick of the one below the layers.

    If the block fails, the layers play again.
    """
    animation, played = armature.animation_data, [action for action, _ in _timings(armature)]
    frames, fps = frames_over(reading.played_range(armature) or (1, 1)), reading.rate_of(context, armature)
    events = [
        (round(at), name)
        for action, shown in _timings(armature)
        for frame, name in actions.events_of(action)
        for at in shown(np.array([frame]))
    ]
    edits = _sampled(context, armature, frames)
    take = bpy.data.actions.new(f"{played[0].name if played else armature.name} (merged)")
    with ExitStack() as undo:
        undo.callback(bpy.data.actions.remove, take)
        undo.callback(layers.enter, armature, layers.leave(armature))
        if animation.action:
            undo.callback(compat.assign_action, armature, animation.action)
        for track in (track for track in animation.nla_tracks if track.is_solo or not track.mute):
            undo.callback(setattr, track, "mute", track.mute)
            if track.is_solo:
                undo.callback(setattr, track, "is_solo", True)
                track.is_solo = False
            track.mute = True
        compat.assign_action(armature, take)
        commit(context, armature, edits=edits, is_source=True)
        actions.set_events(take, events)
        if played and (timing := TakeTiming.load(played[0])):
            timing.save(take)
        RATE.save(take, {"fps": fps})
        if any(contacts.stored_curves(armature, action) for action in played):
            contacts.mark(take)
        yield take
        undo.pop_all()
    for action in (*played, take):
        takes.keep(armature, action)
    takes.pass_tick(played, [take])
    if played and not played[0].library and not compat.has_other_rigs(played[0], armature):
        name, played[0].name = played[0].name, f"{played[0].name} (unmerged)"
        take.name = name


def _timings(armature: Object) -> Iterator[tuple[Action, Callable[[Floats], Floats]]]:
    """Yield each action that plays, and what takes those of its frames that are shown to the scene's."""

    def shown(strip: NlaStrip, frames: Floats) -> Floats:
        first, last = strip.action_frame_start, strip.action_frame_end
        return strip.frame_start + (frames[(first <= frames) & (frames <= last)] - first) * strip.scale

    yield from ((strip.action, partial(shown, strip)) for strip in reading.playing_strips(armature) if strip.action)
    if action := compat.active_action(armature):
        yield action, lambda frames: frames


def _sampled(context: Context, armature: Object, frames: Floats) -> list[CurveEdit]:
    """Return the edits that key each property that plays as Blender evaluates it, with its key poses."""
    groups, marked = dict[tuple[str, int], str](), defaultdict[str, list[float]](list)
    for action, shown in _timings(armature):
        for curve in compat.fcurves(armature, action):
            if curves.plays(curve) and _resolves(armature, curve.data_path):
                groups[curve.data_path, curve.array_index] = curve.group.name if curve.group else ""
                is_marked = curves.get_codes(curve, "type") == keys.EXTREME
                marked[curve.data_path] += np.rint(shown(curves.get_points(curve)[is_marked, 0])).tolist()
    rows: dict[str, list[object]] = {path: [] for path, _ in groups}
    with clock.evaluating(context, frames, armature) as states:
        for evaluated in states:
            for path, values in rows.items():
                values.append(value[:] if hasattr(value := evaluated.path_resolve(path), "__len__") else (value,))
    tables = {path: np.array(values, float) for path, values in rows.items()}
    return [
        CurveEdit(armature, path, index, partial(_fill, frames, tables[path][:, index], marked[path]), group)
        for (path, index), group in groups.items()
    ]


def _resolves(armature: Object, path: str) -> bool:
    try:
        return not isinstance(armature.path_resolve(path), str)
    except ValueError:
        return False


def _fill(frames: Floats, values: Floats, marked: list[float], curve: FCurve) -> None:
    if curve.data_path.endswith("]") and not (values % 1).any():  # a switch, such as a contact
        curves.fill_steps(curve, frames, values)
    else:
        curves.fill(curve, frames, values)
        curves.set_codes(curve, "type", np.where(np.isin(frames, marked), keys.EXTREME, keys.KEYFRAME))
