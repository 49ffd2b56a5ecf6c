"""Putting a clip on a floor, or on uneven ground."""

from collections.abc import Callable, Sequence

import numpy as np

from ..anatomy.feet import Foot, lowest_points
from ..anatomy.figure import without_calibration
from ..errors import MocapError
from ..math import filters, quat, vec
from ..math.vec import Bools, Floats
from ..model.actor import Actor
from ..model.clip import Clip
from ..model.kinematics import all_positions, forward
from .contacts import require_contacts
from .feet import place_feet, shifted_hips

# For (n, 3) points: the ground's height along the up axis below each, NaN where there is none; and its normal.
Surface = Callable[[Floats], tuple[Floats, Floats]]

_CLEARING_SECONDS = 0.06
_HIP_SECONDS = 0.15


def level_surface(up: Floats, height: float) -> Surface:
    return lambda points: (np.full(len(points), height), np.broadcast_to(up, points.shape))


def put_on_ground(
    actor: Actor, clip: Clip, feet: Sequence[Foot], contacts: Bools, surface: Surface, *, sole: float = 0.0
) -> Clip:
    """Planted feet rest on `surface` and tilt with it, the others clear it, and the hips follow.

    `sole` is how far above the ground the lowest point of a standing foot is to be.
    """
    require_contacts(contacts)
    return without_calibration(clip, lambda motion, skip: _ground(actor, motion, feet, contacts[skip:], surface, sole))


def _ground(actor: Actor, clip: Clip, feet: Sequence[Foot], contacts: Bools, surface: Surface, sole: float) -> Clip:
    pose, up = forward(actor.skeleton, clip), actor.up
    is_planted: Bools = np.any(contacts, axis=-1)
    floor = float(np.median(lowest_points(actor, clip, feet)[is_planted]))
    ankles, rotations, levels = [], [], []
    for index, foot in enumerate(feet):
        points = np.concatenate([pose.positions[:, [foot.leg.end]], foot.sole.in_pose(pose)], axis=1)
        ankle, tilt, level = _follow_ground(
            points, foot.marks.in_pose(pose), is_planted[:, index], surface, up, floor, sole, clip.fps
        )
        ankles.append(ankle)
        rotations.append(quat.multiply(tilt, pose.rotations[:, foot.leg.end]))
        levels.append(level)
    rise = filters.gaussian(np.mean(levels, axis=0), _HIP_SECONDS * clip.fps) + sole - floor

    # Someone who kneels or lies down has other joints on the ground.
    below_knees = {joint for foot in feet for joint in actor.skeleton.subtree(foot.leg.end)}
    body = [joint for joint in actor.skeleton.subtree(actor.centre) if joint not in below_knees]
    sites = [len(actor.skeleton) + i for i, site in enumerate(actor.skeleton.end_sites) if site.joint in body]
    sunk = np.maximum(floor - sole - (all_positions(actor.skeleton, pose)[:, body + sites] @ up).min(axis=1), 0.0)
    rise = rise + filters.smooth_cover(sunk, max(round(_HIP_SECONDS * clip.fps), 1))
    return place_feet(
        actor,
        shifted_hips(actor, clip, np.outer(rise, up)),
        feet,
        np.stack(ankles, axis=1),
        np.stack(rotations, axis=1),
    )


def _follow_ground(
    points: Floats,
    marks: Floats,
    is_planted: Bools,
    surface: Surface,
    up: Floats,
    floor: float,
    sole: float,
    fps: float,
) -> tuple[Floats, Floats, Floats]:
    """Return one foot's ankle, its tilt, and the level of the ground that it goes by, for each frame.

    `points` are its ankle and then its sole, and `marks` its heel, ball and tip.
    """
    changes: Floats = np.zeros((len(points), 7))  # shift, tilt as a rotation vector, level
    changes[:, 6] = _heights(surface, points[:, 0])
    for first, last in filters.runs(is_planted):
        stance = points[first : last + 1]
        anchor, normal = _foothold(marks[first : last + 1], surface, up)
        tilt = quat.between(up, normal)
        # The patch of floor under the foot is laid onto the ground, and the foot's lowest point onto that.
        middle = vec.reject(marks[first + len(stance) // 2].mean(axis=0), up)
        lowest = (stance @ up).min(axis=1)[:, None]
        ankle = anchor + quat.rotate(tilt, stance[:, 0] - middle - (lowest - sole) * up)
        changes[first : last + 1, :3] = ankle - stance[:, 0]
        changes[first : last + 1, 3:] = *quat.log(tilt), anchor @ up
    if is_planted.any():
        changes = filters.eased_between(changes, is_planted, None)
    else:
        changes[:, :3] = np.outer(changes[:, 6] + sole - floor, up)

    tilts, ankles = quat.exp(changes[:, 3:6]), points[:, 0] + changes[:, :3]
    moved = ankles[:, None] + quat.rotate(tilts[:, None], points - points[:, :1])
    depth = (_heights(surface, moved.reshape(-1, 3)).reshape(len(moved), -1) + sole - moved @ up).max(axis=1)
    depth = np.where(is_planted, 0.0, np.maximum(depth, 0.0))
    reach = max(round(_CLEARING_SECONDS * fps), 1)
    aloft = 1 - np.minimum(filters.smooth_cover(is_planted.astype(float), max(reach // 2, 1)), 1.0)
    lift = np.maximum(filters.smooth_cover(depth, reach) * aloft, depth)
    return ankles + np.outer(lift, up), tilts, changes[:, 6]


def _foothold(stance: Floats, surface: Surface, up: Floats) -> tuple[Floats, Floats]:
    """A point under the middle of the foot, and the normal there. A foot across an edge moves off it."""
    flat = vec.reject(stance[[0, len(stance) // 2, -1]].reshape(-1, 3), up)
    middle, along = flat[3:6].mean(axis=0), flat[5] - flat[3]
    outline = middle + 1.15 * (flat - middle)
    tried = []
    for share in (0, 0.15, -0.15, 0.3, -0.3, 0.45, -0.45, 0.6, -0.6, 0.8, -0.8, 1, -1):
        places = np.concatenate([[middle], outline]) + share * along
        heights, normals = surface(places)
        if np.isnan(heights).all():
            continue
        known = np.flatnonzero(~np.isnan(heights))
        normal, ground = vec.normalize(normals[known].mean(axis=0), up), places[known] + np.outer(heights[known], up)
        bumps = (ground - ground[0]) @ normal
        anchor = places[0] + up * ((ground[np.argmax(bumps)] - places[0]) @ normal / max(up @ normal, 0.1))
        tried.append((np.ptp(bumps), anchor, normal))
        if np.ptp(bumps) <= 0.04 * vec.norm(along) + vec.TINY:
            break
    if not tried:
        raise MocapError("The clip steps off the terrain; move or enlarge the terrain so that it is under every step")
    # On ground that is uneven everywhere, moving the foot gains nothing.
    _, anchor, normal = tried[-1] if tried[-1][0] < 0.25 * tried[0][0] else tried[0]
    return anchor, normal


def _heights(surface: Surface, points: Floats) -> Floats:
    """A foot that swings out over the edge goes by the last ground that it had."""
    heights = surface(points)[0]
    known = np.flatnonzero(~np.isnan(heights))
    return np.interp(np.arange(len(heights)), known, heights[known]) if len(known) else np.zeros(len(heights))
