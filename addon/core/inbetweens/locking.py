"""Hold the predicted feet still while they are planted, and clear of the floor while they swing."""

import numpy as np

from ..anatomy.contacts import without_short_runs
from ..anatomy.feet import lowest_points
from ..edit.seams import gap_between, inertialize
from ..ik.legs import place_feet, swivelled
from ..math import filters, vec
from ..math.interpolation import smoothstep
from ..math.vec import Bools, Floats
from ..model.clip import Clip
from ..model.kinematics import partial_pose
from .tracks import Coder

_EASE_SECONDS = 0.2  # for a foot to go from its locked place back to its predicted way
_SHORTEST_CONTACT_SECONDS = 0.07
_CATCHING_UP = 2.5  # legs a second that a lock may add to a swing; a contact that would need more is cut shorter
_DEEPEST = 0.01  # legs below the floor, as a captured sole goes
_CLEARANCE, _SWINGING = 0.035, 1.5  # a foot is this many legs up once it covers that many in a second


def with_feet(
    coder: Coder, clip: Clip, ankles: Floats, contacts: Bools, swivels: Floats, is_moving: tuple[bool, bool]
) -> Clip:
    """Put the ankles where they were predicted, less the slide that they have there while planted."""
    actor, feet, fps = coder.actor, coder.feet, clip.fps
    clip = swivelled(actor, clip, feet, swivels) if swivels.any() else clip
    shown, ankles = partial_pose(actor.skeleton, clip, [foot.leg.end for foot in feet]), ankles.copy()
    shortest = filters.whole_frames(_SHORTEST_CONTACT_SECONDS, fps)
    floor = lowest_points(actor, clip[[0, -1]], feet).min()
    for index, foot in enumerate(feet):
        own = np.column_stack([without_short_runs(part, shortest) for part in contacts[:, index].T])
        shown_sole = foot.sole.posed(clip)
        sole = shown_sole + (ankles - shown.positions)[:, [index]]
        slid, is_planted = _locks(
            foot.slips(sole, actor.up, own), np.any(own, axis=-1), _CATCHING_UP * foot.length / fps
        )
        ankles[:, index] -= filters.eased_between(slid, is_planted, filters.whole_frames(_EASE_SECONDS, fps))
        if own.any():
            heights = (sole @ actor.up).min(axis=1)
            heights, way = heights - _ground(heights, own[:, 0] | own[:, 1]), vec.reject(ankles[:, index], actor.up)
            ankles[:, index] += np.outer(_lifts(way, heights, is_planted, foot.length, fps), actor.up)
        if contacts[0].any() and contacts[-1].any():  # then the ends show where the floor is
            soles = (shown_sole @ actor.up).min(axis=1) + (ankles - shown.positions)[:, index] @ actor.up
            depths = np.maximum(floor - _DEEPEST * foot.length - soles, 0.0)
            ankles[:, index] += np.outer(filters.upper_envelope(depths, shortest), actor.up)
    placed = place_feet(actor, clip, feet, ankles, shown.rotations, np.any(contacts, axis=-1))
    # The hips may have come down for a long step, but the ends have to stay, and so do velocities that are known.
    ease = filters.whole_frames(_EASE_SECONDS, fps)
    for end, inner, sign in ((0, 1, 1), (-1, -2, -1)):
        offset, beside = (gap_between(clip[[row]], placed[[row]]) for row in (end, inner))
        offset = offset._replace(rate=(beside.offset - offset.offset) * sign * is_moving[end])
        placed = inertialize(placed, offset, ease, at_end=bool(end), rate_frames=(ease + 1) // 2)
    return placed


def _ground(heights: Floats, is_planted: Bools) -> Floats:
    """Return the level under a foot, which passes from that of each contact to the next."""
    runs = filters.runs(is_planted)
    levels = [np.median(heights[first : last + 1]) for first, last in runs]
    return np.interp(np.arange(len(heights)), np.ravel(runs), np.repeat(levels, 2))


def _lifts(way: Floats, heights: Floats, is_planted: Bools, leg: float, fps: float) -> Floats:
    """Return what keeps a swing from scuffing. Examples that step at different times average out to such a swing."""
    speeds = vec.norm(np.asarray(np.gradient(way, axis=0))) * fps / leg
    return np.maximum(_CLEARANCE * leg * smoothstep(speeds / _SWINGING) - heights, 0.0) * ~is_planted


def _locks(slips: Floats, is_planted: Bools, most: float) -> tuple[Floats, Bools]:
    """Return how far a foot is from its lock, and where that is known. A swing makes up at most `most` in a frame."""
    is_planted = is_planted.copy()
    while True:
        slid, is_known = _slid(slips, is_planted), is_planted.copy()
        is_known[[0, -1]] = True
        slid[[0, -1]] = 0.0
        rows = np.flatnonzero(is_known)
        is_hasty = vec.norm(np.diff(slid[rows], axis=0)) > most * np.diff(rows)
        hasty = np.union1d(rows[:-1][is_hasty], rows[1:][is_hasty])
        if not is_planted[hasty].any():
            return slid, is_known
        is_planted[hasty] = False


def _slid(slips: Floats, is_planted: Bools) -> Floats:
    """Return how far a foot is from where each contact should hold it. One at an end of the gap is held there."""
    way, slid = vec.path_of(slips), np.zeros((len(is_planted), 3))
    for first, last in filters.runs(is_planted):
        own, ends = way[first : last + 1], (first == 0, last == len(way) - 1)
        place = own[0] if ends[0] else own[-1] if ends[1] else own.mean(axis=0)
        slid[first : last + 1] = own - (vec.lerp(own[0], own[-1], np.linspace(0, 1, len(own))) if all(ends) else place)
    return slid
