"""Compute skin weights from the distance to each bone, and find which vertices belong together."""

import numpy as np

from ..math import vec
from ..math.vec import Floats, Ints

_INFLUENCES, _LEAST_WEIGHT = 4, 0.02  # the most bones on one vertex, and the least weight against the nearest one's
_FALLOFF = 6  # the power of the distance; a higher one makes joints sharper
_TRIMMING = 0.12  # the largest size of a trimming, as a share of the whole mesh
_LEAK = (3, 5)  # a bone that is this many times as far as the nearest one begins to lose its weight, and has none
_CHUNK = 4096  # points at a time, which bounds the memory


def bone_distances(points: Floats, heads: Floats, tails: Floats) -> Floats:
    """Return the (points, bones) distance from each point to each bone."""
    spans = tails - heads
    distances = []
    for start in range(0, len(points), _CHUNK):
        offsets = points[start : start + _CHUNK, None] - heads
        along = np.clip(vec.dot(offsets, spans) / np.maximum(vec.dot(spans, spans), vec.TINY), 0, 1)
        distances.append(vec.norm(offsets - spans * along[..., None]).astype(np.float32))
    return np.concatenate(distances)


def weights_by_distance(distances: Floats) -> Floats:
    """Return (points, bones) weights that sum to one over the few nearest bones."""
    weights = (np.maximum(distances.min(axis=1, keepdims=True), 1e-9) / np.maximum(distances, 1e-9)) ** _FALLOFF
    least = np.sort(weights, axis=1)[:, -min(_INFLUENCES, weights.shape[1]), None]
    weights[(weights < least) | (weights < _LEAST_WEIGHT)] = 0.0
    return weights / weights.sum(axis=1, keepdims=True)


def rigid_weights(distances: Floats, parts: Ints) -> Floats:
    """Return weights that give each part wholly to the bone that is nearest to it on average."""
    _, parts = np.unique(parts, return_inverse=True)
    totals = np.stack([np.bincount(parts, column) for column in distances.T], axis=1)
    return (totals.argmin(axis=1)[parts, None] == np.arange(distances.shape[1])).astype(np.float32)


def loose_parts(vertex_count: int, edges: Ints) -> Ints:
    """Return for each vertex the lowest index among those that it is joined to."""
    labels = np.arange(vertex_count)
    while len(edges := edges[labels[edges[:, 0]] != labels[edges[:, 1]]]):
        ends = np.sort(labels[edges], axis=1)
        np.minimum.at(labels, ends[:, 1], ends[:, 0])
        while (labels != labels[labels]).any():
            labels = labels[labels]
    return labels


def welded(points: Floats, distance: float) -> Ints:
    """Return for each point the lowest index among those in its place, which is within about `distance`."""
    links, cells = [], (points - points.min(axis=0)) / (4 * max(distance, vec.TINY))
    # Two close points may lie across a wall of one grid in each of three axes, but not of all four grids.
    for shift in (0.0, 0.25, 0.5, 0.75):
        keys = (cells + shift).astype(np.int64) @ (1, 1 << 20, 1 << 40)
        _, firsts, same = np.unique(keys, return_index=True, return_inverse=True)
        links.append(np.column_stack([np.arange(len(points)), firsts[same]]))
    return loose_parts(len(points), np.concatenate(links))


def is_trimming(points: Floats, parts: Ints, heads: Floats, tails: Floats) -> vec.Bools:
    """Return which points are of small loose `parts` that no bone passes through, such as eyes and buttons."""
    labels, parts = np.unique(parts, return_inverse=True)
    low, high = np.full((len(labels), 3), np.inf), np.full((len(labels), 3), -np.inf)
    np.minimum.at(low, parts, points)
    np.maximum.at(high, parts, points)
    is_free = (high - low).max(axis=1) < _TRIMMING * np.ptp(points, axis=0).max()
    for place in vec.lerp(heads, tails, np.linspace(0, 1, 9)[:, None]).reshape(-1, 3):
        is_free &= ~((low <= place) & (place <= high)).all(axis=1)
    return is_free[parts]


def without_leaks(table: Floats, distances: Floats) -> Floats:
    """Return the (points, bones) weights without those of far bones, which diffusion carries along long faces."""
    nearest = np.where(table > 0, distances, np.inf).min(axis=1, keepdims=True)
    low, high = _LEAK
    kept = table * np.clip((high - distances / np.maximum(nearest, 1e-9)) / (high - low), 0, 1)
    return kept * (table.sum(axis=1, keepdims=True) / np.maximum(kept.sum(axis=1, keepdims=True), 1e-9))
