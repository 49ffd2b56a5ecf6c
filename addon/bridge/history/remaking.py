"""Making a take again from its first step, with all its edits."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from bpy.types import ID, Action, Context, Object

from ..fcurves.digests import Digests, Level
from ..fcurves.keys import Straight
from ..takes import copies, originals, parts, surroundings
from ..takes.origins import Origin
from . import patches
from .editing import play_steps
from .record import History
from .replay import replaying

_ROUNDING = 1e-4  # radians, and scene units

FirstStep = Callable[[], Origin]  # it puts new motion into the active action


def rebuild(context: Context, armature: Object) -> list[str]:
    """Play the steps of the active take again, on the rig as it is now. Return warnings."""
    if not (history := History.of(armature)).steps:
        return []
    later = history.changes_to(surroundings.read(context, parts.owners_of(armature, history.depth)))
    with replaying(context, armature, history) as replay:
        replay.keep(play_steps(replay, history.steps), later)
    return replay.warnings


def remake(context: Context, armature: Object, first_step: FirstStep, as_made: FirstStep | None = None) -> list[str]:
    """Give the active take a new original, and play its steps on that. Return warnings.

    Keys of the old original that were edited by hand go into the new. Where they cannot be told, a copy of the take is
    kept, unless `as_made` can show that there are none.
    """
    take, history, own = armature.animation_data.action, History.of(armature), dict[Level, ID]({0: armature})
    old_origin, made, wanted = (
        Origin.load(take),
        Digests.load(originals.starting_point(take), originals.AS_MADE),
        history.steps,
    )
    now = surroundings.read(context, parts.owners_of(armature, history.depth))
    with replaying(context, armature, history) as replay:
        surroundings.write(context, replay.owners, now)
        old = Digests.of(own)
        is_known = bool(made) or (old_origin is not None and old_origin.checksum == old.checksum)
        by_hand = made and patches.between(made, old, own)
        if not is_known and as_made:
            as_made()
            is_known = _are_alike(Digests.of(own), old)
        origin = first_step()
        made = Digests.of(own)
        if by_hand:
            patches.apply(by_hand, own)
        replay.original = originals.copy_as_original(armature.animation_data.action)
        if origin.is_retargeted:  # onto the rest pose as it is now
            wanted = [replace(step, rest={}) for step in wanted]
        if any(step.tool for step in wanted):
            surroundings.reset(context, replay.owners)
        played = play_steps(replay, wanted)
        if not is_known:
            replay.before_writing = lambda: _keep_copy(armature, take, replay.warnings)
        replay.keep(played, history.changes_to(now) if any(step.tool for step in played) else now)
    take = armature.animation_data.action
    made.save(replay.original, originals.AS_MADE)
    originals.set_original(take, replay.original, armature)
    replay.original.name = f"{take.name} (original)"
    if not played:
        History.clear(take)
        originals.set_original(take, None)
    is_own = old_origin is not None and not old_origin.checksum
    replace(origin, checksum=0 if is_own else made.checksum).save(take)
    return replay.warnings


def _are_alike(a: Digests, b: Digests) -> bool:
    """Say whether two takes have the same straight keys, but for rounding."""
    if a.curves.keys() != b.curves.keys() or a.settings["events"] != b.settings["events"]:
        return False
    pairs = ((each.content, b.curves[address].content) for address, each in a.curves.items())
    return all(
        isinstance(theirs, Straight)
        and ours.points.shape == theirs.points.shape
        and np.allclose(ours.points, theirs.points, atol=_ROUNDING)
        for ours, theirs in pairs
    )


def _keep_copy(armature: Object, take: Action, warnings: list[str]) -> None:
    copy = copies.duplicate(armature, take)
    copy.name = f"{take.name} (before)"
    warnings.append(f'Its keys may have been edited by hand, so the take as it was is kept as "{copy.name}"')
