"""Replacing a key on every frame by sparse Bezier curves."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np
from bpy.types import FCurve

from ...core.anatomy.feet import model_feet
from ...core.cleanup.reduce import reduce_curves
from ...core.errors import NothingToDoError
from ...core.math import euler, vec
from ...core.math.vec import Bools, Floats, Ints
from ...core.model.clip import Clip
from ...core.model.frames import frames_over
from ...core.model.kinematics import Pose, forward, rest_pose
from ..fcurves import curves, keys
from ..rig import reading, transforms, writing
from ..rig.armature import Rig
from ..rig.writing import CurveEdit
from ..scene import modes

_ROUNDING = 0.995  # of the tolerance; Blender evaluates in single precision
_PLANTED_SHARE = 0.2  # of the tolerance; an error shows most on what should be still
_REACH_SAMPLES, _LEAST_REACH = 32, 0.05  # frames to measure a joint's reach on; its least, in skeleton sizes


def reduce_keys(
    rig: Rig, joints: Sequence[int], tolerance: float, planted: Bools | None
) -> tuple[list[CurveEdit], float]:
    """Return the edits that thin out the keys of `joints`, and how far they move anything, in the armature's units.

    What is `planted`, by (frames, joints), gets less of the tolerance.
    """
    armature, skeleton = rig.object, rig.skeleton
    frames, found = frames_over(reading.clip_range(armature)), curves.curve_map(armature)
    tables = reading.sample_bones(rig, found, frames)
    chosen: list[tuple[int, int, int, FCurve]] = []  # joint, which of its three channels, component
    for joint in joints:
        for part, name in enumerate(modes.channel_names(rig.modes[joint])):
            for index in range(4):
                curve = found.get((curves.bone_path(skeleton.names[joint], name), index))
                is_dense = curve and len(curve.keyframe_points) > max(len(frames) / 3, 4)
                if curve and is_dense and curves.plays(curve) and not curves.is_locked(curve):
                    chosen.append((joint, part, index, curve))
    if not chosen or len(frames) < 3:
        raise NothingToDoError("There are no densely keyed curves to reduce")

    watched = [rig.tips, *_foot_offsets(rig)]

    def tips(pose: Pose) -> Floats:
        return np.stack([pose.positions, *(pose.points(range(len(skeleton)), offsets) for offsets in watched)])

    def posed(values: Floats | None, rows: Ints) -> Floats:
        part = [[table[rows] if len(table) > 1 else table for table in bone] for bone in tables]
        for (joint, channel, index, _), row in zip(chosen, () if values is None else values, strict=False):
            part[joint][channel][:, index] = row
        return tips(forward(skeleton, reading.clip_from_samples(rig, part, len(rows), 1.0)))

    wanted = posed(None, np.arange(len(frames)))
    reach = _reach(rig, wanted)
    turning = reach * [1 if mode in euler.ORDERS else 2 for mode in rig.modes]  # a quaternion moves by half the angle
    levers = np.array([(1.0, turning[joint], reach[joint])[part] for joint, part, _, _ in chosen])
    samples = np.array([tables[joint][part][:, index] for joint, part, index, _ in chosen])

    def distances(values: Floats, rows: Ints) -> Floats:
        return vec.norm(posed(values, rows) - wanted[:, rows]).max(axis=0)

    def errors(values: Floats, rows: Ints) -> Floats:
        return distances(values, rows) / (1.0 if planted is None else np.where(planted[rows], _PLANTED_SHARE, 1.0))

    owners = [joint for joint, *_ in chosen]
    splines, _ = reduce_curves(samples, levers, owners, skeleton, errors, _ROUNDING * tolerance)

    marked, edits = writing.marked_frames(armature), []
    fits = zip(splines.is_knot, splines.values, splines.slopes, strict=True)
    for (*_, curve), (is_knot, values, slopes) in zip(chosen, fits, strict=True):
        new = keys.make_bezier(frames[is_knot], values[is_knot], slopes[is_knot], keys.KEYFRAME)
        for frame in np.intersect1d(marked.get(curve.data_path, ()), frames):
            new = keys.with_key_at(curve, new, frame)
            new["type"][keys.times(new) == frame] = keys.EXTREME
        new["handle_left_type"] = new["handle_right_type"] = keys.ALIGNED
        change = partial(_replace_keys, new)
        if armature.animation_data.action.use_frame_range:
            change = partial(keys.keeping_keys_outside, reading.clip_range(armature), 0, change)
        edits.append(CurveEdit.of(armature, curve, change))
    return edits, float(distances(splines.fitted, np.arange(len(frames))).max())


def _replace_keys(new: keys.Keys, curve: FCurve) -> None:
    if [modifier.type for modifier in curves.live_modifiers(curve)] != ["CYCLES"]:
        keys.flatten(curve)
    keys.write(curve, new)


def _foot_offsets(rig: Rig) -> list[Floats]:
    """Return the heels and then the toe tips of the mesh, each as (joints, 3) offsets that are zero on other joints."""
    if rig.skin is None:
        return []
    actor = replace(transforms.actor_of(rig, Clip.at_rest(rig.skeleton)), skin=rig.skin)
    rest, offsets = rest_pose(rig.skeleton), np.zeros((2, len(rig.skeleton), 3))
    for foot in model_feet(actor, list(actor.body.legs.values())):
        points, joints = foot.marks.points[::2], foot.marks.weights[::2].argmax(axis=1)
        for layer, point, joint in zip(offsets, points, joints, strict=True):
            layer[joint] = rest.direction_in(joint, point - rest.positions[:, joint])[0]
    return list(offsets)


def _reach(rig: Rig, tips: Floats) -> Floats:
    """Return how far each joint usually is from what it moves. That is never so small that twist goes unseen."""
    few = tips[:, :: max(tips.shape[1] // _REACH_SAMPLES, 1)]
    farthest = [
        vec.norm(few[:, :, rig.skeleton.subtree(joint)] - few[0, :, joint, None]).max(axis=(0, 2))
        for joint in range(tips.shape[2])
    ]
    return np.maximum(np.median(farthest, axis=1), _LEAST_REACH * rig.skeleton.size)
