"""Measure what a retarget leaves: sliding, floating and sinking feet, and limbs that point the wrong way."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..anatomy.feet import Foot
from ..anatomy.figure import Figure
from ..math import filters, vec
from ..math.vec import Bools, Floats
from ..model.clip import Clip
from ..model.kinematics import Pose, partial_pose
from .pose import paired_limbs, segments

# Shares of a leg. They are simpler than the contact detector's rules, so that its misses show here.
_STILL = 0.2  # each second
_DOWN = 0.03  # a foot that is this near the floor is down
_BEARING = 0.015  # points of a sole that are this near its lowest may be the one that stands still
_SEGMENTS = {"leg": ("thigh", "shin"), "arm": ("upper arm", "forearm")}


class FootErrors(NamedTuple):
    """These errors are lengths in the character's units."""

    slide: float  # the farthest that a foot slides while the performer's stands once
    height: float  # the farthest that a standing foot is from the floor, or any foot below it


def limb_errors(performer: Figure, pose: Pose, character: Figure, clip: Clip) -> dict[str, float]:
    """Return the mean angle to the performer's of each long bone, by a name such as "left shin"."""
    actor, errors = character.actor, {}
    for name, (theirs, ours) in paired_limbs(performer, character).items():
        side, kind = name.split()
        ways = segments(pose, theirs, ours, actor.stiff).values()
        shown = np.diff(partial_pose(actor.skeleton, clip, ours.joints).positions, axis=1).swapaxes(0, 1)
        for part, way, actual in zip(_SEGMENTS[kind] if len(ways) == 2 else [kind], ways, shown, strict=False):
            cosines = vec.dot(vec.normalize(way), vec.normalize(actual))
            errors[f"{side} {part}"] = float(np.arccos(np.clip(cosines, -1, 1)).mean())
    return errors


def standing_frames(foot: Foot, pose: Pose, up: Floats, floor: float, fps: float) -> Bools:
    """Return on which steps from frame to frame a performer's foot is down and has a point that stands still."""
    marks = foot.marks.in_pose(pose)
    is_down = vec.dot(marks, up).min(axis=1) < floor + _DOWN * foot.length
    return is_down[1:] & is_down[:-1] & (vec.norm(np.diff(marks, axis=0)).min(axis=1) * fps < _STILL * foot.length)


def foot_errors(clip: Clip, feet: Sequence[Foot], standing: Sequence[Bools], up: Floats, floor: float) -> FootErrors:
    """Measure the character's soles in `clip`, on the steps on which the performer's are `standing`."""
    slide = height = 0.0
    for foot, is_standing in zip(feet, standing, strict=True):
        sole = foot.sole.posed(clip)
        heights = vec.dot(sole, up) - floor
        lowest = heights.min(axis=1)
        steps = np.diff(sole, axis=0)
        lengths = vec.norm(steps) ** 2 - np.diff(heights, axis=0) ** 2
        stillest = np.where(heights[1:] < lowest[1:, None] + _BEARING * foot.length, lengths, np.inf).argmin(axis=1)
        slips = vec.reject(steps[np.arange(len(steps)), stillest], up)
        for first, last in filters.runs(is_standing):
            slide = max(slide, float(vec.norm(np.cumsum(slips[first : last + 1], axis=0)).max()))
        height = max(height, -float(lowest.min()), float(lowest[1:][is_standing].max(initial=0.0)))
    return FootErrors(slide, height)
