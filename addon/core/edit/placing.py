"""Place a rest pose and clips as a game wants them: on the floor at the origin, facing the front. Z is up."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..anatomy.actor import Actor, Path
from ..anatomy.completion import find_whole_body
from ..anatomy.stance import rest_stance
from ..math import quat, vec
from ..math.interpolation import smoothstep
from ..math.vec import Floats
from ..model.clip import Clip
from ..model.kinematics import end_site_positions, rest_pose
from ..model.skeleton import Skeleton
from . import travel
from .motion import Travel

TRAVELLED = 0.3  # of the skeleton's size; a shorter way has no direction
_SUNK = 0.1  # of the skeleton's size; the tip of a bone may reach this far through the floor
_STRAIGHT = np.radians(20)  # a take that turns by less goes one way
_COMPASS = np.radians(45)  # games have takes for eight directions at most
_UPRIGHT = np.radians(8)  # a rest pose that is turned by less was modelled so
_UP = np.eye(3)[2]


def rest_placement(actor: Actor, above: Sequence[int]) -> tuple[Floats, Floats, list[str]]:
    """Return the (4, 4) transform that stands the rest pose up, the turn that its clips share with it, and warnings."""
    placement, skeleton = np.eye(4), actor.skeleton
    if (stance := rest_stance(actor)) is None:
        remedy = "give it a T-pose with Set Rest Pose, or with the recipe step set_rest_pose"
        return placement, quat.IDENTITY, [f"the rest pose is no standing pose, so engines cannot map it; {remedy}"]
    turn = quat.inverse(stance) if quat.angle(stance) > _UPRIGHT else quat.IDENTITY
    rest = rest_pose(skeleton)
    points = quat.rotate(turn, np.concatenate([rest.positions[0], end_site_positions(skeleton, rest)[0]]))
    aside, lowest = vec.reject(points[actor.centre], _UP), np.delete(points, above, axis=0)[:, 2].min()
    # A figure that was only turned about the vertical stands in the scene so, and its clips with it.
    is_level = quat.rotate(turn, _UP)[2] > np.cos(_UPRIGHT)
    placement[:3, :3] = quat.to_matrix(turn)
    placement[:3, 3] = -aside * (vec.norm(aside) > TRAVELLED * skeleton.size or not is_level)
    placement[2, 3] = -lowest * (bool(actor.body.legs) and (lowest < -_SUNK * skeleton.size or not is_level))
    return placement, turn if is_level else quat.IDENTITY, []


def with_rest_moved(skeleton: Skeleton, placement: Floats, *, centres_root: bool) -> Skeleton:
    """Return `skeleton` with its rest pose moved by the (4, 4) `placement`, and its root at the origin if asked."""
    moved = rest_pose(skeleton).transformed(placement)
    heads = moved.positions[0].copy()
    heads[0] *= not centres_root
    posed = Skeleton.from_rest_pose(skeleton.names, skeleton.parents, heads, moved.rotations[0])
    return replace(skeleton, offsets=posed.offsets, rest_rotations=posed.rest_rotations)


def placed(
    skeleton: Skeleton, clip: Clip, mode: str, *, restarts: bool, cuts: Floats | None = None
) -> tuple[Clip, Travel | None]:
    """Return the clip for the mode KEEP, IN_PLACE or ROOT; and for the last, the travel that a root should take.

    A piece of a longer take has the `sways` of that at its two `cuts`.
    """
    if not clip.frame_count or (mode == "KEEP" and not restarts):
        return clip, None
    whole, body = find_whole_body(skeleton, clip)
    actor = whole.actor(clip := whole.extend(clip), _UP, body)
    if cuts is not None and clip.frame_count > 1:
        clip, way = _placed_piece(actor, clip, mode, cuts, restarts=restarts)
        return whole.restrict(clip), way
    clip = _restarted(actor, clip) if restarts else clip
    if mode != "ROOT":
        return whole.restrict(travel.in_place(actor, clip) if mode == "IN_PLACE" else clip), None
    headings = actor.steady_path(clip).headings
    return whole.restrict(clip), travel.travel_of(actor, clip, turning=abs(headings[-1] - headings[0]) > _STRAIGHT)


def sways(skeleton: Skeleton, clip: Clip, up: Floats, rows: Sequence[int]) -> Floats:
    """Return (rows, 3): how far the figure's way is ahead of the hips and to their left, in legs, and how it turns."""
    whole, body = find_whole_body(skeleton, clip)
    actor = whole.actor(clip := whole.extend(clip), up, body)
    hips, way = actor.path(clip)[np.array(rows)], actor.steady_path(clip)[np.array(rows)]
    shifts = quat.rotate(actor.yaw(-hips.headings), way.places - hips.places) @ _ground_axes(actor).T
    return np.column_stack([shifts / _scale_of(actor), vec.wrap(way.headings - hips.headings)])


def _ground_axes(actor: Actor) -> Floats:
    return np.array([actor.front, vec.cross(actor.up, actor.front)])


def _scale_of(actor: Actor) -> float:
    """Return a length that stays the same when an export leaves out some bones."""
    rest, legs = rest_pose(actor.skeleton).positions[0], actor.body.legs.values()
    return max((float(vec.norm(rest[leg.upper] - rest[leg.end])) for leg in legs), default=actor.skeleton.size)


def _placed_piece(actor: Actor, clip: Clip, mode: str, cuts: Floats, *, restarts: bool) -> tuple[Clip, Travel | None]:
    """Lead the piece's way through the whole take's at its ends, so that the hips stand alike across a cut."""
    ends, shares = np.array([0, -1]), smoothstep(np.linspace(0, 1, clip.frame_count))
    hips, way = actor.path(clip)[ends], actor.steady_path(clip)
    shifts = quat.rotate(actor.yaw(hips.headings), cuts[:, :2] @ _ground_axes(actor)) * _scale_of(actor)
    gaps, turns = hips.places + shifts - way.places[ends], vec.wrap(hips.headings + cuts[:, 2] - way.headings[ends])
    way = Path(
        way.places + vec.lerp(gaps[0], gaps[1], shares), way.headings + turns[0] + (turns[1] - turns[0]) * shares
    )
    start = Path(np.zeros((1, 3)), np.zeros(1)) if restarts else way[:1]
    turn = actor.yaw(start.headings - way.headings[0])
    clip = actor.carried(clip, way[:1], start)
    places = start.places + quat.rotate(turn, way.places - way.places[0])
    # In place, a piece that turns is left to do so, since the game does not know by how much.
    is_turning = mode == "ROOT" or abs(way.headings[-1] - way.headings[0]) < _STRAIGHT
    turn = actor.yaw((way.headings - way.headings[0]) * is_turning)
    travelled = Travel(turn, places - quat.rotate(turn, places[0]))
    if mode == "IN_PLACE":
        return actor.moved(clip, *travelled.undone()), None
    return clip, travelled if mode == "ROOT" else None


def _restarted(actor: Actor, clip: Clip) -> Clip:
    """Return `clip` from the origin, facing the front. One that goes straight goes exactly forwards, or sideways."""
    path = actor.steady_path(clip)
    way, heading = path.places[-1] - path.places[0], path.headings[0]
    if vec.norm(way) > TRAVELLED * actor.skeleton.size and np.ptp(path.headings) < _STRAIGHT:
        direction = np.arctan2(vec.cross(actor.front, way) @ actor.up, way @ actor.front)
        heading = direction - _COMPASS * np.rint((direction - path.headings.mean()) / _COMPASS)
    return actor.carried(clip, Path(path.places[:1], np.array([heading])), Path(np.zeros(3), np.array(0.0)))
