"""What the 3D view shows on the rig: the IK chain, contacts, the centre of mass, a mapped bone and a dragged path."""

from typing import Any

import bpy
import numpy as np
from bpy.types import Context, Object
from mathutils import Vector

from ..bridge.rig import rigify
from ..bridge.rig.chains import chain_of
from ..bridge.rig.choosing import active_rig
from ..operators import modal
from ..operators.pointer import Pointer
from . import physics, summary, timeline
from .character import BoneMapPanel, chosen_source
from .drawing import HIGHLIGHT, cross, foot_colour, line_through, lines
from .ik import IkPanel

_GOAL, _OLD_PATH = (1.0, 0.3, 0.5, 0.95), (1.0, 1.0, 1.0, 0.35)
_CROSS_SIZE, _TICK_SIZE = 0.025, 0.003  # of the armature's size


def _size(armature: Object) -> float:
    """Return how far the joints spread in the world. The object's own size counts tails, which importers invent."""
    heads = np.empty(3 * len(armature.pose.bones))
    armature.pose.bones.foreach_get("head", heads)
    spread = np.ptp(heads.reshape(-1, 3), axis=0).max() if len(heads) > 3 else 0.0
    return float(spread * armature.matrix_world.median_scale or max(armature.dimensions))


def _goal(settings: Any, tip: Vector) -> Vector | None:
    if settings.ik_goal != "OBJECT":
        return bpy.context.scene.cursor.location if settings.ik_goal == "CURSOR" else tip
    target = bpy.context.scene.objects.get(settings.ik_target)
    bone = target.pose.bones.get(settings.ik_target_bone) if target and target.pose else None
    return target and (target.matrix_world @ bone.head if bone else target.matrix_world.translation)


def _draw_chain(context: Context, armature: Object) -> None:
    settings, world = context.window_manager.mocapsmith, armature.matrix_world
    if settings.show_ik and (chain := chain_of(armature, settings.ik_root, settings.ik_tip)):
        line_through([*(world @ bone.head for bone in chain), tip := world @ chain[-1].tail], HIGHLIGHT, 4)
        if (goal := _goal(settings, tip)) is not None:
            lines([tip, goal], _GOAL, 1)
            lines(cross(goal, _CROSS_SIZE * _size(armature)), _GOAL, 3)


def _draw_map_row(context: Context, armature: Object) -> None:
    """Mark the two bones of the selected row, since a selected bone shows only in Pose Mode."""
    stored = armature.mocapsmith_map
    for row in stored.rows[stored.active : stored.active + 1]:
        for owner, name in ((armature, row.target), (chosen_source(context, armature), row.source)):
            if owner and (bone := owner.pose.bones.get(rigify.bone_for(owner, name))):
                head, tail = owner.matrix_world @ bone.head, owner.matrix_world @ bone.tail
                lines([head, tail, *cross(head, _CROSS_SIZE * _size(owner))], HIGHLIGHT, 5)


def _draw_contacts(context: Context, armature: Object) -> None:
    now, radius = context.scene.frame_current_final, 1.5 * _CROSS_SIZE * _size(armature)
    for row, ((name, part), spans) in enumerate(summary.of(armature).contacts.items()):
        if (bone := armature.pose.bones.get(name)) and any(start <= now < end for start, end in spans):
            lines(cross(armature.matrix_world @ (bone.tail if part else bone.head), radius, 2), foot_colour(row), 3)


def _draw_path(pointer: Pointer, armature: Object) -> None:
    """Draw where the dragged joint went before and where it goes now, with a mark on each frame."""
    path, radius = [Vector(place) for place in pointer.drag.path], _TICK_SIZE * _size(armature)
    line_through(pointer.drag.old_path.tolist(), _OLD_PATH, 1.5)
    line_through(path, HIGHLIGHT, 2)
    lines([point for place in path for point in cross(place, radius)], HIGHLIGHT, 3)


def draw() -> None:
    context = bpy.context
    timeline.keep_up(context)
    if (armature := active_rig(context)) is None or armature.mode == "EDIT":
        return
    if isinstance(pointer := modal.running(), Pointer):
        _draw_path(pointer, armature)
    if context.space_data.overlay.show_overlays:
        _draw_contacts(context, armature)
        if IkPanel.is_open(context) and pointer is None:
            _draw_chain(context, armature)
        physics.draw_mass(context, armature)
        if BoneMapPanel.is_open(context):
            _draw_map_row(context, armature)
