"""Parse names into their words and the side of the body that they are on."""

import re
from collections.abc import Iterator, Sequence
from functools import lru_cache
from typing import NamedTuple

_WORD = re.compile(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+|\d+")
SIDE_WORDS = {"l": "L", "left": "L", "lf": "L", "lt": "L", "r": "R", "right": "R", "rt": "R"}
_RUN_TOGETHER = ("left", "right", "l", "r")  # as in "lfemur" or "LEFTHAND", where only what follows shows a side
_PART = re.compile(
    r"$|femur|tibia|foot|toe|humerus|radius|wrist|hand|finger|thumb|clavicle|collar|shoulder|shldr"
    r"|hip|knee|ankle|elbow|thigh|shin|calf|arm|leg|fore|up|lower|eye|index|middle|ring|pinky|little|buttock"
)
_RIG_PREFIXES = {"bip", "b", "j", "c", "f", "mixamorig", "cc", "base", "character"}
_FILLERS = {"joint", "jnt", "bone", "bn", "def", "bend", "fk"} | _RIG_PREFIXES
_COMMON_PREFIX = 0.8  # a first word that this share of all names have is a prefix


class Name(NamedTuple):
    side: str  # "L", "R" or ""
    words: tuple[str, ...]  # lower case, without side, numbers and fillers
    numbers: tuple[str, ...]

    @property
    def stem(self) -> str:
        return "".join(self.words)


def parse_names(names: Sequence[str]) -> list[Name]:
    """Parse each name. A namespace, or a prefix that most names share, says nothing and is dropped."""
    return list(_parsed(tuple(names)))


@lru_cache(maxsize=8)
def _parsed(names: tuple[str, ...]) -> list[Name]:
    split = [[word.lower() for word in _WORD.findall(name.rpartition(":")[2])] for name in names]
    while len(split) > 3:
        firsts = [words[0] for words in split if len(words) > 1]
        common = max(set(firsts), key=firsts.count, default="")
        if firsts.count(common) < _COMMON_PREFIX * len(split):
            break
        split = [words[1:] if len(words) > 1 and words[0] == common else words for words in split]
    # MakeHuman marks the bones that only span a gap with two underscores.
    return [_parse(words + ["mch"] * name.startswith("__")) for words, name in zip(split, names, strict=True)]


def side_readings(words: Sequence[str]) -> Iterator[tuple[str, str]]:
    """Yield each way to read a side out of lower-case `words`: "L" or "R", and the letters that are left."""
    for index, word in enumerate(words):
        for mark in [word] if word in SIDE_WORDS else filter(word.startswith, _RUN_TOGETHER):
            yield SIDE_WORDS[mark], "".join([*words[:index], word.removeprefix(mark), *words[index + 1 :]])


def _parse(words: list[str]) -> Name:
    side, kept = "", []
    for word in words:
        side, word = next((each for each in side_readings([word]) if _PART.match(each[1])), (side, word))
        if word and word not in _FILLERS:
            kept.append(word)
    return Name(side, tuple(word for word in kept if not word.isdigit()), tuple(filter(str.isdigit, kept)))


def named_partners(names: Sequence[str]) -> dict[int, int]:
    """Return the opposite joint of each joint whose name has a counterpart on the other side."""
    groups: dict[tuple[object, ...], dict[str, list[int]]] = {}
    for joint, (written, name) in enumerate(zip(names, parse_names(names), strict=True)):
        # Fillers are kept apart here: "hand_fk.L" does not pair with "hand.R".
        fillers = tuple(word for word in map(str.lower, _WORD.findall(written)) if word in _FILLERS)
        groups.setdefault((name.words, name.numbers, fillers), {"L": [], "R": [], "": []})[name.side].append(joint)
    pairs = [pair for sides in groups.values() for pair in zip(sides["L"], sides["R"], strict=False)]
    return dict(pairs) | {right: left for left, right in pairs}
