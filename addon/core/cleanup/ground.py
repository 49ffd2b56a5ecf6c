"""Stand a capture on a level floor: move the body first, and bend toes and legs only for what that leaves."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..anatomy.actor import STRIDE_SECONDS, Actor
from ..anatomy.feet import Foot
from ..ik.legs import KNEE_GIVE, LegPose, shifted_hips, swing_to_clear
from ..ik.limbs import reach_with_limbs
from ..math import filters, quat, vec
from ..math.vec import Bools, Floats
from ..model.clip import Clip
from ..model.kinematics import all_positions, forward, oriented, partial_pose
from .ends import with_ends_kept
from .slide import loads_of

_LEVEL_SECONDS = 0.05  # the body does not follow errors that are quicker than this
_LIFT_SECONDS = 0.1  # for the body to rise over something that would sink
_FLIP_SECONDS = 0.02  # a dip that lasts no longer than twice this is a foot that the solver flipped
_FOOT_SECONDS = 0.06  # for a foot or its toes to ease into a correction
_STRAIGHTENING = 0.6  # of a knee's bend, which is the most that it gives up to reach the floor
_LOW_QUANTILE = 0.1  # of the heights of a figure that never stands; it ignores a few sunken frames
# Shares of a leg.
_POINTED_TOES = 0.01  # a foot whose toes dip this much more than usual says little about where the floor is
_LIMP = 0.008  # a foot that is always off by more would bend its knee visibly, so the body takes the rest
_HOP = 0.04  # the body does not hop further than this over a foot that flips for an instant
_STEP_HEIGHT = 0.13  # a contact that is this much above the one before is on a stair or a box
_OTHER_PLACE = 0.25  # two levels in one place are no step, but an error of the capture


@dataclass(frozen=True, eq=False)
class Footing:
    """How a clip stands. Heights are along the up axis, and the arrays are (frames, feet) unless they say more."""

    soles: Floats  # of each foot's lowest point
    toe_dips: Floats  # how much of that is toes that point further down than they usually do
    loads: Floats
    stairs: Floats  # the level above the floor of what a planted foot stands on
    floor: Floats  # (frames,), where the capture has its floor
    others: Floats  # (frames,), of the lowest joint that is no part of a foot, and may bear the body

    @classmethod
    def of(cls, actor: Actor, clip: Clip, feet: Sequence[Foot], contacts: Bools) -> "Footing":
        pose, up, is_planted = forward(actor.skeleton, clip), actor.up, np.any(contacts, axis=-1)
        loads, leg = loads_of(is_planted, clip.fps), float(np.mean([foot.length for foot in feet]))
        heights = [vec.dot(foot.outline.in_pose(pose), up) for foot in feet]
        soles = np.stack([each.min(axis=1) for each in heights], axis=1)
        dips = np.stack([_toe_dips(foot, heights[i], contacts[:, i]) for i, foot in enumerate(feet)], axis=1)
        places = vec.reject(pose.positions[:, [foot.leg.end for foot in feet]], up)
        stairs, points = _stairs(soles + dips, places, loads, leg), all_positions(actor.skeleton, pose) @ up
        # A figure that stands on its feet is not lifted off them for a hand, a tail or a prop.
        ends = [*(foot.leg.lower for foot in feet), actor.body.head or actor.centre]
        body = body_points(actor, feet)
        trunk = [joint for joint in body if any(joint in actor.skeleton.lineage(end) for end in ends)]
        stands = filters.upper_envelope(is_planted.any(axis=1) * 1.0, filters.whole_frames(_LIFT_SECONDS, clip.fps))
        anything, bearing = (points[:, chosen].min(axis=1) for chosen in (body, trunk))
        others = anything + (bearing - anything) * stands
        weights = loads / (1 + (dips / (_POINTED_TOES * leg)) ** 2)
        if weights.any():
            levels = soles + dips - stairs
            floor = _floor(levels - _biases(levels, weights, _LIMP * leg, clip.fps), weights, clip.fps)
        else:
            floor = np.full(len(soles), np.quantile(np.minimum(others, (soles + dips).min(axis=1)), _LOW_QUANTILE))
        return cls(soles, dips, loads, stairs, floor, others)


def _floor(levels: Floats, weights: Floats, fps: float) -> Floats:
    """Return the mean of the feet's `levels`. In flight it passes evenly across, so that the arc stays an arc."""
    total = weights.sum(axis=1)
    known = np.flatnonzero(total > filters.running_max(total, filters.whole_frames(_LIFT_SECONDS, fps)) / 2)
    means = (levels * weights).sum(axis=1)[known] / total[known]
    return filters.average(np.interp(np.arange(len(total)), known, means), _LEVEL_SECONDS * fps)


