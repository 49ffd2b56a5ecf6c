"""A take that is pushed down in the NLA, with other actions blended over it."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from bpy.types import Action, Object

from .. import compat
from ..fcurves import curves
from ..rig import reading
from ..rig.source import TakeTiming
from ..scene import clock
from ..stored import RATE, Record

_BLENDING = Record("mocapsmith_blending", 1)  # on a layer, while another take plays
_PLAIN = {"action_blend_type": "REPLACE", "action_influence": 1.0}


def _plays_over_strips(armature: Object) -> bool:
    """Say whether the active action only adds to the strips below it, and is no take of its own."""
    action = compat.active_action(armature)
    return reading.is_blended(armature) or not (TakeTiming.load(action) or "own" in (RATE.load(action) or ()))


def base_take(armature: Object) -> Action | None:
    """Return the one take that plays in the NLA, below its layers."""
    bases = {strip.action for strip in reading.playing_strips(armature) if strip.blend_type == "REPLACE"}
    return bases.pop() if len(bases) == 1 and _plays_over_strips(armature) else None


def is_layer(armature: Object, action: Action) -> bool:
    """Say whether `action` is only blended over a take, be that now or when it last played."""
    tracks = armature.animation_data.nla_tracks if armature.animation_data else ()
    if any(strip.action == action and strip.blend_type != "REPLACE" for track in tracks for strip in track.strips):
        return True
    if action == compat.active_action(armature):
        return base_take(armature) not in (None, action)
    return (_BLENDING.load(action) or _PLAIN)["action_blend_type"] != "REPLACE"


def shown_range(armature: Object) -> tuple[float, float] | None:
    """Return the frames of the take that plays, with its layers."""
    return reading.played_range(armature) if _plays_over_strips(armature) else curves.key_range(armature)


@contextmanager
def muted(armature: Object) -> Iterator[None]:
    with clock.overriding(armature.animation_data, use_nla=False, **_PLAIN):
        yield


def leave(armature: Object) -> dict[str, Any]:
    """Let the active action keep how it is blended, which Blender would pass on to the next. Return that."""
    animation, action = armature.animation_data, compat.active_action(armature)
    blending = {name: getattr(animation, name, plain) for name, plain in _PLAIN.items()}
    if blending != _PLAIN:
        if action and not action.library:
            _BLENDING.save(action, blending)
        for name, value in _PLAIN.items():
            setattr(animation, name, value)
    return blending


def enter(armature: Object, blending: dict[str, Any] | None = None) -> None:
    """Blend the active action as it was when it last played."""
    action = compat.active_action(armature)
    if blending := blending or _BLENDING.load(action):
        for name in _PLAIN:
            setattr(armature.animation_data, name, blending[name])
        if action:
            _BLENDING.clear(action)
