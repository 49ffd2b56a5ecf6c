"""Where objects are over time: from their keys where nothing else moves them, and else from the evaluated scene."""

import numpy as np
from bpy.types import Action, Context, Object

from ...core.anatomy.actor import Actor
from ...core.math import axes, quat
from ...core.math.vec import Floats
from ...core.model.clip import Clip
from ..fcurves import curves
from ..scene import clock, modes, objects
from . import reading
from .armature import Rig


def world_matrices(context: Context, obj: Object, frames: Floats) -> Floats:
    """Return the (frames, 4, 4) transforms in the world, or (1, 4, 4) for an object that stands still."""
    if _is_moved_by_keys_alone(obj):
        return _keyed_world_matrices(obj, frames)
    with clock.evaluating(context, frames, obj) as states:
        return np.array([np.array(evaluated.matrix_world) for evaluated in states])


def up_axis(rig: Rig) -> Floats:
    """Return the world's up axis as the armature sees it. A tilted object takes its floor with it."""
    return axes.vector(axes.nearest(np.array(objects.world_matrix(rig.object))[2, :3]))


def actor_of(rig: Rig, clip: Clip) -> Actor:
    return Actor.of(rig.skeleton, clip, up_axis(rig), fixed=rig.fixed)


def _is_moved_by_keys_alone(obj: Object) -> bool:
    animation = obj.animation_data
    drivers = animation.drivers if animation else ()
    strips = [strip for strip in reading.playing_strips(obj) if not _moves_only_bones(obj, strip.action)]
    is_driven = any(not driver.data_path.startswith("pose.") for driver in drivers)
    if obj.constraints or obj.rigid_body or strips or is_driven:
        return False
    if reading.is_blended(obj) and not _moves_only_bones(obj, animation.action):
        return False
    is_plain_child = obj.parent and obj.parent_type == "OBJECT" and obj.parent.type != "CURVE"
    return obj.parent is None or (is_plain_child and _is_moved_by_keys_alone(obj.parent))


def _moves_only_bones(obj: Object, action: Action | None) -> bool:
    return action is not None and all(path.startswith("pose.") for path, _ in curves.curve_map(obj, action))


def local_transforms(obj: Object, frames: Floats, action: Action | None = None) -> tuple[Floats, Floats, Floats]:
    """Return the keyed location, rotation and scale, deltas included. Each has one row if it is not keyed."""
    found, mode = curves.curve_map(obj, action), obj.rotation_mode

    def sample(name: str) -> Floats:
        return reading.sample_channel(found, name, getattr(obj, name), frames)

    rotations = modes.to_quat(sample(modes.rotation_channel(mode)), mode)
    if mode != "AXIS_ANGLE":
        rotations = quat.multiply(modes.to_quat(sample("delta_" + modes.rotation_channel(mode)), mode), rotations)
    return sample("location") + sample("delta_location"), rotations, sample("scale") * sample("delta_scale")


def local_matrices(obj: Object, frames: Floats, action: Action | None = None) -> Floats:
    """Return the (frames or 1, 4, 4) transforms that the keys give the object in its parent's space."""
    locations, rotations, scales = local_transforms(obj, frames, action)
    matrices = np.tile(np.eye(4), (max(len(locations), len(rotations), len(scales)), 1, 1))
    matrices[:, :3, :3], matrices[:, :3, 3] = quat.to_matrix(rotations) * scales[:, None], locations
    return np.array(obj.matrix_parent_inverse) @ matrices if obj.parent else matrices


def _keyed_world_matrices(obj: Object, frames: Floats) -> Floats:
    matrices = local_matrices(obj, frames)
    return _keyed_world_matrices(obj.parent, frames) @ matrices if obj.parent else matrices
