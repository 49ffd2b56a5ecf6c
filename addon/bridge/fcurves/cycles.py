"""Takes that play on for ever, as Blender's cyclic actions."""

import numpy as np
from bpy.types import ID, Action

from ...core.edit.motion import Motion
from .. import compat
from ..scene.modes import AT_REST
from . import curves

_STRAIGHT = np.radians(1)  # a cycle that turns by less can be carried on by adding up its travel


def is_cyclic(action: Action | None) -> bool:
    return bool(action and action.use_frame_range and action.use_cyclic)


def one_round(span: tuple[int, int], cyclic: bool) -> tuple[int, int]:
    """Return the frames that show a take once. A cycle's last frame is its first, and would make it stutter."""
    return span[0], span[1] - cyclic


def make_cyclic(owners: list[ID], motion: Motion) -> list[str]:
    """Let the transforms and shape keys of a take repeat, with the travel carried on. Return warnings."""
    action, world = owners[0].animation_data.action, motion.with_travel_in_bones()
    action.use_frame_range, action.use_cyclic = True, True
    action.frame_start, action.frame_end = motion.frames[[0, -1]]
    turns = bool(np.ptp(world.actor.path(world.clip[[0, -1]]).headings) > _STRAIGHT)
    for curve in (curve for owner in owners for curve in compat.fcurves(owner)):
        if (channel := curve.data_path.rpartition(".")[2]) in (*AT_REST, "value") and not curves.is_locked(curve):
            # Blender allows Cycles only as a curve's first modifier.
            modifier = next((each for each in curve.modifiers if each.type == "CYCLES"), None)
            if modifier := modifier or (None if curve.modifiers else curve.modifiers.new("CYCLES")):
                modifier.mute = False
                modifier.mode_before = modifier.mode_after = (
                    "REPEAT_OFFSET" if channel == "location" and not turns else "REPEAT"
                )
    return ["The cycle turns, so it jumps back on each round; raise Repeats to carry it further"] * turns
