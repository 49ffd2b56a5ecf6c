"""Drawing the IK chain and its goal in the viewport, and contacts there and on the timeline."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import bpy
import gpu
from bpy.types import Object
from gpu_extras.batch import batch_for_shader
from mathutils import Matrix, Vector

from ..bridge import compat
from ..bridge.rig.choosing import active_rig
from . import summary

_CHAIN = (1.0, 0.75, 0.1, 0.95)
_GOAL = (1.0, 0.3, 0.5, 0.95)
_FEET = ((0.25, 0.55, 1.0, 0.9), (1.0, 0.45, 0.2, 0.9), (0.3, 0.85, 0.5, 0.9), (0.85, 0.5, 1.0, 0.9))
_CROSS_SIZE = 0.025  # of the armature's size
_BAR_BOTTOM, _BAR_SPACING, _FOOT_GAP = 14, 3, 2  # pixels; the bars lie above the scroll bar


def _lines(points: Sequence[Any], colour: tuple[float, ...], width: float) -> None:
    """Draw a line between each two of `points`."""
    if not points:
        return
    shader = gpu.shader.from_builtin("POLYLINE_UNIFORM_COLOR")
    shader.uniform_float("viewportSize", gpu.state.viewport_get()[2:])
    shader.uniform_float("lineWidth", width * bpy.context.preferences.system.ui_scale)
    shader.uniform_float("color", colour)
    gpu.state.blend_set("ALPHA")
    batch_for_shader(shader, "LINES", {"pos": points}).draw(shader)
    gpu.state.blend_set("NONE")


def _cross(centre: Vector, radius: float, axes: int = 3) -> list[Vector]:
    return [centre + sign * radius * axis for axis in Matrix.Identity(3)[:axes] for sign in (-1, 1)]


def _chain(armature: Object, root: str, tip: str) -> list[Any]:
    """Return the pose bones from root to tip, or without names a selection that runs from a parent to a child."""
    bones = armature.pose.bones
    if root in bones and tip in bones:
        up, down = ([bones[name], *bones[name].parent_recursive] for name in (root, tip))
        fork = next((bone for bone in down if bone in up), None)
        return up[: up.index(fork)] + down[down.index(fork) :: -1] if fork else []
    selected = [bone for bone in bones if compat.is_selected(bone)]
    if len(selected) < 2 or armature.mode != "POSE":
        return []
    return selected if all(bone.parent == above for above, bone in pairwise(selected)) else []


def _goal(settings: Any, tip: Vector) -> Vector | None:
    if settings.ik_goal != "OBJECT":
        return bpy.context.scene.cursor.location if settings.ik_goal == "CURSOR" else tip
    target = bpy.context.scene.objects.get(settings.ik_target)
    bone = target.pose.bones.get(settings.ik_target_bone) if target and target.pose else None
    return target and (target.matrix_world @ bone.head if bone else target.matrix_world.translation)


def _draw_viewport() -> None:
    context = bpy.context
    armature, settings = active_rig(context), context.window_manager.mocapsmith
    if armature is None or armature.mode == "EDIT" or not context.space_data.overlay.show_overlays:
        return
    world, radius = armature.matrix_world, _CROSS_SIZE * max(armature.dimensions)
    if settings.show_ik and (chain := _chain(armature, settings.ik_root, settings.ik_tip)):
        joints = [world @ bone.head for bone in chain] + [tip := world @ chain[-1].tail]
        _lines([point for pair in pairwise(joints) for point in pair], _CHAIN, 4)
        if (goal := _goal(settings, tip)) is not None:
            _lines([tip, goal], _GOAL, 1)
            _lines(_cross(goal, radius), _GOAL, 3)
    now = context.scene.frame_current_final
    for row, ((name, part), spans) in enumerate(summary.of(armature).contacts.items()):
        if (bone := armature.pose.bones.get(name)) and any(start <= now < end for start, end in spans):
            _lines(_cross(world @ (bone.tail if part else bone.head), 1.5 * radius, 2), _FEET[row // 2 % len(_FEET)], 3)


def _draw_timeline() -> None:
    """Draw a bar along the bottom edge for each heel and toe while it is planted."""
    context = bpy.context
    if (armature := active_rig(context)) is None:
        return
    view, scale = context.region.view2d, context.preferences.system.ui_scale
    left, right = (view.region_to_view(x, 0)[0] for x in (0, context.region.width))
    for row, spans in enumerate(summary.of(armature).contacts.values()):
        y = (_BAR_BOTTOM + _BAR_SPACING * row + _FOOT_GAP * (row // 2)) * scale
        ends = [frame for span in spans if span[1] > left and span[0] < right for frame in span]
        points = [(view.view_to_region(frame, 0, clip=False)[0], y, 0) for frame in ends]
        _lines(points, _FEET[row // 2 % len(_FEET)], 2.5)


DRAWERS = (
    (bpy.types.SpaceView3D, _draw_viewport, "POST_VIEW"),
    (bpy.types.SpaceDopeSheetEditor, _draw_timeline, "POST_PIXEL"),
)
