"""The Paths panel."""

from typing import Any

import bpy
from bpy.types import Action, Context, UILayout, UIList

from ..bridge.commit import path_animation
from ..bridge.fcurves.actions import IN_LIBRARY
from ..bridge.rig.choosing import active_rig, path_follower
from . import summary
from .common import MocapPanel, button, filtered


class LibraryList(UIList):
    bl_idname = "MOCAPSMITH_UL_library"

    def draw_item(
        self, context: Context, layout: UILayout, data: Any, item: Action, icon: int, owner: Any, name: str
    ) -> None:
        layout.prop(item, IN_LIBRARY, text=item.name, translate=False)

    def filter_items(self, context: Context, data: Any, name: str) -> tuple[list[int], list[int]]:
        own = summary.of(active_rig(context)).library
        return filtered(self, (each.name if each.session_uid in own else None for each in getattr(data, name)))

    def draw_filter(self, context: Context, layout: UILayout) -> None:
        layout.prop(self, "filter_name", text="", icon="VIEWZOOM")


class PathsPanel(MocapPanel):
    bl_idname = "MOCAPSMITH_PT_paths"
    bl_label = "Paths"
    bl_order = 8
    bl_options = {"DEFAULT_CLOSED"}

    def draw(self, context: Context) -> None:
        layout, settings, follower = self.layout, context.window_manager.mocapsmith, path_follower(context)
        row = layout.row(align=True)
        row.prop_search(settings, "path", context.scene, "objects", icon="CURVE_DATA")
        button(row, "curve_from_annotation", "", "GREASEPENCIL")
        button(
            row, "curve_on_surface", "", "MOD_SHRINKWRAP", **({"terrain": settings.terrain} if settings.terrain else {})
        )
        layout.prop_search(settings, "terrain", context.scene, "objects", icon="MESH_GRID")
        layout.prop(settings, "path_speed")
        row = layout.row(align=True)
        row.prop(settings, "start_standing", text="Start", toggle=True)
        row.prop(settings, "end_standing", text="Stop", toggle=True)
        is_figure = follower is None or bool(follower.pose)
        ends = {"start_standing": settings.start_standing, "end_standing": settings.end_standing}
        given = {"curve": settings.path, "speed": settings.path_speed, "terrain": settings.terrain}
        button(layout, "follow_path", icon="CON_FOLLOWPATH", **given, **ends)
        row = layout.row(align=True)
        button(row, "renew_path", icon="FILE_REFRESH")
        if is_figure:
            button(row, "renew_path", "", "CHECKBOX_HLT", use_ticked=True)
        elif follower and path_animation.follows_path(follower):
            button(row, "follow_path", "", "PREFERENCES", edit_step=0)
        if is_figure and active_rig(context):
            self._draw_library(context)

    def _draw_library(self, context: Context) -> None:
        layout, settings = self.layout, context.window_manager.mocapsmith
        row = layout.row(align=True)
        button(row, "random_take")
        button(row, "chain_takes")
        button(layout, "follow_character", icon="OUTLINER_OB_CAMERA")
        row = layout.row(align=True)
        row.label(text="Takes to Use")
        button(row, "tick_library", "", "CHECKBOX_HLT", which="ALL")
        button(row, "tick_library", "", "CHECKBOX_DEHLT", which="NONE")
        layout.template_list(LibraryList.bl_idname, "", bpy.data, "actions", settings, "library_index", rows=3)
