"""Moving a clip's travel between the hips, a root bone and the object."""

import numpy as np
from bpy.types import Context

from ...core.edit import travel
from ...core.errors import MocapError
from ...core.math import quat, vec
from ...core.math.vec import Floats
from ...core.model.actor import Actor
from ...core.model.clip import Clip
from .. import compat
from ..rig.armature import Rig
from ..scene import transforms
from . import curves, editing, modes, reading
from .writing import Channel, changed_channels

_OBJECT_PATHS = ("location", "rotation_euler", "rotation_quaternion", "rotation_axis_angle")


def object_travels(rig: Rig) -> bool:
    found = curves.curve_map(rig.object)
    return any(
        path in _OBJECT_PATHS and np.ptp(curves.get_points(curve)[:, 1]) > 0
        for (path, _), curve in found.items()
        if curve.keyframe_points
    )


def root_motion(context: Context, rig: Rig, mode: str, *, bone: str, turning: bool, heading: float) -> float:
    """Returns how far the figure travels in the clip as it was, in the armature's units."""
    frames = editing.frames_in_clip(rig.object)
    clip = before = reading.own_clip(context, rig, frames)
    actor = transforms.actor_of(rig, clip)
    was_on_object = object_travels(rig)
    if was_on_object:
        clip = actor.moved(clip, *object_travel(rig, frames))
    path = actor.steady_path(clip)
    on_object: list[Channel] = []
    if mode == "IN_PLACE":
        clip = travel.in_place(actor, clip, turning=turning)
    elif mode == "RESTART":
        clip = travel.restart(actor, clip, heading)
    elif mode == "TO_OBJECT":
        turn, shift = travel.travel_of(actor, clip, turning=turning)
        clip, on_object = (
            actor.moved(clip, *travel.undone(turn, shift)),
            _object_channels(rig, frames, turn, shift, turning),
        )
    elif mode == "TO_BONE":
        clip = travel.travel_to_joint(actor, clip, _root_bone(rig, actor, bone), turning=turning)
    elif actor.carrier != actor.centre or bone:
        clip = travel.travel_from_joint(actor, clip, _root_bone(rig, actor, bone or rig.skeleton.names[actor.carrier]))
    elif not was_on_object:
        raise MocapError("The hips already do the travelling; there is nothing to move back")

    editing.commit(context, rig, [*changed_channels(rig, before, clip, frames), *on_object])
    if was_on_object:
        _hold_object(rig, frames[0], keep={channel.name for channel in on_object})
    return float(vec.norm(np.diff(path.places, axis=0)).sum())


def _root_bone(rig: Rig, actor: Actor, name: str) -> int:
    skeleton = rig.skeleton
    root = skeleton.index(name) if name else skeleton.lineage(actor.centre)[0]
    if root == actor.centre and not name:
        raise MocapError(f'There is no bone above "{skeleton.names[root]}"; add one, or move the travel to the object')
    if rig.connected[[root, *skeleton.children[root]]].any():
        raise MocapError(f'"{skeleton.names[root]}" or a child of it is connected, and cannot move; turn that off')
    return root


def object_travel(rig: Rig, frames: Floats) -> tuple[Floats, Floats]:
    """The object's motion since the first frame, in the armature's space."""
    locations, rotations, scales = transforms.local_transforms(rig.object, frames)
    back = quat.inverse(rotations[0])
    return quat.multiply(back, rotations), quat.rotate(back, locations - locations[0]) / _scale(rig, scales)


def _scale(rig: Rig, scales: Floats) -> Floats:
    if not np.abs(scales[0]).min():
        raise MocapError(f'"{rig.object.name}" is scaled to nothing; give it a size first')
    return scales[0]


def _object_channels(rig: Rig, frames: Floats, turn: Floats, shift: Floats, turning: bool) -> list[Channel]:
    obj, mode = rig.object, rig.object.rotation_mode
    locations, rotations, scales = transforms.local_transforms(obj, frames[:1])
    moved = locations[0] - np.array(obj.delta_location) + quat.rotate(rotations[0], shift * _scale(rig, scales))
    channels = [Channel(None, "location", frames, moved)]
    if turning:
        name = modes.rotation_channel(mode)
        own = modes.to_quat(reading.sample_channel(curves.curve_map(obj), name, getattr(obj, name), frames[:1]), mode)
        channels.append(Channel(None, name, frames, quat.multiply(own, turn), mode))
    return channels


def _hold_object(rig: Rig, frame: float, keep: set[str]) -> None:
    editing.begin(rig.object)
    for (path, index), curve in curves.curve_map(rig.object).items():
        if path in _OBJECT_PATHS and path not in keep:
            getattr(rig.object, path)[index] = curve.evaluate(frame)
            compat.remove_fcurve(rig.object, curve)


def whole_clip(context: Context, rig: Rig, frames: Floats) -> tuple[Actor, Clip]:
    """For edits that carry the travel on, and so need it to be in the bones."""
    if object_travels(rig):
        raise MocapError("The travel is on the object; use Root Motion > Back to Hips first")
    clip = reading.own_clip(context, rig, frames)
    return transforms.actor_of(rig, clip), clip
