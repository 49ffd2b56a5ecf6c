"""Keying where a camera or any other object is in the world, and how it is turned."""

import numpy as np
from bpy.types import Context, Object

from ...core.errors import MocapError
from ...core.math import affine, quat, vec
from ...core.math.vec import Floats
from .. import compat
from ..fcurves import actions, curves
from ..rig import transforms, writing
from ..rig.writing import Channel
from ..scene import modes
from .commit import commit, require_unlocked


def key_in_world(
    context: Context,
    obj: Object,
    name: str,
    frames: Floats,
    places: Floats,
    rotations: Floats | None,
    *,
    replaces: bool,
) -> list[str]:
    """Key the object in a new action with its other curves, or with `replaces` in its own. Return warnings."""
    if obj.parent:
        if obj.parent_type != "OBJECT":
            raise MocapError(f'"{obj.name}" hangs from a bone or a vertex; clear its parent with Alt+P first')
        above = transforms.world_matrices(context, obj.parent, frames) @ np.array(obj.matrix_parent_inverse)
        places = vec.transform(affine.invert(above[:, :3, :3]), places - above[:, :3, 3])
        rotations = None if rotations is None else quat.relative(affine.decompose(above[:, :3, :3])[0], rotations)
    channels, mode = [Channel(None, "location", frames, places - np.array(obj.delta_location))], obj.rotation_mode
    if rotations is not None:
        path = modes.rotation_channel(mode)
        delta = (
            quat.IDENTITY if mode == "AXIS_ANGLE" else modes.to_quat(np.array([getattr(obj, f"delta_{path}")]), mode)
        )
        channels.append(Channel(None, path, frames, quat.relative(delta, rotations), mode))
    writing.check_numbers(obj, channels)
    found, previous, warnings = curves.curve_map(obj), compat.active_action(obj), []
    require_unlocked([(obj, channel.path, index) for channel in channels for index in range(4)])
    if not replaces:
        actions.start_action(obj, name, like=previous).use_frame_range = False
        if previous and any(curves.channel_curves(found, channel.path) for channel in channels):
            warnings.append(f'The earlier keys of "{obj.name}" are kept in the action "{previous.name}"')
    commit(context, obj, channels, is_source=True)
    if any(each.enabled and each.influence for each in obj.constraints):
        warnings.append(f'Constraints on "{obj.name}" act on top of the new keys; turn them off to see the path')
    return warnings
