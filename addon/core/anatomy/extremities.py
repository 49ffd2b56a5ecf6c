"""Guess End Sites for bones whose tails an importer invented: from the mesh, or else from the body's proportions."""

from collections.abc import Collection
from dataclasses import replace

import numpy as np

from ..math import quat, vec
from ..math.vec import Floats
from ..model.kinematics import rest_pose
from ..model.skeleton import EndSite, Skeleton
from .body import ENDS, find_body, leg_length
from .naming import parse_names
from .simple_limbs import find_simple_limbs
from .skin import Skin, far_end

# An adult's proportions: the hand to the forearm, the toes to the rest of the foot, and the foot and head to the leg.
_HAND, _TOES, _FOOT, _HEAD = 0.65, 0.45, 0.2, 0.22
_OTHER_LEAF = 0.7  # any other last bone, to the one before it
_MARKER = 0.05  # a bone such as HeadTop_End, which is itself the end
_STUB = 0.003  # of the skeleton's size; some programs refuse a bone of no length
_LONGEST = 0.25  # of the skeleton's size, for a last bone that is far from its parent, as an IK target is


def with_guessed_ends(skeleton: Skeleton, leaves: Collection[int], plausible: Collection[int]) -> Skeleton:
    """Return `skeleton` with new End Sites on `leaves`. The `plausible` keep theirs, except on known body parts."""
    rest, names = rest_pose(skeleton), parse_names(skeleton.names)
    heads, size = rest.positions[0], replace(skeleton, end_sites=()).size
    spans = {}
    for leaf in leaves:
        is_marker = bool(ENDS.intersection(names[leaf].words))
        if skeleton.parents[leaf] >= 0 and (is_marker or leaf not in plausible):
            span = (heads[leaf] - heads[skeleton.parents[leaf]]) * (_MARKER if is_marker else _OTHER_LEAF)
            if vec.norm(span) < _STUB * size:
                span = _STUB * size * vec.normalize(span, quat.rotate(rest.rotations[0, leaf], np.eye(3)[1]))
            spans[leaf] = span * min(_LONGEST * size / max(float(vec.norm(span)), vec.TINY), 1.0)
    skeleton = _with_spans(skeleton, spans)
    return _with_spans(skeleton, {joint: span for joint, span in _usual_spans(skeleton).items() if joint in leaves})


def _usual_spans(skeleton: Skeleton) -> dict[int, Floats]:
    """Return the vector from joint to tip of hands, toes, feet and the head, and of the last bones of simple limbs."""
    rest, (short_legs, short_arms) = rest_pose(skeleton), find_simple_limbs(skeleton)
    heads, spans = rest.positions[0], {}
    for chain in (*short_legs.values(), *short_arms.values()):
        if chain.lower is not None:
            spans[chain.lower] = heads[chain.lower] - heads[chain.upper]
    if short_legs and short_arms:
        hips = heads[[chain.upper for chain in short_legs.values()]].mean(axis=0)
        shoulders = heads[[chain.upper for chain in short_arms.values()]].mean(axis=0)
        up = vec.normalize(shoulders - hips)
        length = max(float(((hips - heads) @ up).max()), float(vec.norm(shoulders - hips)))
        spans |= {chain.upper: -length * up for chain in short_legs.values()}
        spans |= {chain.upper: length * vec.normalize(heads[chain.upper] - shoulders) for chain in short_arms.values()}
    if short_legs:
        return spans

    body = find_body(skeleton)
    spans |= {arm.end: _HAND * (heads[arm.end] - heads[arm.lower]) for arm in body.arms.values()}
    if len(body.legs) == 2:
        up = vec.normalize(np.sum([heads[leg.upper] - heads[leg.end] for leg in body.legs.values()], axis=0))
        front = vec.normalize(vec.cross(heads[body.legs["L"].upper] - heads[body.legs["R"].upper], up))
        for leg in body.legs.values():
            spans[leg.end] = _FOOT * leg_length(rest, leg) * front
            if leg.toe is not None:
                spans[leg.toe] = _TOES * vec.reject(heads[leg.toe] - heads[leg.end], up)
        if body.head is not None:
            hips = heads[[leg.upper for leg in body.legs.values()]].mean(axis=0)
            spans[body.head] = _HEAD * leg_length(rest, leg) * vec.normalize(heads[body.head] - hips)
    return spans


def with_ends_on_skin(skin: Skin, leaves: Collection[int]) -> Skin:
    """Return `skin` on a skeleton whose `leaves` end where their part of the mesh does."""
    heads, spans = rest_pose(skin.skeleton).positions[0], {}
    for leaf in leaves:
        # A sword on a bone below a skinned hand is no part of the body.
        part = skin[skin.share([leaf, skin.skeleton.parents[leaf]]) > 0.5].without_props()
        if len(points := part.points[part.weights[:, leaf] > 0.5]) >= 3:
            spans[leaf] = far_end(points, heads[leaf]) - heads[leaf]
    return replace(skin, skeleton=_with_spans(skin.skeleton, spans))


def _with_spans(skeleton: Skeleton, spans: dict[int, Floats]) -> Skeleton:
    """Return `skeleton` with its End Sites at `spans` from their joints, in the skeleton's space."""
    to_local = quat.inverse(rest_pose(skeleton).rotations[0])
    offsets = {joint: tuple(quat.rotate(to_local[joint], span).tolist()) for joint, span in spans.items()}
    sites = tuple(EndSite(joint, offsets.get(joint, offset)) for joint, offset in skeleton.end_sites)
    return replace(skeleton, end_sites=sites)
