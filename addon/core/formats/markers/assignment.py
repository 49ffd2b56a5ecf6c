"""The JSON file that says which bone each marker is on. docs/formats.md describes it."""

import unicodedata
from collections.abc import Mapping, Sequence
from pathlib import Path

from ...anatomy.humanoid import HUMANOID
from ...errors import MocapError, listed
from ...model.markers import IGNORED
from ...spelling import plain, respelt
from ..files import read_json, write_json

FORMAT, VERSION = "mocapsmith-marker-assignment", 1
_BONES = {plain(name): name for name in (*HUMANOID.names, IGNORED)} | {"ignore": IGNORED, "auto": ""}


def save_assignment(path: str | Path, labels: Sequence[str], assignment: Mapping[int, str]) -> None:
    """Write each marker with its bone, which is "" where that is left to the solver."""
    rows = [{"label": label, "bone": assignment.get(column, "")} for column, label in enumerate(labels)]
    write_json(path, {"format": FORMAT, "version": VERSION, "writer": "Mocapsmith", "markers": rows})


def load_assignment(path: str | Path, labels: Sequence[str], warnings: list[str] | None = None) -> dict[int, str]:
    """Return the bone for each column of `labels` that the file has, under any subject's name.

    Labels that repeat, or are empty, are paired in their order. A file that fits badly adds to the `warnings`.
    """
    name, bones = Path(path).name, dict[str, list[str]]()
    for number, row in enumerate(read_json(path, FORMAT, VERSION, "markers", "marker assignment"), 1):
        row = respelt(row, ("label", "bone"), f"{name}, marker {number}") if isinstance(row, dict) else {}
        label, bone = row.get("label"), row.get("bone") or ""
        if not isinstance(label, str) or not isinstance(bone, str):
            raise MocapError(f'{name}, marker {number}: expected a "label" and a "bone", each as text')
        if bone.strip() and plain(bone) not in _BONES:
            raise MocapError(
                f'{name}, marker {number}: "{bone}" is no bone; use one such as LeftForeArm, or "{IGNORED}"'
            )
        bones.setdefault(_label(label), []).append(_BONES.get(plain(bone), ""))
    any_subject = {label.rpartition(":")[2]: own for label, own in reversed(bones.items())}
    found, met = {}, dict[str, int]()
    for column, label in enumerate(map(_label, labels)):
        met[label] = index = met.get(label, -1) + 1
        if index < len(own := bones.get(label) or any_subject.get(label.rpartition(":")[2], [])):
            found[column] = own[index]
    if not found:
        raise MocapError(f"{name} names none of these markers; choose the assignment for their set")
    present = {_label(label).rpartition(":")[2] for label in labels}
    absent = [label for label, own in bones.items() if any(own) and label.rpartition(":")[2] not in present]
    if absent and warnings is not None:
        warnings.append(f"{name} has bones for markers that this take lacks: {listed(absent)}")
    return {column: bone for column, bone in found.items() if bone}


def _label(label: str) -> str:
    return unicodedata.normalize("NFC", label.strip().casefold())
