"""What learnt inbetweens learn from: the captured frames of a rig's takes. It is kept until those change."""

import zlib
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

import bpy
import numpy as np
from bpy.types import Action, Context, Object

from ...core.anatomy.guesses import has_calibration_frame
from ...core.edit.motion import Motion
from ...core.errors import MocapError
from ...core.inbetweens.examples import Examples
from ...core.inbetweens.filling import Learner
from ...core.inbetweens.tracks import Coder
from ...core.math import filters
from ...core.math.vec import Bools, Floats
from ...core.model.frames import frames_over
from ...core.synthesis.library import Library
from ...core.synthesis.takes import LibraryTake
from ...core.tools.keys import InterpolatePoses
from .. import compat
from ..fcurves import curves, keys
from ..fcurves.actions import IN_LIBRARY
from ..rig import reading
from ..scene import clock
from ..takes import originals, source_takes, takes
from . import key_poses

_MOST_FPS = 60  # a faster take teaches no more

_last: dict[tuple[object, ...], Learner | None] = {}  # at most one


def forget() -> None:
    _last.clear()


def teachers_of(armature: Object) -> list[str]:
    """Return the ticked takes other than the active one, which during a rebuild is played by a copy."""
    own = takes.active_take(armature)
    return [take.name for take in takes.library_of(armature) if take != own and getattr(take, IN_LIBRARY)]


def wholly_captured(armature: Object) -> list[str]:
    """Return the teachers that can be saved as files, which cannot mark generated frames."""
    actions = (bpy.data.actions[name] for name in teachers_of(armature))
    return [each.name for each in actions if is_captured(armature, each, frames_over(each.frame_range[:])).all()]


def learner_for(
    tool: InterpolatePoses, context: Context, armature: Object, own: Motion, replaced: Floats
) -> Learner | None:
    """Return what the takes teach, if anything. Of the `own` take, the frames `replaced` do not count."""
    active = armature.animation_data.action
    own_names = {active.name, (originals.previewed_take(active) or active).name}
    names = [name for name in tool.takes or teachers_of(armature) if name not in own_names]
    rest, skin = own.skeleton, own.skin and len(own.skin)
    rig = (rest.names, rest.offsets.tobytes(), rest.rest_rotations.tobytes(), own.up.tobytes(), skin, own.clip.fps)
    if (key := (*rig, *(_identity(context, armature, name) for name in names))) not in _last:
        parts = []
        for name in clock.with_progress(context, names):
            take, action = tool.take(own, name), None if isinstance(name, Path) else bpy.data.actions[name]
            parts += _parts(take, is_captured(armature, action, take.frames) if action else None)
        _last.clear()
        _last[key] = _learner(own, parts, None, travels=True)
    is_usable = is_captured(armature, active, own.frames) & ~np.isin(own.frames, replaced)
    is_usable[0] &= not has_calibration_frame(own.clip)
    is_usable &= key_poses.is_capture(armature, own.clip.fps)
    parts = _parts(LibraryTake("", own.with_travel_in_bones().clip, own.contacts), is_usable)
    return _learner(own, parts, _last[key], travels=False)


def _identity(context: Context, armature: Object, name: str | Path) -> object:
    if isinstance(name, Path):
        return name, name.stat().st_mtime_ns
    if (action := bpy.data.actions.get(name)) is None:
        return name
    checksum = 0
    for curve in compat.fcurves(armature, action):
        checksum = zlib.crc32(curves.get_points(curve).tobytes() + curves.get_codes(curve, "type").tobytes(), checksum)
        checksum += curves.plays(curve) + 2 * len(curve.modifiers)
    return name, checksum, action.frame_range[:], reading.action_fps(context, action)


def is_captured(armature: Object, action: Action, frames: Floats | None) -> Bools:
    """Return which `frames` of a take are neither generated, nor Blender's own curves between key poses."""
    frames = np.empty(0) if frames is None else frames
    is_made = np.full(len(frames), source_takes.is_generated(armature, action))
    for curve in compat.fcurves(armature, action):
        if (kinds := curves.get_codes(curve, "type")).any():
            times = curves.get_points(curve)[:, 0]
            is_made |= np.interp(frames, times, kinds == keys.GENERATED) > 0
            is_sparse = (
                (np.diff(times) > 1 + curves.ON_KEY) & (kinds[1:] == keys.EXTREME) & (kinds[:-1] == keys.EXTREME)
            )
            if is_sparse.any() and curves.varies(curve):
                is_made |= np.append(is_sparse, False)[np.searchsorted(times, frames, "right") - 1]
    return ~is_made


def _parts(take: LibraryTake, is_usable: Bools | None) -> list[LibraryTake]:
    runs = [(0, take.clip.frame_count - 1)] if is_usable is None else filters.runs(is_usable)
    return [take.part(slice(first, last + 1, int(np.ceil(take.clip.fps / _MOST_FPS - 1e-3)))) for first, last in runs]


def _learner(rig: Motion, parts: Sequence[LibraryTake], known: Learner | None, *, travels: bool) -> Learner | None:
    """Return `known`, with what `parts` teach."""
    with suppress(MocapError):  # they are all too short
        library = Library.of(rig, parts, mirrors=True, travels=travels)
        coder = known.coder if known else Coder.of(library.actor, library.feet, library.leg, library.clip)
        if [foot.name for foot in library.feet] == [foot.name for foot in coder.feet]:
            return Learner(coder, [*(known.libraries if known else ()), Examples.of(library, coder)])
    return known
