"""Use arm IK to make hands meet where the performer's do, and to keep them out of the torso and the floor."""

from collections.abc import Sequence

import numpy as np

from ..anatomy import Limb
from ..anatomy.actor import Actor
from ..anatomy.body import leg_length
from ..anatomy.figure import Figure
from ..anatomy.frames import palm_of
from ..anatomy.hand import LONGEST_HAND, Hand
from ..anatomy.torso import Torso
from ..ik.legs import swing_to_clear
from ..ik.limbs import reach_with_limbs
from ..math import filters, quat, vec
from ..math.interpolation import smoothstep
from ..math.vec import Floats
from ..model.clip import Clip, blend_joints
from ..model.kinematics import Pose, oriented, partial_pose, rest_pose

# Shares of an arm, from shoulder to wrist.
_MEETING = (0.4, 0.7)  # hands that are closer than the first meet in full, and beyond the second not at all
_PALM = 0.18  # from the wrist
_HALF_THICKNESS = 0.025  # of a palm; the middle of a hand keeps this far from the torso
_SETTLED = 0.008  # a hand that is less deep than this needs no correction
_REACH = 0.97  # an arm is stretched no farther, or its elbow would snap
_LEANING = 0.3  # a performer's wrist that is this near the ground leans on it
_FADE_SECONDS = 0.1  # for a correction to fade in and out
_LIFT_SECONDS = 0.15  # a hanging arm turns far to lift its hand a little, so it begins early
_FASTEST = np.radians(240)  # each second; a correction that changes faster shows as a jerk
_TOUCH_SECONDS = 0.04  # a push grows from nothing by itself, so only its corners need rounding
_FOREARM_WITH_HAND = 1.4  # the lever from the elbow to the middle of the hand, in forearms
_DAMPING = 0.1  # for a push along the arm, which no small turn can follow
_PASSES = 5  # the most, for corrections that are repeated until they settle
_X, _Y = np.eye(3)[:2]


def fit_hands(
    performer: Figure,
    pose: Pose,
    character: Figure,
    clip: Clip,
    sides: Sequence[str],
    ratio: float,
    floor: float | None,
) -> Clip:
    """Return `clip` with the hands of those `sides` moved. `ratio` scales the performer's `pose`."""
    source, actor = performer.actor, character.actor
    theirs, arms = [source.body.arms[side] for side in sides], [actor.body.arms[side] for side in sides]
    their_length, length = leg_length(pose, theirs[0]), leg_length(rest_pose(actor.skeleton), arms[0])
    palms = np.stack([_palm(performer, pose, arm, their_length) for arm in theirs], axis=1)
    fade, original = filters.whole_frames(_FADE_SECONDS, clip.fps), clip
    meeting: Floats = np.zeros(clip.frame_count)
    if len(arms) == 2:
        gap = pose.positions[:, theirs[0].end] - pose.positions[:, theirs[1].end]
        apart = np.minimum(vec.norm(gap), vec.norm(palms[:, 0] - palms[:, 1])) / max(their_length, vec.TINY)
        meeting = filters.upper_envelope(smoothstep((_MEETING[1] - apart) / (_MEETING[1] - _MEETING[0])), fade)
        if meeting.any():
            # Hands are as large as the longer limbs suggest, and need room in proportion.
            scale = max(ratio, length / max(their_length, vec.TINY))
            clip = _joined(actor, clip, arms, gap * scale, meeting, length)

    # The performer's hands are outside its own body, so they show on which side of the character's to stay.
    base = pose.positions[:, [leg.upper for leg in source.body.legs.values()] or [source.centre]].mean(axis=1)
    spine = vec.normalize(pose.positions[:, [arm.upper for arm in theirs]].mean(axis=1) - base, source.up)
    together = vec.lerp(palms, palms.mean(axis=1, keepdims=True), meeting[:, None])
    outwards = vec.normalize(vec.reject(together - base[:, None], spine[:, None]))
    hands = [hand for arm in arms if (hand := Hand.of(actor, arm))]
    if len(hands) < len(arms):
        return _without_jumps(original, clip, arms, fade)
    clip = _without_jumps(original, _out_of_torso(actor, clip, arms, hands, outwards, meeting), arms, fade)
    wrists = partial_pose(actor.skeleton, clip, [arm.end for arm in arms]).positions
    if floor is None or (wrists @ actor.up).min() > floor + LONGEST_HAND * length:
        return clip
    levels = pose.positions @ source.up
    ground = levels[:, source.skeleton.subtree(source.centre)].min(axis=1)
    for side, their_arm, hand in zip(sides, theirs, hands, strict=True):
        is_free = smoothstep((levels[:, their_arm.end] - ground) / (_LEANING * their_length) - 1)
        clip = _swung_above_floor(character, clip, side, hand, floor, is_free)
    return _without_jumps(clip, _lifted_to_floor(actor, clip, arms, hands, floor), arms, fade)


