"""Append one clip to another."""

import numpy as np

from ..anatomy.actor import Actor, Path, distances
from ..anatomy.guesses import has_calibration_frame
from ..math import quat, vec
from ..math.interpolation import smoothstep
from ..model.clip import Clip, concatenate
from ..model.kinematics import partial_pose
from . import seams
from .blending import crossfaded, lift_for_blend, raised
from .seams import Discontinuity, gap_between

_SEARCH_SECONDS = 1.5  # longer finds a better match, but cuts more of each clip
_FADE_PARTS = 6  # a crossfade eases over the first and last of this many equal parts
_LIFT_PARTS = 8  # and what lifts its feet out of the floor eases over one of this many
_LIMB_SHARE = 0.5  # a limb moves in about half the time that the trunk takes


def join(
    actor: Actor, first: Clip, second: Clip, *, blend: int, inertialize: bool = False, search: bool = False
) -> tuple[Clip, slice]:
    """Append `second` where `first` ends, facing the same way. Return the clip and the frames of the transition.

    A crossfade overlaps the clips by `blend` frames. Inertialization cuts, and lets the difference fade out over them.
    With `search`, the clips meet at their best-matching frames near the end of one and the start of the other.
    """
    second = second[1:] if has_calibration_frame(second) else second
    usable = first.frame_count - has_calibration_frame(first)
    overlap = 0 if inertialize else max(min(blend, usable - 1, second.frame_count - 1), 0)
    if search:
        end, start = _best_match(actor, first[-usable:], second, overlap)
        first, second = first[: first.frame_count - usable + end + overlap + 1], second[start:]

    begin = first.frame_count - overlap - 1
    ending, leaving = first[begin:], actor.path(first[begin:])
    turn = np.angle(np.exp(1j * (leaving.headings - actor.path(second[: overlap + 1]).headings)).mean())
    arriving = quat.rotate(actor.yaw(turn), actor.path(second[: overlap + 1]).places)
    # Speeds are blended rather than places, so that the figure is not pulled along the ground.
    weights = smoothstep((np.arange(overlap) + 0.5) / max(overlap, 1))
    steps = vec.lerp(np.diff(leaving.places, axis=0), np.diff(arriving, axis=0), weights)
    places = leaving.places[0] + vec.path_of(steps)
    second = actor.moved(second, actor.yaw(turn), places[-1] - arriving[-1])
    if not overlap:
        second = _after_cut(actor, first, second, gap_between(first, second), blend)
        return concatenate([first, second[1:]]), slice(begin, begin + min(blend, second.frame_count - 1) + 1)
    if overlap == usable - 1 < blend:  # there are too few frames to fade over, so the gap closes after them too
        held = actor.moved(ending[:1], quat.IDENTITY, actor.path(second[:1]).places - leaving.places[:1])
        second = _after_cut(actor, held, second, gap_between(held, second[:1]), blend)
    fade, beginning = _fade(overlap), second[: overlap + 1]
    faded = _lifted(actor, crossfaded(ending, beginning, fade), ending, beginning, fade)
    here = actor.path(faded)
    faded = actor.carried(faded, here, Path(places, here.headings))
    return concatenate([first[:begin], faded, second[overlap + 1 :]]), slice(begin, begin + overlap + 1)


def _after_cut(actor: Actor, first: Clip, second: Clip, gap: Discontinuity, blend: int) -> Clip:
    """Return `second` beginning as `first` ends, with the `gap` between them gone after `blend` frames."""
    closed, count = seams.inertialize(second, gap, blend), min(blend, second.frame_count - 1) + 1
    if count < 3:
        return closed
    weights = smoothstep(np.linspace(0, 1, count))
    return concatenate([_lifted(actor, closed[:count], first[-1:], second[:count], weights), closed[count:]])


def _lifted(actor: Actor, blended: Clip, a: Clip, b: Clip, weights: vec.Floats) -> Clip:
    ends = smoothstep(_LIFT_PARTS * np.minimum(weights, 1 - weights))
    return raised(actor, blended, lift_for_blend(actor, blended, a, b, weights) * ends)


def posture_change(actor: Actor, first: Clip, second: Clip) -> float:
    """Return how far the trunk must move from one clip to the next, or a limb rise, as a share of the body's size."""
    ends = concatenate([first[-1:], second[:1]])
    ends = actor.carried(ends, actor.path(ends), Path(np.zeros(3), np.zeros(())))
    joints = [actor.centre, actor.body.head or actor.centre, *(limb.end for limb in actor.body.limbs)]
    moves = np.diff(partial_pose(actor.skeleton, ends, joints).positions, axis=0)[0] / actor.skeleton.size
    return float(np.append(vec.norm(moves[:2]), _LIMB_SHARE * np.abs(moves[2:] @ actor.up)).max())


def _fade(frames: int) -> vec.Floats:
    """Return weights from 0 to 1 with eased ends and an even middle. Their top speed is a fifth below smoothstep's."""
    speeds = smoothstep(_FADE_PARTS * np.minimum(np.arange(frames) + 0.5, np.arange(frames)[::-1] + 0.5) / frames)
    return np.append(0.0, np.cumsum(speeds)) / speeds.sum()


def _best_match(actor: Actor, first: Clip, second: Clip, overlap: int) -> tuple[int, int]:
    """Return the frame of each clip on which an overlap best begins."""
    spare = [(round(_SEARCH_SECONDS * clip.fps), (clip.frame_count - overlap - 1) // 2) for clip in (first, second)]
    room = [min(wanted, available) + 1 for wanted, available in spare]
    ends = np.arange(first.frame_count - overlap - room[0], first.frame_count)
    apart = distances(actor.features(first, ends), actor.features(second, np.arange(room[1] + overlap)))
    costs = sum(apart[shift : shift + room[0], shift : shift + room[1]] for shift in range(overlap + 1))
    end, start = np.unravel_index(np.argmin(costs), (room[0], room[1]))
    return int(ends[end]), int(start)
