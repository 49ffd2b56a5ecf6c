"""Lay out bones for a BVH skeleton, which has only joints: find where each points, and its roll."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..math import vec
from ..math.vec import Bools, Floats
from .kinematics import rest_pose
from .skeleton import Skeleton

_UP = np.array([0.0, 0.0, 1.0])
_FRONT = np.array([0.0, -1.0, 0.0])
_STUB = 0.03  # the length of a bone that has none, as a share of the skeleton's size
_NEGLIGIBLE = 1e-3  # of the skeleton's size; a shorter offset has no direction
_MIRRORED = 0.1  # two branches whose lengths differ by less than this share are a left and right pair
_NAME_BYTES = 63  # Blender's limit
_MOST_BRANCHES = 32  # bounds the cost of comparing every pair
_POINTS_FORWARDS = 0.7  # the cosine to the front beyond which a bone's Z axis faces up instead


class Bones(NamedTuple):
    heads: Floats  # (joints, 3)
    tails: Floats  # (joints, 3)
    z_axes: Floats  # (joints, 3)
    on_parent_tail: Bools  # (joints,)


def bone_names(names: Sequence[str]) -> list[str]:
    """Return each name as written, or cut and numbered if it is too long for Blender or already taken."""

    def cut(name: str, suffix: str = "") -> str:
        return name.encode()[: _NAME_BYTES - len(suffix)].decode(errors="ignore") + suffix

    reserved = {name for name in names if cut(name) == name}
    result: dict[str, None] = {}
    copies: dict[str, int] = {}
    for name in names:
        candidate = stem = cut(name)
        while candidate in result or (candidate in reserved and candidate != name):
            copies[stem] = copies.get(stem, 0) + 1
            candidate = cut(name, f".{copies[stem]:03}")
        result[candidate] = None
    return list(result)


def lay_out_bones(skeleton: Skeleton) -> Bones:
    """Return the bones of a world-aligned skeleton in Blender's axes. Every head is its joint, so no joint moves."""
    heads = rest_pose(skeleton).positions[0]
    shortest, stub = _NEGLIGIBLE * skeleton.size, _STUB * skeleton.size
    sites: dict[int, list[Floats]] = {}
    for joint, offset in skeleton.end_sites:
        sites.setdefault(joint, []).append(np.array(offset))

    offsets, spans = skeleton.offsets, np.zeros_like(heads)
    for joint in reversed(range(len(skeleton))):
        children = skeleton.children[joint]
        # A child that sits on this joint gives the direction of its own bone.
        ways = [offsets[child] if vec.norm(offsets[child]) > shortest else spans[child] for child in children]
        way = _main_branch([way for way in ways if vec.norm(way) > shortest] or sites.get(joint, []))
        only_passes_on = len(children) == 1 and vec.norm(offsets[children[0]]) <= shortest
        spans[joint] = vec.normalize(way) * stub if only_passes_on else way
    for joint, parent in enumerate(skeleton.parents):
        if vec.norm(spans[joint]) <= shortest:
            onward = offsets[joint] if parent >= 0 else _UP
            spans[joint] = stub * vec.normalize(onward if vec.norm(onward) > shortest else spans[parent])

    parents = np.array(skeleton.parents)
    on_tail = (parents >= 0) & (offsets == spans[parents]).all(axis=1)
    return Bones(heads, heads + spans, _z_axes(vec.normalize(spans)), on_tail)


def _main_branch(ways: list[Floats]) -> Floats:
    """Return the middle one of several branches, such as the spine between two legs, or the middle finger."""
    if len(ways) < 2:
        return ways[0] if ways else np.zeros(3)
    branches = np.array(ways)
    if len(ways) == 2:
        lengths = vec.norm(branches)
        is_mirror_pair = abs(lengths[0] - lengths[1]) < _MIRRORED * lengths.max()
        return branches.mean(axis=0) if is_mirror_pair else branches[np.argmax(lengths)]
    # Left and right are equally long, which leaves the third branch.
    directions = vec.normalize(branches[:_MOST_BRANCHES])
    lengths = vec.norm(branches[:_MOST_BRANCHES])
    unlike = np.abs(lengths[:, None] - lengths) / np.maximum(lengths[:, None], lengths)
    unlike[np.tril_indices(len(lengths))] = np.inf
    a, b = np.unravel_index(np.argmin(unlike), unlike.shape)
    if len(ways) == 3 and unlike[a, b] < _MIRRORED:
        return branches[3 - a - b]
    return branches[np.argmax(directions @ branches.mean(axis=0))]


def _z_axes(directions: Floats) -> Floats:
    """Return Z axes that face the front. On a bone that points to the front, such as a foot, Z faces up."""
    frontness = directions @ _FRONT
    wanted = np.where(np.abs(frontness)[:, None] > _POINTS_FORWARDS, np.sign(frontness)[:, None] * _UP, _FRONT)
    return vec.normalize(vec.reject(wanted, directions))
