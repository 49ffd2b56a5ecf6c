"""Dragging an IK chain. The other IK tools are declared in core/tools."""

from typing import Any

import numpy as np
from bpy.types import Context, Event
from bpy_extras.view3d_utils import location_3d_to_region_2d, region_2d_to_location_3d
from mathutils import Vector

from ..bridge.animation import ik_drag
from ..bridge.animation.host import SceneHost
from ..bridge.rig.choosing import active_rig
from ..bridge.scene import objects
from ..core.errors import MocapError
from ..core.tools.ik import Chain, chain_ends
from .modal import Follower, LiveOperator
from .options import bones_of, unsaved
from .tools import with_options

_ChainOptions: Any = with_options(Chain)


class DragIk(_ChainOptions, LiveOperator):
    """Drag the tip of the selected chain with the mouse"""

    bl_idname = "mocapsmith.drag_ik"
    bl_label = "Drag IK"

    offset: unsaved("Move", "How far the tip moves", (0.0, 0.0, 0.0), subtype="TRANSLATION")

    def draw(self, context: Context) -> None:
        bones = bones_of(active_rig(context))
        self.draw_sections({"": ["root", "tip", "offset", "orientation"]}, {"root": bones, "tip": bones})

    def follower(self, context: Context, event: Event) -> Follower:
        if context.area is None or context.area.type != "VIEW_3D":
            raise MocapError("Dragging needs a 3D view; start it from there")
        drag = self._live = self._drag(context)
        start = (event.mouse_x, event.mouse_y)

        def follow(context: Context, event: Event) -> str:
            # The button that started this is in the sidebar, so the view's own region is looked up.
            region = next(region for region in context.area.regions if region.type == "WINDOW")
            origin = Vector(drag.origin)
            on_screen = location_3d_to_region_2d(region, region.data, origin, default=Vector((0, 0)))
            moved = on_screen + Vector((event.mouse_x - start[0], event.mouse_y - start[1]))
            here, there = (region_2d_to_location_3d(region, region.data, point, origin) for point in (on_screen, moved))
            self.offset = there - here
            miss = drag.show(active_rig(context), np.array(self.offset))
            return f"Out of reach by {objects.length_text(context, miss)}" if miss else "In reach"

        return follow

    def run(self, context: Context) -> str:
        drag = self.__dict__.pop("_live", None) or self._drag(context)  # the redo panel starts afresh
        miss, warnings = drag.finish(context, np.array(self.offset))
        self.warn(*warnings)
        return f"Missed by {objects.length_text(context, miss)}" if miss else f'Moved "{self.tip}"'

    def _drag(self, context: Context) -> ik_drag.Drag:
        host = SceneHost(context, active_rig(context))
        root, tip = chain_ends(host, self.properties.root, self.properties.tip)
        self.root, self.tip = host.skeleton.names[root], host.skeleton.names[tip]
        return ik_drag.Drag(host, root, tip, keeps_orientation=self.orientation != "FREE")