def _biases(levels: Floats, weights: Floats, most: float, fps: float) -> Floats:
    """Return how much higher each foot always stands than the others. The knees take that, or the body would limp."""
    usual = filters.average(_floor(levels, weights, fps), STRIDE_SECONDS * fps)
    biases = ((levels - usual[:, None]) * weights).sum(axis=0) / np.maximum(weights.sum(axis=0), vec.TINY)
    return np.clip(biases, -most, most)


def _toe_dips(foot: Foot, heights: Floats, contacts: Bools) -> Floats:
    """Return how much further the toes reach below the rest of a foot than they do when it stands."""
    dips = heights[:, ~_toe_points(foot)].min(axis=1) - heights.min(axis=1)
    usual = next((dips[mask] for mask in (contacts.all(axis=-1), contacts.any(axis=-1)) if np.any(mask)), dips)
    return np.maximum(dips - np.median(usual), 0.0)


def body_points(actor: Actor, feet: Sequence[Foot]) -> list[int]:
    """Return where `all_positions` has the points that are on the ground when someone kneels or lies down."""
    skeleton = actor.skeleton
    # Where there is a mesh, a bone that carries none of it cannot be seen to sink.
    seen = range(len(skeleton)) if actor.skin is None else actor.skin.without_props().joints
    body = set(skeleton.subtree(actor.centre)).intersection(seen) | {actor.centre}
    body -= {joint for foot in feet for joint in skeleton.subtree(foot.leg.end)}
    return [*sorted(body), *(len(skeleton) + i for i, site in enumerate(skeleton.end_sites) if site.joint in body)]


def _toe_points(foot: Foot) -> Bools:
    """Return which points of the sole the toes can lift."""
    if foot.leg.toe is None:
        return np.zeros(len(foot.outline), bool)
    is_toe = foot.outline.below(foot.leg.toe)
    return is_toe & ~is_toe.all()


def _stairs(heights: Floats, places: Floats, loads: Floats, leg: float) -> Floats:
    """Return the level of each contact that the figure has stepped up or down to, above the lowest of them."""
    runs = sorted(
        (first, last + 1, foot) for foot, mask in enumerate(loads.T > 0) for first, last in filters.runs(mask)
    )
    parts = [(slice(first, stop), foot) for first, stop, foot in runs]
    stairs = np.zeros_like(heights)
    if len(parts) < 2:
        return stairs
    levels = np.array([np.median(heights[part]) for part in parts])
    middles = np.array([places[part].mean(axis=0) for part in parts])
    steps = np.zeros(len(parts))
    for index in range(1, len(parts)):
        apart, rise = vec.norm(middles[:index] - middles[index]), levels[index] - levels[index - 1]
        # A capture that drifts carries a planted foot along, so the next one lands where that has got to.
        left, reached = np.array_split(heights[parts[index - 1]], 3)[-1], np.array_split(heights[parts[index]], 3)[0]
        jump = abs(np.median(reached) - np.median(left)) if len(left) else 0.0
        if apart.min() < _OTHER_PLACE * leg:
            steps[index] = steps[np.argmin(apart)]
        else:
            is_sure = loads[parts[index]].max() == 1
            steps[index] = steps[index - 1] + rise * (
                abs(rise) > _STEP_HEIGHT * leg and jump > abs(rise) / 2 and is_sure
            )
    for part, step in zip(parts, steps - steps.min(), strict=True):
        stairs[part] = step * (step > _STEP_HEIGHT * leg / 2)
    return stairs


def put_on_floor(actor: Actor, clip: Clip, feet: Sequence[Foot], contacts: Bools, level: float) -> Clip:
    """Rest planted feet at the height `level`, with nothing below it. A clip with no contacts is moved as a whole."""
    return with_ends_kept(actor, clip, lambda motion, rows: _on_floor(actor, motion, feet, contacts[rows], level))


