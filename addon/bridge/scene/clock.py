"""The scene's clock, and stepping through it without leaving a trace."""

import math
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from typing import Any, TypeVar

import bpy
import numpy as np
from bpy.types import Action, AnimData, Context, Object, Scene

from ...core.math.vec import Floats
from ...core.progress import Progress
from ..stored import RATE, SEEN
from .modes import AT_REST

T = TypeVar("T")
_MOST_FPS = 32767  # Blender's limit


def fps(scene: Scene) -> float:
    return scene.render.fps / scene.render.fps_base


def set_fps(scene: Scene, rate: float) -> None:
    scene.render.fps = min(max(round(rate), 1), _MOST_FPS)
    scene.render.fps_base = scene.render.fps / rate


def follow_range(scene: Scene, old: tuple[int, int], new: tuple[int, int]) -> None:
    """Give the scene a take's `new` range, if it had the `old` one. In the window, the playhead stays inside it."""
    if (scene.frame_start, scene.frame_end) == old != new:
        scene.frame_start, scene.frame_end = new
        if not bpy.app.background and not new[0] <= scene.frame_current <= new[1]:
            scene.frame_set(new[0])


def has_animation(scene: Scene) -> bool:
    """Say whether changing the scene's rate or range would change something that is already there."""
    if any(obj.type == "MESH" and SEEN in obj.data.attributes for obj in scene.objects):
        return True
    owners = [scene, scene.world]
    for obj in scene.objects:
        materials = [slot.material for slot in obj.material_slots]
        owners += [obj, obj.data, getattr(obj.data, "shape_keys", None), *materials]
    owners += [getattr(owner, "node_tree", None) for owner in owners if owner is not scene]
    animations = [getattr(owner, "animation_data", None) for owner in owners]
    return any(map(_counts, (action for each in filter(None, animations) for action in _actions_in(each))))


def _actions_in(animation: AnimData) -> list[Action | None]:
    return [animation.action, *(strip.action for track in animation.nla_tracks for strip in track.strips)]


def _counts(action: Action | None) -> bool:
    """Say whether the action is someone's work, and did not just come with a character's file."""
    return action is not None and ("own" not in (RATE.load(action) or ()) or "mocapsmith_edited" in action)


@contextmanager
def progress_cursor(context: Context) -> Iterator[Progress]:
    manager = context.window_manager
    manager.progress_begin(0, 1)
    try:
        yield manager.progress_update
    finally:
        manager.progress_end()


def with_progress(context: Context, items: Sequence[T]) -> Iterator[T]:
    with progress_cursor(context) as progress:
        for done, item in enumerate(items):
            if done % max(len(items) // 100, 1) == 0:
                progress(done / len(items))
            yield item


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
    """A snapshot has every pose bone's channels, keyed or not. It holds no reference that could go stale."""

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
    """Put the scene back on its frame after the block, with the poses that it had, keyed or not."""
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
def evaluating(context: Context, frames: Floats, obj: Object) -> Iterator[Iterable[Object]]:
    """Yield the evaluated `obj` on each of `frames`. The current frame and unkeyed poses come back after."""
    scene = context.scene

    def states() -> Iterator[Object]:
        for frame in with_progress(context, frames.tolist()):
            scene.frame_set(math.floor(frame), subframe=frame % 1)
            yield obj.evaluated_get(context.evaluated_depsgraph_get())

    with keeping_poses(context), ExitStack() as cleanup:
        cleanup.enter_context(overriding(obj, hide_viewport=False))
        if obj.name not in scene.collection.objects and not obj.visible_get():
            scene.collection.objects.link(obj)  # Blender evaluates nothing in a collection that is disabled
            cleanup.callback(scene.collection.objects.unlink, obj)
        if obj.type == "ARMATURE":
            cleanup.enter_context(overriding(obj.data, pose_position="POSE"))
        yield states()
