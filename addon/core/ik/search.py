"""Run an iterative solver to convergence, restart it where it is trapped, and smooth out its pops."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..anatomy.guesses import has_calibration_frame
from ..math import quat, vec
from ..math.vec import Floats, Ints
from ..model.clip import Clip
from .joints import BALL, HINGE
from .linkage import Linkage

Sweep = Callable[[Linkage, Floats, Floats], tuple[Floats, Floats]]

_IDLE_SWEEPS = 3  # a frame stops after this many sweeps without progress
_GAIN_OF_TOLERANCE, _GAIN_OF_ERROR = 0.01, 1e-4  # progress is a gain of more than these shares together
_LARGE_ERROR = 0.1  # of the length; a larger error asks for no more gain
_RESTART_ROUNDS, _FIRST_SPREAD = 6, 0.5  # the first round goes only this share of the way to a random pose
_RESTARTS_AT_ONCE, _RESTARTS_PER_FRAME = 600, 16  # the first is shared among the frames that need them
_FEW_HITS, _ENOUGH_TRIES = 0.05, 32  # restarts end when less than this share of frames hit after so many tries
_RANDOM_TURN = 0.7  # radians; the standard deviation of a restarted ball joint
_EXTRA_STEP = np.radians(2.5)  # how much more than the capture a joint may turn in a sixtieth of a second
_MOST_EXTRA_STEP = np.radians(4.5)  # in a 120th of a second; rather than turn faster, the tip lags
_HINGE_SHARE = 0.6  # of those, where a bone with limits is up to three hinges whose steps add up
_TARGET_JUMP = 6.0  # lengths a second; a target that is faster than this has jumped, and the chain may too
_SHORTEST_JUMP = 0.1  # lengths in one frame, at any frame rate
_MOST_LAG = 0.02  # of the length; a solution that misses by this much more than the frame's own is given up
_STRAIGHT, _MOST_EASED = 0.01, np.radians(20)  # half a knee's angle: at full stretch, and where easing begins
_EASING_RATE, _EASING_SECONDS = 0.7, 0.125  # its speed as a share of _EXTRA_STEP, and how long it may take


@dataclass(frozen=True)
class Search:
    linkage: Linkage
    targets: Floats  # (frames, effectors, 3)
    sweep: Sweep
    iterations: int
    tolerance: float

    def descend(self, values: Floats, rows: Ints) -> tuple[Floats, Floats, Ints]:
        """Sweep from `values`, which are for the frames `rows`. Return the best values, errors and sweep counts."""
        best, errors, counts = values.copy(), np.full(len(rows), np.inf), np.zeros(len(rows), int)
        active, idle = np.arange(len(rows)), np.zeros(len(rows), int)
        linkage, targets = self.linkage[rows], self.targets[rows]
        for _ in range(self.iterations):
            values, now = self.sweep(linkage, values, targets)
            counts[active] += 1
            gain = errors[active] - now
            best[active[gain > 0]], errors[active[gain > 0]] = values[gain > 0], now[gain > 0]
            error = np.minimum(now, _LARGE_ERROR * linkage.length)
            idle = np.where(gain > _GAIN_OF_TOLERANCE * self.tolerance + _GAIN_OF_ERROR * error, 0, idle + 1)
            going = (now > self.tolerance) & (idle < _IDLE_SWEEPS)
            if not going.any():
                break
            if not going.all():
                active, idle, values = active[going], idle[going], values[going]
                linkage, targets = self.linkage[rows[active]], targets[going]
        return best, errors, counts

    def restart(self, values: Floats, errors: Floats, counts: Ints) -> None:
        """Try seeded poses, ever farther from `values`, on the frames that missed a target that may be in reach."""
        in_reach = vec.norm(self.targets - self.linkage.offsets[:, :1]).max(axis=1) <= self.linkage.length
        rng = np.random.default_rng(0)
        for attempt in range(_RESTART_ROUNDS):
            missed = np.flatnonzero((errors > self.tolerance) & in_reach)
            if not len(missed):
                return
            tries = int(np.clip(_RESTARTS_AT_ONCE // len(missed), 1, _RESTARTS_PER_FRAME))
            rows = np.repeat(missed, tries)
            spread = np.full(len(rows), _FIRST_SPREAD if attempt == 0 else 1.0)
            starts = self.linkage.mix(values[rows], _random_values(self.linkage, values[rows], rng), spread)
            found, left, sweeps = self.descend(starts, rows)
            # A near miss from far away would only be a twitch, so only a hit counts, and the nearest wins.
            cost = np.where(left <= self.tolerance, self.linkage.changes(values[rows], found).sum(axis=1), np.inf)
            choice = np.arange(len(missed)) * tries + cost.reshape(-1, tries).argmin(axis=1)
            hit = np.isfinite(cost[choice])
            counts[missed] += sweeps[choice]
            values[missed[hit]], errors[missed[hit]] = found[choice[hit]], left[choice[hit]]
            if attempt and hit.mean() < _FEW_HITS and (attempt + 1) * tries >= _ENOUGH_TRIES / min(len(missed), 16):
                return  # they are out of the limits' reach

    def smooth_out_pops(self, values: Floats, errors: Floats, captured: Floats, clip: Clip) -> None:
        """Blend across the pops where neighbouring frames, which are solved apart, land on different solutions.

        Only the frames of such a passage are solved in sequence, each from the one before.
        """
        linkage = self.linkage
        own = linkage.changes(captured[:-1], captured[1:])
        hinges_on_a_bone = (~linkage.is_ball[1:] & (vec.norm(linkage.offsets[0, 1:]) < 1e-9 * linkage.length)).any()
        share = _HINGE_SHARE if hinges_on_a_bone else 1.0
        wanted = own + _EXTRA_STEP * max(60 / clip.fps, 1.0) * share
        most = own + _MOST_EXTRA_STEP * max(120 / clip.fps, 1.0) * share
        local = quat.rotate(quat.inverse(linkage.frames[:, :1]), self.targets - linkage.offsets[:, :1])
        longest_move = linkage.length * max(_TARGET_JUMP / clip.fps, _SHORTEST_JUMP)
        jumps = vec.norm(np.diff(local, axis=0)).max(axis=1) > longest_move
        is_calibration = has_calibration_frame(clip)
        jumps[0] |= is_calibration
        pops = (linkage.changes(values[:-1], values[1:]) > most).any(axis=1) & ~jumps
        frame = 0
        for pop in np.flatnonzero(pops).tolist():
            frame = max(frame, pop)
            while frame < len(own) and not jumps[frame]:
                if not self._step_to(values, errors, frame, frame + 1, wanted[frame], most[frame]):
                    break
                frame += 1
        if is_calibration:
            self._step_to(values, errors, 1, 0, wanted[0], most[0])  # the motion does not give way to that pose

    def _step_to(self, values: Floats, errors: Floats, done: int, frame: int, wanted: Floats, most: Floats) -> bool:
        """Solve `frame` from its neighbour, a step towards its own solution. Return False if that is within a step."""
        linkage, row = self.linkage, np.array([frame])
        previous, free = values[done : done + 1], values[frame : frame + 1]

        def share(goal: Floats, allowed: Floats) -> Floats:
            return (allowed / np.maximum(linkage.changes(previous, goal), vec.TINY)).min(axis=1)

        if share(free, most) >= 1:
            return False
        for start in (linkage.mix(previous, free, share(free, wanted)), previous):
            solved, left, _ = self.descend(start, row)
            if left[0] > errors[frame] + _MOST_LAG * linkage.length:
                solved = free  # this solution has run out, and the way to the other leaves the target
            if (fits := share(solved, most)) >= 1:
                break
        else:
            solved = linkage.mix(previous, solved, fits)
        values[frame] = solved[0]
        return True


def _random_values(linkage: Linkage, like: Floats, rng: np.random.Generator) -> Floats:
    values = like.copy()
    for index, (kind, _, (low, high), _) in enumerate(linkage.freedoms):
        if kind == BALL:
            values[:, index] = quat.multiply(like[:, index], quat.exp(rng.normal(0, _RANDOM_TURN, (len(like), 3))))
        elif np.isfinite(high - low):
            values[:, index, 0] = rng.uniform(low, high, len(like))
        elif kind == HINGE:
            values[:, index, 0] += rng.uniform(-np.pi, np.pi, len(like))
    return values


def eased_at_full_stretch(root: Floats, targets: Floats, length: float, fps: float) -> Floats:
    """Return the (frames, 3) targets, drawn in a little around the moments when they pass out of reach.

    A knee's angle goes with the square root of the slack, so it would snap straight in the last frame.
    """
    distance = vec.norm(targets - root)
    bend = np.arccos(np.minimum(distance / length, 1.0))  # half the knee's angle
    if not (bend < _STRAIGHT).any():
        return targets
    ramp = np.arange(len(bend)) * _EASING_RATE * _EXTRA_STEP * max(60 / fps, 1.0)
    capped = np.minimum(bend, _MOST_EASED)
    from_before = np.maximum.accumulate(capped + ramp) - ramp
    eased = np.maximum(from_before, np.maximum.accumulate((capped - ramp)[::-1])[::-1] + ramp)
    reach = round(_EASING_SECONDS * fps)
    is_near = np.convolve(bend < _STRAIGHT, np.ones(2 * reach + 1))[reach : reach + len(bend)] > 0
    drawn_in = root + (targets - root) * (length * np.cos(eased) / np.maximum(distance, vec.TINY))[:, None]
    return np.where((is_near & (eased > bend + 1e-9))[:, None], drawn_in, targets)
