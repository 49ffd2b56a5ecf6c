"""Find limbs from a skeleton's structure alone."""

from dataclasses import replace
from itertools import combinations
from typing import NamedTuple

import numpy as np

from ..math import vec
from ..math.vec import Floats
from ..model.clip import Clip
from ..model.kinematics import rest_pose
from ..model.skeleton import Skeleton

_SAMPLED_FRAMES = 48
_TRAVELS = 0.02  # of the skeleton's size; a joint that moves farther has no steady bone length
_SHORTEST_LIMB, _SHORTEST_TRUNK_BONE = 0.2, 0.05  # of the skeleton's size
_SHORTEST_LONG_BONE = 0.1  # of its limb
_MOST_MISMATCH = 0.15  # between a left and a right limb; more admits crooked rigs, but also unrelated chains
_MOST_BRANCHES, _MOST_JOINTS = 8, 12  # bound the cost of trying every combination
_UPPER_TO_LOWER = 1.05  # the usual ratio of a limb's two long bones
# The weights of what counts against three joints being a limb.
_SHORT_LOWER, _SHORT_UPPER = 0.4, 1.3  # short lower bones are common, and short upper ones are not
_ODD_START, _ODD_END = 0.15, 0.2  # an unusual length before the upper joint, and beyond the end joint
_KINKS, _SPANNED_JOINTS, _DEPTH = 4, 0.07, 1e-3  # crooked bones, joints in between, and a tie-break towards the root


class LimbPair(NamedTuple):
    base: int  # the joint that both hang from
    sides: tuple[int, int]  # the first joint of each


def sampled(skeleton: Skeleton, clip: Clip | None) -> tuple[Skeleton, Clip]:
    """Return a few frames that stand for the clip, and the skeleton with the bone lengths that it has in them.

    Position channels replace offsets, so the lengths that count are the clip's.
    """
    if clip is None or not clip.frame_count:
        return skeleton, Clip.at_rest(skeleton)
    clip = clip[np.unique(np.linspace(0, clip.frame_count - 1, _SAMPLED_FRAMES).astype(int))]
    offsets = np.median(clip.translations, axis=0)
    travels = np.ptp(clip.translations, axis=0).max(axis=1) > _TRAVELS * skeleton.size
    return replace(skeleton, offsets=np.where(travels[:, None], skeleton.offsets, offsets)), clip


def limb_pairs(skeleton: Skeleton) -> list[LimbPair]:
    """Return long sibling chains that mirror each other, from the root outwards: legs, then arms."""
    lengths = vec.norm(skeleton.offsets)
    spans = lengths + skeleton.reach
    depth = np.zeros(len(skeleton))
    found = []
    for joint, children in enumerate(skeleton.children):
        depth[list(children)] = depth[joint] + lengths[list(children)]
        limbs = [child for child in children if skeleton.reach[child] > _SHORTEST_LIMB * skeleton.size]
        limbs = sorted(limbs, key=lambda child: -spans[child])[:_MOST_BRANCHES]
        bones = {limb: np.sort(lengths[skeleton.subtree(limb)]) for limb in limbs} if len(limbs) > 1 else {}
        scored = [(_mismatch(bones[a], bones[b]), (a, b)) for a, b in combinations(sorted(bones), 2)]
        if scored and min(scored)[0] < _MOST_MISMATCH:
            found.append(LimbPair(joint, min(scored)[1]))
    return sorted(found, key=lambda pair: depth[pair.base])


def _mismatch(a: Floats, b: Floats) -> float:
    """Return how unlike two sorted lists of bone lengths are: 0 for the same, about 1 for nothing in common."""
    count = max(len(a), len(b))
    a, b = np.pad(a, (count - len(a), 0)), np.pad(b, (count - len(b), 0))
    return float(np.abs(a - b).sum() / max(a.sum(), b.sum(), vec.TINY))


def main_path(skeleton: Skeleton, joint: int) -> list[int]:
    """Return the joints from `joint` down to the leaf that is farthest away."""
    path = [joint]
    while children := skeleton.children[path[-1]]:
        path.append(max(children, key=lambda child: vec.norm(skeleton.offsets[child]) + skeleton.reach[child]))
    return path


def limb_joints(skeleton: Skeleton, first: int, lead_in: float) -> tuple[int, int, int] | None:
    """Return the upper, lower and end joint of the limb that begins at `first`: two long, straight, similar bones.

    `lead_in` is the usual distance from `first` to the upper joint, in upper bones.
    """
    path = main_path(skeleton, first)[:_MOST_JOINTS]
    along = np.cumsum(vec.norm(skeleton.offsets[path]))
    heads, total = rest_pose(skeleton).positions[0, path], along[0] + skeleton.reach[first]
    costs = {}
    for a, b, c in combinations(range(len(path)), 3):
        upper, lower = along[b] - along[a], along[c] - along[b]
        if min(upper, lower) < _SHORTEST_LONG_BONE * total:
            continue
        kinks = 1 - (vec.norm(heads[b] - heads[a]) + vec.norm(heads[c] - heads[b])) / (upper + lower)
        ratio = np.log(upper / lower / _UPPER_TO_LOWER)
        proportions = (_SHORT_LOWER if ratio > 0 else _SHORT_UPPER) * ratio**2
        start = _ODD_START * ((along[a] - along[0]) / upper - lead_in) ** 2
        end = _ODD_END * ((total - along[c]) / lower - 0.5 - lead_in / 3) ** 2  # a hand or foot is over half a bone
        cost = proportions + start + end + _KINKS * kinks
        costs[path[a], path[b], path[c]] = cost + _SPANNED_JOINTS * (c - a) + _DEPTH * c
    return min(costs, key=costs.__getitem__, default=None)


def are_legs(skeleton: Skeleton, pairs: list[LimbPair]) -> bool:
    """Return whether the first of `pairs` is legs. A lone pair is arms if it hangs from a run of several bones."""
    lengths = vec.norm(skeleton.offsets[skeleton.lineage(pairs[0].base)[1:]])
    return len(pairs) > 1 or int(np.count_nonzero(lengths > _SHORTEST_TRUNK_BONE * skeleton.size)) < 2
