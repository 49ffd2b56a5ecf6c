"""Dropping files on the window."""

from typing import Any

import bpy
import numpy as np
from bpy.props import CollectionProperty
from bpy.types import Context, Event, Menu, Object, OperatorFileListElement
from bpy_extras.view3d_utils import location_3d_to_region_2d
from mathutils import Vector

from ..bridge.rig import choosing
from ..bridge.scene.windows import main_region
from .base import MocapOperator
from .options import unsaved

_MARGIN = 25  # pixels around a character that still count as on it


def character_at(context: Context, x: int, y: int) -> Object | None:
    """Return the character that is seen at a place in the window. Of several, it is the one whose middle is nearest."""
    if context.area is None or context.area.type != "VIEW_3D":
        return None
    region, graph, found = main_region(context.area), context.evaluated_depsgraph_get(), {}
    place, margin = np.array([x - region.x, y - region.y]), _MARGIN * context.preferences.system.ui_scale
    for armature, meshes in choosing.characters(context).items():
        shown = [mesh.evaluated_get(graph) for mesh in meshes]
        corners = (mesh.matrix_world @ Vector(corner) for mesh in shown for corner in mesh.bound_box)
        if seen := [point for corner in corners if (point := location_3d_to_region_2d(region, region.data, corner))]:
            low, high = np.min(seen, axis=0), np.max(seen, axis=0)
            if (low - margin <= place).all() and (place <= high + margin).all():
                found[armature] = float(np.linalg.norm((low + high) / 2 - place))
    return min(found, key=found.__getitem__, default=None)


class _Dropped:
    bl_options = {"INTERNAL"}

    directory: unsaved("Folder", "The folder of the files", "", subtype="DIR_PATH", is_hidden=True)
    files: CollectionProperty(type=OperatorFileListElement, options={"HIDDEN", "SKIP_SAVE"})


class DropBvh(_Dropped, MocapOperator):
    """Import BVH files, or where they are dropped on a character, offer to retarget them"""

    bl_idname = "mocapsmith.drop_bvh"
    bl_label = "Import BVH"

    def invoke(self, context: Context, event: Event) -> set[str]:
        folder, names = self.directory, [file.name for file in self.files]
        if (character := character_at(context, event.mouse_x, event.mouse_y)) is None:
            files = [{"name": name} for name in names]
            bpy.ops.mocapsmith.import_bvh("INVOKE_DEFAULT", True, directory=folder, files=files, deferred=True)
            return {"FINISHED"}
        name = character.name

        def entry(menu: Menu, operator: str, text: str, icon: str) -> Any:
            options = menu.layout.operator(f"mocapsmith.{operator}", text=text, icon=icon, translate=False)
            options.directory = folder
            for each in names:
                options.files.add().name = each
            return options

        def draw(menu: Menu, context: Context) -> None:
            menu.layout.operator_context = "INVOKE_DEFAULT"
            entry(menu, "retarget_files", f'Retarget onto "{name}"', "ARMATURE_DATA").character = name
            entry(menu, "import_bvh", "Import as a New Armature", "IMPORT")

        context.window_manager.popup_menu(draw, title=names[0] if len(names) == 1 else f"{len(names)} captures")
        return {"INTERFACE"}


class DropMarkers(_Dropped, MocapOperator):
    """Import markers, and solve them"""

    bl_idname = "mocapsmith.drop_markers"
    bl_label = "Import and Solve Markers"

    def invoke(self, context: Context, event: Event) -> set[str]:
        files = [{"name": file.name} for file in self.files]
        options = {"directory": self.directory, "files": files, "solve": True, "dropped": True, "deferred": True}
        bpy.ops.mocapsmith.import_markers("INVOKE_DEFAULT", True, **options)
        return {"FINISHED"}
