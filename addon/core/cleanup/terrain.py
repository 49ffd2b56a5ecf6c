"""Lay the steps of a clip on uneven ground."""

from collections.abc import Callable, Sequence

import numpy as np

from ..anatomy.actor import Actor
from ..anatomy.feet import Foot
from ..anatomy.guesses import without_calibration
from ..errors import MocapError
from ..ik.legs import place_feet, shifted_hips
from ..math import filters, quat, vec
from ..math.vec import Bools, Floats
from ..model.clip import Clip
from ..model.kinematics import forward
from .ground import put_on_floor

# For (n, 3) points: the ground's height along the up axis below each, NaN where there is none; and its normal.
Surface = Callable[[Floats], tuple[Floats, Floats]]

_CLEARING_SECONDS = 0.06  # for a foot in the air to rise over an obstacle
_HIP_SECONDS = 0.15  # longer makes the hips smoother, but slower to follow the ground
_FOOT_MARGIN = 1.15  # the ground is probed this much wider than the foot
_FOOT_SHIFTS = (0, 0.15, -0.15, 0.3, -0.3, 0.45, -0.45, 0.6, -0.6, 0.8, -0.8, 1, -1)  # foot lengths, tried in turn
_EVEN_GROUND = 0.04  # of a foot's length; smaller bumps are no edge
_WORTH_SHIFTING = 0.25  # a foot is shifted only if that leaves less than this share of the bumps
_STEEPEST = 0.1  # the cosine of the steepest slope that is followed


def level_surface(up: Floats, height: float) -> Surface:
    return lambda points: (np.full(len(points), height), np.broadcast_to(up, points.shape))


def put_on_ground(
    actor: Actor, clip: Clip, feet: Sequence[Foot], contacts: Bools, surface: Surface, *, sole: float = 0.0
) -> Clip:
    """Rest planted feet on `surface` and tilt them with it. The other feet clear it, and the hips follow.

    `sole` is how far above the ground the lowest point of a standing foot is to be.
    """
    clip = put_on_floor(actor, clip, feet, contacts, 0.0)
    return without_calibration(clip, lambda motion, skip: _ground(actor, motion, feet, contacts[skip:], surface, sole))


def _ground(actor: Actor, clip: Clip, feet: Sequence[Foot], contacts: Bools, surface: Surface, sole: float) -> Clip:
    """Move each step of a `clip` that stands on a floor at height zero as a whole, so that it rolls as it did."""
    pose, up = forward(actor.skeleton, clip), actor.up
    is_planted: Bools = np.any(contacts, axis=-1)
    ankles, rotations, levels = [], [], []
    for index, foot in enumerate(feet):
        points = np.concatenate([pose.positions[:, [foot.leg.end]], foot.outline.in_pose(pose)], axis=1)
        marks, planted = foot.marks.in_pose(pose), is_planted[:, index]
        ankle, tilt, level = _follow_ground(points, marks, planted, surface, up, sole, clip.fps)
        ankles.append(ankle)
        rotations.append(quat.multiply(tilt, pose.rotations[:, foot.leg.end]))
        levels.append(level)
    rise = filters.gaussian(np.mean(levels, axis=0), _HIP_SECONDS * clip.fps) + sole
    raised = shifted_hips(actor, clip, np.outer(rise, up))
    return place_feet(actor, raised, feet, np.stack(ankles, axis=1), np.stack(rotations, axis=1))


def _follow_ground(
    points: Floats, marks: Floats, planted: Bools, surface: Surface, up: Floats, sole: float, fps: float
) -> tuple[Floats, Floats, Floats]:
    """Return one foot's ankle, its tilt, and the level of the ground that it follows, for each frame.

    `points` are its ankle and then its sole, and `marks` its heel, ball and tip.
    """
    changes: Floats = np.zeros((len(points), 7))  # shift, tilt as a rotation vector, level
    changes[:, 6] = heights_below(surface, points[:, 0])
    for first, last in filters.runs(planted):
        stance = points[first : last + 1]
        anchor, normal = _foothold(marks[first : last + 1], surface, up)
        tilt = quat.between(up, normal)
        # The patch of floor under the foot is laid onto the ground, and the foot's lowest point onto that.
        middle = vec.reject(marks[first + len(stance) // 2].mean(axis=0), up)
        lowest = (stance @ up).min()
        ankle = anchor + quat.rotate(tilt, stance[:, 0] - middle - (lowest - sole) * up)
        changes[first : last + 1, :3] = ankle - stance[:, 0]
        changes[first : last + 1, 3:] = *quat.log(tilt), anchor @ up - lowest
    if planted.any():
        changes = filters.eased_between(changes, planted, None)
    else:
        changes[:, :3] = np.outer(changes[:, 6] + sole, up)

    tilts, ankles = quat.exp(changes[:, 3:6]), points[:, 0] + changes[:, :3]
    moved = ankles[:, None] + quat.rotate(tilts[:, None], points - points[:, :1])
    depth = (heights_below(surface, moved.reshape(-1, 3)).reshape(len(moved), -1) + sole - moved @ up).max(axis=1)
    depth = np.where(planted, 0.0, np.maximum(depth, 0.0))
    reach = filters.whole_frames(_CLEARING_SECONDS, fps)
    in_air = 1 - np.minimum(filters.upper_envelope(planted.astype(float), max(reach // 2, 1)), 1.0)
    lift = np.maximum(filters.upper_envelope(depth, reach) * in_air, depth)
    return ankles + np.outer(lift, up), tilts, changes[:, 6]


def _foothold(stance: Floats, surface: Surface, up: Floats) -> tuple[Floats, Floats]:
    """Return a point under the middle of the foot, and the normal there. A foot across an edge moves off it."""
    flat = vec.reject(stance[[0, len(stance) // 2, -1]].reshape(-1, 3), up)
    middle, along = flat[3:6].mean(axis=0), flat[5] - flat[3]
    outline = middle + _FOOT_MARGIN * (flat - middle)
    tried = []
    for share in _FOOT_SHIFTS:
        places = np.concatenate([[middle], outline]) + share * along
        heights, normals = surface(places)
        if np.isnan(heights).all():
            continue
        known = np.flatnonzero(~np.isnan(heights))
        normal, ground = vec.normalize(normals[known].mean(axis=0), up), places[known] + np.outer(heights[known], up)
        bumps = (ground - ground[0]) @ normal
        anchor = places[0] + up * ((ground[np.argmax(bumps)] - places[0]) @ normal / max(up @ normal, _STEEPEST))
        tried.append((np.ptp(bumps), anchor, normal))
        if np.ptp(bumps) <= _EVEN_GROUND * vec.norm(along) + vec.TINY:
            break
    if not tried:
        raise MocapError("The clip steps off the terrain; move or enlarge the terrain so that it is under every step")
    # On ground that is uneven everywhere, moving the foot gains nothing.
    _, anchor, normal = tried[-1] if tried[-1][0] < _WORTH_SHIFTING * tried[0][0] else tried[0]
    return anchor, normal


def heights_below(surface: Surface, points: Floats) -> Floats:
    """Return the ground's height below each point. Beyond the terrain's edge it comes from the points around."""
    heights = surface(points)[0]
    known = np.flatnonzero(~np.isnan(heights))
    return np.interp(np.arange(len(heights)), known, heights[known]) if len(known) else np.zeros(len(heights))
