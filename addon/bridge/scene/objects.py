"""Finding, making, selecting and measuring the scene's objects."""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from typing import Any

import bpy
import numpy as np
from bpy.types import ID, Collection, Context, Object, Scene
from mathutils import Matrix

from ...core import errors
from ...core.errors import MocapError
from ...core.math.vec import Floats
from ...core.tools.host import EARTH
from .. import compat
from . import clock

_KINDS = (
    "objects",
    "armatures",
    "meshes",
    "curves",
    "cameras",
    "lights",
    "materials",
    "worlds",
    "actions",
    "images",
    "scenes",
)


def world_matrix(obj: Object) -> Matrix:
    """Return the object's present transform, even if a script has moved it since the last update."""
    if obj.parent is None:
        return obj.matrix_basis
    return world_matrix(obj.parent) @ obj.matrix_parent_inverse @ obj.matrix_basis


def place_in_metres(context: Context, obj: Object) -> Floats:
    return np.array(world_matrix(obj).translation) * context.scene.unit_settings.scale_length


def size_of(obj: Object) -> float:
    """Return the scene's units for one of the object's own, on average over its axes."""
    return float(world_matrix(obj).median_scale)


def gravity_of(scene: Scene) -> float:
    """Return the scene's downward gravity in its units. Blender's default stands for the Earth's at any unit scale."""
    pull = max(-scene.gravity[2], 0.0) * scene.use_gravity
    return EARTH / scene.unit_settings.scale_length if abs(pull - EARTH) < 1e-4 else float(pull)


def length_text(context: Context, length: float) -> str:
    return errors.length_text(length * context.scene.unit_settings.scale_length)


@contextmanager
def temporary_data() -> Iterator[None]:
    """Remove, after the block, whatever was made inside it."""
    before = {block.session_uid for kind in _KINDS for block in getattr(bpy.data, kind)}
    try:
        yield
    finally:
        made = [block for kind in _KINDS for block in getattr(bpy.data, kind) if block.session_uid not in before]
        bpy.data.batch_remove([block for block in made if getattr(block, "type", "") != "RENDER_RESULT"])
        bpy.context.view_layer.update()  # until then it lists None for each object that has gone


@contextmanager
def freed_name(blocks: Any, name: str) -> Iterator[None]:
    """Rename whichever of `blocks` is called `name` for the length of the block, so that a temporary copy can be."""
    with ExitStack() as undo:
        if holder := blocks.get((name, None)):
            undo.enter_context(clock.overriding(holder, name=f"~{holder.session_uid}"))
        yield


def select_only(context: Context, objects: Sequence[Object]) -> None:
    """Select `objects` and make the first one active, in Object Mode."""
    if (active := context.view_layer.objects.active) and active.mode != "OBJECT":
        was_disabled, active.hide_viewport = active.hide_viewport, False  # a disabled object cannot change its mode
        try:
            bpy.ops.object.mode_set(mode="OBJECT")
        finally:
            active.hide_viewport = was_disabled
    for other in context.view_layer.objects.selected[:]:
        other.select_set(False)
    for obj in objects:
        obj.select_set(True)
    if objects:
        context.view_layer.objects.active = objects[0]


def find_object(name: str) -> Object:
    if (obj := bpy.data.objects.get(name)) is None:
        raise MocapError(f'There is no object named "{name}"; check the spelling')
    return obj


def enter_pose_mode(context: Context, armature: Object) -> None:
    if context.view_layer.objects.active != armature and armature.visible_get():
        select_only(context, [armature])
    if context.view_layer.objects.active == armature and bpy.ops.object.mode_set.poll():
        bpy.ops.object.mode_set(mode="POSE")


def active_collection(context: Context) -> Collection:
    """Return where new objects go: the active collection, or the scene's own if that is hidden or linked."""
    layer = context.view_layer.active_layer_collection
    usable = layer.is_visible and not layer.collection.library and not layer.collection.hide_select
    return layer.collection if usable else context.scene.collection


def new_object(collection: Collection, name: str, data: ID | None = None) -> Object:
    obj = bpy.data.objects.new(name, data)
    collection.objects.link(obj)
    return obj


def new_collection(context: Context, name: str) -> Collection:
    collection = bpy.data.collections.new(name)
    context.scene.collection.children.link(collection)
    return collection


def why_read_only(obj: ID, *, with_action: bool = True) -> str | None:
    action = compat.active_action(obj) if with_action else None
    if obj.library or (obj.override_library and obj.override_library.is_system_override):
        return f'"{obj.name}" is linked from a library; make it local or make an editable override'
    if action and (action.library or action.override_library):
        return f'The action "{action.name}" is linked and read-only; make it local first'
    if action and obj.animation_data.use_tweak_mode:
        return "An NLA strip is being edited; leave tweak mode first"
    return None
