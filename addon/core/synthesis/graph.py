"""A motion graph: the places where one take can pass into another, or into itself, without a visible seam."""

from dataclasses import dataclass

import numpy as np

from ..anatomy.actor import distances
from ..errors import MocapError
from ..math.vec import Bools, Floats, Ints
from ..progress import Progress, no_progress
from .library import Library

# How far apart the joints of two poses typically are, in legs. A graph is as strict as its takes allow.
GOOD, _LIMITS = 0.1, (0.1, 0.14, 0.2, 0.3, 0.45)
_ENOUGH = 0.5  # of the frames; a graph that keeps fewer tries the next limit
_SEARCH_FPS = 30
_SHORTEST_JUMP_SECONDS = 0.5  # within a take; frames that are nearer are alike only because they are near
_DWELL_SECONDS = 0.4  # are played after a seam, before the next
_BEST = 4  # transitions are kept from each frame
_BLOCK = 256  # frames that are compared at once
_FAR = 100.0


@dataclass(frozen=True, eq=False)
class Graph:
    """Each array has a value for each transition, and they are in the order of `leaving`."""

    leaving: Ints  # rows of the library
    entering: Ints
    gaps: Floats  # between the two poses
    dwell: int  # frames that are played after each

    @classmethod
    def of(cls, library: Library, progress: Progress = no_progress) -> "Graph":
        """Return the pairs of frames that are more alike than the pairs around them."""
        step, dwell = max(round(library.fps / _SEARCH_FPS), 1), max(round(_DWELL_SECONDS * library.fps), 1)
        ends = zip(library.bounds, library.bounds[1:], strict=False)
        # A row of -1 stands between the takes, and is like no pose.
        rows = np.concatenate([[-1], *(np.append(np.arange(first, after, step), -1) for first, after in ends)])
        features, found = np.where(rows[:, None] < 0, np.float32(_FAR), library.features[rows]), []
        takes = library.take_at(rows)
        has_room = (rows >= 0) & (rows + dwell < library.bounds[takes + 1])
        for start in range(1, len(rows) - 1, _BLOCK):
            progress(start / len(rows))
            gaps = distances(features[start - 1 : start + _BLOCK + 1], features)
            gaps[:, ~has_room] = np.inf
            own, column = np.nonzero(_is_least(gaps))
            found.append((own + start, column + 1, gaps[own + 1, column + 1]))
        leaving, entering, gaps = map(np.concatenate, zip(*found, strict=True))
        is_jump = np.abs(rows[leaving] - rows[entering]) >= _SHORTEST_JUMP_SECONDS * library.fps
        order = np.lexsort((gaps, leaving))
        order = order[(is_jump | (takes[leaving] != takes[entering]))[order]]
        order = order[np.arange(len(order)) - np.searchsorted(leaving[order], leaving[order]) < _BEST]
        return cls(rows[leaving[order]], rows[entering[order]], gaps[order].astype(float), dwell)

    def only(self, is_kept: Bools) -> "Graph":
        return Graph(self.leaving[is_kept], self.entering[is_kept], self.gaps[is_kept], self.dwell)

    def endless(self, library: Library) -> "Graph":
        """Return the good transitions from which the motion can go on for ever, and come back to all the others."""
        best = self.only(self.gaps < 0)
        for limit in _LIMITS:
            graph = self.only(self.gaps <= limit)._without_dead_ends(library)
            # A worse seam is worth it only for much more motion.
            best = graph if graph.reach(library).sum() > 1.5 * best.reach(library).sum() else best
            if best.reach(library).mean() >= _ENOUGH:
                break
        if not len(best.gaps):
            raise MocapError("No pose of these takes comes again, so they cannot go on; add more, or longer ones")
        return best

    def reach(self, library: Library) -> Bools:
        """Return which rows of the library lie between a way in and a way out."""
        is_played = np.zeros(library.clip.frame_count, bool)
        ins, outs = library.take_at(self.entering), library.take_at(self.leaving)
        for take in np.intersect1d(ins, outs):
            is_played[self.entering[ins == take].min() : self.leaving[outs == take].max() + 1] = True
        return is_played

    def _without_dead_ends(self, library: Library) -> "Graph":
        """Return the strongly connected part that has the most frames."""
        if not len(self.gaps):
            return self
        rows, places = np.unique(np.append(self.leaving, self.entering + self.dwell), return_inverse=True)
        sources, targets = np.split(places, 2)
        plays_on = np.flatnonzero(np.diff(library.take_at(rows)) == 0)
        parts = strong_components(len(rows), np.append(sources, plays_on), np.append(targets, plays_on + 1))
        inner, is_inside = plays_on[parts[plays_on] == parts[plays_on + 1]], parts[sources] == parts[targets]
        frames = np.bincount(parts[inner], rows[inner + 1] - rows[inner], len(rows))
        frames = frames + np.bincount(parts[sources[is_inside]], minlength=len(rows))
        return self.only(is_inside & (parts[sources] == frames.argmax()))


def _is_least(gaps: Floats) -> Bools:
    """Return which inner entries are within the loosest limit, and no larger than their eight neighbours."""
    across = np.minimum(np.minimum(gaps[:, :-2], gaps[:, 2:]), gaps[:, 1:-1])
    inner = gaps[1:-1, 1:-1]
    return inner <= np.minimum(np.minimum(across[:-2], across[2:]), np.minimum(across[1:-1], _LIMITS[-1]))


def strong_components(count: int, sources: Ints, targets: Ints) -> Ints:
    """Return a label for each node, which those share that can all reach each other. This is Kosaraju's method."""
    forward, backward = ([list[int]() for _ in range(count)] for _ in range(2))
    for source, target in zip(sources.tolist(), targets.tolist(), strict=True):
        forward[source].append(target)
        backward[target].append(source)
    finished, is_seen = [], [False] * count
    for root in range(count):
        path, is_seen[root] = [root] * (not is_seen[root]), True
        while path:
            if not forward[path[-1]]:
                finished.append(path.pop())
            elif not is_seen[node := forward[path[-1]].pop()]:
                is_seen[node] = True
                path.append(node)
    labels = [-1] * count
    for root in reversed(finished):
        waiting = [root]
        while waiting:
            if labels[node := waiting.pop()] < 0:
                labels[node] = root
                waiting += backward[node]
    return np.array(labels)
