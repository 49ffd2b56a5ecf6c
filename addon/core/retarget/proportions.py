"""Reduce what would lever a stylised character off its feet: the tilt of wide hips, and the roll of long feet."""

from collections.abc import Sequence

import numpy as np

from ..anatomy.feet import Foot
from ..anatomy.figure import Figure
from ..math import filters, quat, vec
from ..math.interpolation import smoothstep
from ..math.vec import Floats
from ..model.clip import Clip, blend_joints
from ..model.kinematics import oriented, partial_pose, rest_pose

_ALLOWANCE = 1.3  # hips and feet may be this much larger for their legs, and still move in full
_NEARLY_ALL = 0.8  # a share above this is not worth the loss of likeness
_USUAL_FOOT = 0.28  # of a leg, from heel to toe tip
_NEAR_THE_GROUND = 0.8  # of a foot's length
_PAW_FLATNESS = 0.6  # a paw still rolls a little with its leg, or it would have to snap round as it lifts
_PAW_LIFT, _PAW_SECONDS = 0.5, 0.04  # a paw is free this share of a leg above the ground; the change is smoothed
_TOES = 0.08  # their length, as a share of a leg
_ON_ITS_SIDE = 0.4  # the sine of the hips' tilt from which a figure lies on its side, and does so fully at twice that
_Y, _Z = np.eye(3)[1:]


def with_less_hip_tilt(performer: Figure, character: Figure, clip: Clip, ratio: float) -> Clip:
    """Reduce the tilt of outsized hips, which would lift a foot off the floor. Legs and spine keep their directions."""
    actor = character.actor
    if len(actor.body.legs) < 2 or len(performer.actor.body.legs) < 2:
        return clip
    theirs, ours = (
        vec.norm(np.subtract(*rest_pose(each.skeleton).positions[0, [leg.upper for leg in each.body.legs.values()]]))
        for each in (performer.actor, actor)
    )
    if (share := _ALLOWANCE * ratio * theirs / max(float(ours), vec.TINY)) > _NEARLY_ALL:
        return clip
    joints = [actor.centre, *(leg.upper for leg in actor.body.legs.values()), *actor.body.spine[:1]]
    pose = partial_pose(actor.skeleton, clip, joints)
    across = vec.normalize(pose.positions[:, 1] - pose.positions[:, 2])
    amount = (1 - share) * (1 - smoothstep((np.abs(across @ actor.up) - _ON_ITS_SIDE) / _ON_ITS_SIDE))
    level = quat.exp(quat.log(quat.between(across, vec.reject(across, actor.up))) * amount[:, None])
    wanted = dict(zip(joints, pose.rotations.swapaxes(0, 1), strict=True))
    return oriented(actor.skeleton, clip, wanted | {actor.centre: quat.multiply(level, pose.rotations[:, 0])})


def with_less_roll(character: Figure, clip: Clip, feet: Sequence[Foot], heights: Floats) -> Clip:
    """Reduce the roll of outsized feet near the ground, where it would lever the body up."""
    actor, (heel, _, tip) = character.actor, feet[0].marks.points
    size = float(vec.norm(tip - heel)) / (_USUAL_FOOT * feet[0].length)
    if size <= _ALLOWANCE or any(foot.leg.end in actor.stiff for foot in feet):
        return clip
    # At twice the usual size and beyond, the heel rises just as far as an ordinary one would on these legs.
    share = 1 - (1 - 1 / size) * min((size - _ALLOWANCE) / (2 - _ALLOWANCE), 1.0)
    nearness = 1 - smoothstep(heights / (_NEAR_THE_GROUND * vec.norm(tip - heel)))
    toes = [foot.leg.toe for foot in feet if foot.leg.toe is not None]
    clip = blend_joints(clip, Clip.at_rest(actor.skeleton), toes, np.full(clip.frame_count, 1 - share))
    return _levelled(character, clip, [foot.leg.end for foot in feet], (1 - share) * nearness)


def with_toes_on_the_ground(character: Figure, clip: Clip, feet: Sequence[Foot], ball_heights: Floats) -> Clip:
    """Bend up toes that point into the floor, or they would lift the whole foot off it."""
    actor, wanted = character.actor, {}
    for foot, heights in zip(feet, ball_heights.T, strict=True):
        if (toe := foot.leg.toe) is not None:
            rotations = partial_pose(actor.skeleton, clip, [toe]).rotations[:, 0]
            front = quat.rotate(rotations, quat.rotate(character.frames[toe], -_Y))
            dip = np.arcsin(np.clip(-front @ actor.up, -1, 1))
            allowed = np.arcsin(np.clip(heights / (_TOES * foot.length), -1, 1))
            axis = vec.normalize(vec.cross(front, actor.up))
            wanted[toe] = quat.multiply(quat.exp(axis * np.maximum(dip - allowed, 0.0)[:, None]), rotations)
    return oriented(actor.skeleton, clip, wanted)


def with_flat_paws(character: Figure, clip: Clip, feet: Sequence[Foot], heights: Floats, toes: Sequence[int]) -> Clip:
    """Lay those of an animal's `toes` that have no bone to follow flat while they are on the ground."""
    is_low = 1 - smoothstep(heights / (_PAW_LIFT * feet[0].length))
    nearness = _PAW_FLATNESS * filters.gaussian(is_low, _PAW_SECONDS * clip.fps)
    for index, foot in enumerate(feet):
        if paws := [toe for toe in toes if character.actor.skeleton.parents[toe] == foot.leg.end]:
            clip = _levelled(character, clip, paws[:1], nearness[:, [index]])
    return clip


def _levelled(character: Figure, clip: Clip, joints: list[int], amounts: Floats) -> Clip:
    """Turn `joints` by (frames, joints) shares of the way to standing flat."""
    actor = character.actor
    rotations = partial_pose(actor.skeleton, clip, joints).rotations
    normals = quat.rotate(quat.multiply(rotations, character.frames[joints]), _Z)
    turns = quat.exp(quat.log(quat.between(normals, actor.up)) * amounts[..., None])
    wanted = quat.multiply(turns, rotations).swapaxes(0, 1)
    return oriented(actor.skeleton, clip, dict(zip(joints, wanted, strict=True)))
