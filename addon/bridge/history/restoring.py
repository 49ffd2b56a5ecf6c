"""The way back to the take as it was before its first edit."""

from bpy.types import Action, Context, Object

from ...core.errors import MocapError
from ...core.math.vec import Floats
from ...core.model.frames import frames_over, whole_frames
from .. import compat
from ..fcurves import curves, cycles, digests
from ..fcurves.digests import Digests
from ..rig import reading, writing
from ..rig.armature import Rig, read_rig
from ..rig.source import TakeTiming
from ..scene import clock
from ..takes import originals, parts, sharing
from . import patches
from .record import History


def restore(context: Context, armature: Object) -> Action:
    """Give the active take its original's keys and rate. What was done by hand to shape keys and events stays."""
    take = compat.active_action(armature)
    if take is None or (original := originals.original_of(take)) is None or not sharing.has_its_records(armature, take):
        raise MocapError("This action has no earlier take to go back to")
    old_range, was_cyclic, renamed = (
        curves.key_range(armature),
        cycles.is_cyclic(take),
        originals.renamed_bones(armature),
    )
    if TakeTiming.load(take) != TakeTiming.load(original):
        clock.set_fps(context.scene, originals.original_rate(context, take))
    by_hand = [step.patch for step in History.of(armature).steps if step.patch and not (step.tool or step.is_muted)]
    owners = {
        level: owner
        for level, owner in parts.possible_owners(armature).items()
        if originals.original_of(compat.active_action(owner))
    }
    for owner in owners.values():
        sharing.make_own(armature, owner)
    edited = digests.actions_of(owners)
    now = Digests.of(owners)
    wanted = Digests.of(owners, {level: originals.original_of(each) for level, each in edited.items()}).renamed(renamed)
    keyed = {level: curves.curve_map(owner).keys() for level, owner in owners.items()}
    wanted.write(owners, wanted.differences(now))
    for patch in by_hand:
        patches.apply(patches.without_body(patch), owners)
    for level, owner in owners.items():
        originals.pose_unkeyed(owner, edited[level], keyed[level], renamed)
        writing.tag_update(owner)
    for action in filter(None, edited.values()):
        History.clear(action)
        originals.set_original(action, None)
    take = armature.animation_data.action
    if old_range and (new_range := curves.key_range(armature)):
        _follow_rotation_modes(read_rig(armature), frames_over(new_range), renamed)
        old, new = whole_frames(old_range), whole_frames(new_range)
        clock.follow_range(
            context.scene, cycles.one_round(old, was_cyclic), cycles.one_round(new, cycles.is_cyclic(take))
        )
    return take


def _follow_rotation_modes(rig: Rig, frames: Floats, renamed: dict[str, str]) -> None:
    """Key each bone whose rotation mode has changed since the take was kept in its new mode, or it would not turn."""
    found, action, names = curves.curve_map(rig.object), rig.object.animation_data.action, rig.skeleton.names
    if changed := [j for j, name in enumerate(names) if reading.keyed_mode(found, name, rig.modes[j]) != rig.modes[j]]:
        take = TakeTiming.load(action)
        modes = {renamed.get(name, name): mode for name, mode in take.modes.items()} if take else {}
        clip = reading.read_clip(rig.with_modes(modes), frames, 1.0, action)
        channels = [each for joint in changed for each in writing.channels_of(rig, clip, frames, joint, "r")]
        writing.write_whole(rig.object, channels, found)
