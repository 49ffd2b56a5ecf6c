"""Making a handle follow the pointer in the 3D view."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from bpy.types import Context, Event, Object, Region
from bpy_extras.view3d_utils import location_3d_to_region_2d, region_2d_to_location_3d, region_2d_to_vector_3d
from mathutils import Vector

from ..bridge.commit.ik_drag import Drag
from ..bridge.rig.choosing import active_rig
from ..bridge.scene import objects
from ..bridge.scene.windows import main_region, redraw_windows
from ..core.errors import MocapError, counted
from ..core.math import vec
from ..core.math.vec import Floats

HINT = "X, Y, Z: along an axis, or with Shift across it."

_AXES = ("X", "Y", "Z")
_WIDER = {"WHEELUPMOUSE": 1, "PAGE_UP": 1, "WHEELDOWNMOUSE": -1, "PAGE_DOWN": -1}
_RADIUS_STEP = 0.15  # of the radius, for each notch of the wheel
_EDGE_ON = 0.05  # an axis or a plane that is seen at less than this sine cannot be followed


class Pointer:
    """A pointer moves a `Drag` with the mouse, and keeps the `offset` and `radius` of the operator up to date."""

    def __init__(self, operator: Any, context: Context, event: Event, given: Mapping[str, Any]) -> None:
        if context.area is None or context.area.type != "VIEW_3D":
            raise MocapError("Dragging needs a 3D view; start it from there")
        self._operator, self._given, self._axis, self._is_across = operator, given, "", False
        self.drag = Drag(context, active_rig(context), given)
        self._start = Vector((event.mouse_x, event.mouse_y))
        redraw_windows()

    def jump_to_handle(self, context: Context) -> None:
        """Put the mouse on the handle, for a drag that a button has started somewhere else."""
        region = _view(context)
        place = location_3d_to_region_2d(region, region.data, self.drag.origin)
        if place and 0 <= place.x < region.width and 0 <= place.y < region.height:
            self._start = Vector((round(region.x + place.x), round(region.y + place.y)))
            context.window.cursor_warp(*map(int, self._start))

    def __call__(self, context: Context, event: Event) -> str:
        armature = active_rig(context)
        if event.type in _AXES:
            is_same = (event.type, event.shift) == (self._axis, self._is_across)
            self._axis, self._is_across = "" if is_same else event.type, event.shift
        elif event.type in _WIDER and self.drag.tool.result == "FADE":
            self._widen(context, armature, _WIDER[event.type])
        self._operator.offset = self._offset(_view(context), Vector((event.mouse_x, event.mouse_y)))
        self.drag.show(armature, np.array(self._operator.offset))
        tool, miss = self.drag.tool, self.drag.miss
        parts = [
            f"Fading over {counted(tool.radius or 0, 'frame')} (wheel)" if tool.result == "FADE" else "Keying the pose",
            self._axis and f"{'across' if self._is_across else 'along'} {self._axis}",
            f"out of reach by {objects.length_text(context, miss)}" * bool(miss),
        ]
        return ", ".join(filter(None, parts)) + "."

    def _widen(self, context: Context, armature: Object, sense: int) -> None:
        radius = self.drag.tool.radius or 1
        self._operator.radius = max(radius + sense * max(round(_RADIUS_STEP * radius), 1), 1)
        self.drag = Drag(context, armature, {**self._given, "radius": self._operator.radius})
        redraw_windows()

    def _offset(self, region: Region, mouse: Vector) -> Floats:
        """Return the move in the world that keeps the handle under the mouse, as far as the chosen axis allows."""
        origin = Vector(self.drag.origin)
        seen = location_3d_to_region_2d(region, region.data, origin, default=Vector((0, 0)))
        here, there = (
            region_2d_to_location_3d(region, region.data, at, origin) for at in (seen, seen + mouse - self._start)
        )
        if not self._axis:
            return np.array(there - here)
        move, axis = np.array(there - here), np.eye(3)[_AXES.index(self._axis)]
        ray = np.array(region_2d_to_vector_3d(region, region.data, seen + mouse - self._start))
        if self._is_across:
            return move - ray * (move @ axis) / (ray @ axis) if abs(ray @ axis) > _EDGE_ON else vec.reject(move, axis)
        across = vec.reject(axis, ray)
        return axis * (move @ across) / max(across @ across, _EDGE_ON**2)


def _view(context: Context) -> Region:
    """Return the view's own region, also for a drag that was started from the sidebar."""
    return context.region if context.region.type == "WINDOW" else main_region(context.area)
