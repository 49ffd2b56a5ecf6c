"""Which bone of the source drives which of the target, and the file that keeps such a map."""

import json
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from ..anatomy import FINGERS, SIDES, Body, Limb, find_body
from ..clip import Clip
from ..errors import MocapError, listed
from ..files import read_text, replacing
from ..skeleton import Skeleton

FORMAT, VERSION = "mocapsmith-bone-map", 1

_ARM, _LEG = ("upper_arm", "forearm", "hand"), ("thigh", "shin", "foot")
_FINGER_ROLES = [f"{finger}{bone}" for finger in FINGERS for bone in (1, 2, 3)]
ROLES = (
    "hips",
    "chest",
    "head",
    *(f"{part}.{side}" for side in SIDES for part in ("collar", *_ARM, *_LEG, "toe", *_FINGER_ROLES)),
)
REQUIRED = ("hips", *(f"{part}.{side}" for side in SIDES for part in (*_LEG, *_ARM)))


class Row(NamedTuple):
    role: str  # one of ROLES; or "" for any other bone, which turns from its rest pose as its source does
    source: str
    target: str
    is_doubtful: bool = False  # found by structure alone, or missing


def _roles_of(body: Body) -> dict[str, tuple[int, bool]]:
    """Each role's joint, and whether its name backs that up."""
    is_named = all(limb.is_named for limb in body.limbs)
    found = {
        "hips": (body.hips, is_named),
        "chest": (body.spine[-1] if body.spine else None, is_named),
        "head": (body.head, body.is_head_named),
    }
    for limbs, parts in ((body.arms, _ARM), (body.legs, _LEG)):
        for side, limb in limbs.items():
            joints = {**dict(zip(parts, limb.joints, strict=True)), "collar": limb.collar, "toe": limb.toe}
            joints |= {
                f"{finger}{bone}": joint
                for finger, chain in limb.fingers.items()
                for bone, joint in enumerate(chain, 1)
            }
            found |= {f"{part}.{side}": (joint, limb.is_named) for part, joint in joints.items() if joint is not None}
    return {role: (joint, is_sure) for role, (joint, is_sure) in found.items() if joint is not None}


def map_bones(source: Skeleton, target: Skeleton, clip: Clip | None = None) -> list[Row]:
    """A row for each role that both have, and for each required one that either lacks. `clip` is the source's."""
    theirs, ours = _roles_of(find_body(source, clip)), _roles_of(find_body(target))
    rows = []
    for role in ROLES:
        (one, is_sure), (other, is_also_sure) = theirs.get(role, (-1, False)), ours.get(role, (-1, False))
        if role in REQUIRED or min(one, other) >= 0:
            names = source.names[one] if one >= 0 else "", target.names[other] if other >= 0 else ""
            rows.append(Row(role, *names, not (is_sure and is_also_sure)))
    return rows


def require_whole_bodies(rows: Sequence[Row], source: str = "the source", target: str = "the target") -> None:
    """For an automatic map. One that is made by hand may leave out whole limbs."""
    faults = [
        f"{listed(missing, 13)} on {owner}"
        for owner, column in ((source, 1), (target, 2))
        if (missing := [row.role for row in rows if row.role in REQUIRED and not row[column]])
    ]
    if faults:
        raise MocapError(f"Could not find {', nor '.join(faults)}. Make a bone map, and fill it in by hand")


def body_of(skeleton: Skeleton, names: dict[str, str]) -> Body:
    """The body that a map's column describes, from its role and bone names."""
    joints = {role: skeleton.index(name) for role, name in names.items()}
    if "hips" not in joints:
        raise MocapError("The bone map has no hips; fill in that row, or remove the rows that have a role")

    def is_below(joint: int, above: int) -> bool:
        return above in skeleton.lineage(joint)[:-1]

    def limb(parts: tuple[str, ...], side: str) -> Limb | None:
        roles = [f"{part}.{side}" for part in parts]
        if missing := [role for role in roles if role not in joints]:
            if len(missing) == len(roles):
                return None
            raise MocapError(f"The bone map has no {listed(missing)}; fill that in, or remove the whole limb")
        upper, lower, end = (joints[role] for role in roles)
        if not (is_below(end, lower) and is_below(lower, upper)):
            raise MocapError(f"{listed([names[role] for role in roles])} are not one limb; correct the bone map")
        if parts == _LEG:
            return Limb(upper, lower, end, toe=joints.get(f"toe.{side}"))
        chains = {
            finger: tuple(joints[role] for bone in "123" if (role := f"{finger}{bone}.{side}") in joints)
            for finger in FINGERS
        }
        return Limb(
            upper,
            lower,
            end,
            joints.get(f"collar.{side}"),
            fingers={name: chain for name, chain in chains.items() if chain},
        )

    arms, legs = ({side: found for side in SIDES if (found := limb(parts, side))} for parts in (_ARM, _LEG))
    hips, head = joints["hips"], joints.get("head")
    chest = joints.get("chest", hips)
    to_chest = skeleton.lineage(chest)
    spine = to_chest[to_chest.index(hips) + 1 :] if hips in to_chest else [chest]
    neck = skeleton.lineage(head)[len(to_chest) : -1] if head is not None and is_below(head, chest) else []
    return Body(hips, tuple(spine), tuple(neck), head, arms, legs)


def save_map(path: str | Path, rows: Sequence[Row]) -> None:
    content = {"format": FORMAT, "version": VERSION, "rows": [row._asdict() for row in rows]}
    with replacing(path) as temporary:
        temporary.write_text(json.dumps(content, indent=1, ensure_ascii=False) + "\n", encoding="utf-8")


def load_map(path: str | Path) -> list[Row]:
    name = Path(path).name
    try:
        content = json.loads(read_text(path))
    except (ValueError, RecursionError) as error:
        raise MocapError(f"{name} is not JSON: {error}") from None
    if not isinstance(content, dict) or content.get("format") != FORMAT or not isinstance(content.get("rows"), list):
        raise MocapError(f'{name} is no bone map: it needs "format": "{FORMAT}" and a list of "rows"')
    if content.get("version") != VERSION:
        found = json.dumps(content.get("version"))
        raise MocapError(f"{name} has version {found}, and this Mocapsmith reads the number {VERSION}")
    rows = []
    for number, entry in enumerate(content["rows"], 1):
        texts = [entry.get(key, "") for key in Row._fields[:3]] if isinstance(entry, dict) else [None]
        if not all(isinstance(text, str) for text in texts) or set(entry) - set(Row._fields):
            raise MocapError(f'{name}, row {number}: expected only "role", "source" and "target", each as text')
        if texts[0] not in ("", *ROLES):
            raise MocapError(
                f'{name}, row {number}: "{texts[0]}" is no role; use one such as "hips" or "hand.L", or ""'
            )
        rows.append(Row(str(texts[0]), str(texts[1]), str(texts[2]), bool(entry.get("is_doubtful"))))
    return rows
