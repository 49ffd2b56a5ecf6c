"""The sample walk with feet that slide, and a measure of that slide."""

import numpy as np

from . import blender
from .data import WALK

TOES = ["LeftToeBase", "RightToeBase"]
_PLANTED_HEIGHT = 0.002  # metres above a toe's lowest; the sample's planted toes are exactly level


def add_slide(armature, factor=1.1):
    """Lengthen the hips' travel along the floor, but not the steps."""
    rest = np.array(armature.data.bones["Hips"].matrix_local)[:3, :3]
    location = [curve for curve in blender.curves(armature) if curve.data_path == 'pose.bones["Hips"].location']
    places = np.column_stack([blender.keys(curve)[:, 1] for curve in location]) @ rest.T * (factor, factor, 1) @ rest
    for curve in location:
        for key, value in zip(curve.keyframe_points, places[:, curve.array_index], strict=True):
            key.co.y = value
        curve.update()
    return armature


def sliding_walk(**options):
    return add_slide(blender.import_bvh(WALK, **options))


def played(armature):
    """Return the joints' world positions (frames, bones, 3) over the whole active action."""
    return blender.heads(armature, blender.frames_of(armature))


def toes(armature):
    return blender.heads(armature, blender.frames_of(armature), TOES)


def planted(places):
    """Return (frames - 1, toes): whether a toe is on the floor at both ends of the step to the next frame."""
    is_low = places[..., 2] < np.quantile(places[..., 2], 0.1, axis=0) + _PLANTED_HEIGHT
    return is_low[1:] & is_low[:-1]


def slide(places, contacts):
    """Return how far the toes move along the floor during `contacts`, in all."""
    return np.linalg.norm(np.diff(places[..., :2], axis=0), axis=-1)[contacts].sum()


def farthest(a, b):
    """Return the greatest distance between two arrays of points."""
    assert a.shape == b.shape
    return np.linalg.norm(a - b, axis=-1).max()
