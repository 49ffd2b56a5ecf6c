"""Which take each stretch of a generated take came from.

That is a stepped curve, so it keeps in step with every later edit of the timing. Its values number the takes of the
step that made it.
"""

from functools import partial

import numpy as np
from bpy.types import Action, FCurve, Object

from ...core.math.vec import Floats, Ints
from ..fcurves import curves
from ..rig.writing import CurveEdit

_PROPERTY = "source_take"  # on the armature's object
_PATH = f'["{_PROPERTY}"]'


def edit(armature: Object, frames: Floats, numbers: Ints) -> CurveEdit:
    return CurveEdit(armature, _PATH, 0, partial(_key, armature, frames, numbers), "Source Takes")


def _key(armature: Object, frames: Floats, numbers: Ints, curve: FCurve) -> None:
    armature[_PROPERTY] = 0.0
    curves.fill_steps(curve, frames, numbers.astype(float))


def is_generated(armature: Object, take: Action) -> bool:
    return (_PATH, 0) in curves.curve_map(armature, take)


def stretches(armature: Object, end: float) -> list[tuple[float, float, int]]:
    """Return the frames on which each stretch of the active take begins and has ended, and its take's number."""
    curve = curves.curve_map(armature).get((_PATH, 0))
    frames, values = curves.get_points(curve).T.tolist() if curve else ([], [])
    return list(zip(frames, [*frames[1:], end], np.rint(values).astype(int).tolist(), strict=False))


def may_have(armature: Object | None) -> bool:
    """Say, without a look at any curve, whether a take was ever generated on the armature."""
    return armature is not None and _PROPERTY in armature
