"""The pose that a take has where it has no keys. It is put away with the take, so that no other take shows it."""

import numpy as np
from bpy.types import Action, Object

from ..fcurves import curves
from ..scene.modes import AT_REST
from ..stored import Record
from . import originals

Pose = dict[str, list[float]]  # the bones' transforms that are not at rest, by data path

_RECORD = Record("mocapsmith_pose", 1)
_AT_REST = 1e-6  # less is rounding


def on_screen(armature: Object) -> Pose:
    pose, bones = Pose(), armature.pose.bones
    for name, rest in AT_REST.items():
        bones.foreach_get(name, values := np.empty(len(bones) * len(rest), np.float32))
        table = values.reshape(-1, len(rest))
        for index in np.flatnonzero(np.abs(table - rest).max(axis=1) > _AT_REST).tolist():
            pose[curves.bone_path(bones[index].name, name)] = table[index].tolist()
    return pose


def unkeyed(armature: Object) -> Pose:
    """Return the pose on screen, with what the active take keys at rest."""
    found, pose = curves.curve_map(armature), Pose()
    for path, values in on_screen(armature).items():
        rest = list(originals.at_rest(path))
        is_keyed = [(curve := found.get((path, index))) and curves.plays(curve) for index in range(len(rest))]
        if (own := [at if keyed else value for at, value, keyed in zip(rest, values, is_keyed, strict=True)]) != rest:
            pose[path] = own
    return pose


def load(take: Action) -> Pose | None:
    return content["pose"] if (content := _RECORD.load(take)) else None


def save(take: Action, pose: Pose) -> None:
    if not (take.library or take.override_library):
        _RECORD.save(take, {"pose": pose})


def show(armature: Object, pose: Pose) -> None:
    """Give the bones that pose, and put all else at rest."""
    transforms = originals.transforms_of(armature)
    for path in (on_screen(armature).keys() | pose.keys()) & transforms.keys():
        # One by one, since in Blender 5 a whole Euler that is written back resets the bone's rotation order.
        for index, value in enumerate(pose.get(path, originals.at_rest(path))):
            transforms[path][index] = value
