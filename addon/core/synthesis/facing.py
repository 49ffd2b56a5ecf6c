"""Turn the trunk towards a target, by as much as the takes have left over."""

import numpy as np

from ..math import filters, quat, vec
from ..math.vec import Floats
from ..model.clip import Clip
from ..model.kinematics import oriented, partial_pose
from . import plane
from .library import Library

MOST_TWIST = np.radians(70)  # of spine and neck together
_SECONDS = 0.3  # of smoothing, which leaves the hips their own swing


def turned_to(library: Library, clip: Clip, targets: Floats) -> tuple[Clip, Floats]:
    """Return the clip with its chest and head turned to the (frames, 3) `targets`, and how far its hips face away."""
    actor = library.actor
    path = actor.path(clip)
    aims = np.unwrap(np.angle(plane.flat(actor, targets - path.places)))
    misses = vec.wrap(filters.average(aims - path.headings, _SECONDS * clip.fps))
    if actor.body.head is None:
        return clip, misses
    # A target straight behind is looked at over neither shoulder, so the trunk passes smoothly from one to the other.
    twists = MOST_TWIST * np.tanh(misses / MOST_TWIST) * np.minimum((np.pi - np.abs(misses)) / (np.pi / 3), 1.0)
    twists = filters.average(twists, _SECONDS * clip.fps / 2)
    carrying = {joint for foot in library.feet for joint in actor.skeleton.lineage(foot.leg.upper)}
    carrying |= set(actor.skeleton.lineage(actor.centre))
    spine = [joint for joint in actor.skeleton.lineage(actor.body.head) if joint not in carrying]
    rotations = partial_pose(actor.skeleton, clip, spine).rotations
    wanted = {
        joint: quat.multiply(actor.yaw(twists * (index + 1) / len(spine)), rotations[:, index])
        for index, joint in enumerate(spine)
    }
    return oriented(actor.skeleton, clip, wanted), misses
