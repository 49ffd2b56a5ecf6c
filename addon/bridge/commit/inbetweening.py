"""Filling in between key poses, and making one more among them."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np
from bpy.types import Context

from ...core.edit.inbetweens import with_standing_feet
from ...core.errors import MocapError, NothingToDoError
from ...core.math.vec import Floats
from ...core.model.clip import Clip
from ...core.model.frames import frames_over
from ...core.tools.host import Host
from ...core.tools.legs import Legs
from ..fcurves import curves
from ..fcurves.keys import GENERATED
from ..rig import reading, writing
from ..rig.armature import Rig
from ..scene import clock
from . import key_poses
from .commit import commit
from .posing import current_clip, current_shown_clip, set_pose

_FIRST_STYLE = ("SLERP", "IN_OUT")  # for key poses that have no inbetweens yet; it is like Blender's own curves


def fill(
    host: Host,
    context: Context,
    rig: Rig,
    joints: Sequence[int],
    frames: Floats,
    style: tuple[str, str],
    *,
    holds_feet: bool,
) -> tuple[Floats, int]:
    """Key inbetweens in a `style` of method and easing. Return the frames that were filled, and the number of bones."""
    fps = reading.rate_of(context, rig.object)
    channels = key_poses.inbetweens(rig, joints, frames, method=style[0], easing=style[1], fps=fps)
    host.warnings += commit(context, rig.object, channels, keep_modifiers=True)
    filled = np.unique(np.concatenate([each.frames[each.kinds == GENERATED] for each in channels]))
    if holds_feet and style[0] != "CONSTANT" and len(filled):
        hold_feet(host, context, rig, set(joints), filled)
    return filled, len({each.bone for each in channels})


def hold_feet(host: Host, context: Context, rig: Rig, joints: set[int], filled: Floats) -> None:
    """Key the legs among `joints` again on the `filled` frames, wherever their feet stand still from key to key."""
    motion = host.read(frames_over((filled[0] - 1, filled[-1] + 1)))
    legs, found = Legs.of(motion, needs_feet=False), curves.curve_map(rig.object)
    bones = {foot: {legs.completion.bones[joint] for joint in foot.leg.joints} - {-1} for foot in legs.feet}
    if not (feet := [foot for foot in legs.feet if bones[foot] <= joints]):
        return
    moved = sorted(set().union(*(bones[foot] for foot in feet)))
    keyed = np.concatenate([key_poses.bone_keys(found, rig, joint)[0] for joint in moved])
    filled = np.setdiff1d(filled, np.rint(keyed))
    for gap in np.split(filled, np.flatnonzero(np.diff(filled) > 1) + 1) if len(filled) else ():
        frames = frames_over((gap[0] - 1, gap[-1] + 1))
        part = replace(legs, motion=motion.part(frames), clip=legs.clip[motion.rows(frames)])
        old, new = part.motion.clip, part.with_clip(with_standing_feet(legs.actor, part.clip, feet)).clip
        if channels := list(writing.changed_channels(rig, old[1:-1], new[1:-1], gap, moved)):
            commit(
                context,
                rig.object,
                [replace(each, kinds=np.full(len(gap), GENERATED)) for each in channels],
                keep_modifiers=True,
            )


def key_and_renew(host: Host, context: Context, rig: Rig, pose: Clip) -> None:
    """Make the shown `pose` a key pose on the current frame, and fill in again around it."""
    frame = int(host.frame // 1)
    armature, snapshot, shown = rig.object, clock.PoseSnapshot(rig.object), current_shown_clip(context, rig)
    marked, found = np.array(key_poses.marked_frames(armature)), curves.curve_map(armature)
    earlier, later = marked[marked < frame - curves.ON_KEY], marked[marked > frame + curves.ON_KEY]
    keyed = reading.own_clip(context, rig, np.array([float(frame)]))
    changes = (writing.changed_parts(rig, *pair) for pair in ((shown, pose), (keyed, current_clip(rig))))
    moved = {joint for parts in changes for joint in parts if parts[joint]}
    own_keys = [key_poses.bone_keys(found, rig, joint) for joint in range(len(rig.skeleton))]
    joints = sorted(moved | {joint for joint, (_, is_marked) in enumerate(own_keys) if is_marked.any()})
    style = key_poses.style_of_inbetweens(rig, (earlier.max(initial=-np.inf), later.min(initial=np.inf)))
    if style is None and all(own_keys[joint][1].all() for joint in joints):  # else they are curves of the artist's
        style = _FIRST_STYLE
    # One key would change a bone on all frames, so a bone that had none first gets those of the other key poses.
    unkeyed = [joint for joint in joints if not len(own_keys[joint][0])]
    edits = [edit for other in (*earlier, *later) for edit in key_poses.key_pose(rig, unkeyed, other)]
    set_pose(rig, shown, pose, joints)
    try:
        host.warnings += commit(context, rig.object, edits=edits + key_poses.key_pose(rig, joints, frame))
    except MocapError:
        snapshot.restore(armature)
        raise
    if style and len(earlier) + len(later):
        reach = 2 if style[0] == "SPLINE" else 1  # a spline's slope at a key depends on the keys beside it
        frames = frames_over((earlier[-reach:].min(initial=frame), later[:reach].max(initial=frame)))
        with suppress(NothingToDoError):
            fill(host, context, rig, joints, frames, style, holds_feet=True)
