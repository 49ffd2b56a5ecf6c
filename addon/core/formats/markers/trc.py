"""Read and write TRC, the text format of Motion Analysis and OpenSim."""

import re
from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise

import numpy as np

from ...errors import MocapError
from ...model.markers import Markers, check_size
from ...spelling import plain
from .. import tables
from ..number_format import format_rows
from .points import StoredPoints, is_rate

_TITLES = re.compile(r"\W*frame\s*(#|no|number)?\W+time", re.IGNORECASE)
_GAP = 9e8  # stands for a gap while rows are formatted; it is further away than any marker


def parse_trc(data: bytes) -> StoredPoints:
    above: list[list[str]] = []
    for found in tables.possible_tables(data):
        if _TITLES.match(found.lines[found.start - 1]):
            break
        above += [found.titles] * any(map(plain, found.titles))
    else:
        raise MocapError('it has no line that begins with "Frame#" and "Time", as a TRC file does')
    facts, labels, warnings = _facts(above), _labels(found.titles[2:]), found.warnings
    first_row = next((line for line in found.lines[found.start :] if re.match(r'[\s"]*\d', line)), "")
    table = (found if found.separator and found.separator in first_row else replace(found, separator=None)).numbers()
    filled = np.flatnonzero(np.isfinite(table[:, 2:]).any(axis=0))
    count = max(len(labels), int(filled[-1]) // 3 + 1 if len(filled) else 0)
    check_size(len(table), count)
    table = np.pad(table, ((0, 0), (0, max(2 + 3 * count - table.shape[1], 0))), constant_values=np.nan)
    if (stated := tables.number_in(facts.get("numframes", ""))) and stated > len(table):
        warnings.append(f"it says {stated:,.0f} frames, but holds only {len(table):,}")
    cells = np.concatenate([table[:, :2], table[:, 1:2], table[:, 2 : 2 + 3 * count]], axis=1)
    rows = tables.on_their_frames(cells.reshape(len(table), count + 1, 3), table[:, 0], warnings)
    rates = tables.number_in(facts.get("datarate", "")), tables.rate_from(rows[:, 0, 1])
    return StoredPoints(
        labels + [""] * (count - len(labels)),
        rows[:, 1:],
        next(filter(is_rate, rates), None),
        facts.get("units", ""),
        int(table[0, 0]) if len(table) and abs(table[0, 0]) < 1e9 else 1,
        unlisted=count - len(labels) if labels else 0,
        warnings=warnings,
    )


def _facts(rows: list[list[str]]) -> dict[str, str]:
    """Return the header's values, such as "datarate", which stand on the line below their names."""
    tables_of_facts = (dict(zip(map(plain, names), values, strict=False)) for names, values in pairwise(rows))
    return next((facts for facts in tables_of_facts if "datarate" in facts), {})


def _labels(titles: list[str]) -> list[str]:
    """Return the names. As a rule each is followed by two empty cells, and then an empty one is an unnamed marker."""
    while titles and not titles[-1]:
        titles.pop()
    return [title for title in titles if title] if any(titles[1::3] + titles[2::3]) else titles[::3]


def format_trc(markers: Markers) -> Iterator[bytes]:
    """Yield the file's bytes, in millimetres. An unlabelled marker is named as Vicon's are, such as "*12"."""
    (frames, count), rate, first = markers.positions.shape[:2], f"{markers.fps:.10g}", markers.first_frame
    labels = [" ".join(label.split()) or f"*{index}" for index, label in enumerate(markers.labels)]
    lines = [
        "PathFileType\t4\t(X/Y/Z)\tMocapsmith",
        "DataRate\tCameraRate\tNumFrames\tNumMarkers\tUnits\tOrigDataRate\tOrigDataStartFrame\tOrigNumFrames",
        f"{rate}\t{rate}\t{frames}\t{count}\tmm\t{rate}\t{first}\t{frames}",
        "Frame#\tTime" + "".join(f"\t{label}\t\t" for label in labels),
        "\t" + "".join(f"\t{axis}{number}" for number in range(1, count + 1) for axis in "XYZ"),
    ]
    yield ("\n".join(lines) + "\n\n").encode()
    values = np.where(markers.seen[..., None], markers.positions * 1000, _GAP).reshape(frames, -1)
    chunks = format_rows(np.column_stack([np.arange(frames) / markers.fps, values]), 5, "\t")
    rows = (row for chunk in chunks for row in chunk.replace(b"\t%.5f" % _GAP, b"\t").splitlines(keepends=True))
    yield from (b"%d\t%s" % each for each in enumerate(rows, first))
