"""Make the feet of a stitched and steered motion stand still, and the body lean into the turns that it was given."""

import numpy as np

from ..cleanup.contacts import lock_feet
from ..ik.legs import place_feet, swivelled
from ..math import filters, quat, vec
from ..math.vec import Bools, Floats
from ..model.clip import Clip
from ..model.kinematics import partial_pose
from . import plane
from .library import Library
from .steering import Steered

_GRAVITY = 11.5  # legs a second squared, as for an adult; so a character leans alike at any scale
_LEAN_SHARE, _LEAN_SECONDS = 0.7, 0.2  # the trunk leans less than the line from the feet to the centre of mass
_MOST_LEAN = np.radians(25)


def with_steered_feet(library: Library, steered: Steered, contacts: Bools) -> Clip:
    """Lean the body against the steering, and take the steering's turn out of each foot while it is planted."""
    actor, feet, clip, fps = library.actor, library.feet, steered.clip, library.fps
    skeleton, up, is_planted = actor.skeleton, actor.up, np.any(contacts, axis=-1)
    pose = partial_pose(skeleton, clip, [actor.centre, *(foot.leg.end for foot in feet)])
    hips, ankles = pose.positions[:, 0], pose.positions[:, 1:]
    acceleration = filters.average(np.gradient(steered.turns) * fps * steered.course.speeds, _LEAN_SECONDS * fps)
    angles = _MOST_LEAN * np.tanh(_LEAN_SHARE * np.arctan(acceleration / (_GRAVITY * library.leg)) / _MOST_LEAN)
    lean = quat.from_axis_angle(plane.in_space(actor, np.exp(1j * steered.course.directions)), -angles)
    height = np.median(hips @ up - (ankles @ up).min(axis=1))
    lowered = hips - np.outer(height * (1 - np.cos(angles)), up)
    clip = actor.moved(clip, lean, lowered - quat.rotate(lean, hips))
    swung = lowered[:, None] + quat.rotate(lean[:, None], ankles - hips[:, None])

    held = np.stack([_held(steered.turns, mask) for mask in is_planted.T], axis=1)
    clip = swivelled(actor, clip, feet, held)
    targets = vec.reject(swung, up) + (ankles @ up)[..., None] * up
    return place_feet(actor, clip, feet, targets, quat.multiply(actor.yaw(held), pose.rotations[:, 1:]), is_planted)


def _held(turns: Floats, is_planted: Bools) -> Floats:
    """Return the turn that keeps a foot as it is in the middle of each contact."""
    held = np.zeros(len(turns))
    for first, last in filters.runs(is_planted):
        held[first : last + 1] = turns[first : last + 1].mean() - turns[first : last + 1]
    return filters.eased_between(held[:, None], is_planted, None)[:, 0] if is_planted.any() else held


def locked(library: Library, clip: Clip, contacts: Bools, *, keep_path: bool = False) -> Clip:
    return lock_feet(library.actor, clip, library.feet, contacts, keep_path=keep_path) if contacts.any() else clip