def _without_jumps(before: Clip, after: Clip, arms: Sequence[Limb], fade: int) -> Clip:
    """Fade a correction out where it changes too fast, as when a performer's hand passes through its own body."""
    for arm in arms if after is not before and before.frame_count > 1 else ():
        changes = quat.relative(*(vec.columns(each.rotations, arm.joints) for each in (before, after)))
        speeds = np.pad(quat.distance(changes[1:], changes[:-1]).max(axis=1), 1) * before.fps
        excess = 1 - _FASTEST / np.maximum(np.maximum(speeds[1:], speeds[:-1]), _FASTEST)
        if excess.any():
            after = blend_joints(after, before, arm.joints, filters.upper_envelope(excess, fade))
    return after


def _palm(performer: Figure, pose: Pose, arm: Limb, length: float) -> Floats:
    joint = palm_of(performer.actor, arm)
    along = quat.rotate(pose.rotations[:, joint], quat.rotate(performer.frames[joint], _Y))
    return pose.positions[:, arm.end] + _PALM * length * along


def _joined(actor: Actor, clip: Clip, arms: Sequence[Limb], gap: Floats, meeting: Floats, length: float) -> Clip:
    """Return `clip` with the wrists `gap` apart while they are `meeting`, at a place that both arms can reach."""
    pose = partial_pose(actor.skeleton, clip, [*(arm.upper for arm in arms), *(arm.end for arm in arms)])
    shoulders, wrists = pose.positions[:, :2], pose.positions[:, 2:]
    longest = np.maximum(vec.norm(wrists - shoulders), _REACH * length)
    targets = wrists.mean(axis=1, keepdims=True) + np.stack([gap, -gap], axis=1) / 2
    for _ in range(_PASSES):
        ways = targets - shoulders
        targets -= (vec.normalize(ways) * np.maximum(vec.norm(ways) - longest, 0.0)[..., None]).mean(axis=1)[:, None]
    targets = vec.lerp(wrists, targets, meeting[:, None])
    return reach_with_limbs(actor, clip, arms, targets, pose.rotations[:, 2:], softness=1 - _REACH)


def _out_of_torso(
    actor: Actor, clip: Clip, arms: Sequence[Limb], hands: Sequence[Hand], outwards: Floats, meeting: Floats
) -> Clip:
    """Return `clip` with the hands pushed along the (frames, arms, 3) `outwards` until their middles are clear."""
    if (torso := Torso.of(actor)) is None:
        return clip
    length = leg_length(rest_pose(actor.skeleton), arms[0])
    for _ in range(_PASSES):
        points, margin = [hand.middle.posed(clip) for hand in hands], _HALF_THICKNESS * length
        depths = np.stack([torso.way_out(clip, points[i], outwards[:, i], margin) for i in range(len(arms))], axis=1)
        if depths.max() < _SETTLED * length:
            break
        clip = _pushed(actor, clip, arms, _eased_pushes(depths, meeting, clip.fps) * outwards, meeting)
    return clip


