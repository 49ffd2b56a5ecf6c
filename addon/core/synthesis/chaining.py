"""Pass through chosen takes in order, by the best links that a motion graph has between them."""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ..anatomy.actor import distances
from ..math.vec import Floats, Ints
from .graph import GOOD, Graph
from .library import Library
from .stitching import Stretch

_SPARE, _SPARE_SECONDS = 0.35, 3.0  # a link may cut this share from each end of a chosen take, and no more than this
# A seam between poses that are GOOD apart costs 1. These are for any seam, a second that is cut, and one that is added.
_SEAM, _CUT, _ADDED = 0.15, 0.4, 0.3
_MOST_BRIDGES = 3  # other takes in one link


class Link(NamedTuple):
    cost: float
    seams: list[tuple[int, int]]  # the row that each leaves, and the row that it enters
    gap: float  # of the worst


def chain(library: Library, graph: Graph, order: Sequence[int]) -> tuple[list[Stretch], list[Link]]:
    """Return the stretches to play, and the link from each of the takes in `order` to the next."""
    links = [_link(library, graph, first, second) for first, second in pairwise(order)]
    seams = (row for link in links for seam in link.seams for row in seam)
    rows = [library.rows_of(order[0]).start, *seams, library.rows_of(order[-1]).stop - 1]
    return [Stretch(*ends) for ends in zip(rows[::2], rows[1::2], strict=True)], links


def _link(library: Library, graph: Graph, first: int, second: int) -> Link:
    """Return the cheapest way from one take's end to another's beginning, straight or through other takes."""
    fps, rows = library.fps, np.arange(library.clip.frame_count)
    ours, theirs = rows[library.rows_of(first)], rows[library.rows_of(second)]
    ends, beginnings = ours[-_spare(len(ours), fps) :], theirs[: _spare(len(theirs), fps)]
    of_ends, of_beginnings = _CUT * (ends[-1] - ends) / fps, _CUT * (beginnings - beginnings[0]) / fps
    # For each row, the least cost of a seam into it from the first take's end, and of one out of it into the second.
    into, out = (
        _seam_costs(distances(library.features, library.features[each])) + cuts
        for each, cuts in ((ends, of_ends), (beginnings, of_beginnings))
    )
    finishing, last = out.min(axis=1), beginnings[out.argmin(axis=1)]
    row = int(ends[np.argmin(of_ends + finishing[ends])])
    best = (float((of_ends + finishing[ends]).min()), [(row, int(last[row]))])

    costs, trail = into.min(axis=1), []
    came_from = ends[into.argmin(axis=1)]
    for _ in range(_MOST_BRIDGES):
        costs, entered = _played_on(library, costs, graph.dwell)
        trail.append((came_from, entered))
        row = int(np.argmin(costs + finishing))
        if (cost := float(costs[row] + finishing[row])) < best[0]:
            seams = [(row, int(last[row]))]
            for sources, entries in reversed(trail):
                seams.insert(0, (int(sources[entry := entries[seams[0][0]]]), int(entry)))
            best = cost, seams
        offers = costs[graph.leaving] + _seam_costs(graph.gaps)
        order = np.argsort(-offers, kind="stable")  # the cheapest is written last
        costs, came_from = np.full(len(rows), np.inf), np.zeros(len(rows), int)
        costs[graph.entering[order]], came_from[graph.entering[order]] = offers[order], graph.leaving[order]
    gaps = np.linalg.norm(np.diff(library.features[np.array(best[1])], axis=1), axis=-1)
    return Link(*best, float(gaps.max()))


def _spare(frame_count: int, fps: float) -> int:
    return max(round(min(_SPARE * frame_count, _SPARE_SECONDS * fps)), 1)


def _seam_costs(gaps: Floats) -> Floats:
    return _SEAM + (gaps / GOOD) ** 2


def _played_on(library: Library, costs: Floats, dwell: int) -> tuple[Floats, Ints]:
    """Return the least cost of reaching each row from `costs` of entering its take, and the row to enter on."""
    reached, entered = np.full(len(costs), np.inf), np.zeros(len(costs), int)
    for first, after in pairwise(library.bounds):
        rows = np.arange(first, after - dwell)
        saved = costs[rows] - _ADDED * rows / library.fps
        least = np.minimum.accumulate(saved)
        reached[rows + dwell] = least + _ADDED * (rows + dwell) / library.fps
        entered[rows + dwell] = np.maximum.accumulate(np.where(saved == least, rows, 0))
    return reached, entered
