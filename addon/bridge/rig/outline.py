"""What a camera has to see of a figure."""

from typing import NamedTuple

import numpy as np
from bpy.types import Context, Object

from ...core.anatomy.completion import find_whole_body
from ...core.anatomy.guesses import has_calibration_frame
from ...core.math import axes, quat, vec
from ...core.math.vec import Floats
from ...core.model.kinematics import all_positions, forward
from . import reading, transforms
from .armature import read_rig
from .skins import with_skin

_HEAD_ROOM = 0.2  # of the figure's height, for the mannequin's head above the last joint


class Outline(NamedTuple):
    """Each array is (frames, 3), in the world."""

    low: Floats  # the corners of the box around the figure
    high: Floats
    facings: Floats
    fps: float
    skip: int  # the frames of a leading calibration pose

    @classmethod
    def of(cls, context: Context, armature: Object, frames: Floats) -> "Outline":
        rig = with_skin(context, read_rig(armature))
        clip, world = reading.shown_clip(context, rig, frames), transforms.world_matrices(context, armature, frames)
        completion, parts = find_whole_body(rig.skeleton, clip)
        whole, actor = completion.extend(clip), transforms.actor_of(rig, clip)
        pose = forward(rig.skeleton, clip).transformed(world)
        if rig.skin is not None:
            points = rig.skin.outline(axes.VECTORS).in_pose(pose)
        else:
            deforming = [joint for joint, name in enumerate(rig.skeleton.names) if armature.data.bones[name].use_deform]
            body = (
                [joint for joint in deforming if joint in rig.skeleton.subtree(actor.centre)] if actor.body.legs else []
            )
            points = pose.positions[:, body] if len(body) > 6 else all_positions(rig.skeleton, pose)
        low, high = points.min(axis=1), points.max(axis=1)
        if rig.skin is None:
            high[:, 2] += _HEAD_ROOM * np.median(high[:, 2] - low[:, 2])
        headings = completion.actor(whole, actor.up, parts).path(whole).headings
        facings = vec.transform(world[:, :3, :3], quat.rotate(actor.yaw(headings), actor.front))
        return cls(low, high, facings, clip.fps, int(has_calibration_frame(clip)))
