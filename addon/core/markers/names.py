"""Recognise markers by their labels: whose they are, and which landmark each stands for."""

import re
from collections import Counter
from collections.abc import Sequence
from os.path import commonprefix

from .. import spelling
from ..anatomy.humanoid import SIDES
from ..anatomy.naming import SIDE_WORDS, side_readings
from ..errors import MocapError, listed
from .landmarks import CLUSTERS, JOINTS, KEYPOINTS, PELVIC_HIPS, SKIN, Landmark

_AUGMENTED = "study"  # OpenCap ends the names of its skin markers with this, to tell them from its keypoints
_FEWEST_OF_A_SUBJECT = 8

_Tables = tuple[dict[str, Landmark], dict[str, Landmark]]


def subjects(labels: Sequence[str]) -> dict[str, list[int]]:
    """Return the columns of each subject, the best known first. Markers with no prefix belong to the subject ""."""
    found: dict[str, list[int]] = {}
    words = Counter(label.partition("_")[0] for label in labels)
    known = {word for label in labels if words[word := _before_underscore(label)] >= _FEWEST_OF_A_SUBJECT} - {""}
    for column, label in enumerate(labels):
        word = label.partition("_")[0]
        subject = label.rpartition(":")[0] or (word if len(known) > 1 and word in known else "")
        found.setdefault(subject, []).append(column)
    counts = {name: sum(map(bool, recognise([labels[column] for column in own]))) for name, own in found.items()}
    bodies = [name for name in found if counts[name] >= _FEWEST_OF_A_SUBJECT]
    bodies = bodies or [name for name in found if len(found[name]) >= 3 * _FEWEST_OF_A_SUBJECT]
    bodies.sort(key=lambda name: -counts[name])
    return {name: found[name] for name in bodies} if bodies else {"": list(range(len(labels)))}


def columns_of(labels: Sequence[str], subject: str | None) -> tuple[str, list[int]]:
    """Return a subject's name and columns. With no name given, that is the first."""
    people = subjects(labels)
    if subject is not None and subject not in people:
        subject = next((name for name in people if name.casefold() == subject.casefold()), subject)
    if subject is not None and subject not in people:
        known = f"there are {listed(list(people))}" if any(people) else "the labels name no subjects"
        raise MocapError(f'There is no subject named "{subject}"; {known}')
    return (name := next(iter(people)) if subject is None else subject), people[name]


def superseded(labels: Sequence[str]) -> set[int]:
    """Return the columns of OpenCap's keypoints, where it has also made markers from them. The two do not agree."""
    others = {column for column, label in enumerate(labels) if not spelling.plain(label).endswith(_AUGMENTED)}
    return others if len(labels) - len(others) > len(others) else set()


def _before_underscore(label: str) -> str:
    """Return "Anna" for "Anna_WaistLFront", which is how Motive and Qualisys name a subject's markers."""
    word, _, rest = label.partition("_")
    is_prefix = ":" not in label and word.lower() not in SIDE_WORDS and len(word) > 2 and not _find(label, SKIN)
    return word if is_prefix and any(stem in SKIN[1] for _, stem in _side_readings(rest)) else ""


def recognise(labels: Sequence[str]) -> list[Landmark | None]:
    """Return each label's landmark, with its side filled in, or None for a label that no common set has."""
    names = [label.rpartition(":")[2] for label in labels]
    if len(set(names)) >= _FEWEST_OF_A_SUBJECT and len({re.sub(r"\d", "", name) for name in names if name}) == 1:
        return [None] * len(names)  # they are only numbered, though "Point10" may end as a vertebra's name does
    shared = commonprefix([name for name in names if name])  # noqa: RUF071
    word = Counter(map(_before_underscore, names)).most_common(1)[0][0] if names else ""
    cuts = dict.fromkeys(["", word and f"{word}_", *(shared[:length] for length in range(1, len(shared) + 1))])
    readings = (_recognise([name.removeprefix(cut) for name in names]) for cut in cuts)
    return max(readings, key=lambda found: sum(map(bool, found)))


def _recognise(names: list[str]) -> list[Landmark | None]:
    plain = [spelling.plain(name) for name in names]
    if {"leftupleg", "rightupleg"} <= set(plain):  # the joints of a skeleton that is named as ours
        return [JOINTS.get(name) for name in plain]
    own = [name for name, letters in zip(names, plain, strict=True) if not letters.endswith(_AUGMENTED)]
    stems = {stem for name in own for _, stem in _side_readings(name)}
    has_pelvis = any((each := _find(name, SKIN)) and each.bone == "Hips" for name in own)
    are_joints = not has_pelvis and bool(stems & {"hip", "hjc"}) and bool(stems & {"knee", "shoulder", "kjc"})
    keypoints = KEYPOINTS
    if "spine3" in plain:  # SMPL's neck and head are joints, and not points on the skin
        keypoints = KEYPOINTS[0] | {name: JOINTS[name] for name in ("neck", "head")}, KEYPOINTS[1]
    has_sides = any(stem in SKIN[1] and SKIN[1][stem].bone == "Hips" for stem in stems)
    skin = SKIN if has_sides else (SKIN[0], SKIN[1] | PELVIC_HIPS)
    found, repeats = [], Counter(plain)
    for index, (name, letters) in enumerate(zip(names, plain, strict=True)):
        if are_joints and not letters.endswith(_AUGMENTED):
            found.append(_find(name, keypoints))
        elif repeats[letters] > 1 and (cluster := _find(name, CLUSTERS)):
            found.append(cluster)
        elif repeats[letters] > 1 and plain.index(letters) < index:
            found.append(None)  # a label was cut short, such as that of a medial knee
        else:
            name = re.sub(f"(?i)_?{_AUGMENTED}$", "", name)
            found.append(_find(name, skin) or _find(name, CLUSTERS) or _find(_without_number(name), CLUSTERS))
    return found


def _without_number(name: str) -> str:
    """Return a cluster's name without what tells its markers apart."""
    return re.sub(r"(?i)[ ._-]?(\d|upper|lower|front|rear|sup|inf|ant|post?|prox|dist|lat|med)+$", "", name)


def _side_readings(name: str) -> list[tuple[str, str]]:
    """Return the ways to read a side out of `name`, each with the rest of the name."""
    is_acronym = name.isupper() and name.isalnum()  # in "CLAV" no letter is a word
    words = [] if is_acronym else re.findall("[A-Z]?[a-z]+|[A-Z](?![a-z])|[0-9]+", name)
    return [*side_readings([spelling.plain(name)]), *side_readings([word.lower() for word in words])]


def _find(name: str, tables: _Tables) -> Landmark | None:
    middle, sided = tables
    if spelling.plain(name) in middle:
        return middle[spelling.plain(name)]
    for side, stem in _side_readings(name):
        if stem in sided:
            return _on_side(sided[stem], "Left" if side == "L" else "Right")
    return None


def other_side(landmark: Landmark) -> Landmark:
    """Return the landmark's mirror image."""
    (x, y, z), exchange = landmark.offset, {"Left": "Right", "Right": "Left"}
    bone, joint = (re.sub("^Left|^Right", lambda side: exchange[side[0]], name) for name in landmark[:2])
    return Landmark(bone, joint, (-x, y, z), landmark.spread)


def _on_side(landmark: Landmark, side: str) -> Landmark:
    bone, joint, (x, y, z), spread = landmark
    return Landmark(bone.replace("*", side), joint.replace("*", side), (SIDES[side] * x, y, z), spread)
