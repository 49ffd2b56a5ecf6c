"""When heels and toes are planted, and holding them still while they are."""

from collections.abc import Sequence

import numpy as np

from .. import filters, quat, vec
from ..actor import Actor
from ..clip import Clip
from ..errors import MocapError
from ..figure import has_calibration_frame, without_calibration
from ..kinematics import Pose, forward
from ..vec import Bools, Floats
from .feet import Foot, place_feet

HEEL, TOE = 0, 1

# Lengths are shares of the leg's, and speeds are legs a second.
_PLANTED_SPEED = 0.45
_SHARE_OF_BODY_SPEED = 0.2  # a planted foot slides more the faster the body goes
_PLANTED_HEIGHTS = np.array([0.04, 0.07])  # a heel that has lifted is still slow, so it must be lower
_STILL_SPEED, _STEP_HEIGHT = 0.1, 0.3  # a foot that is this still may stand on a step
_SHORTEST_SECONDS = 0.04
_EASE_SECONDS = 0.15


def detect_contacts(actor: Actor, clip: Clip, feet: Sequence[Foot]) -> Bools:
    """(frames, feet, 2): whether the HEEL and the TOE are slow and low."""
    contacts = np.zeros((clip.frame_count, len(feet), 2), bool)
    skip = int(has_calibration_frame(clip))
    clip, fps = clip[skip:], clip.fps
    if clip.frame_count < 2:
        contacts[:] = True  # a single pose stands on its feet
        return contacts
    pose = forward(actor.skeleton, clip)
    points = np.stack([foot.points(actor, pose)[:, :2] for foot in feet], axis=1)
    legs = np.array([foot.length for foot in feet])[:, None]
    steps = vec.norm(np.diff(filters.gaussian(points, 0.008 * fps), axis=0)) * fps / legs
    steps = np.pad(steps, ((1, 1), (0, 0), (0, 0)), "edge")
    speeds = np.minimum(steps[:-1], steps[1:])  # a slow step has both of its ends planted
    body = vec.norm(np.gradient(actor.steady_path(clip).places, axis=0))[:, None, None] * fps / legs
    heights = points @ actor.up
    heights[..., HEEL] -= np.quantile(heights[..., HEEL], 0.05, axis=0) - np.quantile(heights[..., TOE], 0.05, axis=0)
    # The floor is local in time, so that slopes, stairs and a tilted capture volume do no harm.
    floor = -filters.running_max(-heights.min(axis=(1, 2)), max(round(0.4 * fps), 1))
    above = (heights - floor[:, None, None]) / legs
    is_slow = speeds < _PLANTED_SPEED + _SHARE_OF_BODY_SPEED * body
    climb = np.abs(np.gradient(filters.gaussian(floor, 0.4 * fps)))[:, None, None] * fps / legs
    is_low = above < _PLANTED_HEIGHTS + climb
    planted = (is_slow & is_low) | ((speeds < _STILL_SPEED) & (above < _STEP_HEIGHT) & (body > 2 * _STILL_SPEED))
    shortest = max(round(_SHORTEST_SECONDS * fps), 2)
    for foot in range(len(feet)):
        for part in (HEEL, TOE):
            contacts[skip:, foot, part] = _tidied(planted[:, foot, part], shortest)
    return contacts


def _tidied(mask: Bools, shortest: int) -> Bools:
    """Without gaps and contacts that are too short to be real."""
    mask = mask.copy()
    for state in (False, True):
        for first, last in filters.runs(mask == state):
            if last - first + 1 < shortest and first > 0 and last < len(mask) - 1:
                mask[first : last + 1] = not state
    return mask


def require_contacts(contacts: Bools) -> None:
    if not contacts.any():
        raise MocapError("No foot is ever planted in this clip; mark contacts by hand, or give it its travel back")


def sole_points(actor: Actor, pose: Pose, foot: Foot, contacts: Bools) -> Floats:
    """(frames, 2, 3): the points that the foot rolls on. The heel's is below the ankle, level with the ball."""
    ankle, ball = foot.points(actor, pose)[:, :2].swapaxes(0, 1)
    flat = np.flatnonzero(contacts.all(axis=-1))
    if not len(flat):
        return np.stack([ankle, ball], axis=1)
    rotations = pose.rotations[:, foot.leg.end]
    below = np.median(
        quat.rotate(quat.inverse(rotations[flat]), np.outer((ball - ankle)[flat] @ actor.up, actor.up)), axis=0
    )
    return np.stack([ankle + quat.rotate(rotations, below), ball], axis=1)


def pivot_steps(actor: Actor, pose: Pose, foot: Foot, contacts: Bools) -> Floats:
    """(frames - 1, 3), how far the point that bears the foot slides to the next frame."""
    steps = vec.reject(np.diff(sole_points(actor, pose, foot, contacts), axis=0), actor.up)
    is_planted = np.any(contacts, axis=-1)
    on_toe = contacts[:-1, TOE] | contacts[1:, TOE]
    return np.where(on_toe[:, None], steps[:, TOE], steps[:, HEEL]) * (is_planted[:-1] & is_planted[1:])[:, None]


def drift(actor: Actor, pose: Pose, foot: Foot, contacts: Bools) -> Floats:
    """(frames, 3): on planted frames, how far the foot has slid from the middle of that contact."""
    places = vec.path_of(pivot_steps(actor, pose, foot, contacts))
    for first, last in filters.runs(np.any(contacts, axis=-1)):
        places[first : last + 1] -= places[first : last + 1].mean(axis=0)
    return places


def slide(actor: Actor, clip: Clip, feet: Sequence[Foot], contacts: Bools) -> float:
    """The distance that planted feet cover along the ground."""
    pose = forward(actor.skeleton, clip)
    return float(sum(vec.norm(pivot_steps(actor, pose, foot, contacts[:, i])).sum() for i, foot in enumerate(feet)))


def lock_feet(actor: Actor, clip: Clip, feet: Sequence[Foot], contacts: Bools, *, blend: int | None = None) -> Clip:
    """Hold each contact still. Feet keep their orientation, and so their roll; they ease back over `blend` frames."""
    require_contacts(contacts)
    return without_calibration(clip, lambda motion, skip: _lock(actor, motion, feet, contacts[skip:], blend))


def _lock(actor: Actor, clip: Clip, feet: Sequence[Foot], contacts: Bools, blend: int | None) -> Clip:
    pose, ends = forward(actor.skeleton, clip), [foot.leg.end for foot in feet]
    ankles = pose.positions[:, ends].copy()
    for index, foot in enumerate(feet):
        ease = blend or max(round(_EASE_SECONDS * clip.fps), 1)
        ankles[:, index] -= filters.eased_between(
            drift(actor, pose, foot, contacts[:, index]), np.any(contacts[:, index], axis=-1), ease
        )
    return place_feet(actor, clip, feet, ankles, pose.rotations[:, ends])
