"""A bone's keys count from its rest pose, so they all change with it."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from bpy.types import FCurve, Object, PoseBone

from ...core.math import quat
from ...core.math.vec import Floats, Ints
from ...core.model.skeleton import Skeleton
from .. import compat
from ..fcurves import curves, keys
from ..rig import reading
from ..scene import modes
from ..scene.modes import AT_REST

_SAME = 1e-6  # radians, and shares of the skeleton's size
_NEAR_KEY = 0.02  # frames; Blender merges keys that are closer than half of this


class RestChange(NamedTuple):
    """The new rotation is `turn` times the old one. The new location is the old one turned, plus `shift`."""

    turn: Sequence[float]
    shift: Sequence[float]
    start: Sequence[float] | None = None  # the rotation's values begin close to these

    def inverse(self, start: Sequence[float] | None) -> "RestChange":
        back = quat.inverse(np.array(self.turn))
        return RestChange(back.tolist(), (-quat.rotate(back, np.array(self.shift))).tolist(), start)

    def applied(self, name: str, values: Floats, mode: str) -> Floats:
        """Return the new (frames, components) values of the location, or of the rotation in that mode."""
        if name == "location":
            return quat.rotate(np.array(self.turn), values) + self.shift
        start = np.array(self.start) if self.start and len(self.start) == values.shape[1] else None
        return modes.from_quat(quat.multiply(np.array(self.turn), modes.to_quat(values, mode)), mode, start)


def between(old: Skeleton, new: Skeleton) -> dict[str, RestChange]:
    """Return the change of each bone whose rest pose is another against its parent."""
    turns = quat.relative(new.rest_rotations, old.rest_rotations)
    shifts = quat.rotate(quat.inverse(new.rest_rotations), old.offsets - new.offsets)
    shifts[np.abs(shifts).max(axis=1) < _SAME * old.size] = 0.0
    differs = (quat.angle(turns) > _SAME) | shifts.any(axis=1)
    return {old.names[j]: RestChange(turns[j].tolist(), shifts[j].tolist()) for j in np.flatnonzero(differs)}


def rekey(armature: Object, changes: Mapping[str, RestChange], unkeyed: Mapping[str, Sequence[float]]) -> None:
    """Make the active action play as it did. `unkeyed` has the values, by data path, that are not at rest."""
    found, span = curves.curve_map(armature), curves.key_range(armature) or (1.0, 1.0)
    for bone, change in changes.items():
        if (posed := armature.pose.bones.get(bone)) is None:
            continue
        mode = reading.keyed_mode(found, bone, posed.rotation_mode)
        for name in ("location", modes.rotation_channel(mode)):
            path = curves.bone_path(bone, name)
            old = [curve for curve in curves.channel_curves(found, path) if curves.plays(curve)]
            frames, kinds = _frames_and_kinds(old, span)
            values = reading.sample_channel(found, path, unkeyed.get(path, AT_REST[name]), frames)
            values = change.applied(name, values, mode)
            if old or not np.allclose(values, AT_REST[name], rtol=0, atol=1e-9):
                _fill(armature, found, posed, name, frames, values, kinds)


def _frames_and_kinds(old: list[FCurve], span: tuple[float, float]) -> tuple[Floats, Ints]:
    """Return the frames to key: every old key's, and all those between. The added ones count as inbetweens."""
    frames = np.unique(
        np.concatenate([curves.get_points(curve)[:, 0] for curve in old] or [np.array(span[:1])])
    ).astype(float)
    if any(map(curves.varies, old)):
        first, last = curves.enclosing([span, *(curve.range() for curve in old)]) or span
        whole = np.arange(np.ceil(first), last)
        nearest = np.interp(whole, frames, np.arange(len(frames))).round().astype(int) if len(frames) else None
        frames = np.union1d(frames, whole if nearest is None else whole[np.abs(frames[nearest] - whole) > _NEAR_KEY])
    kinds = np.full(len(frames), keys.GENERATED if old else keys.KEYFRAME)
    for curve in old:
        kinds[np.searchsorted(frames, curves.get_points(curve)[:, 0])] = curves.get_codes(curve, "type")
    return frames, kinds


def _fill(
    armature: Object, found: curves.CurveMap, bone: PoseBone, name: str, frames: Floats, values: Floats, kinds: Ints
) -> None:
    path = curves.bone_path(bone.name, name)
    loops = [
        each
        for curve in curves.channel_curves(found, path)
        for each in curves.live_modifiers(curve)
        if each.type == "CYCLES"
    ]
    for index, column in enumerate(values.T):
        curve = found.get((path, index)) or compat.new_fcurve(armature, path, index, bone.name)
        keys.flatten(curve)
        curve.mute = False
        curves.fill(curve, frames, column)
        curves.set_codes(curve, "type", kinds)
    for modifier in loops:
        modifier.mute = False
