"""A clip for the same skeleton in another size or other axes needs no retargeting, and plays as it is."""

import numpy as np

from ..errors import MocapError
from ..math import axes, quat, vec
from ..math.vec import Floats
from ..model import transfer
from ..model.clip import Clip
from ..model.skeleton import Skeleton

_SAME_OFFSET, _SAME_REST = 1e-3, 0.02  # how far two skeletons' offsets and rest poses may differ and still be the same


def has_same_bones(source: Skeleton, target: Skeleton) -> bool:
    if (target.names, target.parents) != (source.names, source.parents):
        return False
    is_bone = np.array(target.parents) >= 0
    a, b = (vec.norm(each.offsets[is_bone]) / each.size for each in (target, source))
    if not np.allclose(a, b, atol=_SAME_OFFSET):
        return False
    return transfer.fit_rest(transfer.world_aligned(source)[0], target, range(len(target)), axes.PAIRS)[2] < _SAME_REST


def as_it_is(source: Skeleton, clip: Clip, target: Skeleton, turn: Floats) -> Clip:
    """Return `clip` for a target that `has_same_bones`. `turn` leads from the source's axes to the target's."""
    if not clip.frame_count:
        raise MocapError("The source has no frames of motion")
    ratio = target.size / source.size
    skeleton, clip = transfer.to_world_aligned(source.scaled(ratio), clip.scaled(ratio), turn)
    return transfer.onto(skeleton, clip, target, list(range(len(target))), quat.IDENTITY)


def retarget_warning(first: str) -> str:
    return f"its skeleton differs from that of {first}, so it was retargeted onto that"
