"""Retargeting a clip: the pose by anatomical axes, and then the place."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .. import quat, vec
from ..actor import Z_UP, Actor
from ..anatomy import Body
from ..clip import Clip, blend_joints
from ..errors import MocapError
from ..kinematics import Pose, forward, moved_rigidly, oriented, partial_pose, rest_pose
from ..naming import parse_names
from ..skeleton import Skeleton
from ..vec import Floats
from .bone_map import Row, body_of
from .frames import anatomical_frames
from .placement import place_body

LEEWAY = float(np.radians(4.6))


@dataclass(frozen=True, eq=False)
class Retargeted:
    clip: Clip
    joints: list[int]  # those of the target that were set; the others are as in the base clip
    limb_error: float  # the mean angle between the limbs of the two, in radians


def retarget(
    source: Skeleton,
    clip: Clip,
    target: Skeleton,
    rows: Sequence[Row],
    *,
    turn: Floats = quat.IDENTITY,
    up: Floats | tuple[float, ...] = Z_UP,
    base: Clip | None = None,
    leeway: float = LEEWAY,
    fixed: Sequence[int] = (),
) -> Retargeted:
    """`turn` takes the source's space to the target's, in which `up` is up.

    Unmapped joints move as in `base`, by default not at all. The `fixed` joints cannot be given a translation.
    To keep feet planted, a thigh or a shin may depart from the source's direction by `leeway` radians on average.
    """
    rows = [row for row in rows if row.source and row.target]
    if not rows:
        raise MocapError("The bone map pairs no bones; fill it in")
    if not clip.frame_count:
        raise MocapError("The source has no frames of motion")
    result = Clip.at_rest(target, clip.frame_count, clip.fps) if base is None else base
    pose, up = forward(source, clip), vec.normalize(np.array(up, dtype=float))
    extras = {target.index(row.target): source.index(row.source) for row in rows if not row.role}
    from_rest = quat.relative(
        quat.multiply(turn, rest_pose(source).rotations[0, list(extras.values())]),
        rest_pose(target).rotations[0, list(extras)],
    )
    wanted = {
        ours: quat.sandwich(turn, pose.rotations[:, theirs], change)
        for (ours, theirs), change in zip(extras.items(), from_rest, strict=True)
    }
    if len(extras) == len(rows):
        result = _with_shifts(source, clip, target, oriented(target, result, wanted), extras, turn, fixed)
        return Retargeted(result, sorted(extras), 0.0)

    theirs, ours = (
        body_of(skeleton, {row.role: getattr(row, column) for row in rows if row.role})
        for skeleton, column in ((source, "source"), (target, "target"))
    )
    performer = Actor.of(source, clip, quat.rotate(quat.inverse(turn), up), body=theirs)
    character = Actor.of(target, Clip.at_rest(target), up, body=ours, fixed=fixed)
    wanted |= _orientations(performer, clip, pose, character, turn)
    links = _links(target, ours, wanted)
    result = blend_joints(result, Clip.at_rest(target), [*links, *wanted], np.ones(clip.frame_count))
    result = place_body(performer, clip, pose, character, oriented(target, result, wanted), turn, leeway=leeway)
    result = _with_root_on_the_ground(character, result)
    return Retargeted(result, sorted({*wanted, *links}), _limb_error(theirs, pose, ours, forward(target, result), turn))


def _orientations(performer: Actor, clip: Clip, pose: Pose, character: Actor, turn: Floats) -> dict[int, Floats]:
    theirs, ours = performer.body, character.body
    their_frames, our_frames = anatomical_frames(performer, clip), anatomical_frames(character)

    def seen(joint: int) -> Floats:
        return quat.sandwich(turn, pose.rotations[:, joint], their_frames[joint])

    wanted = {character.centre: seen(performer.centre)}
    # Spines and necks share out the turn along them, whatever their number of bones.
    their_spine = [performer.centre, *theirs.spine]
    chains = [(their_spine, ours.spine)]
    if theirs.head is not None and ours.head is not None:
        chains.append(([their_spine[-1], *theirs.neck, theirs.head], (*ours.neck, ours.head)))
    for their_chain, our_chain in chains:
        for index, joint in enumerate(our_chain, 1):
            before, share = divmod(index * (len(their_chain) - 1), len(our_chain))
            wanted[joint] = seen(their_chain[before])
            if share:
                wanted[joint] = quat.slerp(wanted[joint], seen(their_chain[before + 1]), share / len(our_chain))

    for their_limb, our_limb in zip(theirs.limbs, ours.limbs, strict=True):
        pairs = [
            (their_limb.collar, our_limb.collar),
            (their_limb.toe, our_limb.toe),
            *zip(their_limb.joints, our_limb.joints, strict=True),
        ]
        pairs += [
            pair
            for name, chain in their_limb.fingers.items()
            for pair in zip(chain, our_limb.fingers[name], strict=True)
        ]
        wanted |= {our: seen(their) for their, our in pairs if their is not None and our is not None}
        # Twist bones and position channels can bend a segment away from where its first bone points.
        for index in (0, 1):
            way = np.diff(pose.positions[:, list(their_limb.joints[index : index + 2])], axis=1)[:, 0]
            frame = wanted[our_limb.joints[index]]
            swing = quat.between(quat.rotate(frame, np.array([0.0, 1.0, 0.0])), quat.rotate(turn, way))
            wanted[our_limb.joints[index]] = quat.multiply(swing, frame)
    return {joint: quat.multiply(frame, quat.inverse(our_frames[joint])) for joint, frame in wanted.items()}


def _links(target: Skeleton, body: Body, mapped: dict[int, Floats]) -> list[int]:
    """The bones between mapped ones, and a palm below a wrist. They rest, or their own motion would bend the limb."""
    names = parse_names(target.names)
    palms = [child for arm in body.arms.values() for child in target.children[arm.end] if names[child].stem == "hand"]
    return sorted({joint for end in (*mapped, *palms) for joint in target.lineage(end)} - set(mapped))


def _with_root_on_the_ground(character: Actor, clip: Clip) -> Clip:
    """A bone above the hips takes the journey along the ground, and leaves the hips only their sway."""
    line = character.skeleton.lineage(character.carrier)
    if len(line) < 2:
        return clip
    start = vec.reject(rest_pose(character.skeleton).positions[0, character.centre], character.up)
    shift = character.steady_path(clip).places - start
    clip = moved_rigidly(character.skeleton, clip, line[:1], quat.IDENTITY, shift)
    return moved_rigidly(character.skeleton, clip, [character.carrier], quat.IDENTITY, -shift)


def _with_shifts(
    source: Skeleton,
    clip: Clip,
    target: Skeleton,
    result: Clip,
    pairs: dict[int, int],
    turn: Floats,
    fixed: Sequence[int],
) -> Clip:
    """Joints that travel or slide in the source do so in the target too, in proportion to the two skeletons."""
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


def _limb_error(theirs: Body, their_pose: Pose, ours: Body, our_pose: Pose, turn: Floats) -> float:
    if not ours.limbs:
        return 0.0
    a, b = (
        vec.normalize(np.diff(pose.positions[:, [list(limb.joints) for limb in body.limbs]], axis=2))
        for body, pose in ((theirs, their_pose), (ours, our_pose))
    )
    return float(np.arccos(np.clip(vec.dot(quat.rotate(turn, a), b), -1, 1)).mean())
