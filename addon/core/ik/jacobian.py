"""Damped least squares moves all freedoms at once, for any number of effectors."""

import numpy as np

from ..math import quat, vec
from ..math.vec import Floats
from .joints import BALL, SLIDE
from .linkage import Linkage

_LONGEST_RESIDUAL = 0.3  # of the length; the linear model holds no further
_DAMPING, _OUT_OF_REACH_DAMPING = 0.5, 0.1  # on the squared and the plain error; more is steadier, but slower
_SHORTER_STEPS = (0.4, 0.1)  # the shares of a step to try where the whole makes the error worse


def step(linkage: Linkage, values: Floats, targets: Floats) -> tuple[Floats, Floats]:
    """Take one step. Return the new values, and the (frames,) errors that they leave."""
    positions, rotations, effectors = linkage.pose(values)
    gaps = (targets - effectors) / linkage.length
    distances = vec.norm(gaps)
    residuals = (gaps * (_LONGEST_RESIDUAL / np.maximum(distances, _LONGEST_RESIDUAL))[..., None]).reshape(
        len(values), -1
    )
    jacobian, owners = _jacobian(linkage, positions, rotations, effectors)
    weights = vec.tiled([linkage.freedoms[owner].weight for owner in owners], len(values))
    # Damping that grows with the error keeps a chain steady when its target is out of reach.
    worst, is_out_of_reach = distances.max(axis=1), _slack(linkage, targets) < 0
    damping = _DAMPING * np.minimum(worst, 1.0) ** 2 + _OUT_OF_REACH_DAMPING * worst * is_out_of_reach + 1e-7
    moves = _least_squares(jacobian, weights, residuals, damping)
    low, high = linkage.ranges[:, owners]
    at_limit = ((values[:, owners, 0] <= low) & (moves < 0)) | ((values[:, owners, 0] >= high) & (moves > 0))
    if at_limit.any():
        moves = _least_squares(jacobian, weights * ~at_limit, residuals, damping)

    moved = _moved(linkage, values, moves, owners)
    errors = linkage.errors(moved, targets)
    # Far from the target the linear model overshoots, and shorter steps do better.
    for share in _SHORTER_STEPS:
        if len(worse := np.flatnonzero(errors > worst * linkage.length)):
            moved[worse] = _moved(linkage, values[worse], share * moves[worse], owners)
            errors[worse] = linkage[worse].errors(moved[worse], targets[worse])
    return moved, errors


def _moved(linkage: Linkage, values: Floats, moves: Floats, owners: vec.Ints) -> Floats:
    values = values.copy()
    for index, freedom in enumerate(linkage.freedoms):
        own = moves[:, owners == index]
        if freedom.kind == BALL:
            values[:, index] = quat.multiply(values[:, index], quat.exp(own))
        else:
            values[:, index, 0] += own[:, 0] * (linkage.length if freedom.kind == SLIDE else 1.0)
    return linkage.clamp(values)


def _slack(linkage: Linkage, targets: Floats) -> Floats:
    return linkage.length - vec.norm(targets - linkage.offsets[:, :1]).max(axis=1)


def _jacobian(linkage: Linkage, positions: Floats, rotations: Floats, effectors: Floats) -> tuple[Floats, vec.Ints]:
    """Return the (frames, 3 * effectors, columns) Jacobian in units of the length, and each column's freedom."""
    carries = np.zeros((len(linkage.freedoms), len(linkage.holders)))
    for effector, index in enumerate(linkage.holders):
        while index >= 0:
            carries[index, effector], index = 1.0, linkage.parents[index]
    axes = [np.eye(3) if freedom.kind == BALL else np.array([freedom.axis]) for freedom in linkage.freedoms]
    owners = np.repeat(np.arange(len(axes)), [len(each) for each in axes])
    world_axes = quat.rotate(rotations[:, owners], np.concatenate(axes))[:, :, None]
    arms = (effectors[:, None] - positions[:, owners, None]) / linkage.length
    slides = np.array([linkage.freedoms[owner].kind == SLIDE for owner in owners])[:, None, None]
    columns = np.where(slides, world_axes, vec.cross(world_axes, arms)) * carries[owners][..., None]
    return np.ascontiguousarray(columns).reshape(len(positions), len(owners), -1).swapaxes(1, 2), owners


def _least_squares(jacobian: Floats, weights: Floats, residuals: Floats, damping: Floats) -> Floats:
    weighted = jacobian * weights[:, None]
    diagonal = (damping * weights.max(axis=1, initial=1e-9))[:, None, None] * np.eye(residuals.shape[1])
    normal = weighted @ jacobian.swapaxes(1, 2) + diagonal
    return (weighted.swapaxes(1, 2) @ np.linalg.solve(normal, residuals[..., None]))[..., 0]
