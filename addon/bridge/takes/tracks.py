"""A take's shape keys as float tracks."""

from functools import partial

import numpy as np
from bpy.types import Action, FCurve, Object

from ...core.edit.motion import Motion, Tracks
from ...core.math.vec import Floats
from .. import compat
from ..fcurves import curves, keys
from ..rig.writing import CurveEdit
from . import parts


def read(armature: Object, frames: Floats, take: Action | None = None) -> Tracks:
    """Return the tracks of `take`, which by default is what plays."""
    owners = parts.owners_of(armature, 1)
    played = parts.actions_for(armature, take) if take and len(owners) > 1 else {}
    return {
        (level, curve.data_path): curves.sample(curve, frames)
        for level, owner in owners.items()
        if isinstance(level, str) and (take is None or level in played)
        for curve in compat.fcurves(owner, played.get(level))
        if curves.plays(curve)
    }


def changes(armature: Object, before: Motion, after: Motion) -> list[CurveEdit]:
    """Return the edits for the tracks of a new timing that do more than follow it."""
    followed, owners = before.retimed_tracks(np.asarray(after.sources)), parts.owners_of(armature, 1)
    return [
        CurveEdit(owners[level], path, 0, partial(_fill, after.frames, values))
        for (level, path), values in after.tracks.items()
        if (level, path) not in followed or not np.allclose(values, followed[level, path], rtol=0, atol=1e-6)
    ]


def _fill(frames: Floats, values: Floats, curve: FCurve) -> None:
    keys.flatten(curve)
    curves.fill(curve, frames, values)
