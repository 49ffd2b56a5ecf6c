"""Close a cycle, and repeat it."""

import numpy as np

from ..anatomy.actor import Actor, Path
from ..errors import NothingToDoError
from ..math import filters, quat, vec
from ..math.interpolation import smoothstep
from ..math.vec import Floats, Ints
from ..model.clip import Clip
from ..model.kinematics import forward
from .blending import lowest, raised
from .seams import gap_between, inertialize

_RATE_SECONDS = 0.15  # a difference in speed fades this fast; for longer, it would carry the pose away
_SPEED_SECONDS = 1 / 30  # the speed at the seam is measured over twice this, which evens out noise
_LEVEL_SECONDS = 0.04  # the body follows the feet's height this fast
_ON_THE_FLOOR = 0.03  # of the skeleton's size; feet that are higher count for less
_FLOOR_QUANTILE = 0.2  # of the lowest foot's heights; it ignores a few sunken frames
_CLOSED, _EXACT = 0.01, 1e-4  # radians, and shares of the skeleton's size; poses that look the same, and that are
_STRAIGHT = np.radians(20)  # a cycle that turns by less is taken to go straight on


def loop(actor: Actor, cycle: Clip, *, repeats: int = 1, blend: int | None = None) -> Clip:
    """Make the last frame of `cycle` its first again, in pose and velocity, and repeat it with the travel carried on.

    The seam is closed over `blend` frames on each side, by default over half the cycle.
    """
    period = cycle.frame_count - 1
    if period < 2:
        raise NothingToDoError("A cycle needs three frames or more; choose a longer range")
    turn, shift = _advance(actor, cycle)
    blend = period // 2 if blend is None else min(blend, period // 2)
    closed = cycle
    if not is_cycle(actor, cycle, _EXACT):
        closed = _as_high_as(actor, _closed(actor, cycle, turn, shift, blend), cycle, blend)
    return repeated(actor, closed, np.arange(repeats * period + 1), (turn, shift))


def _closed(actor: Actor, cycle: Clip, turn: float, shift: Floats, blend: int) -> Clip:
    """Return `cycle` with each side of the seam gone half the way to the other."""
    span = min(filters.whole_frames(_SPEED_SECONDS, cycle.fps), (cycle.frame_count - 1) // 2)
    quickly, back = filters.whole_frames(_RATE_SECONDS, cycle.fps), actor.yaw(-turn)
    gap = gap_between(cycle, actor.moved(cycle[: 2 * span + 1], actor.yaw(turn), shift), span)
    ending = inertialize(cycle, gap.times(-0.5), blend, at_end=True, rate_frames=quickly)
    gap = gap_between(actor.moved(ending[-2 * span - 1 :], back, -quat.rotate(back, shift)), cycle, span)
    return inertialize(ending, gap, blend, rate_frames=quickly)


def _as_high_as(actor: Actor, closed: Clip, cycle: Clip, blend: int) -> Clip:
    """Move the body up or down so that what stands on the floor in `cycle` neither sinks nor floats in `closed`."""
    skeleton, period = actor.skeleton, cycle.frame_count - 1
    if not actor.body.legs or not blend:
        return closed
    old, new = lowest(actor, cycle), lowest(actor, closed)
    rows = np.arange(period + 1)
    nearness = 1 - np.minimum(rows, period - rows) / blend
    wanted = old + (old[-1] - old[0]) / 2 * smoothstep(nearness) * np.where(rows < period / 2, 1, -1)
    weights = np.exp(np.minimum(np.quantile(wanted, _FLOOR_QUANTILE) - wanted, 0.0) / (_ON_THE_FLOOR * skeleton.size))
    thrice = np.tile(np.column_stack([wanted - new, weights])[:-1], (3, 1))
    rise = filters.weighted_average(thrice[:, :1], thrice[:, 1], _LEVEL_SECONDS * cycle.fps)[period + rows % period]
    return raised(actor, closed, rise[:, 0] * smoothstep(3 * nearness))


def _advance(actor: Actor, cycle: Clip) -> tuple[float, Floats]:
    """Return the turn about the origin, and then the shift, that take the cycle's start to its end."""
    path = actor.path(cycle)
    turn = float(path.headings[-1] - path.headings[0])
    turn = turn if abs(turn) > _STRAIGHT else 0.0
    return turn, path.places[-1] - quat.rotate(actor.yaw(turn), path.places[0])


def repeated(actor: Actor, cycle: Clip, frames: Ints, advance: tuple[float, Floats] | None = None) -> Clip:
    """Return those rising `frames` of a closed cycle that goes on for ever, both ways, with its travel."""
    (turn, shift), (rounds, rows) = advance or _advance(actor, cycle), np.divmod(frames, cycle.frame_count - 1)
    shifts = vec.path_of(quat.rotate(actor.yaw(turn * np.arange(rounds[0], rounds[-1])), shift))
    ends = Path(shifts[rounds - rounds[0]] - shifts[-rounds[0]], turn * rounds)
    return actor.carried(cycle[rows], Path(np.zeros(3), np.zeros(())), ends)


def is_cycle(actor: Actor, clip: Clip, tolerance: float = _CLOSED) -> bool:
    """Return whether the clip ends in the pose that it began in, wherever it has gone."""
    if clip.frame_count < 4:
        return False
    joints = [joint for joint in range(len(actor.skeleton)) if joint not in actor.skeleton.lineage(actor.centre)]
    if quat.distance(clip.rotations[0, joints], clip.rotations[-1, joints]).max(initial=0.0) > tolerance:
        return False
    again = repeated(actor, clip, np.array([0, clip.frame_count - 1]))[1:]
    end, start = (forward(actor.skeleton, each).positions[0, joints] for each in (clip[-1:], again))
    return bool(vec.norm(end - start).max(initial=0.0) < tolerance * actor.skeleton.size)
