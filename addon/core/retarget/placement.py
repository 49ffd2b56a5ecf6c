"""Where a retargeted body goes: travel in proportion to its legs, and feet that stay where they are planted."""

import numpy as np

from .. import filters, quat, vec
from ..actor import Actor
from ..cleanup.contacts import detect_contacts, drift, pivot_steps
from ..cleanup.feet import Foot, place_feet, shifted_hips
from ..clip import Clip, blend_joints
from ..figure import has_calibration_frame, without_calibration
from ..interpolation import smoothstep
from ..kinematics import Pose, forward, oriented, partial_pose, rest_pose
from ..vec import Bools, Floats
from .frames import anatomical_frames

_ON_THE_FLOOR = 0.1  # of a leg; a planted foot that is higher than this stands on something


def _feet(actor: Actor, pose: Pose) -> list[Foot]:
    lengths = [
        vec.norm(np.diff(pose.positions[-1, list(leg.joints)], axis=0)).sum() for leg in actor.body.legs.values()
    ]
    return [Foot(leg, float(length)) for leg, length in zip(actor.body.legs.values(), lengths, strict=True)]


def _lowest(actor: Actor, pose: Pose, feet: list[Foot]) -> Floats:
    """(frames, feet)."""
    return np.stack([(foot.points(actor, pose) @ actor.up).min(axis=1) for foot in feet], axis=1)


def place_body(
    performer: Actor, motion: Clip, pose: Pose, character: Actor, clip: Clip, turn: Floats, *, leeway: float
) -> Clip:
    """`clip` has the character's pose, and `motion` with its `pose` is the performer's."""
    rest = rest_pose(character.skeleton)
    their_feet, our_feet = _feet(performer, pose), _feet(character, rest)
    if not our_feet:
        ratio = character.skeleton.size / performer.skeleton.size
        moved = quat.rotate(turn, pose.positions[:, performer.centre] - pose.positions[0, performer.centre])
        return shifted_hips(character, clip, moved * ratio)

    leg = float(np.mean([foot.length for foot in our_feet]))
    ratio = leg / max(float(np.mean([foot.length for foot in their_feet])), vec.TINY)
    if len(our_feet) == 2:
        widths = [
            float(vec.norm(each.positions[0, feet[0].leg.upper] - each.positions[0, feet[1].leg.upper]))
            for each, feet in ((pose, their_feet), (rest, our_feet))
        ]
        clip = _with_less_hip_tilt(character, clip, 1.3 * ratio * widths[0] / max(widths[1], vec.TINY))
    their_hips = pose.positions[:, [foot.leg.upper for foot in their_feet]].mean(axis=1)
    our_hips = partial_pose(character.skeleton, clip, [foot.leg.upper for foot in our_feet]).positions.mean(axis=1)
    clip = shifted_hips(character, clip, quat.rotate(turn, their_hips) * ratio - our_hips)

    # A character that is modelled standing on the floor has its joints a sole's thickness above it.
    sole = float(_lowest(character, rest, our_feet).min())
    sole = sole if 0 < sole < 0.3 * leg else 0.0
    contacts, lowest = detect_contacts(performer, motion, their_feet), _lowest(performer, pose, their_feet)
    is_planted: Bools = np.any(contacts, axis=-1)
    floor = (
        np.quantile(lowest[is_planted], 0.3) if is_planted.any() else lowest[int(has_calibration_frame(motion)) :].min()
    )
    heights = (lowest - floor) * ratio
    for index in range(len(our_feet)):
        # Captured contacts hover and sink a little. On the floor they should do neither.
        is_down = is_planted[:, index] & (np.abs(heights[:, index]) < _ON_THE_FLOOR * leg)
        if is_down.any():
            heights[:, index] -= filters.eased_between(heights[:, index, None], is_down, None)[:, 0]
    heights = np.maximum(heights, 0.0) + sole

    reaches = [
        float(vec.norm(np.diff(feet[0].points(actor, each)[0, ::2], axis=0))[0])
        for actor, each, feet in ((performer, pose, their_feet), (character, rest, our_feet))
    ]
    clip = _with_less_roll(
        character, clip, our_feet, heights - sole, 1.3 * ratio * reaches[0] / max(reaches[1], vec.TINY)
    )

    def settle(part: Clip, skip: int) -> Clip:
        return _settle(character, part, our_feet, heights[skip:], contacts[skip:] & (leeway > 0), leeway)

    if has_calibration_frame(motion):
        clip.translations[:1] = _settle(
            character, clip[:1], our_feet, np.full((1, len(our_feet)), sole), contacts[:1], 0.0
        ).translations
    return without_calibration(clip, settle)