def _swung_above_floor(character: Figure, clip: Clip, side: str, hand: Hand, floor: float, is_free: Floats) -> Clip:
    """Swing an arm that would drag on the floor out to the side, which leaves its swing to and fro as it is."""
    actor, arm, points = character.actor, character.actor.body.arms[side], hand.surface.posed(clip)
    if vec.dot(points, actor.up).min() >= floor:
        return clip
    chest = (actor.centre, *actor.body.spine)[-1]
    pose = partial_pose(actor.skeleton, clip, [arm.upper, chest])
    outwards = quat.rotate(quat.multiply(pose.rotations[:, 1], character.frames[chest]), _X if side == "L" else -_X)
    axis = vec.cross(outwards, actor.up)  # it shrinks to nothing on someone who lies on their side
    angles = swing_to_clear(points, pose.positions[:, 0], vec.normalize(axis), actor.up, floor)
    ease = filters.whole_frames(_LIFT_SECONDS, clip.fps)
    angles = filters.upper_envelope(angles * (1.0 if arm.lower in actor.stiff else is_free), ease)
    turn = quat.from_axis_angle(vec.normalize(axis, _X), angles * smoothstep(2 * vec.norm(axis)))
    return oriented(actor.skeleton, clip, {arm.upper: quat.multiply(turn, pose.rotations[:, 0])})


def _lifted_to_floor(actor: Actor, clip: Clip, arms: Sequence[Limb], hands: Sequence[Hand], floor: float) -> Clip:
    """Raise hands that lean on the floor by bending the elbows, so that they keep their place."""
    depths = [np.maximum(floor - vec.dot(hand.surface.posed(clip), actor.up).min(axis=1), 0.0) for hand in hands]
    if np.max(depths) < _SETTLED * leg_length(rest_pose(actor.skeleton), arms[0]):
        return clip
    ease = filters.whole_frames(_LIFT_SECONDS, clip.fps)
    lifts = np.stack([filters.upper_envelope(each, ease) for each in depths], axis=1)
    pose = partial_pose(actor.skeleton, clip, [arm.end for arm in arms])
    return reach_with_limbs(actor, clip, arms, pose.positions + lifts[..., None] * actor.up, pose.rotations)


def _eased_pushes(moves: Floats, meeting: Floats, fps: float) -> Floats:
    """Return the (frames, hands) `moves` with rounded corners, as (frames, hands, 1). Hands that meet move as one."""
    moves = moves + (moves.max(axis=1, keepdims=True) - moves) * meeting[:, None]
    fade = filters.whole_frames(_TOUCH_SECONDS, fps)
    return np.stack([filters.upper_envelope(each, fade) for each in moves.T], axis=1)[..., None]


def _pushed(actor: Actor, clip: Clip, arms: Sequence[Limb], pushes: Floats, meeting: Floats) -> Clip:
    """Move each hand along its push by the least turns of upper arm and forearm. Hands that meet only shift."""
    pose = partial_pose(actor.skeleton, clip, [joint for arm in arms for joint in arm.joints])
    shoulders, elbows, wrists = (pose.positions[:, index::3] for index in range(3))
    upper, lower, way = elbows - shoulders, wrists - elbows, vec.normalize(pushes)
    levers = [vec.cross(bone, way) for bone in (upper, lower * _FOREARM_WITH_HAND)]
    leverage = sum(vec.dot(lever, lever) for lever in levers) + _DAMPING * vec.dot(upper, upper)
    amount = (vec.norm(pushes) / leverage * (1 - meeting[:, None]))[..., None]
    first, second = (quat.exp(lever * amount) for lever in levers)
    elbows = shoulders + quat.rotate(first, upper) + pushes * meeting[:, None, None] / 2
    wrists = shoulders + quat.rotate(first, upper) + quat.rotate(second, lower) + pushes * meeting[:, None, None]
    turns = quat.multiply(second, pose.rotations[:, 2::3])
    return reach_with_limbs(actor, clip, arms, wrists, turns, middles=elbows, softness=1 - _REACH)
