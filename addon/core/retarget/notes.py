"""Report what a retarget left out because one side has no bones for it."""

from ..anatomy.figure import Figure
from ..anatomy.naming import parse_names


def what_was_left_out(performer: Figure, character: Figure) -> tuple[str, ...]:
    """Return a sentence for each side that lacks parts which the other has, and for each guess."""
    theirs, ours = _parts(performer), _parts(character)
    notes = []
    if lacking := _missing(theirs, ours):
        notes.append(f"The character has no {lacking}, so that part of the motion was left out")
    if lacking := _missing(ours, theirs):
        notes.append(f"The source has no {lacking}, so the character's do not perform")
    if performer.has_four_legs != character.has_four_legs:
        animal, other = ("source", "character") if performer.has_four_legs else ("character", "source")
        mismatch = f"The {animal} stands on four legs and the {other} does not"
        notes.append(f"{mismatch}, so the character takes the source's posture")
    for owner, figure in (("source", performer), ("character", character)):
        names, legs = parse_names(figure.actor.skeleton.names), figure.actor.body.legs
        if legs and all(names[leg.upper].side not in ("", side) for side, leg in legs.items()):
            notes.append(f"The {owner}'s bones are named for the wrong sides, so left and right went by its toes")
    return tuple(notes)


def _parts(figure: Figure) -> list[str]:
    """Return the parts that have bones. A part that is named after a slash belongs to the one before it."""
    actor, body = figure.actor, figure.actor.body
    found = ["spine"] * bool(body.spine) + ["head"] * (body.head is not None)
    for limbs, whole, inner in ((body.legs, "leg", ("knees", "feet")), (body.arms, "arm", ("elbows", "hands"))):
        found += [f"{word} {whole}" for side, word in (("L", "left"), ("R", "right")) if side in limbs]
        for index, part in enumerate(inner, 1):
            found += [f"{whole}/{part}"] * any(limb.joints[index] not in actor.stiff for limb in limbs.values())
    return found


def _missing(wanted: list[str], present: list[str]) -> str:
    lacking = [part for part in wanted if part not in present]
    for whole in ("leg", "arm"):
        if not any(part.endswith(f" {whole}") for part in present) and f"left {whole}" in lacking:
            lacking = [part for part in lacking if whole not in part] + [f"{whole}s"]
    words = [part.rpartition("/")[2] for part in lacking]
    return " or ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))
