"""Simulate chains of bones as linked pendulums, each with its mass at its tip and a spring and a damper at its joint.

The unknowns are the bones' directions, in which the masses and the springs make constant matrices. Springs and dampers
are stepped implicitly and lengths are restored by projection, so no setting can make it blow up.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..math import vec
from ..math.vec import Floats
from ..progress import Progress, no_progress

RATE = 240  # steps a second, at least
_LIMIT_STEPS = 4  # joint limits are looked at once in this many
_PROJECTIONS = 2
# A bone pulls along itself as it is this far into a step; at 0 no energy is lost, and rounding can add some.
_LOSS = 0.1
_SLOW = 0.98  # the cosine of a step's turn
_UP = np.array([0.0, 0.0, 1.0])

Limiter = Callable[[float, Floats], Floats]  # for a frame, and (bones, 3) directions: those within the limits


@dataclass(frozen=True, eq=False)
class Chains:
    """All is in a world with Z up."""

    parents: list[int]  # among these bones, or -1
    lengths: Floats
    masses: Floats

    @property
    def levers(self) -> Floats:
        """Return how far each bone's direction moves each tip, as (tips, bones)."""
        levers = np.diag(self.lengths)
        for bone, parent in enumerate(self.parents):
            levers[bone] += levers[parent] if parent >= 0 else 0.0
        return levers

    @property
    def inertia(self) -> Floats:
        return self.levers.T @ (self.masses[:, None] * self.levers)

    def springs(self) -> tuple[Floats, Floats]:
        """Return the stiffness at which each chain swings at one radian a second, and the length of each bone's chain.

        A joint is as stiff as what hangs from it is heavy, so a tail bends evenly.
        """
        count, levers = len(self.parents), self.levers
        bends = np.eye(count) - (np.array(self.parents)[:, None] == np.arange(count))
        moments = self.masses @ (np.cumsum(levers[:, ::-1], axis=1)[:, ::-1] * (levers > 0)) ** 2
        stiffness, spans = bends.T @ (moments[:, None] * bends), np.zeros(count)
        for root in np.flatnonzero(np.array(self.parents) < 0):
            own = np.flatnonzero(levers[:, root])
            block = np.ix_(own, own)
            stiffness[block] /= np.linalg.eigvals(np.linalg.solve(self.inertia[block], stiffness[block])).real.min()
            spans[own] = levers[own].sum(axis=1).max()
        return stiffness, spans


@dataclass(frozen=True)
class Dynamics:
    frequency: float  # at which a chain swings on its springs alone, in hertz
    damping: float  # 1 is just enough to keep it from swinging
    gravity: float
    floor: float | None = None


def simulate(
    chains: Chains,
    directions: Floats,
    tips: Floats,
    fps: float,
    settings: Dynamics,
    *,
    start: Floats | None = None,
    limiter: Limiter | None = None,
    progress: Progress = no_progress,
) -> Floats:
    """Return the (frames, bones, 3) directions, for the animated `directions` and `tips`.

    The bones begin as they are animated, or with the directions `start`, and move as the animation does.
    """
    substeps = int(np.ceil(RATE / fps))
    step, levers, inertia, (springs, spans) = 1 / (fps * substeps), chains.levers, chains.inertia, chains.springs()
    rate = 2 * np.pi * settings.frequency
    # With no spring, it is gravity that makes a chain swing.
    damper = 2 * settings.damping * np.maximum(rate, np.sqrt(settings.gravity / spans))[:, None] * springs * step
    spring, bases = springs * (rate * step) ** 2, tips - levers @ directions
    inverse, loads = np.linalg.inv(inertia + damper + spring), levers.T * chains.masses
    of_speed, of_lag, of_aim, of_base = inverse @ inertia, inverse @ damper, inverse @ spring, inverse @ loads
    fall = of_base.sum(axis=1)[:, None] * -_UP * settings.gravity * step**2
    floors = None if settings.floor is None else np.minimum(tips[..., 2], settings.floor)

    now = directions[0] if start is None else start
    speed, result = (directions[min(1, len(directions) - 1)] - directions[0]) / substeps, [now]
    for frame in range(len(directions) - 1):
        progress(frame / len(directions))
        turn, move = ((each[frame + 1] - each[frame]) / substeps for each in (directions, bases))
        jolt = move - (bases[frame] - bases[frame - 1]) / substeps
        push = fall + of_lag @ turn
        for index in range(1, substeps + 1):
            free = now + of_speed @ speed + push + of_aim @ (directions[frame] + index * turn - now)
            if index == 1:  # speeds are those between steps, so the very first step has half the fall
                free = free - (of_base @ jolt if frame else fall / 2)
            heights = None if floors is None else floors[frame + 1] - bases[frame, :, 2] - index * move[:, 2]
            later = _projected(free, vec.lerp(now, free, _LOSS), inverse, levers, heights)
            now, speed = later, later - now
            if limiter and (index == substeps or index % _LIMIT_STEPS == 0):
                now, speed = _limited(limiter(frame + index / substeps, now), now, speed, turn)
        result.append(now)
    return np.array(result)


def _projected(directions: Floats, pulls: Floats, inverse: Floats, levers: Floats, heights: Floats | None) -> Floats:
    """Give each bone its length again, and lift the tips to `heights`, by forces along `pulls` and upwards."""
    sunk = np.empty(0, int) if heights is None else np.flatnonzero(levers @ directions[:, 2] < heights)
    rows = np.concatenate([np.eye(len(inverse)), levers[sunk]])
    responses = inverse @ rows.T
    coupling = rows @ responses
    for _ in range(_PROJECTIONS):
        lengths = np.sqrt((directions * directions).sum(axis=1))
        normals, misses = directions / lengths[:, None], 1 - lengths
        if heights is not None and len(sunk):
            normals = np.concatenate([normals, np.tile(_UP, (len(sunk), 1))])
            misses = np.append(misses, heights[sunk] - levers[sunk] @ directions[:, 2])
        # A bone that whips round within one step has left its pull behind.
        ways = normals.copy()
        ways[: len(pulls)] = np.where(
            (pulls * normals[: len(pulls)]).sum(axis=1)[:, None] > _SLOW, pulls, ways[: len(pulls)]
        )
        system = coupling * (normals @ ways.T)
        if len(sunk):  # a bone that stands upright on the floor is held twice over
            system += np.diag(1e-3 * system.diagonal() * (np.arange(len(system)) >= len(inverse)))
        forces = np.linalg.solve(system, misses)
        forces[len(inverse) :] = np.maximum(forces[len(inverse) :], 0.0)  # the floor never pulls
        directions = directions + responses @ (forces[:, None] * ways)
    return directions / np.sqrt((directions * directions).sum(axis=1))[:, None]


def _limited(allowed: Floats, directions: Floats, speeds: Floats, animated: Floats) -> tuple[Floats, Floats]:
    """Return the `allowed` directions, and the speeds without what runs into a limit faster than the animation does."""
    ways = allowed - directions
    normals = vec.normalize(ways) * (vec.norm(ways) > 1e-7)[:, None]
    return allowed, speeds - normals * np.minimum(vec.dot(speeds - animated, normals), 0.0)[:, None]
