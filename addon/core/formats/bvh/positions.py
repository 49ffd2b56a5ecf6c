"""Decide whether a file's position channels replace its offsets, add to them, or stand in for them."""

from dataclasses import replace

import numpy as np

from ...anatomy.guesses import guess_figure
from ...errors import MocapError
from ...math import axes, vec
from ...math.vec import Bools, Floats
from ...model.clip import Clip
from ...model.skeleton import Skeleton

MODES = ("AUTO", "REPLACE", "ADD")
_SHORTEST_OFFSET, _LOW_ROOT = 1e-3, 0.1  # of the skeleton's size: a joint that may vote, and a root on the floor
_NEARER_ZERO = 0.25  # a joint votes for ADD if it is less than this share as far from zero as from its offset
_TRAVELS = 0.005  # of all bones together; a joint that moves farther does so on purpose
_AT_ZERO = 0.05  # of its offset; a root that stays this near zero is added to the offset


def apply_modes(
    skeleton: Skeleton, clip: Clip, animated: Bools, *, root_mode: str, joint_mode: str, notes: list[str]
) -> Clip:
    """Apply the position modes to a `clip` that was read as REPLACE. `animated` marks (joints, 3) position channels."""
    is_root = (np.array(skeleton.parents) < 0)[:, None]
    # Joints go first: the root's test needs a figure that is not collapsed.
    groups = (("joint", joint_mode, ~is_root, _joints_add), ("root", root_mode, is_root, _root_adds))
    for label, mode, members, adds in groups:
        if mode not in MODES:
            raise MocapError(f'{label}_position must be AUTO, REPLACE or ADD, not "{mode}"')
        offsets = skeleton.offsets * (animated & members)
        if not clip.frame_count or not offsets.any():
            continue
        if mode == "AUTO" and adds(skeleton, clip, offsets):
            notes.append(f"{label} positions sit near zero, so they were added to the offsets (ADD)")
            mode = "ADD"
        if mode == "ADD":
            clip = replace(clip, translations=clip.translations + offsets)
    return clip


def _joints_add(skeleton: Skeleton, clip: Clip, offsets: Floats) -> bool:
    """Return whether most joints vote for ADD. One that travels, as hips below a static root do, cannot decide."""
    voters = np.flatnonzero(vec.norm(offsets) > _SHORTEST_OFFSET * skeleton.size)
    values = clip.translations[:, voters] * (offsets[voters] != 0)
    from_zero = np.median(vec.norm(values), axis=0)
    from_offset = vec.norm(values - offsets[voters]).min(axis=0)
    return bool(2 * np.count_nonzero(from_zero < _NEARER_ZERO * from_offset) > len(voters))


def _root_adds(skeleton: Skeleton, clip: Clip, offsets: Floats) -> bool:
    root = int(np.argmax(vec.norm(offsets)))
    offset, values = offsets[root], clip.translations[:, root]
    if (np.abs(np.median(values, axis=0)) >= 0.5 * np.abs(offset)).all():
        return False
    # Travel takes a root anywhere along the floor, so its height is what tells.
    figure = guess_figure(skeleton, clip)
    up = axes.vector(figure.up)
    rest_height, height = float(offset @ up), float(np.median(values @ up))
    if abs(rest_height) < _LOW_ROOT * skeleton.size:
        return bool(vec.norm(values * (offset != 0)).max() < _AT_ZERO * vec.norm(offset))
    if abs(height) < _AT_ZERO * abs(rest_height):
        return True
    # Low hips are either a crouch below the offset, or someone who really lies on the floor.
    return abs(height) < 0.5 * abs(rest_height) and abs(figure.floor + rest_height) < 0.5 * abs(figure.floor)


def with_lengths_from_channels(skeleton: Skeleton, clip: Clip, notes: list[str]) -> Skeleton:
    """Return the skeleton with its usual positions for offsets, if its OFFSETs are all zero and those are not."""
    is_bone = np.array(skeleton.parents) >= 0
    if not clip.frame_count or skeleton.offsets[is_bone].any():
        return skeleton
    offsets = np.median(clip.translations, axis=0)
    # The hips may be below a static root. Where they are in the room is no length.
    is_placed = np.isin(skeleton.parents, [root for root in skeleton.roots if len(skeleton.children[root]) == 1])
    travels = np.ptp(clip.translations, axis=0).max(axis=1) > _TRAVELS * vec.norm(offsets[~is_placed & is_bone]).sum()
    is_bone &= ~(is_placed & travels)
    if not offsets[is_bone].any():
        return skeleton
    notes.append("all OFFSETs are zero, so the rest pose was taken from the position channels")
    return replace(skeleton, offsets=np.where(is_bone[:, None], offsets, skeleton.offsets))
