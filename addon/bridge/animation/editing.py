"""What every edit does around its maths: check the request, read the rig, keep the take, write the change."""

import math
from collections.abc import Iterable, Sequence

import numpy as np
from bpy.types import Context, Object

from ...core.errors import MocapError
from ...core.math.vec import Floats
from ...core.model.clip import Clip
from .. import compat
from ..rig.armature import Rig
from ..scene import clock, objects
from . import curves, originals, reading, writing
from .writing import Channel


def why_read_only(armature: Object) -> str | None:
    action = compat.active_action(armature)
    if armature.library or (armature.override_library and armature.override_library.is_system_override):
        return f'"{armature.name}" is linked from a library; make it local or make an editable override'
    if action and (action.library or action.override_library):
        return f'The action "{action.name}" is linked and read-only; make it local first'
    if action and armature.animation_data.use_tweak_mode:
        return "An NLA strip is being edited; leave tweak mode first"
    return None


def selected_joints(rig: Rig) -> list[int]:
    bones = rig.object.pose.bones
    if joints := [joint for joint, name in enumerate(rig.skeleton.names) if compat.is_selected(bones[name])]:
        return joints
    raise MocapError("No bones are selected; select some in Pose Mode")


def whole_frames(span: tuple[float, float]) -> tuple[int, int]:
    return math.floor(span[0] + 1e-3), math.ceil(span[1] - 1e-3)


def clip_range(armature: Object) -> tuple[int, int]:
    if (span := curves.key_range(armature) or reading.played_range(armature)) is None:
        raise MocapError(f'"{armature.name}" has no animation; import or key some first')
    return whole_frames(span)


def usual_range(context: Context, armature: Object) -> tuple[int, int]:
    """As `clip_range`, but a rig with no animation of its own takes the scene's."""
    span = reading.played_range(armature)
    return whole_frames(span) if span else (context.scene.frame_start, context.scene.frame_end)


def frames_between(first: int | None, last: int | None, usual: tuple[int, int], step: int = 1) -> Floats:
    """Both ends included. An end that is None is the `usual` one."""
    first, last = usual[0] if first is None else first, usual[1] if last is None else last
    if first > last:
        raise MocapError(f"The range starts at frame {first}, after its end at {last}; swap them")
    if max(-first, last) > clock.LAST_FRAME:
        raise MocapError(f"The range runs past frame {clock.LAST_FRAME:,}, Blender's last; shorten it")
    return np.append(np.arange(first, last, step), last).astype(float)


def frames_over(span: tuple[float, float]) -> Floats:
    """Every whole frame that `span` touches."""
    return frames_between(None, None, whole_frames(span))


def frames_in_clip(armature: Object, first: int | None = None, last: int | None = None) -> Floats:
    start, end = clip_range(armature)
    if any(frame is not None and not start <= frame <= end for frame in (first, last)):
        raise MocapError(f"The range is outside the clip, which runs from frame {start} to {end}; change the range")
    return frames_between(first, last, (start, end))


def commit(context: Context, rig: Rig, channels: Iterable[Channel], *, keep_modifiers: bool = False) -> int:
    """Write `channels`, all or none. Returns the number of bones that changed."""
    armature, channels = rig.object, list(channels)
    if reading.is_blended(armature):
        raise MocapError("The NLA blends or hides this action, so new keys would not play as made; use Bake FK first")
    writing.check(armature, channels)
    if not channels:
        return 0
    underlay = _from_the_nla(context, rig, channels)
    begin(armature)
    writing.write(armature, underlay)
    writing.write(armature, channels, keep_modifiers=keep_modifiers)
    return len({channel.bone for channel in channels} - {None})


def commit_clip(
    context: Context, rig: Rig, before: Clip, after: Clip, frames: Floats, joints: Sequence[int] | None = None
) -> int:
    """Write what differs between two clips of `frames`, on `joints` or on all."""
    return commit(context, rig, writing.changed_channels(rig, before, after, frames, joints))


def begin(armature: Object) -> None:
    """Make sure that there is an action to change, and that its untouched take is kept."""
    if compat.active_action(armature) is None:
        objects.start_action(armature, f"{armature.name}Action")
    originals.keep(armature)


def _from_the_nla(context: Context, rig: Rig, channels: list[Channel]) -> list[Channel]:
    """A new curve would hide the NLA's motion on every frame, so it starts as a copy of that motion."""
    span = reading.played_range(rig.object)
    if span is None or not reading.playing_strips(rig.object):
        return []
    found = curves.curve_map(rig.object)
    missing = [each for each in channels if each.bone and any((each.path, i) not in found for i in range(3))]
    if not missing:
        return []
    frames = frames_over(span)
    clip = reading.own_clip(context, rig, frames)
    return [
        whole
        for each in missing
        for whole in writing.channels_of(rig, clip, frames, rig.skeleton.index(each.bone or ""), each.name[0])
    ]
