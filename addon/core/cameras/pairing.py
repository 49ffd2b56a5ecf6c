"""Pair names from two files, such as the tracks "cam01_json" with the camera "cam_1"."""

import re
from collections.abc import Sequence

from ..errors import MocapError, counted, listed
from ..model.cameras import Camera, View
from ..spelling import natural_order

_Words = tuple[str | int, ...]


def paired_by_name(names: Sequence[str], others: Sequence[str]) -> list[int | None]:
    """Return for each name its place among the `others`, going by what tells the names of each list apart."""
    attempts = []
    for ours, theirs in ((names, others), (_own_words(names), _own_words(others))):
        places: dict[object, int] = {key: index for index, key in enumerate(theirs) if key}
        is_clear = len(set(ours)) == len(ours) and len(set(theirs)) == len(theirs)
        attempts.append([places.get(key) if is_clear else None for key in ours])
    return min(attempts, key=lambda found: found.count(None))


def _own_words(names: Sequence[str]) -> list[_Words]:
    """Return each name's words and numbers, without those that begin or end all the names."""
    found: list[_Words] = [
        tuple(
            int(word) if word.isdecimal() else word.casefold()
            for word in re.findall(r"\d{1,18}|[A-Z]?[^\W\dA-Z_]+|[A-Z]", name)
        )
        for name in names
    ]
    for end, rest in ((0, slice(1, None)), (-1, slice(-1))):
        while len(found) > 1 and all(found) and len({words[end] for words in found}) == 1:
            found = [words[rest] for words in found]
    return found


def camera_places(views: Sequence[View], cameras: Sequence[Camera], warnings: list[str]) -> list[int]:
    """Return for each view the index of its camera: by their names, or failing that by their order."""
    names, others = [view.name for view in views], [camera.name for camera in cameras]
    for is_all in (False, True):  # those that are switched off may be left over from another calibration
        among = [index for index, camera in enumerate(cameras) if camera.is_used or is_all]
        if None not in (places := paired_by_name(names, [others[index] for index in among])):
            return [among[place] for place in places if place is not None]
    usable = [index for index, camera in enumerate(cameras) if camera.is_used or len(views) == len(cameras)]
    if len(views) != len(usable):
        ours, theirs = f"{counted(len(usable), 'camera')} ({listed(others, 8)})", f"{len(views)} ({listed(names, 8)})"
        raise MocapError(
            f"The calibration does not fit the tracks: it has {ours}, and they are from {theirs}; choose theirs"
        )
    usable.sort(key=lambda index: natural_order(others[index]))
    ranks = sorted(range(len(views)), key=lambda index: natural_order(names[index]))
    example = f"{names[ranks[0]]} with {others[usable[0]]}"
    warnings.append(f"the cameras have other names than their tracks, and were paired in order: {example}")
    return [usable[ranks.index(index)] for index in range(len(views))]
