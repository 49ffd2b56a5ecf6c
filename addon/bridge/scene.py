"""The scene's clock, and stepping through it without leaving a trace."""

import math
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from typing import Any, TypeVar

import bpy
import numpy as np
from bpy.types import ID, Action, Collection, Context, Object, Scene
from mathutils import Matrix

from ..core.errors import MocapError
from ..core.math.vec import Floats
from . import compat
from .animation.modes import AT_REST

LAST_FRAME = 1_048_574
_KINDS = ("objects", "armatures", "meshes", "cameras", "lights", "materials", "worlds", "actions", "images", "scenes")

T = TypeVar("T")


def fps(scene: Scene) -> float:
    return scene.render.fps / scene.render.fps_base


def set_fps(scene: Scene, rate: float) -> None:
    scene.render.fps = min(max(round(rate), 1), 32767)
    scene.render.fps_base = scene.render.fps / rate


def has_animation(scene: Scene) -> bool:
    """Whether changing the scene's rate or range would change something that is already there."""
    owners = [scene, scene.world]
    for obj in scene.objects:
        materials = [slot.material for slot in obj.material_slots]
        owners += [obj, obj.data, getattr(obj.data, "shape_keys", None), *materials]
    owners += [getattr(owner, "node_tree", None) for owner in owners if owner is not scene]
    animations = [getattr(owner, "animation_data", None) for owner in owners]
    return any(animation and (animation.action or animation.nla_tracks) for animation in animations)


def world_matrix(obj: Object) -> Matrix:
    """The object's present transform, even if a script has moved it since the last update."""
    if obj.parent is None:
        return obj.matrix_basis
    return world_matrix(obj.parent) @ obj.matrix_parent_inverse @ obj.matrix_basis


def size_of(obj: Object) -> float:
    """Scene units for one of the object's own, on average over its axes."""
    return float(world_matrix(obj).median_scale)


def length_text(context: Context, length: float) -> str:
    metres = length * context.scene.unit_settings.scale_length
    return (
        f"{metres:.2f} m" if metres >= 1 else f"{metres * 100:.1f} cm" if metres >= 0.01 else f"{metres * 1000:.2f} mm"
    )


def with_progress(context: Context, items: Sequence[T]) -> Iterator[T]:
    manager = context.window_manager
    manager.progress_begin(0, max(len(items), 1))
    try:
        for done, item in enumerate(items):
            if done % max(len(items) // 100, 1) == 0:
                manager.progress_update(done)
            yield item
    finally:
        manager.progress_end()


@contextmanager
def overriding(owner: Any, **values: Any) -> Iterator[None]:
    """Set attributes for the length of a block."""
    before = {name: getattr(owner, name) for name, value in values.items() if getattr(owner, name) != value}
    try:
        for name in before:
            setattr(owner, name, values[name])
        yield
    finally:
        for name, value in before.items():
            setattr(owner, name, value)


class PoseSnapshot:
    """Every pose bone's channels, keyed or not. It holds no reference that could go stale."""

    def __init__(self, armature: Object) -> None:
        bones = armature.pose.bones
        self._values = {name: np.empty(len(rest) * len(bones), np.float32) for name, rest in AT_REST.items()}
        for name, values in self._values.items():
            bones.foreach_get(name, values)

    def restore(self, armature: Object) -> None:
        if 3 * len(armature.pose.bones) == len(self._values["location"]):
            for name, values in self._values.items():
                armature.pose.bones.foreach_set(name, values)
            armature.update_tag(refresh={"DATA"})


@contextmanager
def keeping_poses(context: Context) -> Iterator[None]:
    """After the block the scene is on its frame again, with the poses that it had, keyed or not."""
    scene = context.scene
    frame, subframe = scene.frame_current, scene.frame_subframe
    poses = [(obj, PoseSnapshot(obj)) for obj in scene.objects if obj.pose]
    try:
        yield
    finally:
        scene.frame_set(frame, subframe=subframe)
        for obj, pose in poses:
            pose.restore(obj)


@contextmanager
def visiting(context: Context, frames: Floats, obj: Object) -> Iterator[Iterable[Object]]:
    """Yield the evaluated `obj` on each of `frames`. The current frame and unkeyed poses come back after."""
    scene = context.scene
    if obj.name not in context.view_layer.objects:
        raise MocapError(f'"{obj.name}" is not in this view layer; enable its collection')

    def visits() -> Iterator[Object]:
        for frame in with_progress(context, frames.tolist()):
            scene.frame_set(math.floor(frame), subframe=frame % 1)
            yield obj.evaluated_get(context.evaluated_depsgraph_get())

    with keeping_poses(context), ExitStack() as cleanup:
        cleanup.enter_context(overriding(obj, hide_viewport=False))
        if obj.type == "ARMATURE":
            cleanup.enter_context(overriding(obj.data, pose_position="POSE"))
        yield visits()


@contextmanager
def temporary_data() -> Iterator[None]:
    """Whatever is made inside the block is removed after it."""
    before = {block.session_uid for kind in _KINDS for block in getattr(bpy.data, kind)}
    try:
        yield
    finally:
        made = [block for kind in _KINDS for block in getattr(bpy.data, kind) if block.session_uid not in before]
        bpy.data.batch_remove([block for block in made if getattr(block, "type", "") != "RENDER_RESULT"])


def select_only(context: Context, objects: Sequence[Object]) -> None:
    """Select `objects` and make the first one active, in Object Mode."""
    if context.view_layer.objects.active and context.view_layer.objects.active.mode != "OBJECT":
        bpy.ops.object.mode_set(mode="OBJECT")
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


def enter_pose_mode() -> None:
    if bpy.ops.object.mode_set.poll():
        bpy.ops.object.mode_set(mode="POSE")


def active_collection(context: Context) -> Collection:
    """Where new objects go: the active collection, or the scene's own where that one is hidden or linked."""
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


def start_action(owner: Object, name: str, like: Action | None = None) -> Action:
    """Give `owner` a new action, empty or with the curves of `like`. The one that it replaces stays in the file."""
    if (previous := compat.active_action(owner)) and not previous.library:
        previous.use_fake_user = True
    action = like.copy() if like else bpy.data.actions.new(name)
    action.name, action.use_fake_user = name, False
    for key in [key for key in action.keys() if key.startswith("mocapsmith")]:
        del action[key]
    compat.assign_action(owner, action)
    return action
