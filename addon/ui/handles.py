"""The Mocap tool in the toolbar, with its handles on the hands, feet, hips, head and the selected chain's tip."""

from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import bpy
from bpy.types import Context, GizmoGroup, Object, UILayout, WorkSpaceTool
from bpy_extras.view3d_utils import location_3d_to_region_2d
from mathutils import Matrix, Vector

from ..bridge.commit import ik_drag
from ..bridge.rig.chains import chain_of
from ..bridge.rig.choosing import active_rig
from ..bridge.scene.windows import redraw_windows
from ..core.edit.grab import handle_label
from ..core.errors import MocapError
from ..core.tools.grab_options import HANDLES, PINS
from ..operators import modal
from ..operators.ik import TOOL, DragHandle, is_tool_active
from .drawing import HIGHLIGHT, foot_colour

_SIZE, _TIP_SIZE = 10, 8  # pixels, the radius of a handle
_COLOURS = {"LEFT": foot_colour(0), "RIGHT": foot_colour(2), "TIP": HIGHLIGHT}
_MIDDLE = (0.3, 0.85, 0.5, 1.0)

_found: dict[str, Any] = {}  # the last rig, and its handles


def draw_button(context: Context, layout: UILayout) -> None:
    """Draw a button that takes up the tool."""
    row = layout.row(align=True)
    row.enabled = context.mode in ("OBJECT", "POSE") and active_rig(context) is not None
    row.operator("wm.tool_set_by_id", text="Grab").name = TOOL


def _identity(context: Context, armature: Object) -> object:
    return armature.session_uid, len(context.scene.objects), [(bone.name, bone.length) for bone in armature.data.bones]


def _find_handles() -> None:
    """Find the active rig's body. That evaluates its mesh, which must not be done while drawing."""
    if (armature := active_rig(bpy.context)) and armature.mode != "EDIT":
        _found.update(rig=_identity(bpy.context, armature), handles={})
        with suppress(MocapError):
            _found["handles"] = ik_drag.handle_places(bpy.context, armature)
        redraw_windows()


def places(context: Context, armature: Object) -> Iterator[tuple[str, Vector, dict[str, str]]]:
    """Yield each handle that the rig has, with its place in the world and the chain that it moves."""
    bones, world, settings = armature.pose.bones, armature.matrix_world, context.window_manager.mocapsmith
    is_known = _found.get("rig") == _identity(context, armature)
    if not (is_known or bpy.app.timers.is_registered(_find_handles)):
        bpy.app.timers.register(_find_handles)
    for handle, (name, offset) in _found["handles"].items() if is_known else ():
        yield handle, world @ bones[name].matrix @ Vector(offset), {}
    if chain := chain_of(armature, settings.ik_root, settings.ik_tip):
        yield "TIP", world @ chain[-1].tail, {"root": chain[0].name, "tip": chain[-1].name}


class Handles(GizmoGroup):
    bl_idname = "MOCAPSMITH_GGT_handles"
    bl_label = "Mocap Handles"
    bl_space_type, bl_region_type = "VIEW_3D", "WINDOW"
    bl_options = {"SCALE", "SHOW_MODAL_ALL"}

    @classmethod
    def poll(cls, context: Context) -> bool:
        return is_tool_active(context) and DragHandle.why_disabled(context) is None

    def setup(self, context: Context) -> None:
        self.by_look = {}  # a gizmo keeps the icon that it is first drawn with, so a pinned handle has its own
        for handle, is_pinned in [*((handle, False) for handle in HANDLES), *((handle, True) for handle in PINS)]:
            gizmo = self.gizmos.new("GIZMO_GT_button_2d")
            gizmo.draw_options, gizmo.scale_basis = {"BACKDROP", "OUTLINE"}, _TIP_SIZE if handle == "TIP" else _SIZE
            gizmo.icon, gizmo.color = (
                "PINNED" if is_pinned else "BLANK1",
                _COLOURS.get(handle.partition("_")[0], _MIDDLE)[:3],
            )
            gizmo.color_highlight, gizmo.alpha, gizmo.alpha_highlight = (1.0, 1.0, 1.0), 0.85, 0.9
            gizmo.backdrop_fill_alpha, gizmo.use_draw_modal, gizmo.show_drag = 0.6, True, True
            options = gizmo.target_set_operator(DragHandle.bl_idname)
            options.handle = handle
            self.by_look[handle, is_pinned] = gizmo, options

    def draw_prepare(self, context: Context) -> None:
        settings, armature, seen = context.window_manager.mocapsmith, active_rig(context), set()
        for handle, place, chain in places(context, armature) if armature else ():  # during a drag, nothing polls
            if point := location_3d_to_region_2d(context.region, context.region_data, place):
                seen.add(look := (handle, handle in PINS and getattr(settings, PINS[handle])))
                gizmo, options = self.by_look[look]
                gizmo.matrix_basis = Matrix.Translation(point.to_3d())
                for name, bone in chain.items():
                    setattr(options, name, bone)
        for look, (gizmo, _) in self.by_look.items():
            if modal.running() is None and gizmo.hide == (look in seen):
                gizmo.hide = not gizmo.hide


def _draw_settings(context: Context, layout: UILayout, tool: WorkSpaceTool) -> None:
    settings = context.window_manager.mocapsmith
    for name in ("grab_radius", "whole_body", "keep_turn", "hold_feet"):
        layout.prop(settings, name)
    is_header = context.region.type == "TOOL_HEADER"
    pins = layout.row(align=True) if is_header else layout.column(align=True, heading="Pin")
    for handle, name in PINS.items():
        side, _, end = handle_label(handle).partition(" ")
        pins.prop(settings, name, text=f"{side[0]} {end}", icon="PINNED" if getattr(settings, name) else "UNPINNED")


def _tool(mode: str) -> type:
    members = {
        "bl_space_type": "VIEW_3D",
        "bl_context_mode": mode,
        "bl_idname": TOOL,
        "bl_label": "Mocap",
        "bl_description": "Pose the character by dragging its hands, feet, hips and head",
        "bl_icon": "ops.pose.relax",
        "bl_widget": Handles.bl_idname,
        "bl_options": {"KEYMAP_FALLBACK"},  # a click beside the handles selects, as with Blender's own tools
        "draw_settings": staticmethod(_draw_settings),
    }
    return type(f"MocapTool{mode.title()}", (WorkSpaceTool,), members)


TOOLS = [_tool(mode) for mode in ("OBJECT", "POSE")]
