"""Transfer motion between skeletons that have the same joints with other axes, such as BVH joints and bones."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..math import axes, quat, vec
from ..math.vec import Floats
from .clip import Clip
from .kinematics import Pose, forward, inverse, rest_pose
from .skeleton import EndSite, Skeleton


def reorient(skeleton: Skeleton, clip: Clip, frames: Floats, turn: Floats, target: Skeleton) -> Clip:
    """Return `clip` for `target`, which has the same joints with their axes turned by the (joints, 4) `frames`.

    The whole motion is also turned about the origin by the rotation `turn`.
    """
    if clip.scales is not None or skeleton.inheritance or target.inheritance:
        return inverse(target, _reorient_pose(forward(skeleton, clip), frames, turn), clip.fps)
    into_parent = np.concatenate([quat.inverse(frames), turn[None]])[list(skeleton.parents)]
    shifts = quat.to_matrix(into_parent)
    rotations, translations = vec.empty(*clip.rotations.shape), vec.empty(*clip.translations.shape)
    for joint in range(len(skeleton)):
        rotations[:, joint] = quat.sandwich(into_parent[joint], clip.rotations[:, joint], frames[joint])
        translations[:, joint] = np.einsum("fj,ij->fi", clip.translations[:, joint], shifts[joint], order="F")
    return Clip(clip.fps, rotations, translations)


def _reorient_pose(pose: Pose, frames: Floats, turn: Floats) -> Pose:
    rotations = quat.multiply(quat.multiply(turn, pose.rotations), frames)
    scaled = None if pose.scaled_axes is None else quat.to_matrix(turn) @ pose.scaled_axes @ quat.to_matrix(frames)
    return Pose(quat.rotate(turn, pose.positions), rotations, scaled)


def world_aligned(skeleton: Skeleton, turn: Floats = quat.IDENTITY) -> tuple[Skeleton, Floats]:
    """Return `skeleton` turned by `turn` and with the world's axes on every joint, and the frames for `reorient`."""
    rest = rest_pose(skeleton)
    heads, rotations = quat.rotate(turn, rest.positions[0]), quat.multiply(turn, rest.rotations[0])
    offsets = heads - np.concatenate([heads, np.zeros((1, 3))])[list(skeleton.parents)]
    turned = [(joint, quat.rotate(rotations[joint], np.array(offset))) for joint, offset in skeleton.end_sites]
    sites = [EndSite(joint, tuple(offset.tolist())) for joint, offset in turned]
    return Skeleton.from_offsets(skeleton.names, skeleton.parents, offsets, sites), quat.inverse(rotations)


def to_world_aligned(skeleton: Skeleton, clip: Clip, turn: Floats = quat.IDENTITY) -> tuple[Skeleton, Clip]:
    """Return the skeleton and clip as BVH would have them, turned by `turn`."""
    aligned, frames = world_aligned(skeleton, turn)
    return aligned, reorient(skeleton, clip, frames, turn, aligned)


def onto(source: Skeleton, clip: Clip, target: Skeleton, matches: Sequence[int], turn: Floats) -> Clip:
    """Play a BVH clip on `target`, whatever its bone axes. `turn` takes the source's rest pose to the target's.

    `matches` gives each target joint's source joint, or -1 for one that stays at rest on its parent.
    """
    rest = rest_pose(target)
    frames = quat.relative(turn, rest.rotations[0])
    if tuple(matches) == tuple(range(len(source))) and source.parents == target.parents:
        moved = reorient(source, clip, frames, turn, target)
    else:
        moved = inverse(target, _matched_pose(source, clip, target, matches, frames, turn), clip.fps)
    if moved.scales is not None:
        return moved
    # The target keeps its own proportions, but for the joints that travel.
    travels = clip.departures(source).max(axis=1) > 1e-9 * source.size
    for joint, match in enumerate(matches):
        if match < 0 or not (travels[match] or source.parents[match] < 0):
            moved.translations[:, joint] = target.offsets[joint]
    return moved


def _matched_pose(
    source: Skeleton, clip: Clip, target: Skeleton, matches: Sequence[int], frames: Floats, turn: Floats
) -> Pose:
    posed = forward(source, clip)
    chosen = list(matches)
    pose = _reorient_pose(Pose(posed.positions[:, chosen], posed.rotations[:, chosen]), frames, turn)
    for joint, parent in enumerate(target.parents):
        if matches[joint] < 0 and parent < 0:
            pose.positions[:, joint], pose.rotations[:, joint] = (target.offsets[joint], target.rest_rotations[joint])
        elif matches[joint] < 0:
            pose.positions[:, joint] = pose.points(parent, target.offsets[joint])
            pose.rotations[:, joint] = quat.multiply(pose.rotations[:, parent], target.rest_rotations[joint])
    return pose


def fit_rest(
    source: Skeleton, target: Skeleton, matches: Sequence[int], candidates: Sequence[tuple[str, str]]
) -> tuple[tuple[str, str], float | None, float]:
    """Return the first of the (forward, up) `candidates` that best lays the source's rest pose on the target's.

    Also return the scale between the two, if they have any length, and the mean angle left between their bones.
    """
    joint_of = {match: joint for joint, match in enumerate(matches) if match >= 0}
    # Below a static root, the hips' offset is where the take began rather than a bone.
    placed = {source.children[root][0] for root in source.roots if len(source.children[root]) == 1}
    links = [joint for joint in joint_of if source.parents[joint] in joint_of]
    links = [joint for joint in links if joint not in placed] or links
    heads = rest_pose(target).positions[0]
    theirs = heads[[joint_of[joint] for joint in links]] - heads[[joint_of[source.parents[joint]] for joint in links]]
    ours = source.offsets[links]
    weight = float((vec.norm(ours) * vec.norm(theirs)).sum())
    if weight < vec.TINY:
        return candidates[0], None, 0.0
    agreement = [vec.dot(quat.rotate(axes.to_blender(*pair), ours), theirs).sum() / weight for pair in candidates]
    best = int(np.argmax(np.array(agreement) > max(agreement) - 1e-4))
    scale = float(vec.norm(theirs).sum() / vec.norm(ours).sum())
    return candidates[best], scale, float(np.arccos(np.clip(agreement[best], -1, 1)))


def without_scale(skeleton: Skeleton, clip: Clip) -> Clip:
    """Return the same joint positions and orientations, with translations doing what scale did."""
    if clip.scales is None:
        return clip
    return inverse(skeleton, replace(forward(skeleton, clip), scaled_axes=None), clip.fps)