def _with_less_hip_tilt(actor: Actor, clip: Clip, share: float) -> Clip:
    """Outsized hips would lift one foot off the floor if they tilted as far. Legs and spine keep their directions."""
    if share > 0.8:
        return clip
    joints = [actor.centre, *(leg.upper for leg in actor.body.legs.values()), *actor.body.spine[:1]]
    pose = partial_pose(actor.skeleton, clip, joints)
    across = vec.normalize(pose.positions[:, 1] - pose.positions[:, 2])
    # Someone who lies on their side is not tilting their hips.
    amount = (1 - share) * (1 - smoothstep((np.abs(across @ actor.up) - 0.4) / 0.4))
    level = quat.exp(quat.log(quat.between(across, vec.reject(across, actor.up))) * amount[:, None])
    wanted = dict(zip(joints, pose.rotations.swapaxes(0, 1), strict=True))
    return oriented(actor.skeleton, clip, wanted | {actor.centre: quat.multiply(level, pose.rotations[:, 0])})


def _with_less_roll(actor: Actor, clip: Clip, feet: list[Foot], heights: Floats, share: float) -> Clip:
    """An outsized foot that rolled as far would lever the body up, so near the ground it keeps a `share` of that."""
    if share > 0.8:
        return clip
    ends, flat = [foot.leg.end for foot in feet], anatomical_frames(actor)
    rotations = partial_pose(actor.skeleton, clip, ends).rotations
    soles = quat.rotate(quat.multiply(rotations, flat[ends]), np.array([0.0, 0.0, 1.0]))
    nearness = 1 - smoothstep(heights / (0.6 * feet[0].length))
    levelled = quat.multiply(
        quat.exp(quat.log(quat.between(soles, actor.up)) * ((1 - share) * nearness)[..., None]), rotations
    )
    toes = [foot.leg.toe for foot in feet if foot.leg.toe is not None]
    clip = blend_joints(clip, Clip.at_rest(actor.skeleton), toes, np.full(clip.frame_count, 1 - share))
    return oriented(actor.skeleton, clip, dict(zip(ends, levelled.swapaxes(0, 1), strict=True)))


def _settle(actor: Actor, clip: Clip, feet: list[Foot], heights: Floats, contacts: Bools, leeway: float) -> Clip:
    """Move the hips by what the feet that bear weight agree on, and leave only the rest to the legs."""
    clip = _with_hips_over_feet(actor, clip, feet, heights, contacts)
    if not contacts.any():
        return clip
    pose, up = forward(actor.skeleton, clip), actor.up
    ends, lowest = [foot.leg.end for foot in feet], _lowest(actor, pose, feet)
    ankles = pose.positions[:, ends].copy()
    for index, foot in enumerate(feet):
        is_planted: Bools = np.any(contacts[:, index], axis=-1)
        wanted = np.outer(heights[:, index] - lowest[:, index], up) - drift(actor, pose, foot, contacts[:, index])
        shift = filters.eased_between(wanted, is_planted, max(round(0.15 * clip.fps), 1))
        ankles[:, index] += shift + np.outer(np.maximum(heights.min() - lowest[:, index] - shift @ up, 0.0), up)
    planted = place_feet(actor, clip, feet, ankles, pose.rotations[:, ends], lowers_hips=False)

    # On very different proportions, exact feet would cost the legs their likeness to the performer's.
    legs = [joint for foot in feet for joint in foot.leg.joints]
    before, after = (
        vec.normalize(np.diff(each.positions.reshape(clip.frame_count, -1, 3, 3), axis=2))
        for each in (pose.of_joints(legs), partial_pose(actor.skeleton, planted, legs))
    )
    cost = float(np.arccos(np.clip(vec.dot(before, after), -1, 1)).mean(axis=0).max())
    if cost <= leeway:
        return planted
    eased = blend_joints(clip, planted, legs, np.full(clip.frame_count, leeway / cost))
    return _with_hips_over_feet(actor, eased, feet, heights, contacts)


def _with_hips_over_feet(actor: Actor, clip: Clip, feet: list[Foot], heights: Floats, contacts: Bools) -> Clip:
    pose, fps = forward(actor.skeleton, clip), clip.fps
    rises = heights - _lowest(actor, pose, feet)
    # The lower foot bears the weight; and where the two disagree, floating shows less than sinking.
    bearing = np.exp(
        (rises - rises.max(axis=1, keepdims=True) - heights + heights.min(axis=1, keepdims=True))
        / (0.05 * feet[0].length)
    )
    rise = filters.gaussian((rises * bearing).sum(axis=1) / np.maximum(bearing.sum(axis=1), 1e-300), 0.025 * fps)

    is_planted: Bools = np.any(contacts, axis=-1)
    steps = np.sum([pivot_steps(actor, pose, foot, contacts[:, index]) for index, foot in enumerate(feet)], axis=0)
    slide = vec.path_of(steps / np.maximum(np.count_nonzero(is_planted[1:] & is_planted[:-1], axis=1), 1)[:, None])
    # Over seconds the journey is the performer's, in proportion. Within a step, the feet have the say.
    sway = filters.gaussian(slide, 0.025 * fps) - filters.gaussian(slide, 2 * fps)
    return shifted_hips(actor, clip, np.outer(rise, actor.up) - sway)
