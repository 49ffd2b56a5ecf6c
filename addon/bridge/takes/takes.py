"""A rig's takes: the actions that were imported, retargeted or made on it."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

import bpy
from bpy.types import Action, Context, Key, Object

from ...core.errors import MocapError
from ...core.model.frames import whole_frames
from .. import compat
from ..fcurves import actions, curves, cycles
from ..fcurves.actions import IN_LIBRARY, TICK
from ..rig import reading, skins, writing
from ..scene import clock
from ..scene.links import TAG
from ..scene.modes import AT_REST
from . import compare, originals, origins, source_takes


def takes_of(armature: Object) -> list[Action]:
    """Return the armature's takes, without the originals that edits keep and without other rigs' actions."""
    copies = set(map(originals.original_of, bpy.data.actions))
    others = [obj for obj in bpy.data.objects if obj.pose and obj.data != armature.data]
    return [
        action
        for action in bpy.data.actions
        if action not in copies and not originals.is_preview(action) and _belongs(action, armature, others)
    ]


def _belongs(action: Action, armature: Object, others: list[Object]) -> bool:
    if compat.players_of(armature, action) or actions.armature_of(action) == armature.data:
        return True
    if actions.armature_of(action) or any(compat.players_of(obj, action) for obj in others):
        return False
    if not (bones := set(curves.keyed_bones(armature, action))):
        return False

    def fit(rig: Object) -> tuple[bool, bool, int]:
        # The FBX importer begins an action's name with that of its object.
        is_named = action.name.startswith(f"{rig.name}|")
        return bones <= set(rig.data.bones.keys()), is_named, -len(rig.data.bones)

    return fit(armature)[0] and all(fit(armature) >= fit(obj) for obj in others)


def active_take(armature: Object) -> Action | None:
    """Return the active action, or the take whose original is being shown in its place."""
    action = compat.active_action(armature)
    return originals.previewed_take(action) or action


def ticked(armature: Object) -> list[Action]:
    if not any(getattr(action, TICK) for action in bpy.data.actions):
        return []
    return [take for take in takes_of(armature) if getattr(take, TICK)]


def library_of(armature: Object) -> list[Action]:
    """Return the takes that new motion may be made of: those that move bones, and were not made so themselves."""
    own = (take for take in takes_of(armature) if not source_takes.is_generated(armature, take))
    bones = set(armature.pose.bones.keys())
    return [take for take in own if any(curves.bone_of(c.data_path) in bones for c in compat.fcurves(armature, take))]


def ticked_library(armature: Object) -> list[str]:
    if not (takes := library_of(armature)):
        raise MocapError(f'"{armature.name}" has no takes to make motion of; add some in the Takes panel')
    if not (names := [take.name for take in takes if getattr(take, IN_LIBRARY)]):
        raise MocapError("No take is ticked; tick those to use in the Paths panel")
    return names


def _shape_keys(armature: Object, take: Action) -> list[Key]:
    """Return the shape keys of the armature's meshes that `take` has curves for."""
    found = (obj.data.shape_keys for obj in skins.skins_of(armature, bpy.data.objects))
    return [key for key in found if key and not key.library and compat.has_slot_for(key, take)]


def switch(armature: Object, take: Action) -> None:
    """Assign `take`. What only the take before had moved goes to rest, or it would keep that take's last pose."""
    before, transforms = curves.curve_map(armature), originals.transforms_of(armature)
    for (path, index), curve in before.items():
        if path in transforms and curves.plays(curve):
            is_object = path in AT_REST
            transforms[path][index] = curve.evaluate(curve.range()[0]) if is_object else originals.at_rest(path)[index]
    for owner in (armature, *_shape_keys(armature, take)):
        compat.assign_action(owner, take)
    writing.tag_update(armature)


@contextmanager
def playing(context: Context, armature: Object, take: Action | None) -> Iterator[None]:
    """Let the armature play `take` within the block. None stands for whatever it plays now."""
    with ExitStack() as undo:
        if take and take != compat.active_action(armature):
            require_no_tweak_mode(armature)
            undo.enter_context(clock.keeping_poses(context))
            for name in AT_REST:
                undo.callback(setattr, armature, name, getattr(armature, name)[:])
            for key in _shape_keys(armature, take):
                undo.enter_context(compat.keeping_action(key))
                for block in key.key_blocks:
                    undo.callback(setattr, block, "value", block.value)
            undo.enter_context(compat.keeping_action(armature))
            switch(armature, take)
        yield


def require_no_tweak_mode(armature: Object) -> None:
    if armature.animation_data and armature.animation_data.use_tweak_mode:
        raise MocapError("An NLA strip is being edited; leave tweak mode first")


def play(context: Context, armature: Object, take: Action, *, sets_range: bool) -> None:
    """Make `take` the active action. With `sets_range` the scene plays it at its rate, and a loop as a loop."""
    require_no_tweak_mode(armature)
    compare.end(context, armature)
    if (previous := compat.active_action(armature)) != take:
        if previous and not previous.library:
            previous.use_fake_user = True
            actions.mark_as_made_for(previous, armature)
        switch(armature, take)
    if sets_range and (span := curves.key_range(armature)):
        scene = context.scene
        first, last = cycles.one_round(whole_frames(span), cycles.is_cyclic(take))
        scene.frame_end, scene.frame_start = last, first
        clock.set_fps(scene, reading.action_fps(context, take))
        if not first <= scene.frame_current <= last:
            scene.frame_current = first


def duplicate(armature: Object, take: Action) -> Action:
    """Return a copy of `take`, with a history and an original of its own."""
    copy = take.copy()
    copy.name, copy.use_fake_user = f"{take.name} copy", True
    setattr(copy, TICK, False)
    copy.pop(TAG, None)
    actions.mark_as_made_for(copy, armature)
    originals.give_own_original(copy)
    origins.keep_from_replacing(copy)
    return copy


def delete(context: Context, take: Action) -> None:
    """Remove `take` from the file, with its original and with the NLA strips that play it."""
    if take.library:
        raise MocapError(f'The take "{take.name}" is linked; delete it in its own file')
    for obj in bpy.data.objects:
        if originals.previewed_take(compat.active_action(obj)) == take:
            compare.end(context, obj)
        for track in list(obj.animation_data.nla_tracks) if obj.animation_data else ():
            for strip in [strip for strip in track.strips if strip.action == take]:
                track.strips.remove(strip)
                if not track.strips:
                    obj.animation_data.nla_tracks.remove(track)
    original = originals.original_of(take)
    bpy.data.actions.remove(take)
    if original and original.users <= original.use_fake_user and not original.library:
        bpy.data.actions.remove(original)
