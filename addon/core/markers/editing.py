"""Correct labels by hand, over a range of rows."""

from dataclasses import replace

import numpy as np

from ..errors import MocapError, listed
from ..model.markers import Markers


def column_of(markers: Markers, name: str) -> int:
    """Return the column of a label, or of a number such as "#12". The subject may be left out, or cut short."""
    if name.startswith("#") and name[1:].isdecimal() and 0 < int(name[1:]) <= len(markers.labels):
        return int(name[1:]) - 1
    subject, _, own = name.casefold().rpartition(":")
    parts = [label.casefold().rpartition(":") for label in markers.labels]
    found = [column for column, label in enumerate(markers.labels) if label == name != ""]
    found = found or [
        column for column, part in enumerate(parts) if part[2] == own != "" and part[0].startswith(subject)
    ]
    if len(found) > 1:
        choices = listed([f"#{at + 1} ({markers.labels[at]})" for at in found])
        raise MocapError(f'Several markers are named "{name}"; choose one of {choices}')
    if not found:
        raise MocapError(f'There is no marker named "{name}"; choose one from the list')
    return found[0]


def swap_markers(markers: Markers, first: str, second: str, rows: slice = slice(None)) -> Markers:
    """Return `markers` with two of them exchanged on `rows`."""
    pair, positions = [column_of(markers, first), column_of(markers, second)], markers.positions.copy()
    if pair[0] == pair[1]:
        raise MocapError(f'"{first}" cannot be swapped with itself; choose two markers')
    positions[rows, pair] = positions[rows, pair[::-1]]
    return replace(markers, positions=positions)


def name_marker(markers: Markers, marker: str, label: str, rows: slice = slice(None)) -> Markers:
    """Return `markers` with `marker` called `label` on `rows`, wherever it is seen.

    What had that label there takes the marker's old place, so no sample is lost. An empty label takes the name away.
    """
    column, label, labels = column_of(markers, marker), label.strip(), list(markers.labels)
    is_taken = bool(label) and any(label in (each, each.rpartition(":")[2]) for each in labels)
    moved = np.zeros(markers.frame_count, bool)
    moved[rows] = markers.seen[rows, column]
    if not moved.any():
        raise MocapError(f'"{marker}" is not seen on those frames; choose another range')
    if not is_taken and moved.sum() == markers.seen[:, column].sum():
        labels[column] = label
        return replace(markers, labels=labels)
    positions = np.pad(markers.positions, ((0, 0), (0, int(not is_taken)), (0, 0)), constant_values=np.nan)
    pair = [column, column_of(markers, label) if is_taken else len(labels)]
    at = np.flatnonzero(moved)[:, None]
    positions[at, pair] = positions[at, pair[::-1]]
    return replace(markers, labels=labels + [label] * (not is_taken), positions=positions)
