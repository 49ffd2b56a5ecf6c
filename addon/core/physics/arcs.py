"""Put the centre of mass on a true arc in each flight, and let the legs prepare for it on the ground."""

from collections.abc import Sequence

import numpy as np

from ..anatomy.actor import Actor
from ..anatomy.feet import Foot, leg_of
from ..ik.legs import shifted_hips
from ..ik.limbs import reach_with_limbs
from ..math import filters, quat, vec
from ..math.interpolation import carried, hermite, smoothstep
from ..math.vec import Floats
from ..model.clip import Clip
from ..model.kinematics import partial_pose
from .flights import Flight, fitted_gravity

_PUSH_SECONDS = 0.35  # the legs take at most this long to give the body its speed, or to take it away
_VELOCITY_SECONDS = 0.045  # velocities are compared over this time, since a take-off is not known to the frame
_UNSEEN = 0.3, 0.7  # legs a second; between these, a jump in the body's velocity begins to show
_DEEPEST = 0.25  # of a leg; the body gives way by no more, and takes the rest of its speed at once
_HARDEST_PUSH = 3.0  # times the body's weight; a sharper kink is a fault, and no push
_FEWEST_ROWS, _NEARLY_TRUE = 5, 0.07  # a flight needs so many to show its gravity, and a real one is within this share
_BUMP = 4 / 27  # the height of `carried`, for a reach of 1


def on_arcs(
    actor: Actor,
    clip: Clip,
    feet: Sequence[Foot],
    centres: Floats,
    flights: Sequence[Flight],
    gravity: float,
    span: slice,
    before: Floats,
) -> Clip:
    """Return `clip` with each flight on the parabola through its ends. Nothing changes outside the rows `span`.

    The legs push for any change of speed that is sharper than in the centres `before` the landings were moved.
    """
    shifts, pushes, fps = np.zeros_like(centres), np.zeros_like(centres), clip.fps
    leg = leg_of(actor, feet)
    ends = [span.start, *(row for flight in flights for row in flight[:2]), span.stop - 1]
    for index, (first, last, _) in enumerate(flights):
        rows, (start, end) = np.arange(1, last - first), _free_ends(centres[first : last + 1], actor.up, gravity, fps)
        arc = vec.lerp(start, end, rows / (last - first))
        arc += np.outer(gravity * rows * (last - first - rows) / (2 * fps**2), actor.up)
        shifts[first + 1 : last] = arc - centres[first + 1 : last]
        for row, way, room in ((first, -1, first - ends[2 * index]), (last, 1, ends[2 * index + 3] - last)):
            if room > 1:
                reach = min(_PUSH_SECONDS * fps, room)
                steps = np.arange(int(reach) + 1)
                base = min(filters.whole_frames(_VELOCITY_SECONDS, fps), room, (last - first) // 2)
                around = row + way * base * np.arange(-1, 2)
                change = _needed(before[around] / base, (centres[around] + shifts[around]) / base, leg / fps)
                change = change * min(_DEEPEST * leg / max(float(vec.norm(change)) * _BUMP * reach, vec.TINY), 1.0)
                pushes[row + way * steps] += np.outer(carried(steps * 1.0, reach), change)
    clip = actor.moved(clip, quat.IDENTITY, shifts)
    if not pushes.any() or not feet or any(foot.leg.lower in actor.stiff for foot in feet):
        return clip  # with no knees to bend, a crouch would sink into the floor
    ankles = partial_pose(actor.skeleton, clip, [foot.leg.end for foot in feet])
    pushed = shifted_hips(actor, clip, pushes)
    return reach_with_limbs(actor, pushed, [foot.leg for foot in feet], ankles.positions, ankles.rotations)


def _free_ends(centres: Floats, up: Floats, gravity: float, fps: float) -> Floats:
    """Return where a flight would have its two ends without the ground, which acts for a part of each end's frame.

    Only a flight that falls about as it should can show that; in any other, a kink is part of the fault.
    """
    if len(centres) < _FEWEST_ROWS:
        return centres[[0, -1]]
    is_real = smoothstep(np.array(2 - abs(fitted_gravity(centres[1:-1] @ up, fps) / gravity - 1) / _NEARLY_TRUE))
    pushes = centres[[0, -1]] - 2 * centres[[1, -2]] + centres[[2, -3]] + gravity / fps**2 * up
    sizes = np.minimum(vec.norm(pushes), _HARDEST_PUSH * gravity / (2 * fps**2)) * (pushes @ up > 0) * is_real
    return centres[[0, -1]] - vec.normalize(pushes) * sizes[:, None]


def _needed(old: Floats, new: Floats, unit: float) -> Floats:
    """Return as much of a flight's change of step as would make a sharper take-off or landing than there was.

    The `old` and `new` centres are a step into the air, between, and a step onto the ground. A step of `unit` is a
    leg a second.
    """
    had, has = (np.diff(each, 2, axis=0)[0] for each in (old, new))
    more = max(float(vec.norm(has) - vec.norm(had)), 0.0)
    return vec.normalize(had - has) * more * smoothstep(np.array((more / unit - _UNSEEN[0]) / np.ptp(_UNSEEN)))


def seconds_for_height(height: float, rise: float, gravity: float) -> float:
    """Return how long a flight takes whose top is `height` above its start, and whose end is `rise` above that."""
    return float(np.sqrt(2 * height / gravity) + np.sqrt(2 * max(height - rise, 0.0) / gravity))


def retimed_rows(frame_count: int, flights: Sequence[Flight], lengths: Sequence[int]) -> tuple[Floats, list[Flight]]:
    """Return the old row that each new one shows if the flights get those `lengths`, and the flights' new rows."""
    parts: list[Floats] = []
    moved, done, added = [], 0, 0
    for (first, last, gravity), length in zip(flights, lengths, strict=True):
        # The limbs leave and land at the pace that they have on the ground, as far as time then still runs forwards.
        slope = np.array([min(length, 2.0 * (last - first))])
        inner = first + hermite(np.array([last - first]), slope, slope, np.arange(length) / length)[:, 0]
        parts += [np.arange(done, first, dtype=float), inner]
        moved.append(Flight(first + added, first + added + length, gravity))
        done, added = last, added + length - (last - first)
    return np.concatenate([*parts, np.arange(done, frame_count)]), moved
