"""New armatures and empties, and the first keys of a new action."""

from collections.abc import Sequence

import bpy
import numpy as np
from bpy.types import Collection, Context, Object

from ...core.math.vec import Bools, Floats
from ...core.model.bones import Bones
from ...core.model.clip import Clip
from ..fcurves import actions
from ..scene import modes, objects
from . import writing
from .armature import Rig
from .writing import Channel

_LEAST_MOVE, _LEAST_SCALING = 1e-5, 1e-6  # of the skeleton's size, and of 1; less is rounding, and gets no curves


def build_armature(
    context: Context, name: str, names: Sequence[str], parents: Sequence[int], bones: Bones, connected: Bools
) -> Object:
    """Return a new armature, selected and active. `names` must come from `bone_names`."""
    armature = objects.new_object(objects.active_collection(context), name, bpy.data.armatures.new(name))
    objects.select_only(context, [armature])
    with context.temp_override(active_object=armature, object=armature):
        bpy.ops.object.mode_set(mode="EDIT")
        made = [armature.data.edit_bones.new(bone_name) for bone_name in names]
        for joint, bone in enumerate(made):
            bone.head, bone.tail = bones.heads[joint], bones.tails[joint]
            bone.align_roll(bones.z_axes[joint])
            if parents[joint] >= 0:
                bone.parent = made[parents[joint]]
                bone.use_connect = bool(connected[joint])
        bpy.ops.object.mode_set(mode="OBJECT")
    return armature


def fill_action(rig: Rig, clip: Clip, frames: Floats, turned: Bools, moved: Bools) -> None:
    """Key `clip` into the rig's empty action: the `turned` and `moved` bones, and any other that needs it."""
    moved = moved | (clip.departures(rig.skeleton).max(axis=1) > _LEAST_MOVE * rig.skeleton.size)
    for joint in range(len(rig.skeleton)):
        is_scaled = clip.scales is not None and np.abs(clip.scales[:, joint] - 1).max() > _LEAST_SCALING
        parts = "l" * bool(moved[joint]) + "r" * bool(turned[joint]) + "s" * bool(is_scaled)
        writing.write_whole(rig.object, writing.channels_of(rig, clip, frames, joint, parts), {})


def new_empty(collection: Collection, name: str, size: float, parent: Object | None = None) -> Object:
    empty = objects.new_object(collection, name)
    empty.empty_display_size = size
    empty.parent = parent
    return empty


def animate_empty(empty: Object, clip: Clip, joint: int, frames: Floats) -> None:
    """Key one joint of `clip` on the object's own transform. What never changes is set, not keyed."""
    mode = empty.rotation_mode
    scales = np.ones((1, 3)) if clip.scales is None else clip.scales[:, joint]
    channels = [
        Channel(None, "location", frames, clip.translations[:, joint]),
        Channel(None, modes.rotation_channel(mode), frames, clip.rotations[:, joint], mode),
        Channel(None, "scale", frames, scales),
    ]
    for channel in channels:
        setattr(empty, channel.name, (modes.from_quat(channel.values[:1], mode) if channel.mode else channel.values)[0])
    if moving := [channel for channel in channels if (channel.values != channel.values[0]).any()]:
        actions.start_action(empty, empty.name)
        writing.write_whole(empty, moving, {})