def _on_floor(actor: Actor, clip: Clip, feet: Sequence[Foot], contacts: Bools, level: float) -> Clip:
    footing, up, fps = Footing.of(actor, clip, feet, contacts), actor.up, clip.fps
    lifts, drops = _play_of_knees(actor, clip, feet)
    ankle_joints, hop = [foot.leg.end for foot in feet], _HOP * feet[0].length
    lowest = np.minimum((footing.soles + footing.toe_dips + lifts).min(axis=1), footing.others)
    # Swinging a flipped foot flat leaves its ankle where it is, so the flat sole has to be lifted in any case.
    flat_soles = _flat_soles(partial_pose(actor.skeleton, clip, ankle_joints).positions @ up, footing)
    sunk = _without_flips(np.maximum(footing.floor - lowest, 0.0), hop, fps)
    sunk = np.maximum(sunk, footing.floor - (flat_soles + lifts).min(axis=1))
    rise = level - footing.floor + filters.upper_envelope(sunk, filters.whole_frames(_LIFT_SECONDS, fps))
    clip = shifted_hips(actor, clip, np.outer(rise, up))

    heights, ease = footing.soles + rise[:, None] - level, filters.whole_frames(_FOOT_SECONDS, fps)
    hovering = np.maximum(heights - footing.stairs, 0.0) * (footing.loads > 0)
    shifts = filters.gaussian(-np.minimum(hovering, drops) * footing.loads, _FOOT_SECONDS * fps / 2.5)
    depths = np.maximum(-heights - footing.toe_dips - shifts, 0.0)
    depths = np.stack([_without_flips(each, hop, fps) for each in depths.T], axis=1)
    depths = np.maximum(depths, level - flat_soles - rise[:, None] - shifts)
    shifts += np.stack([filters.upper_envelope(each, ease // 2) for each in depths.T], axis=1)
    ends = partial_pose(actor.skeleton, clip, ankle_joints)
    ankles = ends.positions + np.clip(shifts, -drops, lifts)[..., None] * up
    clip = reach_with_limbs(actor, clip, [foot.leg for foot in feet], ankles, ends.rotations)
    return _with_toes_above(actor, _with_feet_above(actor, clip, feet, level), feet, level)


def _flat_soles(ankles: Floats, footing: Footing) -> Floats:
    """Return how high the soles would be if each foot lay flat under those heights of its ankle, or else are."""
    soles = footing.soles + footing.toe_dips
    above = [
        each[loads > 0] if loads.any() else each
        for each, loads in zip((ankles - soles).T, footing.loads.T, strict=True)
    ]
    return np.maximum(ankles - [np.quantile(each, _LOW_QUANTILE) for each in above], soles)


def _without_flips(depths: Floats, hop: float, fps: float) -> Floats:
    """Return the (frames,) `depths` without dips that are deeper than `hop` and last only an instant."""
    reach = int(_FLIP_SECONDS * fps)
    lasting = filters.running_max(-filters.running_max(-depths, reach), reach)
    return np.where(depths > lasting + hop, lasting, depths)


def _play_of_knees(actor: Actor, clip: Clip, feet: Sequence[Foot]) -> tuple[Floats, Floats]:
    """Return how far each ankle can go up with no crouch, and down with no knee snapping straight."""
    pose = LegPose.of(actor, clip, feet)
    shortest = pose.span_at(pose.bends + KNEE_GIVE)
    longest = pose.span_at(np.maximum(pose.bends * (1 - _STRAIGHTENING), pose.bends - 2 * KNEE_GIVE))
    # A leg that does not hang down gains little height from its knee, and one with no knee gains none.
    upright = np.maximum(vec.normalize(pose.hips - pose.ankles) @ actor.up, 0.0)
    upright *= [foot.leg.lower not in actor.stiff for foot in feet]
    return (pose.spans - shortest) * upright, (longest - pose.spans) * upright


def _with_feet_above(actor: Actor, clip: Clip, feet: Sequence[Foot], level: float) -> Clip:
    """Swing up about its ankle a foot that still points deep into the floor."""
    wanted, up = {}, actor.up
    for foot in feet:
        ankle = partial_pose(actor.skeleton, clip, [foot.leg.end])
        points = np.concatenate([foot.outline[~_toe_points(foot)].posed(clip), foot.marks.posed(clip)[:, :2]], axis=1)
        lowest = points[np.arange(len(points)), (points @ up).argmin(axis=1)]
        if (is_deep := lowest @ up < level - _POINTED_TOES * foot.length).any():
            axis = vec.normalize(vec.cross(lowest - ankle.positions[:, 0], up), actor.front)
            angles = swing_to_clear(lowest[:, None], ankle.positions[:, 0], axis, up, level) * is_deep
            wanted[foot.leg.end] = quat.multiply(quat.from_axis_angle(axis, angles), ankle.rotations[:, 0])
    return oriented(actor.skeleton, clip, wanted)


def _with_toes_above(actor: Actor, clip: Clip, feet: Sequence[Foot], level: float) -> Clip:
    """Bend up toes that point into the floor."""
    wanted = {}
    for foot in feet:
        if foot.leg.toe is not None and (is_toe := _toe_points(foot)).any():
            base = partial_pose(actor.skeleton, clip, [foot.leg.toe, foot.leg.end])
            points = foot.outline[is_toe].posed(clip)
            left = quat.rotate(quat.multiply(base.rotations[:, 1], foot.frame), np.eye(3)[0])
            axis = -vec.normalize(vec.reject(left, actor.up), left)
            if (angles := swing_to_clear(points, base.positions[:, 0], axis, actor.up, level)).any():
                angles = filters.upper_envelope(angles, filters.whole_frames(_FOOT_SECONDS, clip.fps) // 2)
                wanted[foot.leg.toe] = quat.multiply(quat.from_axis_angle(axis, angles), base.rotations[:, 0])
    return oriented(actor.skeleton, clip, wanted)
