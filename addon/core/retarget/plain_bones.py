"""Retarget bones that have no role in a body, such as a machine's: each moves from rest as its source does."""

from collections.abc import Sequence

from ..math import quat
from ..math.vec import Floats
from ..model.clip import Clip
from ..model.kinematics import partial_pose, rest_pose
from ..model.skeleton import Skeleton


def plain_orientations(
    source: Skeleton, clip: Clip, target: Skeleton, pairs: dict[int, int], turn: Floats
) -> dict[int, Floats]:
    """Return the (frames, 4) orientation of each target joint in `pairs`, which gives its source joint."""
    if not pairs:
        return {}
    theirs = list(pairs.values())
    pose = partial_pose(source, clip, theirs)
    their_rest = quat.multiply(turn, rest_pose(source).rotations[0, theirs])
    changes = quat.relative(their_rest, rest_pose(target).rotations[0, list(pairs)])
    return {ours: quat.sandwich(turn, pose.rotations[:, index], changes[index]) for index, ours in enumerate(pairs)}


def with_plain_shifts(
    source: Skeleton,
    clip: Clip,
    target: Skeleton,
    result: Clip,
    pairs: dict[int, int],
    turn: Floats,
    fixed: Sequence[int],
) -> Clip:
    """Move the target's joints where the source's travel or slide, in proportion to the two skeletons' sizes."""
    moves, ratio = clip.departures(source).max(axis=1) > 1e-6 * source.size, target.size / source.size
    for ours, theirs in sorted(pairs.items()):
        if moves[theirs] and ours not in fixed:
            shift = (clip.translations[:, theirs] - source.offsets[theirs]) * ratio
            if source.parents[theirs] >= 0:
                shift = quat.rotate(partial_pose(source, clip, [source.parents[theirs]]).rotations[:, 0], shift)
            shift = quat.rotate(turn, shift)
            if target.parents[ours] >= 0:
                shift = partial_pose(target, result, [target.parents[ours]]).direction_in(0, shift)
            result = result.copy()
            result.translations[:, ours] = target.offsets[ours] + shift
    return result
