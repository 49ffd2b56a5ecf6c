"""Interpolate keys at uneven times. Keys run along the first axis, and beyond its ends a curve holds still."""

from collections.abc import Callable

import numpy as np

from . import quat, vec
from .vec import Floats, Ints

CARRY_SECONDS = 0.4  # a captured velocity says little of what comes later; carried further, a limb overshoots


def smoothstep(share: Floats) -> Floats:
    share = np.clip(share, 0.0, 1.0)
    return share * share * (3 - 2 * share)


def envelope(count: int, blend: int, ends: tuple[bool, bool] = (True, True)) -> Floats:
    """Return (count,) weights that rise from 0 to 1 over `blend` frames, from the start and the end as `ends` say."""
    if (blend := min(blend, (count - 1) // max(sum(ends), 1))) <= 0:
        return np.ones(count)
    rising = smoothstep(np.arange(count) / blend)
    return np.minimum(rising if ends[0] else 1.0, rising[::-1] if ends[1] else np.ones(count))


def fade(count: int, row: int, radius: int) -> Floats:
    """Return (count,) weights that are one on `row`, and fall to nothing `radius` rows on either side."""
    return smoothstep(1 - np.abs(np.arange(count) - row) / max(radius, 1))


EASINGS: dict[str, Callable[[Floats], Floats]] = {
    "NONE": lambda share: share,
    "IN": lambda share: share * share * (2 - share),
    "OUT": lambda share: share * (1 + share * (1 - share)),
    "IN_OUT": smoothstep,
}


def interpolate_rotations(
    times: Floats, keys: Floats, frames: Floats, *, method: str = "SLERP", easing: str = "NONE", carry: float = np.inf
) -> Floats:
    """Return (frames, 4) rotations from two or more (keys, 4). SPLINE has continuous angular velocity.

    Where keys on every frame end, as a capture's do at a gap, their velocity carries on for at most `carry` frames.
    """
    segment, share = _locate(times, frames, method, easing)
    if method != "SPLINE":
        return quat.slerp(keys[segment], keys[segment + 1], share)
    # Each segment is a cubic in the rotation vector that is measured from its first key.
    turns = quat.log(quat.relative(keys[:-1], keys[1:]))
    spans = np.diff(times)[:, None]
    velocities = _tangents(turns, spans)
    leaving, arriving = velocities[:-1] * spans, _log_rate(turns, velocities[1:]) * spans
    return quat.multiply(keys[segment], quat.exp(_spline(turns, leaving, arriving, spans, segment, share, carry)))


def interpolate_vectors(
    times: Floats, keys: Floats, frames: Floats, *, method: str = "SLERP", easing: str = "NONE", carry: float = np.inf
) -> Floats:
    """Return (frames, n) vectors from two or more (keys, n). SLERP is linear here."""
    segment, share = _locate(times, frames, method, easing)
    if method != "SPLINE":
        return vec.lerp(keys[segment], keys[segment + 1], share)
    steps, spans = np.diff(keys, axis=0), np.diff(times)[:, None]
    velocities = _tangents(steps, spans)
    leaving, arriving = velocities[:-1] * spans, velocities[1:] * spans
    return keys[segment] + _spline(steps, leaving, arriving, spans, segment, share, carry)


def hermite(step: Floats, leaving: Floats, arriving: Floats, share: Floats) -> Floats:
    """Return the cubic from zero to `step`, with those slopes at its ends."""
    share = share[..., None]
    rest = 1 - share
    return share * (share * (3 - 2 * share) * step + rest * (rest * leaving - share * arriving))


def carried(share: Floats, reach: Floats | float) -> Floats:
    """Return a bump that leaves zero with a slope of 1, and is back there at rest when `share` is `reach`."""
    return share * np.maximum(1 - share / reach, 0.0) ** 2


def _spline(
    steps: Floats, leaving: Floats, arriving: Floats, spans: Floats, segment: Ints, share: Floats, carry: float
) -> Floats:
    """Return Hermite's cubics, with each slope that comes from a single frame fading into the straight line."""
    is_captured = np.pad(spans <= 1 + 1e-3, ((1, 1), (0, 0)))
    first, last = (
        np.where(each, np.minimum(carry / spans, 1.0), 1.0)[segment] for each in (is_captured[:-2], is_captured[2:])
    )
    step, share = steps[segment], share[:, None]
    return (
        step * share
        + (leaving[segment] - step) * carried(share, first)
        - (arriving[segment] - step) * carried(1 - share, last)
    )


def _locate(times: Floats, frames: Floats, method: str, easing: str) -> tuple[Ints, Floats]:
    segment = np.clip(np.searchsorted(times, frames, side="right") - 1, 0, len(times) - 2)
    share = np.clip((frames - times[segment]) / np.diff(times)[segment], 0.0, 1.0)
    return segment, np.floor(share) if method == "CONSTANT" else EASINGS[easing](share)


def _tangents(steps: Floats, spans: Floats) -> Floats:
    """Return the velocity at each key: that of the parabola through it and its neighbours, or zero beside a hold."""
    rates = steps / spans
    inner = (rates[:-1] * spans[1:] + rates[1:] * spans[:-1]) / (spans[:-1] + spans[1:])
    moves = vec.norm(steps) > 1e-6
    return np.concatenate([rates[:1], inner * (moves[:-1] & moves[1:])[:, None], rates[-1:]])


def _log_rate(turns: Floats, velocities: Floats) -> Floats:
    """Return how fast the rotation vectors `turns` must change to give those angular velocities in the body frame."""
    angle = np.maximum(vec.norm(turns), 1e-4)[..., None]
    across = vec.cross(turns, velocities)
    return velocities + across / 2 + (1 - angle / 2 / np.tan(angle / 2)) / angle**2 * vec.cross(turns, across)
