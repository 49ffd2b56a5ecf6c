"""A rig's takes: the actions that were imported, retargeted or made on it."""

from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from typing import Any

import bpy
from bpy.types import ID, Action, Context, Key, Object

from ...core.errors import MocapError
from ...core.model.frames import whole_frames
from .. import compat
from ..fcurves import actions, curves, cycles, digests
from ..fcurves.actions import IN_LIBRARY, TICK
from ..rig import reading, writing
from ..scene import clock
from ..scene.links import TAG
from ..scene.modes import AT_REST
from . import compare, layers, originals, origins, parts, poses, rates, sharing, source_takes


def takes_of(armature: Object, former_bones: Collection[str] = ()) -> list[Action]:
    """Return the armature's takes, without the originals that edits keep and without other rigs' actions."""
    copies = set(map(originals.original_of, bpy.data.actions))
    others = [obj for obj in bpy.data.objects if obj.pose and obj.data != armature.data]
    return [
        action
        for action in bpy.data.actions
        if action not in copies
        and not originals.is_preview(action)
        and _belongs(action, armature, others, former_bones)
    ]


def _belongs(action: Action, armature: Object, others: list[Object], former_bones: Collection[str]) -> bool:
    if compat.players_of(armature, action) or actions.armature_of(action) == armature.data:
        return True
    if compat.has_slot_for(armature, action) and compat.has_other_rigs(action, armature):
        return True
    if actions.armature_of(action) or any(compat.players_of(obj, action) for obj in others):
        return False
    if not (bones := set(curves.keyed_bones(armature, action))):
        return False

    def fit(rig: Object) -> tuple[bool, bool, int]:
        # The FBX importer begins an action's name with that of its object.
        is_named = action.name.startswith(f"{rig.name}|")
        names = {*rig.data.bones.keys(), *(former_bones if rig == armature else ())}
        return bones <= names, is_named, -len(rig.data.bones)

    return fit(armature)[0] and all(fit(armature) >= fit(obj) for obj in others)


def active_take(armature: Object) -> Action | None:
    """Return the active action, or the take whose original is being shown in its place."""
    action = compat.active_action(armature)
    return originals.previewed_take(action) or action


def pass_tick(old: Iterable[Action], new: Iterable[Action]) -> None:
    """Tick the `new` takes in place of the `old` ones, if one of those is ticked."""
    if were_ticked := [take for take in old if getattr(take, TICK, False)]:
        for take in (*were_ticked, *new):
            setattr(take, TICK, take not in were_ticked)


def ticked(armature: Object) -> list[Action]:
    """Return the takes that are ticked. A layer stands for the take below it."""
    if not any(getattr(action, TICK) for action in bpy.data.actions):
        return []
    found = [take for take in takes_of(armature) if getattr(take, TICK)]
    shown = (layers.base_take(armature) if layers.is_layer(armature, take) else take for take in found)
    return list(dict.fromkeys(filter(None, shown)))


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


def _keyed_properties(owner: ID, action: Action | None) -> Iterator[tuple[Any, str]]:
    """Yield the holder and the name of each custom number that `action` keys, such as a switch from IK to FK."""
    paths = [path for path, _ in curves.curve_map(owner, action) if path.endswith('"]')] if action else []
    for path in paths:
        start, _, name = path.removesuffix('"]').rpartition('["')
        with suppress(ValueError, TypeError):  # the path may lead nowhere
            holder, name = owner.path_resolve(start) if start else owner, bpy.utils.unescape_identifier(name)
            if isinstance(holder.get(name), int | float):
                yield holder, name


def _leave(armature: Object) -> None:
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


def keep(armature: Object, take: Action) -> None:
    """Have `take` saved, and listed for the armature, also while it does not play."""
    if not take.library:
        take.use_fake_user = True
        if not compat.has_other_rigs(take, armature):
            actions.mark_as_made_for(take, armature)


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
    _leave(armature)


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
        _put_away(armature)
        layers.leave(armature)
        _enter(armature, take)
        layers.enter(armature)


def start(armature: Object, name: str, like: Action | None = None) -> Action:
    """Play a new take, which is empty or has copies of all the curves of `like`."""
    take = _copy(armature, like) if like else bpy.data.actions.new(name)
    linked = parts.linked_actions(take)
    actions.clear_records(take)
    parts.link(take, linked)
    take.name, take.use_fake_user = name, True
    if like and hasattr(take, TICK):  # a worker has none of the add-on's properties
        setattr(take, TICK, False)
    actions.mark_as_made_for(take, armature)
    switch(armature, take)
    return take


