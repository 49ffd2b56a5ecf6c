"""Map the bones of the source to the bones of the target that they drive."""

from collections.abc import Sequence
from typing import NamedTuple

from ..anatomy import FINGERS, SIDES, Body, Limb
from ..anatomy.completion import Completion, complete, find_whole_body
from ..anatomy.limbs import main_path
from ..anatomy.simple_limbs import Chain
from ..errors import MocapError, listed
from ..model.clip import Clip
from ..model.skeleton import Skeleton

VERSION = 2

_ARM, _LEG = ("upper_arm", "forearm", "hand"), ("thigh", "shin", "foot")
_FINGER_ROLES = [f"{finger}{bone}" for finger in FINGERS for bone in (1, 2, 3)]
_SIDED_PARTS = ("collar", *_ARM, *_LEG, "toe", *_FINGER_ROLES)
ROLES = ("hips", "chest", "head", "tail", *(f"{part}.{side}" for side in SIDES for part in _SIDED_PARTS))
_REQUIRED = ("hips", *(f"{part}.{side}" for side in SIDES for part in (*_LEG, *_ARM)))
# A row of these says what one side's body is, even if the other side has no bone for it.
_OWN_PARTS = (*_REQUIRED, "chest", "head")


class Row(NamedTuple):
    """A row pairs two bones."""

    role: str  # one of ROLES; or "" for any other bone, which turns from its rest pose as its source does
    source: str
    target: str
    is_doubtful: bool = False  # found by structure alone, or missing
    offset: Sequence[float] = (0.0, 0.0, 0.0)  # XYZ Euler angles in radians, about the target bone's own axes


def version_needed(rows: Sequence[Row]) -> int:
    """Return the earliest version of the stored formats that can hold `rows`."""
    return 2 if any(row.role == "tail" or any(row.offset) for row in rows) else 1


def _roles_of(skeleton: Skeleton, clip: Clip | None) -> dict[str, tuple[str, bool]]:
    """Return each role's bone, and whether its name confirms that."""
    completion, body = find_whole_body(skeleton, clip)
    is_named = all(limb.is_named for limb in body.limbs)
    found = {
        "hips": (body.hips, is_named),
        "chest": (body.spine[-1] if body.spine else None, is_named),
        "head": (body.head, body.is_head_named),
        "tail": (body.tail[0] if body.tail else None, True),
    }
    for limbs, parts in ((body.arms, _ARM), (body.legs, _LEG)):
        for side, limb in limbs.items():
            joints = {**dict(zip(parts, limb.joints, strict=True)), "collar": limb.collar, "toe": limb.toe}
            for finger, chain in limb.fingers.items():
                joints |= {f"{finger}{bone}": joint for bone, joint in enumerate(chain, 1)}
            found |= {f"{part}.{side}": (joint, limb.is_named) for part, joint in joints.items() if joint is not None}
    return {
        role: (completion.skeleton.names[joint], is_sure)
        for role, (joint, is_sure) in found.items()
        if joint is not None and completion.bones[joint] >= 0
    }


def map_bones(source: Skeleton, target: Skeleton, clip: Clip | None = None) -> list[Row]:
    """Return a row for each role that both have, and for the main parts that either lacks. `clip` is the source's."""
    theirs, ours = _roles_of(source, clip), _roles_of(target, None)
    rows = []
    for role in ROLES:
        (one, is_sure), (other, is_also_sure) = theirs.get(role, ("", False)), ours.get(role, ("", False))
        if role in _REQUIRED or (one and other) or (role in _OWN_PARTS and (one or other)):
            rows.append(Row(role, one, other, not (is_sure and is_also_sure)))
    return rows


def shares_limbs(rows: Sequence[Row]) -> bool:
    return any(row.source and row.target and row.role.startswith((_ARM[0], _LEG[0])) for row in rows)


def require_shared_limbs(rows: Sequence[Row], source: str = "the source", target: str = "the target") -> None:
    """Refuse an automatic map in which the two have no limb in common."""
    if shares_limbs(rows):
        return
    faults = [
        f"{listed(missing, 13)} on {owner}"
        for owner, column in ((source, 1), (target, 2))
        if (missing := [row.role for row in rows if row.role in _REQUIRED and not row[column]])
    ]
    raise MocapError(f"Could not find {', nor '.join(faults)}. Make a bone map, and fill it in by hand")


def mapped_body(skeleton: Skeleton, rows: Sequence[Row], column: str) -> tuple[Completion, Body]:
    """Return the whole body that the "source" or the "target" `column` of a map describes."""
    names = {}
    for row in rows:
        name = getattr(row, column)
        if row.role and ((row.source and row.target) or (row.role in _OWN_PARTS and name in skeleton.names)):
            names[row.role] = name
    if "hips" not in names and (any(role.startswith(_LEG) for role in names) or "chest" not in names):
        raise MocapError("The bone map has no hips; fill in that row, or remove the rows that have a role")
    legs = {side: chain for side in SIDES if (chain := _chain(skeleton, names, _LEG, side))}
    arms = {side: chain for side in SIDES if (chain := _chain(skeleton, names, _ARM, side))}
    completion = complete(skeleton, legs, arms)
    whole = completion.skeleton
    joints = {role: whole.index(name) for role, name in names.items()}

    def arm_on(side: str, arm: Limb) -> Limb:
        roles = {finger: [f"{finger}{bone}.{side}" for bone in "123"] for finger in FINGERS}
        chains = {finger: tuple(joints[role] for role in roles[finger] if role in joints) for finger in FINGERS}
        fingers = {finger: chain for finger, chain in chains.items() if chain}
        return Limb(*arm.joints, joints.get(f"collar.{side}"), fingers=fingers)

    hips, head = joints.get("hips"), joints.get("head")
    to_chest = whole.lineage(joints["chest"] if "chest" in joints else joints["hips"])
    spine = to_chest[to_chest.index(hips) + 1 :] if hips in to_chest else to_chest if hips is None else to_chest[-1:]
    to_head = [] if head is None else whole.lineage(head)
    neck = to_head[len(to_chest) : -1] if to_chest[-1] in to_head else []
    whole_arms = {side: arm_on(side, arm) for side, arm in completion.arms.items()}
    whole_legs = {side: Limb(*leg.joints, toe=joints.get(f"toe.{side}")) for side, leg in completion.legs.items()}
    tail = main_path(whole, joints["tail"]) if "tail" in joints else []
    return completion, Body(hips, tuple(spine), tuple(neck), head, whole_arms, whole_legs, tail=tuple(tail))


def _chain(skeleton: Skeleton, names: dict[str, str], parts: tuple[str, ...], side: str) -> Chain | None:
    roles = [f"{part}.{side}" for part in parts]
    upper, lower, end = (skeleton.index(names[role]) if role in names else None for role in roles)
    if upper is None:
        if lower is None and end is None:
            return None
        raise MocapError(f"The bone map has no {roles[0]}; fill that in, or remove the whole limb")
    last = upper if lower is None else lower
    if (lower is not None and upper not in skeleton.lineage(lower)[:-1]) or end in skeleton.lineage(last):
        bones = [names[role] for role in roles if role in names]
        raise MocapError(f"{listed(bones)} are not one limb; correct the bone map")
    return Chain(upper, lower, end)
