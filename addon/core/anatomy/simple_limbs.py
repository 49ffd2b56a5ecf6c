"""Find the limbs of simple rigs: those with no hand or foot, no elbow or knee, or a foot with another parent."""

import re
from typing import NamedTuple

from ..math import vec
from ..model.kinematics import rest_pose
from ..model.skeleton import Skeleton
from .body import ARM_NAMES, ENDS, HELPERS, LEG_NAMES, SIDES, LimbNames, named_limb
from .limbs import limb_pairs, main_path
from .naming import Name, parse_names


class Chain(NamedTuple):
    """A chain holds the bones that a limb really has. `end` need not be a child of the others."""

    upper: int
    lower: int | None = None
    end: int | None = None
    is_named: bool = True


def find_simple_limbs(skeleton: Skeleton) -> tuple[dict[str, Chain], dict[str, Chain]]:
    """Return the legs and the arms, by side, that are less than three bones in a row."""
    names = parse_names(skeleton.names)
    found: list[dict[str, Chain]] = []
    is_any_named = False
    for patterns in (LEG_NAMES, ARM_NAMES):
        lacking = [side for side in SIDES if named_limb(skeleton, names, side, patterns) is None]
        found.append({side: chain for side in lacking if (chain := _named_chain(skeleton, names, side, patterns))})
        is_any_named |= len(lacking) < 2 or bool(found[-1])
    if not is_any_named and len(pairs := limb_pairs(skeleton)) >= 2:
        found = [_unnamed_chains(skeleton, pair.sides) for pair in pairs[:2]]
    return found[0], found[1]


def _named_chain(skeleton: Skeleton, names: list[Name], side: str, patterns: LimbNames) -> Chain | None:
    ignored = HELPERS | ENDS
    usable = [joint for joint, name in enumerate(names) if name.side == side and not ignored.intersection(name.words)]

    def first_called(options: tuple[str, ...], among: list[int]) -> int | None:
        return next((joint for option in options for joint in among if re.fullmatch(option, names[joint].stem)), None)

    if (upper := first_called(patterns[0], usable)) is None:
        return None
    below = [joint for joint in skeleton.subtree(upper)[1:] if joint in usable]
    end, lower = first_called(patterns[2], below), first_called(patterns[1], below)
    onward = [joint for joint in main_path(skeleton, upper)[1:] if joint in usable]
    if end is not None:
        between = [joint for joint in skeleton.lineage(end)[:-1] if joint in below]
        return None if between else Chain(upper, None, end)
    if lower is None or names[lower].stem == names[upper].stem:
        if len(onward) > 1:
            return None  # a whole limb with numbered bones, which its structure tells best
        if not onward and names[upper].stem in ("shoulder", "hip"):
            return None  # what is left where a limb is missing
        lower = next(iter(onward), None)
    if lower is not None and len(children := [joint for joint in skeleton.children[lower] if joint in usable]) == 1:
        return Chain(upper, lower, children[0], False) if names[children[0]].stem != names[lower].stem else None
    # An IK rig keeps its foot under the root, and an export of it leaves the foot there.
    beside = [joint for joint in usable if joint not in below and joint not in skeleton.lineage(upper)]
    return Chain(upper, lower, first_called(patterns[2], beside))


def _unnamed_chains(skeleton: Skeleton, sides: tuple[int, int]) -> dict[str, Chain]:
    paths = [main_path(skeleton, first) for first in sides]
    if max(map(len, paths)) > 2:
        return {}
    # With no names, the character is taken to have its left along X, as Blender's and glTF's have.
    across = vec.normalize(rest_pose(skeleton).positions[0, sides[0]] - rest_pose(skeleton).positions[0, sides[1]])
    chains = [Chain(path[0], path[1] if len(path) > 1 else None, is_named=False) for path in paths]
    return dict(zip(SIDES, chains if across[0] > 0 else chains[::-1], strict=True))
