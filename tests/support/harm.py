"""The harm that an artist would see in an edit: a pop, a crouch or a sunken foot, from joint positions alone."""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from . import blender

SAMPLE_LEGS = [[side + part for part in ("UpLeg", "Leg", "Foot")] for side in ("Left", "Right")]


@dataclass
class Seen:
    """A take as Blender plays it, in metres."""

    heads: np.ndarray  # (frames, bones, 3)
    knees: np.ndarray  # (frames, legs), degrees from straight
    lowest: np.ndarray  # (frames,), of any foot's joints

    @classmethod
    def of(cls, armature, legs):
        heads, bones = blender.heads(armature, blender.frames_of(armature)), armature.pose.bones
        thighs, shins = np.diff(heads[:, [[bones.find(name) for name in leg] for leg in legs]], axis=2).transpose(
            2, 0, 1, 3
        )
        knees = np.arctan2(np.linalg.norm(np.cross(thighs, shins), axis=-1), (thighs * shins).sum(axis=-1))
        feet = [bones.find(bone.name) for leg in legs for bone in (bones[leg[2]], *bones[leg[2]].children_recursive)]
        return cls(heads, np.degrees(knees), heads[:, feet, 2].min(axis=1))

    @property
    def steps(self):
        return np.linalg.norm(np.diff(self.heads, axis=0), axis=-1)


def pop(before, after):
    """Return the most that a joint's step exceeds the largest that it had within two frames."""
    nearby = sliding_window_view(np.pad(before.steps, ((2, 2), (0, 0))), 5, axis=0).max(axis=-1)
    return (after.steps - nearby).max()
