"""Estimate the performer's joint centres, bone lengths and marker offsets, together with the poses of a few frames."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..anatomy.humanoid import HUMANOID
from ..math import vec
from ..math.vec import Floats, Ints
from ..model.markers import is_seen
from . import joints
from .first_guess import guess_poses, guess_scale
from .fitting import Equations, Targets, fit_frames, stepped
from .landmarks import Landmark
from .model import IS_ABOVE, JOINTS, PARENTS, Model, Posed, Poses
from .rigid import distances, evenly, mean_and_spread

_FRAMES, _CANDIDATES = 32, 400
_INDEPENDENT_FRAMES = 4  # what all frames count as against the landmarks, since skin slides alike on like poses
# The metres by which a marker is taken to miss its place: at first, and at the least. A fit can follow sliding skin
# more closely than that, but only by bending the skeleton wrongly.
_FIRST_MISS, _SKIN_MISS = 0.02, 0.007
_SIZE, _UNEVEN = 0.08, 0.25  # the spread of the whole size; and that between left and right, against a bone's own
# In millimetres, how far a joint's offset may differ from the humanoid's. Limbs are straight in a T-pose.
_JOINT_SPREADS = {
    "Hips": (0.1, 0.1, 0.1),
    **dict.fromkeys(("Spine", "Spine1", "Spine2", "Neck"), (3, 20, 15)),
    "Head": (3, 15, 15),
    "Shoulder": (15, 20, 15),
    "Arm": (15, 12, 12),
    **dict.fromkeys(("ForeArm", "Hand"), (25, 0.1, 0.1)),
    "UpLeg": (10, 8, 8),
    **dict.fromkeys(("Leg", "Foot"), (0.1, 25, 0.1)),
    "ToeBase": (4, 8, 15),
}


class Calibration(NamedTuple):
    usual: Model  # what the landmarks lead one to expect
    model: Model
    poses: Poses
    miss: float  # metres, by which a marker typically misses its place


def varied_frames(positions: Floats) -> Ints:
    """Return a few frames that have most of their markers, with poses that differ as much as they can."""
    counts = is_seen(positions).sum(axis=1)
    whole = np.flatnonzero(counts >= 0.85 * np.quantile(counts[counts > 0], 0.8))
    whole = whole[evenly(len(whole), _CANDIDATES)]
    some = positions[whole][:, evenly(positions.shape[1], 24)]
    shapes = distances(some, some).reshape(len(whole), -1)
    shapes = np.nan_to_num(shapes - mean_and_spread(shapes)[0])
    squares = (shapes**2).sum(axis=1)
    unlike = squares[:, None] + squares - 2 * shapes @ shapes.T
    # Half are evenly spaced, since the most unusual frames are also those with faults.
    chosen = list(range(len(whole))[evenly(len(whole), _FRAMES // 2)])
    while len(chosen) < min(_FRAMES, len(whole)):
        chosen.append(int(unlike[chosen].min(axis=0).argmax()))
    return whole[np.unique(chosen)]


def start(landmarks: Sequence[Landmark], positions: Floats) -> Calibration:
    """Return the humanoid, scaled and posed to fit the (frames, landmarks, 3) `positions`."""
    model = Model.of(landmarks, guess_scale(landmarks, positions))
    targets = Targets(positions, _spreads(model, positions, _FIRST_MISS, 1.0))
    return Calibration(model, model, fit_frames(model, guess_poses(model, positions), targets, 4), _FIRST_MISS)


def refine(calibration: Calibration, positions: Floats, uncertainties: Sequence[float]) -> Calibration:
    """Take a step for each of the `uncertainties`, which say how much of a landmark's spread is still in its offset."""
    usual, model, poses, miss = calibration
    frames, priors = len(positions), np.linalg.inv(_covariance(usual))
    priors *= max(frames / _INDEPENDENT_FRAMES, 1.0)
    for uncertainty in uncertainties:
        posed = Posed(model, poses)
        miss = max(_typical_miss(model, positions - posed.points), uncertainty * _FIRST_MISS)
        errors, weights = Targets(positions, _spreads(model, positions, miss, uncertainty)).errors(posed.points)
        by_pose, by_shape = posed.jacobian(weights), _shape_jacobian(model, posed, weights)
        matrices, gradients = Equations.of(by_pose, errors * weights, poses)
        # Each frame's pose is eliminated, which leaves a small system for the shape alone.
        shared = by_pose.swapaxes(1, 2) @ by_shape
        inverses = np.linalg.inv(matrices)
        yielding, own_steps = inverses @ shared, vec.transform(inverses, gradients)
        by_shape, shared = by_shape.reshape(-1, len(priors)), shared.reshape(-1, len(priors))
        matrix = by_shape.T @ by_shape - shared.T @ yielding.reshape(shared.shape) + priors
        gradient = (errors * weights).ravel() @ by_shape - own_steps.ravel() @ shared
        step = np.linalg.solve(matrix, gradient + priors @ (_shape(usual) - _shape(model)))
        shape = (_shape(model) + step).reshape(-1, 3)
        model, poses = (
            replace(model, offsets=shape[:JOINTS], points=shape[JOINTS:]),
            stepped(poses, own_steps - yielding @ step),
        )
    return Calibration(usual, model, poses, _typical_miss(model, positions - Posed(model, poses).points))


