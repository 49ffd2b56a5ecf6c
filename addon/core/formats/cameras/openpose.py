"""A folder of OpenPose's JSON, with one file for each frame. Other pose estimators write it too."""

import json
from collections.abc import Mapping
from pathlib import Path

import numpy as np

from ...errors import MocapError, counted
from ...math.vec import Floats
from ...model.cameras import View
from ...model.markers import check_size
from ...progress import Progress
from ..files import read_bytes
from ..markers.points import MAX_BYTES

_MOST_PEOPLE = 12  # on a frame; the surest are kept


def read_openpose(name: str, files: Mapping[int, Path], progress: Progress) -> View:
    """Return the view in the `files`, by their frames. Its labels are numbers, since no file says their order."""
    first, frames = min(files), {}
    for done, (frame, path) in enumerate(files.items()):
        progress(done / len(files))
        if len(people := _people(path)):
            frames[frame - first] = people
    if len(counts := {people.shape[1] for people in frames.values()}) > 1:
        raise MocapError(
            f"{name}: its files have {min(counts)} and {max(counts)} keypoints; keep one model in a folder"
        )
    shape = max(files) - first + 1, max(map(len, frames.values()), default=1), max(counts, default=0)
    check_size(shape[0] * shape[1], shape[2])
    values = np.zeros((*shape, 3))
    for row, people in frames.items():
        values[row, : len(people)] = people
    is_seen = (values[..., 2:] > 0) & values[..., :2].any(axis=-1, keepdims=True)
    missing = [f"{name} lacks the files of {counted(shape[0] - len(files), 'frame')}"] * (shape[0] > len(files))
    labels, pixels = [str(number) for number in range(shape[2])], np.where(is_seen, values[..., :2], np.nan)
    return View(name, labels, pixels, values[..., 2], first, warnings=tuple(missing))


def _people(path: Path) -> Floats:
    """Return (people, keypoints, 3): x, y and the confidence."""
    try:
        entries = json.loads(read_bytes(path, MAX_BYTES))["people"]
        found = [each.get("pose_keypoints_2d") or each.get("pose_keypoints") for each in entries]
        people = np.array([np.array(each, float).reshape(-1, 3) for each in found if each])
    except (MocapError, ValueError, TypeError, KeyError, AttributeError, RecursionError, OverflowError):
        fault = 'it is not JSON with "people" and their "pose_keypoints_2d", or it was cut short'
        raise MocapError(f"{path.parent.name}/{path.name}: {fault}; write it again, or remove it") from None
    if not len(people):
        return people
    people = np.where((np.abs(people) < 1e9).all(axis=-1, keepdims=True), people, 0.0)
    return people[np.argsort(-people[..., 2].sum(axis=1), kind="stable")[:_MOST_PEOPLE]]
