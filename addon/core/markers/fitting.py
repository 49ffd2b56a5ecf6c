"""Fit poses to markers by Gauss-Newton steps, on many frames at once."""

from typing import NamedTuple

import numpy as np

from ..math import vec
from ..math.vec import Floats
from ..model.markers import is_seen
from . import joints
from .model import FREEDOMS, Model, Posed, Poses

_LIMIT = np.radians(1.5)  # the spread of an angle beyond its range
_OUTLIER = 4.0  # spreads from its place, at which a marker counts half
_DAMPING = 2.0  # against a step of a radian; it steadies the freedoms that no marker shows
_LONGEST_STEP = 0.5  # radians
_MOST_STEPS, _SETTLED = 12, 0.05  # and the radians of a step after which there is no other
_FLOOR, _CUSHION = 0.004, 0.004  # metres: the spread of a point below the floor, and the height at which that sets in
_CHUNK = 48  # frames whose Jacobians stay in the processor's cache
_DIAGONAL = np.arange(FREEDOMS)


class Targets(NamedTuple):
    """The model's first points should be at `positions`. Any that it has beyond those should be above the `floors`."""

    positions: Floats  # (frames, markers, 3), with NaN for gaps
    spreads: Floats  # (frames, markers): by how much each may miss
    floors: Floats | None = None  # (frames,)

    def rows(self, rows: slice) -> "Targets":
        return Targets(self.positions[rows], self.spreads[rows], None if self.floors is None else self.floors[rows])

    def errors(self, points: Floats) -> tuple[Floats, Floats]:
        """Return the way from each of the (frames, n, 3) `points` to its target, and each coordinate's weight."""
        count = self.positions.shape[1]
        errors, weights = np.zeros_like(points), np.zeros_like(points)
        errors[:, :count] = np.nan_to_num(self.positions - points[:, :count])
        spreads = np.hypot(self.spreads, vec.norm(errors[:, :count]) / _OUTLIER)  # as Cauchy's loss weighs them
        weights[:, :count] = (is_seen(self.positions) / spreads)[..., None]
        if self.floors is not None:
            errors[:, count:, 1], weights[:, count:, 1] = _lifts(self.floors[:, None] - points[:, count:, 1])
        return errors, weights


def _lifts(depths: Floats) -> tuple[Floats, Floats]:
    """Return Newton's step and weight against `depths` below the floor. With no cushion, toes would chatter."""
    sunk = np.logaddexp(0.0, np.maximum(depths / _CUSHION + 1, -30.0))
    slope = -np.expm1(-sunk)
    curvature = slope**2 + sunk * slope * (1 - slope)
    return _CUSHION * sunk * slope / curvature, np.sqrt(curvature) / _FLOOR


class Equations(NamedTuple):
    """The step that solves `matrices @ step = gradient` minimises the cost as far as that is quadratic."""

    matrices: Floats  # (frames, FREEDOMS, FREEDOMS)
    gradient: Floats  # (frames, FREEDOMS), of the log-likelihood, so it points down the cost

    @classmethod
    def of(cls, jacobian: Floats, errors: Floats, poses: Poses) -> "Equations":
        """Return the equations for weighted `errors`, with the joints' priors and limits."""
        across = jacobian.swapaxes(1, 2)
        equations = cls(across @ jacobian, (across @ errors.reshape(len(errors), -1, 1))[..., 0])
        angles = poses.angles
        beyond = np.clip(angles, joints.LEAST, joints.MOST) - angles
        stiffness = joints.SPREAD**-2 + (beyond != 0) / _LIMIT**2
        gradient = (joints.USUAL - angles) / joints.SPREAD**2 + beyond / _LIMIT**2
        equations.add(_DAMPING + np.pad(stiffness.reshape(len(angles), -1), ((0, 0), (3, 0))), 0.0)
        equations.gradient[:, 3:] += gradient.reshape(len(angles), -1)
        return equations

    def add(self, stiffness: Floats, gradient: Floats | float) -> None:
        self.matrices[:, _DIAGONAL, _DIAGONAL] += stiffness
        self.gradient[...] += gradient


def equations_for(model: Model, poses: Poses, targets: Targets) -> Equations:
    posed = Posed(model, poses)
    errors, weights = targets.errors(posed.points)
    return Equations.of(posed.jacobian(weights), errors * weights, poses)


def stepped(poses: Poses, steps: Floats) -> Poses:
    """Return `poses` after `steps`, each shortened to where its equations still hold."""
    longest = np.abs(steps[:, 3:]).max(axis=1, keepdims=True)
    return poses._replace(values=poses.values + steps * (_LONGEST_STEP / np.maximum(longest, _LONGEST_STEP)))


def fit_frames(model: Model, poses: Poses, targets: Targets, iterations: int, stiffness: Floats | None = None) -> Poses:
    """Fit each frame by itself. A (FREEDOMS,) `stiffness` holds it near to where it starts."""
    parts = []
    for start in range(0, len(poses.values), _CHUNK):
        rows = slice(start, start + _CHUNK)
        part = first = poses.rows(rows)
        for _ in range(iterations):
            equations = equations_for(model, part, targets.rows(rows))
            if stiffness is not None:
                equations.add(stiffness, stiffness * (first.values - part.values))
            part = stepped(part, np.linalg.solve(equations.matrices, equations.gradient[..., None])[..., 0])
        parts.append(part.values)
    return poses._replace(values=np.concatenate(parts))


def fit_together(model: Model, poses: Poses, targets: Targets, stiffness: Floats) -> Poses:
    """Fit consecutive frames, with a (FREEDOMS,) `stiffness` against the change from each to the next."""
    count = len(poses.values)
    for _ in range(_MOST_STEPS):
        chunks = (slice(start, start + _CHUNK) for start in range(0, count, _CHUNK))
        parts = (equations_for(model, poses.rows(rows), targets.rows(rows)) for rows in chunks)
        matrices, gradient = map(np.concatenate, zip(*parts, strict=True))
        changes = np.pad(np.diff(poses.values, axis=0), ((1, 1), (0, 0)))
        neighbours = (np.arange(count) > 0).astype(float) + (np.arange(count) < count - 1)
        Equations(matrices, gradient).add(neighbours[:, None] * stiffness, stiffness * np.diff(changes, axis=0))
        poses = stepped(poses, steps := _solve_chain(matrices, gradient, stiffness))
        if np.abs(steps).max() < _SETTLED:
            break
    return poses


def _solve_chain(matrices: Floats, gradient: Floats, stiffness: Floats) -> Floats:
    """Solve, in place, the block-tridiagonal system whose blocks beside the diagonal are all -diag(`stiffness`)."""
    coupling = np.outer(stiffness, stiffness)
    for row in range(len(gradient)):
        if row:
            matrices[row] -= coupling * matrices[row - 1]
            gradient[row] += stiffness * gradient[row - 1]
        matrices[row] = np.linalg.inv(matrices[row])
        gradient[row] = matrices[row] @ gradient[row]
    for row in reversed(range(len(gradient) - 1)):
        gradient[row] += matrices[row] @ (stiffness * gradient[row + 1])
    return gradient
