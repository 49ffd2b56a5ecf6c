"""Guess a file's up axis, unit and floor from its figure, and detect a calibration frame."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from ..math import axes, quat, vec
from ..math.vec import Floats
from ..model.clip import Clip, concatenate
from ..model.kinematics import Pose, all_positions, forward, rest_pose
from ..model.skeleton import Skeleton
from ..units import METRIC, UNITS, Unit
from .body import Body, find_body, leg_length, tip_of
from .limbs import LimbPair, are_legs, limb_pairs, sampled

_OF_CAPTURES = [unit for unit in UNITS.values() if unit.symbol != "ft"]  # a guess of feet would as a rule be wrong
_LEG_METRES = 1.0  # an adult's, from the hip joint to the tip of the toes
_ANIMAL_LEG_METRES = 0.6  # between a cat's and a horse's
_LEVEL_TRUNK = 0.6  # the cosine to the up axis below which a trunk may be an animal's
_SPLAYED = 0.2  # the cosine between two legs below which they point apart rather than down
_SHORTEST_METRIC, _SHORTEST_OTHER, _LONGEST_LEG = 0.55, 0.75, 1.35  # of that: the legs that confirm a unit
_ON_PELVIS = 0.02  # of a leg; a joint with a shorter offset sits on the pelvis, as CMU's LHipJoint does
_FLOOR_QUANTILE = 0.1  # of each frame's lowest point; it ignores a few sunken frames
_BELOW_FLOOR, _ABOVE_FLOOR = -0.06, 0.2  # of the skeleton's size; a figure between these levels is on the floor
_FOLDED = -0.9  # the cosine between legs and spine in a zero pose, which has every bone along one axis
_ON_ALL_FOURS = 0.25  # of a leg: how far above the hind feet the forefeet may be
_FORELEG = 0.8  # of a hind leg; the arm of a person who crawls or lies down is shorter
OPENING_ROWS = 12  # these show how far joints usually turn in one frame
_JUMP_ANGLE, _JUMPING_JOINTS = np.radians(15), 4  # after a calibration frame, this many joints turn this far
_JUMP_RATIO = 5  # and the mean turn is this many times the usual one


@dataclass(frozen=True)
class FigureGuess:
    up: str  # one of axes.NAMES
    unit: str  # the name of one of UNITS, or "an unknown unit"
    metres_per_unit: float
    has_legs: bool
    height: float  # a typical extent along `up`, in the file's units
    floor: float  # the level of the lowest points along `up`, in the file's units


def guess_figure(skeleton: Skeleton, clip: Clip) -> FigureGuess:
    """Guess the up axis, unit and floor from the posed figure, since a rest pose need not be a human pose at all."""
    measured, clip = sampled(skeleton, clip)
    pose = forward(skeleton, clip)
    points, pairs = all_positions(skeleton, pose), limb_pairs(measured)
    legs = pairs[0] if pairs and are_legs(measured, pairs) else None
    up = "Y"
    if pairs:
        # A static root on the floor is no part of the figure.
        body = _point_indices(skeleton, legs.base if legs else skeleton.lineage(pairs[0].base)[0])
        points = points[:, body]
        up = _guess_up(skeleton, points, pairs, body, legs is not None)
    levels = points @ axes.vector(up)
    unit, _, metres = _guess_unit(measured, legs, _is_animal(measured, pose, pairs, axes.vector(up)))
    height = float(np.median(np.ptp(levels, axis=1)))
    floor = float(np.quantile(levels.min(axis=1), _FLOOR_QUANTILE))
    return FigureGuess(up, unit, metres, legs is not None, height, floor)


def is_on_all_fours(skeleton: Skeleton, body: Body, pose: Pose, up: Floats) -> bool:
    """Return whether the figure has an animal's forelegs, and usually stands on them."""
    if len(body.limbs) < 4:
        return False
    hind, fore = (leg_length(pose, limbs["L"]) for limbs in (body.legs, body.arms))
    if fore < _FORELEG * hind and not body.tail:
        return False
    tips = np.stack([tip_of(skeleton, pose, limb.end) @ up for limb in body.limbs])
    ends = np.minimum(tips, [pose.positions[:, limb.end] @ up for limb in body.limbs])
    gap = np.median(ends[2:].min(axis=0) - ends[:2].min(axis=0))
    return bool(abs(gap) < _ON_ALL_FOURS * hind)


def has_calibration_frame(clip: Clip) -> bool:
    """Return whether the first frame is a pose of its own, such as the T-pose that CMU's clips begin with."""
    if clip.frame_count < 4:
        return False
    opening = clip.rotations[:OPENING_ROWS]
    steps = quat.distance(opening[:-1], opening[1:])  # (steps, joints)
    jumps, (first, second, *later) = np.count_nonzero(steps[0] > _JUMP_ANGLE), steps.mean(axis=1)
    # A move that starts fast goes on as fast for a frame, where a calibration pose is left behind.
    return bool(jumps >= _JUMPING_JOINTS and first > max(_JUMP_RATIO * np.median([second, *later]), second))


