"""The Physics panel, and the centre of mass that the viewport shows while it is open."""

from contextlib import suppress
from typing import Any

import bpy
import numpy as np
from bpy.types import Context, Object
from mathutils import Vector

from ..bridge.commit.weighing import Weighed
from ..bridge.rig import reading
from ..bridge.rig.choosing import active_rig
from ..bridge.scene.windows import redraw_windows
from ..core.errors import MocapError
from . import summary
from .common import WatchedPanel, button, easing
from .drawing import HIGHLIGHT, cross, line_through, lines

_OVER, _OFF, _PATH = (0.3, 0.85, 0.5, 0.95), (1.0, 0.3, 0.3, 0.95), (1.0, 1.0, 1.0, 0.55)
_PATH_SECONDS = 2.0  # of the path are drawn on each side of the current frame
_CROSS_SIZE = 0.04  # of the skeleton's size
_DELAY = 0.2

_weighed: dict[str, tuple[summary.Summary, int, Weighed | None]] = {}  # for the last armature alone


class PhysicsPanel(WatchedPanel):
    bl_idname = "MOCAPSMITH_PT_physics"
    bl_label = "Physics"
    bl_order = 8

    def draw_body(self, context: Context) -> None:
        layout, settings = self.layout, context.window_manager.mocapsmith
        layout.prop(settings, "show_mass")
        column = layout.column(align=True)
        options: dict[str, Any] = {}
        for name in ("retime", "height", "distance"):
            column.prop(settings, f"flight_{name}")
            options |= {name: value} if (value := getattr(settings, f"flight_{name}")) else {}
        button(column, "fix_flight", **options)
        button(layout, "fix_balance")
        column = layout.column(align=True)
        column.prop(settings, "chain_stiffness")
        button(column, "follow_through", stiffness=settings.chain_stiffness, **easing(context))


def _weigh() -> None:
    """Work out the masses and the path. That may step through the scene, which drawing must not do."""
    for window in bpy.context.window_manager.windows[:1]:
        with bpy.context.temp_override(window=window):
            context = bpy.context
            if (armature := active_rig(context)) is None or armature.mode == "EDIT" or not armature.data.bones:
                return
            _, known, weighed = _weighed.get(armature.name, (None, None, None))
            if known != (fingerprint := reading.fingerprint(context, armature)):
                weighed = None
                with suppress(MocapError):
                    weighed = Weighed.of(context, armature)
            _weighed.clear()
            _weighed[armature.name] = summary.of(armature), fingerprint, weighed
    redraw_windows()


def stop() -> None:
    if bpy.app.timers.is_registered(_weigh):
        bpy.app.timers.unregister(_weigh)
    _weighed.clear()


def draw_mass(context: Context, armature: Object) -> None:
    if not (context.window_manager.mocapsmith.show_mass and PhysicsPanel.is_open(context)):
        return
    seen, _, weighed = _weighed.get(armature.name, (None, None, None))
    if seen is not summary.of(armature) and not bpy.app.timers.is_registered(_weigh):
        bpy.app.timers.register(_weigh, first_interval=_DELAY)
    if weighed is None or len(weighed.legs.motion.skeleton) != len(armature.data.bones):
        return
    centre, outline, is_over = weighed.now(context, armature)
    is_near = np.abs(weighed.frames - context.scene.frame_current) <= _PATH_SECONDS * weighed.legs.clip.fps
    path, in_flight = weighed.path[is_near], weighed.in_flight[is_near]
    steps = np.stack([path[:-1], path[1:]], axis=1)
    for mask, colour in ((in_flight[1:] | in_flight[:-1], HIGHLIGHT), (~(in_flight[1:] | in_flight[:-1]), _PATH)):
        lines(steps[mask].reshape(-1, 3).tolist(), colour, 2)
    size = _CROSS_SIZE * weighed.legs.motion.skeleton.size * weighed.legs.motion.unit
    lines(cross(Vector(centre), size), HIGHLIGHT, 4)
    if len(outline):
        below, colour = Vector((*centre[:2], outline[0, 2])), _OVER if is_over else _OFF
        line_through([*outline.tolist(), outline[0].tolist()], colour, 2)
        lines([Vector(centre), below, *cross(below, size / 2, 2)], colour, 1.5)
