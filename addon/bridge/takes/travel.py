"""The travel that is keyed on an armature's object and on the parents that carry it."""

from functools import partial
from itertools import takewhile

import numpy as np
from bpy.types import Action, FCurve, Object

from ...core.edit.motion import Travel
from ...core.errors import MocapError
from ...core.math import affine, quat
from ...core.math.vec import Floats
from .. import compat
from ..fcurves import curves, keys
from ..rig import reading, skins, transforms
from ..rig.writing import Channel, CurveEdit
from ..scene import modes
from ..scene.objects import why_read_only

_PATHS = ("location", "rotation_euler", "rotation_quaternion", "rotation_axis_angle")


def _transform_curves(obj: Object, action: Action | None = None) -> list[FCurve]:
    return [curve for curve in compat.fcurves(obj, action) if curve.data_path in _PATHS and curves.plays(curve)]


def is_moving(obj: Object, action: Action | None = None) -> bool:
    return any(map(curves.varies, _transform_curves(obj, action)))


def own_parents(armature: Object) -> list[Object]:
    """Return the empties above the armature that carry nothing else, as importers leave them."""
    found = [armature]
    while (parent := found[-1].parent) and parent.type == "EMPTY" and found[-1].parent_type == "OBJECT":
        if parent.constraints or reading.is_layered(parent) or why_read_only(parent):
            break
        riders = [obj for obj in parent.children_recursive if obj.type in ("ARMATURE", "MESH")]
        if not {armature, *armature.children_recursive, *skins.skins_of(armature, riders)}.issuperset(riders):
            break
        found.append(parent)
    return found[1:]


def carriers(armature: Object) -> list[Object]:
    """Return the armature, and its own parents as far as their keys are part of its take."""
    if not (parents := own_parents(armature)) or not (span := curves.key_range(armature)):
        return [armature]

    def is_within(parent: Object) -> bool:
        first, last = curves.key_range(parent) or span
        return first >= span[0] - 1 and last <= span[1] + 1

    return [armature, *takewhile(is_within, parents)]


def read(armature: Object, frames: Floats, since: float, action: Action | None = None) -> Travel | None:
    """Return the keyed travel since that frame: the carriers', or that which another `action` has for the object."""
    chain = [armature] if action else carriers(armature)
    if not any(is_moving(obj, action) for obj in chain):
        return None
    matrices = np.eye(4)
    for obj in reversed(chain):
        matrices = matrices @ transforms.local_matrices(obj, np.append(since, frames), action)
    return relative_to(armature, matrices[0], matrices[1:])


def relative_to(armature: Object, first: Floats, matrices: Floats) -> Travel:
    """Return the travel of an armature that stands at the (4, 4) `first`, and then at each of `matrices`."""
    if abs(np.linalg.det(first)) < 1e-18:
        raise MocapError(f'"{armature.name}" is scaled to nothing; give it a size first')
    turns = quat.relative(*(affine.decompose(each[..., :3, :3])[0] for each in (first, matrices)))
    return Travel(turns, (matrices[:, :3, 3] - first[:3, 3]) @ np.linalg.inv(first[:3, :3]).T)


def is_same(a: Travel | None, b: Travel | None) -> bool:
    return a is b if a is None or b is None else all(map(np.array_equal, a, b))


def changes(
    armature: Object, travel: Travel | None, frames: Floats, since: float
) -> tuple[list[Channel], list[CurveEdit]]:
    """Return what holds the carriers as they are on the frame `since`, and gives the armature `travel` from there."""
    channels, moment = [], np.array([since])
    if travel:
        locations, rotations, scales = transforms.local_transforms(armature, moment)
        places = locations[0] - np.array(armature.delta_location) + quat.rotate(rotations[0], travel.shifts * scales[0])
        channels.append(Channel(None, "location", frames, places))
    if travel and travel.is_turning:
        mode, name = armature.rotation_mode, modes.rotation_channel(armature.rotation_mode)
        own = reading.sample_channel(curves.curve_map(armature), name, getattr(armature, name), moment)
        channels.append(Channel(None, name, frames, quat.multiply(modes.to_quat(own, mode), travel.turns), mode))
    rewritten = {(armature, channel.path) for channel in channels}
    moving = [(obj, curve) for obj in filter(is_moving, carriers(armature)) for curve in _transform_curves(obj)]
    held = [(obj, curve) for obj, curve in moving if (obj, curve.data_path) not in rewritten]
    return channels, [CurveEdit.of(obj, curve, partial(_hold, obj, since)) for obj, curve in held]


def _hold(obj: Object, frame: float, curve: FCurve) -> None:
    getattr(obj, curve.data_path)[curve.array_index] = curve.evaluate(frame)
    keys.clear(curve)