def residual(calibration: Calibration, positions: Floats) -> float:
    """Return how unlikely a first fit is, by how far it misses the markers and how far it strains the joints."""
    _, model, poses, miss = calibration
    errors = vec.norm(positions - Posed(model, poses).points) / _spreads(model, positions, miss, 1.0)
    return float(np.nansum(errors**2) + poses.strain().sum())


def _typical_miss(model: Model, errors: Floats) -> float:
    least = min(2 * float(np.median(model.spreads)), _SKIN_MISS)  # keypoints on the joints have no skin under them
    return max(float(np.median(vec.norm(errors[is_seen(errors)]))), least)


def _spreads(model: Model, positions: Floats, miss: float, uncertainty: float) -> Floats:
    return np.broadcast_to(np.sqrt(miss**2 + uncertainty**2 * (model.spreads**2).mean(axis=1)), positions.shape[:2])


def _shape(model: Model) -> Floats:
    return np.append(model.offsets, model.points)


def _covariance(usual: Model) -> Floats:
    """Return how the shapes of real performers vary about `usual`: in size, bone by bone, and marker by marker."""
    spreads = np.array([_JOINT_SPREADS[part] for part in joints.PARTS]).ravel() * usual.scale / 1000
    mirrors = np.array([(-1, 1, 1) if name.startswith("Right") else (1, 1, 1) for name in HUMANOID.names]).ravel()
    are_twins = np.kron(np.equal.outer(joints.PARTS, joints.PARTS), np.eye(3))
    covariance = np.diag(np.append(_UNEVEN * spreads, usual.spreads) ** 2)
    covariance[: len(spreads), : len(spreads)] += are_twins * np.outer(mirrors * spreads, mirrors * spreads)
    return covariance + _SIZE**2 * np.outer(_shape(usual), _shape(usual))


def _shape_jacobian(model: Model, posed: Posed, weights: Floats) -> Floats:
    """Return how the points' weighted coordinates change with each joint's offset, and then with each point's."""
    frames, count = weights.shape[:2]
    jacobian, is_moved = np.zeros((frames, count, 3, JOINTS + count, 3)), IS_ABOVE[model.anchors] & (PARENTS >= 0)
    points, moving = np.nonzero(is_moved)
    points, columns = np.append(points, np.arange(count)), np.append(moving, JOINTS + np.arange(count))
    axes = posed.axes[:, np.append(PARENTS[moving], model.bones)] * weights[:, points, :, None]
    jacobian[:, points, :, columns] = axes.swapaxes(0, 1)
    return jacobian.reshape(frames, 3 * count, -1)