def without_calibration(clip: Clip, edit: Callable[[Clip, int], Clip]) -> Clip:
    """Apply `edit` to the motion after any calibration frame. It also gets the number of frames that were skipped."""
    return concatenate([clip[:1], edit(clip[1:], 1)]) if has_calibration_frame(clip) else edit(clip, 0)


def _point_indices(skeleton: Skeleton, joint: int) -> list[int]:
    """Return where `all_positions` has the joints and end sites of the body that `joint` is the hips of."""
    parent = skeleton.parents[joint]
    while parent >= 0 and len(skeleton.children[parent]) > 1:
        joint, parent = parent, skeleton.parents[parent]
    joints = set(skeleton.subtree(joint))
    sites = [len(skeleton) + index for index, site in enumerate(skeleton.end_sites) if site.joint in joints]
    return [*sorted(joints), *sites]


def _guess_up(skeleton: Skeleton, points: Floats, pairs: list[LimbPair], body: list[int], has_legs: bool) -> str:
    """Return the name of the up axis. `points` are the entries `body` of `all_positions`."""

    def head_end(positions: Floats) -> str:
        base = positions[:, body.index(pairs[0].base)]
        if not has_legs:
            return axes.nearest((base - positions[:, 0]).mean(axis=0))
        legs = [body.index(joint) for side in pairs[0].sides for joint in skeleton.subtree(side)]
        upward = vec.normalize(base - positions[:, legs].mean(axis=1))
        if len(pairs) > 1 and pairs[1].base in body:
            spine = vec.normalize(positions[:, body.index(pairs[1].base)] - base)
            if vec.dot(upward, spine).mean() < _FOLDED:
                return "Y"
        return axes.nearest(upward.mean(axis=0))

    def lowest(axis: str) -> float:
        return float(np.median((points @ axes.vector(axis)).min(axis=1))) / skeleton.size

    posed = head_end(points)
    if has_legs and _are_splayed(skeleton, points, pairs[0], body):
        # Legs that stick out sideways, as a crab's do, point nowhere; but they stand on the floor.
        stood_on = min("YZ", key=lambda axis: abs(lowest(axis)))
        if _BELOW_FLOOR < lowest(stood_on) < _ABOVE_FLOOR:
            return stood_on
    at_rest = head_end(all_positions(skeleton, rest_pose(skeleton))[:, body])
    if posed == at_rest or (posed in ("Y", "Z") and _BELOW_FLOOR < lowest(posed) < _ABOVE_FLOOR):
        return posed
    # Someone who lies down or swims points along the floor, but is not below it.
    usual = at_rest if at_rest in ("Y", "Z") else "Y"
    return posed if posed in ("Y", "Z") and lowest(usual) < _BELOW_FLOOR else usual


def _are_splayed(skeleton: Skeleton, points: Floats, legs: LimbPair, body: list[int]) -> bool:
    sides = (points[:, [body.index(joint) for joint in skeleton.subtree(side)]].mean(axis=1) for side in legs.sides)
    left, right = (vec.normalize(side - points[:, body.index(legs.base)]) for side in sides)
    return bool(np.median(vec.dot(left, right)) < _SPLAYED)


def _is_animal(skeleton: Skeleton, pose: Pose, pairs: list[LimbPair], up: Floats) -> bool:
    if len(pairs) < 2:
        return False
    trunk = vec.normalize(pose.positions[:, pairs[1].base] - pose.positions[:, pairs[0].base])
    return bool(np.median(trunk @ up) < _LEVEL_TRUNK) and is_on_all_fours(skeleton, find_body(skeleton), pose, up)


def _guess_unit(skeleton: Skeleton, legs: LimbPair | None, is_animal: bool) -> Unit:
    def closest(units: Sequence[Unit], length: float, metres: float = _LEG_METRES) -> Unit:
        return min(units, key=lambda unit: abs(np.log(unit.metres * length / metres)))

    if legs is None:
        return closest(METRIC, skeleton.size)
    leg = _leg_length(skeleton, legs.sides[0])
    if is_animal:  # animals come in all sizes, so only a factor of ten or more tells one unit from another
        return closest(METRIC, leg, _ANIMAL_LEG_METRES)
    unit = closest(_OF_CAPTURES, leg)
    # Short legs are a child's in a common unit, but in a rare one they more likely mean no unit at all.
    shortest = _SHORTEST_METRIC if unit in METRIC else _SHORTEST_OTHER
    if shortest < unit.metres * leg / _LEG_METRES < _LONGEST_LEG:
        return unit
    return Unit("an unknown unit", "", _LEG_METRES / leg)


def _leg_length(skeleton: Skeleton, joint: int) -> float:
    while vec.norm(skeleton.offsets[joint]) < _ON_PELVIS * skeleton.reach[joint] and len(skeleton.children[joint]) == 1:
        joint = skeleton.children[joint][0]
    return float(skeleton.reach[joint]) or skeleton.size
