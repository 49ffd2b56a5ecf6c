"""Learn hinges and sliders from a clip."""

import numpy as np

from ..anatomy import Body, Limb, tip_of
from ..math import quat, vec
from ..math.quat import twist_angle
from ..math.vec import Floats
from ..model.clip import Clip
from ..model.kinematics import rest_pose
from ..model.skeleton import Skeleton
from .joints import Hinge, Slider

_MARGIN = np.radians(5)  # is added to each end of the range that a clip shows
_FULL_FOLD = np.radians(150)  # of a knee or an elbow
_LEAST_TURN, _LEAST_SLIDE = np.radians(1), 5e-3  # less is noise; the slide is a share of the skeleton's size
_OFF_LINE = 0.02  # of its travel; a joint that strays farther from one line is no slider
LEAST_FOLD = 0.03  # the mean sine of a limb's bend, below which the clip does not show its plane
_SAME_AXIS = 0.95  # the cosine from which a fitted hinge agrees with the limb's plane


def learn_limb_hinges(skeleton: Skeleton, clip: Clip, body: Body) -> dict[int, Hinge]:
    """Return hinges for knees and elbows. Each range covers the clip, and all from straight to fully folded."""
    return {limb.lower: limb_hinge(skeleton, clip, body, limb) for limb in body.limbs}


def learn_hinge(skeleton: Skeleton, clip: Clip, joint: int) -> tuple[Hinge, float] | None:
    """Return the best hinge and the largest turn that it leaves unexplained, or None if the joint hardly turns."""
    turns = quat.relative(skeleton.rest_rotations[joint], clip.rotations[:, joint])
    changes = quat.log(quat.multiply(turns, quat.inverse(turns[len(turns) // 2])))
    if vec.norm(changes).max() < _LEAST_TURN:
        return None
    axis = _main_direction(changes)
    angles = np.unwrap(twist_angle(turns, axis))
    span = (float(angles.min() - _MARGIN), float(angles.max() + _MARGIN))
    hinge = Hinge(tuple(axis.tolist()), span if span[1] - span[0] < 2 * np.pi else (-np.pi, np.pi))
    return hinge, float(vec.norm(vec.reject(changes, axis)).max())


def learn_slider(skeleton: Skeleton, clip: Clip, joint: int) -> Slider | None:
    """Return the joint's slider, or None unless the joint moves, and along one line."""
    to_local = quat.inverse(skeleton.rest_rotations[joint])
    shifts = quat.rotate(to_local, clip.translations[:, joint] - skeleton.offsets[joint])
    changes = shifts - shifts.mean(axis=0)
    if skeleton.parents[joint] < 0 or vec.norm(changes).max() < _LEAST_SLIDE * skeleton.size:
        return None
    axis = _main_direction(changes)
    if vec.norm(vec.reject(changes, axis)).max() > _OFF_LINE * vec.norm(changes).max():
        return None
    return Slider(tuple(axis.tolist()), (float((shifts @ axis).min()), float((shifts @ axis).max())))


def _main_direction(vectors: Floats) -> Floats:
    direction = np.linalg.eigh(vectors.T @ vectors)[1][:, -1]
    return direction * np.sign(direction[np.argmax(np.abs(direction))])


def limb_hinge(skeleton: Skeleton, clip: Clip, body: Body, limb: Limb, least_fold: float = LEAST_FOLD) -> Hinge:
    """Return the hinge of a knee or an elbow. A positive turn about its axis folds the limb."""
    usual_axis = _rest_fold_axis(skeleton, body, limb)
    rest = rest_pose(skeleton)
    into_joint = quat.inverse(rest.rotations[0, limb.lower])
    upper, lower, end = rest.positions[0, list(limb.joints)]
    onward, bone = (vec.normalize(quat.rotate(into_joint, each)) for each in (lower - upper, end - lower))
    turns = quat.relative(skeleton.rest_rotations[limb.lower], clip.rotations[:, limb.lower])
    # A forearm's twist would tilt the axis of the turns, so this uses the plane that the limb folds in.
    fold = vec.cross(onward, quat.rotate(turns, bone)).mean(axis=0)
    axis = vec.normalize(fold if vec.norm(fold) > least_fold else quat.rotate(into_joint, usual_axis), (1.0, 0.0, 0.0))
    if (fitted := learn_hinge(skeleton, clip, limb.lower)) and abs(axis @ fitted[0].axis) > _SAME_AXIS:
        axis = np.array(fitted[0].axis) * np.sign(axis @ fitted[0].axis)
    straight = -np.arctan2(vec.cross(onward, bone) @ axis, vec.reject(onward, axis) @ bone)
    angles = straight + np.pi / 2 + vec.wrap(twist_angle(turns, axis) - straight - np.pi / 2)
    low, high = min(angles.min(), straight), max(angles.max(), straight + _FULL_FOLD)
    return Hinge(tuple(axis.tolist()), (float(low), float(high)))


def _rest_fold_axis(skeleton: Skeleton, body: Body, limb: Limb) -> Floats:
    """Return the axis for a limb that never bends: shins fold away from the toes, and forearms towards them."""
    rest = rest_pose(skeleton)
    heads, legs = rest.positions[0], list(body.legs.values())
    toes = sum((tip_of(skeleton, rest, leg.end)[0] - heads[leg.end] for leg in legs), np.zeros(3))
    if legs:
        toes = vec.reject(toes, vec.normalize(heads[legs[0].upper] - heads[legs[0].end]))
    return vec.cross(vec.normalize(heads[limb.end] - heads[limb.upper]), -toes if limb in legs else toes)
