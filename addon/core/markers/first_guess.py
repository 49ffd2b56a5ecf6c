"""A rough size and rough poses, from each frame's markers alone, for the fit to start from."""

from collections.abc import Sequence

import numpy as np

from ..anatomy.humanoid import HUMANOID
from ..math import quat, vec
from ..math.vec import Floats
from ..model.markers import is_seen
from . import joints
from .landmarks import Landmark
from .model import FREEDOMS, IS_ABOVE, JOINTS, Model, Posed, Poses
from .rigid import best_turns, distances, pair_distances

_SKIN = 0.015  # metres that a marker's place is unsure by, at the least
_BELOW = 0.04  # what a marker counts for in turning the bone above its own
_BENT = np.radians(35)  # elbows and knees are taken to be bent, so that the lower bone tells the twist of the upper
_WITHIN = 2.5  # spreads from the usual angle
_PRIOR = 0.02  # what the usual angles count for
_IS_ARM, _IS_LEG = (np.any(IS_ABOVE[:, [part == top for part in joints.PARTS]], axis=1) for top in ("Arm", "UpLeg"))


def standing() -> Poses:
    """Return one pose with every joint at its usual angle."""
    return Poses(np.append(np.zeros(3), joints.USUAL)[None], quat.IDENTITY[None])


def guess_scale(landmarks: Sequence[Landmark], positions: Floats) -> float:
    """Return the performer's size against the humanoid's, from the distances that hardly depend on the pose."""
    model = Model.of(landmarks, 1.0)
    places, (mean, spread), bones = Posed(model, standing()).points[0], pair_distances(positions), model.bones
    usual, variances = distances(places, places), (model.spreads**2).mean(axis=1)
    is_near = (bones[:, None] == bones) | (model.anchors[:, None] == bones)
    in_line = IS_ABOVE[bones[:, None], bones] & ~_IS_ARM[bones, None]
    variance = variances[:, None] + variances + spread**2 + _SKIN**2 + np.where(is_near, 0.0, (0.3 * usual) ** 2)
    weights = np.nan_to_num((is_near | in_line) * usual**2 / variance).ravel()
    if not weights.any():
        return 1.0
    ratios = np.nan_to_num(mean / np.maximum(usual, vec.TINY)).ravel()
    order = np.argsort(ratios)
    return max(float(ratios[order[np.searchsorted(np.cumsum(weights[order]), weights.sum() / 2)]]), _SKIN)


def guess_poses(model: Model, positions: Floats) -> Poses:
    """Turn each bone, from the hips outwards, to best match its own markers and a little those below it."""
    bent, frames = standing(), len(positions)
    bent.angles[0, [part in ("ForeArm", "Leg") for part in joints.PARTS], 0] = _BENT
    template = Posed(model, bent)
    shapes, places = template.in_bones(template.points)[0], np.nan_to_num(positions)
    trust = is_seen(positions) / ((model.spreads**2).mean(axis=1) + _SKIN**2)
    weights = trust[:, None, :, None] * _influences(model)[..., None]  # (frames, joints, points, 1)

    shares = weights[:, 0] / np.maximum(weights[:, 0].sum(axis=1, keepdims=True), vec.TINY)
    centres, own_centres = (shares * places).sum(axis=1), (shares * shapes[0]).sum(axis=1)
    axes = {0: best_turns((shares * (places - centres[:, None])).swapaxes(1, 2) @ (shapes[0] - own_centres[:, None]))}
    heads = {0: centres - vec.transform(axes[0], own_centres)}
    poses = Poses(np.zeros((frames, FREEDOMS)), quat.from_matrix(axes[0]))
    poses.values[:, :3] = heads[0]
    for joint, parent in enumerate(HUMANOID.parents[1:], 1):
        heads[joint] = heads[parent] + axes[parent] @ model.offsets[joint]
        local = (places - heads[joint][:, None]) @ axes[parent]
        prior = _PRIOR * quat.to_matrix(joints.to_turns(joints.USUAL[joint], joint))
        turns = quat.from_matrix(best_turns((weights[:, joint] * local).swapaxes(1, 2) @ shapes[joint] + prior))
        least = np.maximum(joints.USUAL[joint] - _WITHIN * joints.SPREAD[joint], joints.LEAST[joint])
        most = np.minimum(joints.USUAL[joint] + _WITHIN * joints.SPREAD[joint], joints.MOST[joint])
        angles = poses.values[:, 3 + 3 * joint : 6 + 3 * joint] = np.clip(joints.to_angles(turns, joint), least, most)
        axes[joint] = axes[parent] @ quat.to_matrix(joints.to_turns(angles, joint))
    return poses


def _influences(model: Model) -> Floats:
    """Return what each point counts for in turning each joint, as (joints, points)."""
    bones, each = model.bones, np.arange(JOINTS)[:, None]
    is_limb = _IS_ARM | _IS_LEG
    steps = IS_ABOVE[bones].sum(axis=1) - IS_ABOVE.sum(axis=1)[:, None]
    in_limb = np.where(is_limb[each], _BELOW ** np.maximum(steps, 0), np.where(_IS_LEG[bones], _BELOW**1.5, 0.0))
    return IS_ABOVE[bones].T * np.where(is_limb[bones], in_limb, np.where(bones == each, 1.0, _BELOW))
