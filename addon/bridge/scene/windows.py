"""Blender's windows, and the regions in them."""

from contextlib import AbstractContextManager, nullcontext
from typing import Any

import bpy
from bpy.types import Area, Context, Region


def redraw_windows() -> None:
    for window in bpy.context.window_manager.windows:
        for area in window.screen.areas:
            area.tag_redraw()


def redraw_soon() -> None:
    """Have all windows redrawn, from where that cannot be asked for at once, as while drawing."""
    if not bpy.app.timers.is_registered(redraw_windows):
        bpy.app.timers.register(redraw_windows)


def main_region(area: Area) -> Region:
    return next(region for region in area.regions if region.type == "WINDOW")


def in_3d_view(context: Context) -> AbstractContextManager[Any]:
    """Return an override for the present 3D view, or else for the largest."""
    views = [area for area in context.screen.areas if area.type == "VIEW_3D"]
    if not views:
        return nullcontext()
    area = context.area if context.area in views else max(views, key=lambda area: area.width * area.height)
    return context.temp_override(area=area, region=main_region(area))
