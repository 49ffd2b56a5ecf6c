"""Each take keeps its own rate, whatever becomes of the scene's."""

from collections.abc import Iterable

import bpy
import numpy as np
from bpy.types import Action, Scene

from .. import compat
from ..fcurves import curves, keys
from ..rig import reading
from ..scene import clock
from ..stored import RATE

_LEAST_FPS, _MOST_FPS = 10, 1000  # beyond these, the keys' spacing comes from sparse keys or steps and is no rate
_ON_FRAME = 2e-3  # what single precision leaves of a time in seconds


def set_scene_rate(scene: Scene, rate: float) -> None:
    """Change the scene's rate. Actions that have none of their own keep the one that they were made at."""
    if abs(rate / (old := clock.fps(scene)) - 1) > 1e-6:
        for action in bpy.data.actions:
            if not (reading.has_rate(action) or action.library or action.override_library):
                RATE.save(action, {"fps": old})
        clock.set_fps(scene, rate)


def keyed_rate(actions: Iterable[Action], fps: float) -> float | None:
    """Return the rate that the spacing of the keys shows, if `fps` of their frames make a second."""
    found = (curve for action in actions for curve in compat.all_fcurves(action))
    densest = max(found, key=lambda curve: len(curve.keyframe_points), default=None)
    if densest is None or len(densest.keyframe_points) < 3:
        return None
    rate = round(fps / float(np.median(np.diff(curves.get_points(densest)[:, 0]))))
    return rate if _LEAST_FPS <= rate <= _MOST_FPS else None


def adopt(action: Action, fps: float, own: float, scene_fps: float, origin: float) -> float:
    """Put the keys of an action of a character's file, at `fps` from the frame `origin`, on whole frames.

    Those are the scene's if its rate is a multiple of their `own`. Return the rate that they then play at.
    """
    rate = scene_fps if abs(scene_fps / own - round(scene_fps / own)) < 1e-6 else own
    for curve in compat.all_fcurves(action) if abs((factor := rate / fps) - 1) > 1e-6 else ():
        moved = keys.remap(keys.read(curve), 0, factor, origin * (1 - factor))
        times = keys.times(moved)
        times[:] = np.where(np.abs(times - np.rint(times)) < _ON_FRAME, np.rint(times), times)
        keys.write(curve, moved)
    action.update_tag()
    RATE.save(action, {"fps": rate, "own": own})
    return rate