def _copy(armature: Object, take: Action) -> Action:
    """Return a copy of `take` and of its parts, without what else its action moves."""
    owners, found = parts.possible_owners(armature), parts.actions_for(armature, take)
    copies = {action: compat.copy_for(action, owners.values()) for action in dict.fromkeys(found.values())}
    for action, copy in copies.items():
        copy.use_fake_user = action == take
        copy.pop(TAG, None)
    if not sharing.has_its_records(armature, take):
        actions.clear_records(copies[take], but=("mocapsmith_take", "mocapsmith_rate"))
    if take == compat.active_action(armature):
        poses.save(copies[take], poses.unkeyed(armature))
    parts.link(copies[take], {level: copies[action] for level, action in found.items()})
    return copies[take]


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
            _leave(armature)
            _enter(armature, take)
            undo.enter_context(layers.muted(armature))
            undo.callback(parts.remember, armature)
        yield


def rest_what_others_key(armature: Object) -> None:
    """Put at rest what an edited take keys and the active one does not. Blender's own list of actions leaves it."""
    own, transforms = curves.curve_map(armature).keys(), originals.transforms_of(armature)
    for take in filter(originals.is_edited, takes_of(armature)):
        for path, index in curves.curve_map(armature, take).keys() - own:
            if path in transforms and path not in AT_REST:
                transforms[path][index] = originals.at_rest(path)[index]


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


def duplicate(armature: Object, take: Action) -> Action:
    """Return a copy of `take`, with a history of its own. The two share their original, which never changes."""
    copy = _copy(armature, take)
    copy.name = f"{take.name} copy"
    setattr(copy, TICK, False)
    actions.mark_as_made_for(copy, armature)
    origins.keep_from_replacing(copy)
    return copy


def rename(names: Mapping[Action, str]) -> int:
    """Give the takes their new names, all or none, and return how many have changed."""
    names = {take: name.strip() for take, name in names.items()}
    taken = Counter([*names.values(), *(each.name for each in bpy.data.actions if each not in names)])
    for take, name in names.items():
        if take.library or not name or taken[name] > 1:
            fault = "is linked" if take.library else f'would share the name "{name}"' if name else "would have no name"
            raise MocapError(f'"{take.name}" {fault}; change the pattern, or tick other takes')
    changed = {take: name for take, name in names.items() if take.name != name}
    for take in changed:
        take.name = f"~{take.session_uid}"  # or a take that still has another's new name would give it a number
    for take, name in changed.items():
        take.name = name
    return len(changed)


def delete(context: Context, armature: Object, take: Action) -> None:
    """Remove `take` with its parts, its original and its NLA strips. What else its action moves stays."""
    if take.library:
        raise MocapError(f'The take "{take.name}" is linked; delete it in its own file')
    if originals.previewed_take(compat.active_action(armature)) == take:
        compare.end(context, armature)
    owners, found = parts.possible_owners(armature), parts.actions_for(armature, take)
    if take == compat.active_action(armature):
        _leave(armature)
        armature.animation_data.action = None
    parts.link(take, {})
    kept = {action for each in bpy.data.actions for action in parts.linked_actions(each).values()}
    for action in (each for each in dict.fromkeys(found.values()) if not each.library and each not in kept):
        if action != take and (actions.armature_of(action) or action in digests.actions_of(owners).values()):
            continue  # another take has it too
        stays = bool(compat.other_slots(action, owners.values()))
        is_ours = sharing.has_its_records(armature, action)
        ours = [owner for owner in owners.values() if compat.fcurves(owner, action)]
        if stays:
            compat.remove_slots(action, ours)
        for player in ours if stays else (*bpy.data.objects, *bpy.data.shape_keys):
            _remove_strips(player, action)
        if is_ours:
            originals.set_original(action, None)
            actions.clear_records(action, but=("mocapsmith_take", "mocapsmith_rate"))
        if not stays:
            bpy.data.actions.remove(action)


def _remove_strips(owner: ID, action: Action) -> None:
    for track in list(owner.animation_data.nla_tracks) if owner.animation_data else ():
        for strip in [strip for strip in track.strips if strip.action == action]:
            track.strips.remove(strip)
            if not track.strips:
                owner.animation_data.nla_tracks.remove(track)
