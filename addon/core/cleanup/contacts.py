"""Hold heels and toes still while they are planted."""

from collections.abc import Sequence

import numpy as np

from ..anatomy.feet import Foot
from ..anatomy.figure import without_calibration
from ..errors import MocapError
from ..math import filters, vec
from ..math.vec import Bools, Floats
from ..model.actor import Actor
from ..model.clip import Clip
from ..model.kinematics import partial_pose
from .feet import place_feet

_EASE_SECONDS = 0.15  # for a foot to ease into and out of its locked position


def require_contacts(contacts: Bools) -> None:
    if not contacts.any():
        raise MocapError("No foot is ever planted in this clip; mark contacts by hand, or give it its travel back")


def slips(actor: Actor, clip: Clip, foot: Foot, contacts: Bools) -> Floats:
    """Return the (frames - 1, 3) steps by which a planted foot slides."""
    return foot.slips(foot.sole.posed(clip), actor.up, contacts)


def drift(steps: Floats, is_planted: Bools) -> Floats:
    """Return how far those `steps` have taken a foot from the middle of its contact, on each planted frame."""
    places = vec.path_of(steps)
    for first, last in filters.runs(is_planted):
        places[first : last + 1] -= places[first : last + 1].mean(axis=0)
    return places


def slide(actor: Actor, clip: Clip, feet: Sequence[Foot], contacts: Bools) -> float:
    """Return the distance that planted feet cover along the ground."""
    return float(sum(vec.norm(slips(actor, clip, foot, contacts[:, i])).sum() for i, foot in enumerate(feet)))


def lock_feet(actor: Actor, clip: Clip, feet: Sequence[Foot], contacts: Bools, *, blend: int | None = None) -> Clip:
    """Hold each contact still. Feet keep their orientation, and so their roll; they ease back over `blend` frames."""
    require_contacts(contacts)
    return without_calibration(clip, lambda motion, skip: _lock(actor, motion, feet, contacts[skip:], blend))


def _lock(actor: Actor, clip: Clip, feet: Sequence[Foot], contacts: Bools, blend: int | None) -> Clip:
    pose = partial_pose(actor.skeleton, clip, [foot.leg.end for foot in feet])
    ankles, ease = pose.positions.copy(), blend or filters.whole_frames(_EASE_SECONDS, clip.fps)
    for index, foot in enumerate(feet):
        is_planted: Bools = np.any(contacts[:, index], axis=-1)
        slid = drift(slips(actor, clip, foot, contacts[:, index]), is_planted)
        ankles[:, index] -= filters.eased_between(slid, is_planted, ease)
    return place_feet(actor, clip, feet, ankles, pose.rotations)
