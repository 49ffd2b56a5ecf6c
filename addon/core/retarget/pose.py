"""Pose the character: turn each mapped bone as the performer's is turned, by anatomical axes."""

from collections.abc import Mapping, Sequence

import numpy as np

from ..anatomy import Limb
from ..anatomy.figure import Figure
from ..anatomy.frames import palm_of
from ..anatomy.stance import upright_frame
from ..math import euler, filters, quat, vec
from ..math.vec import Floats
from ..model.clip import Clip
from ..model.kinematics import Pose, oriented, partial_pose

_MOST_TWIST = np.radians(60)  # of a waist; a character whose legs have nothing to follow turns on the spot beyond it
_TURN_SECONDS = 0.2  # of smoothing on that turn
_X, _Y, _Z = np.eye(3)


def paired_limbs(performer: Figure, character: Figure) -> dict[str, tuple[Limb, Limb]]:
    """Return the limbs that both have, by a name such as "left leg"."""
    theirs, ours = performer.actor.body, character.actor.body
    return {
        f"{word} {kind}": (others[side], limbs[side])
        for kind, others, limbs in (("leg", theirs.legs, ours.legs), ("arm", theirs.arms, ours.arms))
        for side, word in (("L", "left"), ("R", "right"))
        if side in others and side in limbs
    }


def orientations(performer: Figure, pose: Pose, character: Figure, fps: float) -> dict[int, Floats]:
    """Return the (frames, 4) orientation of each joint of the character that has something to follow in `pose`."""
    source, target = performer.actor, character.actor
    theirs, ours = source.body, target.body

    def anatomical(joint: int) -> Floats:
        return quat.sandwich(quat.IDENTITY, pose.rotations[:, joint], performer.frames[joint])

    wanted = {target.centre: anatomical(source.centre)}
    if theirs.hips is None and ours.hips is not None:
        wanted[target.centre] = _standing_hips(wanted[target.centre], target.up, fps)
    # Spines, necks and tails share out the turn along them, whatever their number of bones.
    their_spine = [*dict.fromkeys([source.centre, *theirs.spine])]
    chains = [(their_spine, ours.spine)] if theirs.spine else []
    if theirs.head is not None and ours.head is not None:
        neck = [*theirs.neck, theirs.head]
        # An animal's neck is matched by direction, which the chest's own frame does not share.
        chains.append(([neck[0] if performer.has_four_legs else their_spine[-1], *neck], (*ours.neck, ours.head)))
    if theirs.tail:
        chains.append(([theirs.tail[0], *theirs.tail], ours.tail))
    for their_chain, our_chain in chains:
        for index, joint in enumerate(our_chain, 1):
            before, share = divmod(index * (len(their_chain) - 1), len(our_chain))
            wanted[joint] = anatomical(their_chain[before])
            if share:
                wanted[joint] = quat.slerp(wanted[joint], anatomical(their_chain[before + 1]), share / len(our_chain))

    for name, (their_limb, our_limb) in paired_limbs(performer, character).items():
        pairs = [(their_limb.collar, our_limb.collar), (their_limb.toe, our_limb.toe)]
        pairs += zip(their_limb.joints[:2], our_limb.joints[:2], strict=True)
        if name.endswith("leg") or their_limb.end not in source.stiff:
            pairs.append((palm_of(source, their_limb), our_limb.end))
        for finger, chain in their_limb.fingers.items():
            pairs += zip(chain, our_limb.fingers[finger], strict=True)
        wanted |= {our: anatomical(their) for their, our in pairs if their is not None and our is not None}
        # Twist bones and position channels can bend a segment away from where its first bone points.
        for joint, way in segments(pose, their_limb, our_limb, target.stiff).items():
            wanted[joint] = quat.multiply(quat.between(quat.rotate(wanted[joint], _Y), way), wanted[joint])
    free = {joint: frame for joint, frame in wanted.items() if joint not in target.stiff}
    return {joint: quat.sandwich(quat.IDENTITY, free[joint], quat.inverse(character.frames[joint])) for joint in free}


def segments(pose: Pose, theirs: Limb, ours: Limb, stiff: frozenset[int]) -> dict[int, Floats]:
    """Return the (frames, 3) direction for each long bone of `ours`. A lone bone spans the whole limb."""
    root, middle, end = (pose.positions[:, joint] for joint in theirs.joints)
    return {ours.upper: end - root} if ours.lower in stiff else {ours.upper: middle - root, ours.lower: end - middle}


def _standing_hips(frames: Floats, up: Floats, fps: float) -> Floats:
    """Return upright hips under an upper body whose base has those frames. They turn only when they must."""
    first = upright_frame(up, quat.rotate(frames[len(frames) // 2], _X))
    left = quat.rotate(quat.inverse(first), quat.rotate(frames, _X))
    headings = np.unwrap(np.arctan2(left[:, 1], left[:, 0]))
    usual = np.median(headings)
    turns = filters.gaussian(headings - np.clip(headings - usual, -_MOST_TWIST, _MOST_TWIST), _TURN_SECONDS * fps)
    return quat.multiply(quat.from_axis_angle(up, turns), first)


def with_offsets(clip: Clip, offsets: Mapping[int, Sequence[float]]) -> Clip:
    """Return `clip` with those joints turned further by XYZ Euler angles, as if in Pose Mode."""
    clip = clip.copy() if offsets else clip
    for joint, angles in offsets.items():
        turn = euler.to_quat(np.array(angles[::-1], dtype=float), "ZYX")
        clip.rotations[:, joint] = quat.multiply(clip.rotations[:, joint], turn)
    return clip


def with_arms_spaced(character: Figure, clip: Clip, sides: Sequence[str], angle: float) -> Clip:
    """Return `clip` with each arm swung outwards by `angle`, and by less the farther out it points already."""
    actor = character.actor
    chest, wanted = (actor.centre, *actor.body.spine)[-1], {}
    for side in sides if angle else ():
        arm = actor.body.arms[side]
        pose = partial_pose(actor.skeleton, clip, [chest, arm.upper, arm.lower])
        outwards = quat.rotate(quat.multiply(pose.rotations[:, 0], character.frames[chest]), _X if side == "L" else -_X)
        axis = vec.cross(vec.normalize(pose.positions[:, 2] - pose.positions[:, 1]), outwards)
        wanted[arm.upper] = quat.multiply(quat.exp(axis * angle), pose.rotations[:, 1])
    return oriented(actor.skeleton, clip, wanted) if wanted else clip
