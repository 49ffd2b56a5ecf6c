"""Playing one take in place of another, with all its parts."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import Any

import bpy
from bpy.types import ID, Action, Context, Key, Object

from ...core.errors import MocapError
from ...core.model.frames import whole_frames
from .. import compat
from ..fcurves import curves, cycles, digests
from ..rig import reading, writing
from ..scene import clock
from ..scene.modes import AT_REST
from . import compare, layers, originals, parts, poses, rates
from .takes import keep, takes_of


def _keyed_properties(owner: ID, action: Action | None) -> Iterator[tuple[Any, str]]:
    """Yield the holder and the name of each custom number that `action` keys, such as a switch from IK to FK."""
    paths = [path for path, _ in curves.curve_map(owner, action) if path.endswith('"]')] if action else []
    for path in paths:
        start, _, name = path.removesuffix('"]').rpartition('["')
        with suppress(ValueError, TypeError):  # the path may lead nowhere
            holder, name = owner.path_resolve(start) if start else owner, bpy.utils.unescape_identifier(name)
            if isinstance(holder.get(name), int | float):
                yield holder, name


def leave(armature: Object) -> None:
    """Stop playing the active take. What it has moved goes to rest, and an object to where it started."""
    for owner in parts.owners_of(armature).values():
        transforms = originals.transforms_of(owner)
        for (path, index), curve in curves.curve_map(owner).items():
            if path in transforms and curves.plays(curve):
                rest = curve.evaluate(curve.range()[0]) if path in AT_REST else originals.at_rest(path)[index]
                transforms[path][index] = rest
            elif isinstance(owner, Key) and path.endswith(".value") and curves.plays(curve):
                with suppress(ValueError):  # its shape key may be gone
                    owner.path_resolve(path.removesuffix(".value")).value = 0.0
        for holder, name in _keyed_properties(owner, compat.active_action(owner)):
            holder[name] = type(holder[name])(holder.id_properties_ui(name).as_dict()["default"])
        if owner != armature and compat.active_action(owner):
            owner.animation_data.action = None


def _put_away(armature: Object) -> None:
    """Leave the active take so that it is saved whole, and can be played again. With none, the shape keys play on."""
    if (take := compat.active_action(armature)) is None:
        return
    keep(armature, take)
    parts.remember(armature)
    pose = poses.unkeyed(armature)
    for each in takes_of(armature):  # one that has never been put away has shown this pose too
        if each == take or poses.load(each) is None:
            poses.save(each, pose)
    leave(armature)


def _enter(armature: Object, take: Action) -> None:
    owners, found = parts.possible_owners(armature), parts.actions_for(armature, take)
    if (pose := poses.load(take)) is not None:
        poses.show(armature, pose)
    for level, action in found.items():
        compat.assign_action(owners[level], action)
        writing.tag_update(owners[level])


def switch(armature: Object, take: Action) -> None:
    """Play `take` with all its parts, in place of the active one."""
    if take != compat.active_action(armature):
        for action in digests.actions_of(parts.owners_of(armature)).values():
            if action and not action.library:
                action.use_fake_user = True  # a take that is linked cannot point at its parts
        _put_away(armature)
        layers.leave(armature)
        _enter(armature, take)
        layers.enter(armature)


@contextmanager
def playing(context: Context, armature: Object, take: Action | None) -> Iterator[None]:
    """Let the armature play `take` within the block, with no other layer. None stands for whatever it plays now."""
    with ExitStack() as undo:
        if take and take != compat.active_action(armature) and take != layers.base_take(armature):
            require_no_tweak_mode(armature)
            undo.enter_context(clock.keeping_poses(context))
            for owner in parts.possible_owners(armature).values():
                for block in getattr(owner, "key_blocks", ()):
                    undo.callback(setattr, block, "value", block.value)
                for name in AT_REST if isinstance(owner, Object) else ():
                    undo.callback(setattr, owner, name, getattr(owner, name)[:])
                undo.enter_context(compat.keeping_action(owner))
            for holder, name in _keyed_properties(armature, take):
                undo.callback(holder.__setitem__, name, holder[name])
            parts.remember(armature)
            leave(armature)
            _enter(armature, take)
            undo.enter_context(layers.muted(armature))
            undo.callback(parts.remember, armature)
        yield


def drop_leaked_pose(armature: Object) -> None:
    """Take back what another take has left on bones that the active one does not key, as Blender's own list does."""
    own, transforms = curves.curve_map(armature).keys(), originals.transforms_of(armature)
    pose = poses.load(armature.animation_data.action) or {}
    for take in filter(originals.is_edited, takes_of(armature)):
        for (path, index), curve in curves.curve_map(armature, take).items():
            is_idle = (path, index) not in own and path in transforms and path not in AT_REST
            if is_idle and transforms[path][index] in curves.get_points(curve)[:, 1]:
                transforms[path][index] = pose.get(path, originals.at_rest(path))[index]


def require_no_tweak_mode(armature: Object) -> None:
    if armature.animation_data and armature.animation_data.use_tweak_mode:
        raise MocapError("An NLA strip is being edited; leave tweak mode first")


def play(context: Context, armature: Object, take: Action, *, sets_range: bool) -> None:
    """Make `take` the active action. With `sets_range` the scene plays it at its rate, and a loop as a loop."""
    require_no_tweak_mode(armature)
    compare.end(context, armature)
    if take != layers.base_take(armature):
        switch(armature, take)
    if sets_range and (span := layers.shown_range(armature)):
        scene = context.scene
        first, last = cycles.one_round(whole_frames(span), cycles.is_cyclic(take))
        scene.frame_end, scene.frame_start = last, first
        rates.set_scene_rate(scene, reading.action_fps(context, take))
        if not first <= scene.frame_current <= last:
            scene.frame_current = first
