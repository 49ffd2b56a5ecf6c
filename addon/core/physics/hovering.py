"""Tell the top of a jump that floats from a contact. The feet are as still there as on a box."""

from collections.abc import Sequence

import numpy as np

from ..anatomy.actor import Actor
from ..anatomy.feet import Foot, leg_of
from ..math import filters
from ..math.vec import Bools
from ..model.clip import Clip
from ..model.kinematics import partial_pose
from .flights import find_flights
from .masses import Masses

_RAISED = 0.15  # legs above its usual contacts; only such a contact is worth the search for flights
_SEARCH_FPS = 15


def without_hovering(actor: Actor, clip: Clip, feet: Sequence[Foot], contacts: Bools) -> Bools:
    """Return the (frames, feet, 2) `contacts` without those that lie wholly within a flight."""
    rows = slice(None, None, max(round(clip.fps / _SEARCH_FPS), 1))
    ankles = partial_pose(actor.skeleton, clip[rows], [foot.leg.end for foot in feet]).positions
    standing = (ankles @ actor.up).min(axis=1)[contacts[rows].any(axis=(1, 2))]
    if not len(standing) or standing.max() - np.median(standing) < _RAISED * leg_of(actor, feet):
        return contacts
    contacts, flights = contacts.copy(), find_flights(actor, clip, feet, Masses.of(actor, clip).centres(clip))
    for foot, is_planted in enumerate(np.any(contacts, axis=-1).T):
        for first, last in filters.runs(is_planted):
            contacts[first : last + 1, foot] &= not any(each.first < first and last < each.last for each in flights)
    return contacts
