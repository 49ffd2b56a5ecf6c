"""Tell whether a source's keys can be played on a skeleton as they are."""

from typing import NamedTuple

from ..anatomy.completion import find_whole_body
from ..anatomy.skin import Skin
from ..math import quat, vec
from ..math.vec import Floats
from ..model.clip import Clip
from ..model.kinematics import rest_pose
from ..model.skeleton import Skeleton

_SAME_BONE = 0.004  # of the skeleton's size; bones that differ by less carry each other's keys with no visible error


class SourceMotion(NamedTuple):
    """This is a source as its own skeleton plays it, with a row for each of its frames."""

    skeleton: Skeleton
    clip: Clip
    start: float  # the frame of its first row
    turn: Floats  # from its space to that of the take which it is for
    skin: Skin | None = None


def is_same_body(ours: Skeleton, theirs: Skeleton, turn: Floats = quat.IDENTITY) -> bool:
    """Return whether our trunk and limbs have the names and the rest pose of theirs, once that is turned by `turn`."""
    completion, body = find_whole_body(ours)
    bones = [completion.bones[joint] for limb in body.limbs for joint in limb.joints[:2]]
    if any(ours.names[bone] not in theirs.names for bone in bones if bone >= 0):
        return False
    hips = ours.lineage(completion.bones[body.hips]) if body.hips is not None else ours.roots
    ends = [*(joint for limb in body.limbs for joint in limb.joints), *([] if body.head is None else [body.head])]
    shared = {joint for end in ends if completion.bones[end] >= 0 for joint in ours.lineage(completion.bones[end])}
    joints = [joint for joint in sorted(shared - set(hips[:-1])) if ours.names[joint] in theirs.names]
    here = rest_pose(ours).positions[0, joints]
    there = quat.rotate(turn, rest_pose(theirs).positions[0, [theirs.index(ours.names[joint]) for joint in joints]])
    return bool(vec.norm(here - here[:1] - (there - there[:1])).max(initial=0.0) < _SAME_BONE * ours.size)
