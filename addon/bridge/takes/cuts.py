"""How the hips stand to the way of the whole take at a piece's two ends, so that an export can make pieces meet."""

import numpy as np
from bpy.types import Object

from ...core.math.vec import Floats
from .. import compat
from ..fcurves import curves, cycles
from ..stored import Record

_RECORD = Record("mocapsmith_cuts", 1)


def save(armature: Object, sways: Floats) -> None:
    _RECORD.save(armature.animation_data.action, {"range": curves.key_range(armature), "sways": sways.tolist()})


def load(armature: Object) -> Floats | None:
    """Return the (2, 3) sways of the active take, unless a later edit has given it other ends."""
    if (content := _RECORD.load(take := compat.active_action(armature))) is None or cycles.is_cyclic(take):
        return None
    return np.array(content["sways"]) if tuple(content["range"]) == curves.key_range(armature) else None
