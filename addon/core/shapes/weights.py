"""Skin weights from the distance to each bone."""

import numpy as np

from .. import vec
from ..vec import Floats, Ints

_INFLUENCES = 4
_CHUNK = 4096


def bone_distances(points: Floats, heads: Floats, tails: Floats) -> Floats:
    """(points, bones)."""
    spans = tails - heads
    distances = []
    for start in range(0, len(points), _CHUNK):
        offsets = points[start : start + _CHUNK, None] - heads
        along = np.clip(vec.dot(offsets, spans) / np.maximum(vec.dot(spans, spans), vec.TINY), 0, 1)
        distances.append(vec.norm(offsets - spans * along[..., None]).astype(np.float32))
    return np.concatenate(distances)


def weights_by_distance(distances: Floats) -> Floats:
    """(points, bones) that sum to one, over the few nearest bones."""
    weights = (np.maximum(distances.min(axis=1, keepdims=True), 1e-9) / np.maximum(distances, 1e-9)) ** 6
    least = np.sort(weights, axis=1)[:, -min(_INFLUENCES, weights.shape[1]), None]
    weights[(weights < least) | (weights < 0.02)] = 0.0
    return weights / weights.sum(axis=1, keepdims=True)


def rigid_weights(distances: Floats, parts: Ints) -> Floats:
    """Each part goes whole to the bone that is nearest to it on average."""
    _, parts = np.unique(parts, return_inverse=True)
    totals = np.stack([np.bincount(parts, column) for column in distances.T], axis=1)
    return (totals.argmin(axis=1)[parts, None] == np.arange(distances.shape[1])).astype(np.float32)


def loose_parts(vertex_count: int, edges: Ints) -> Ints:
    """For each vertex, the lowest index among those that it is joined to."""
    labels = np.arange(vertex_count)
    while len(edges := edges[labels[edges[:, 0]] != labels[edges[:, 1]]]):
        ends = np.sort(labels[edges], axis=1)
        np.minimum.at(labels, ends[:, 1], ends[:, 0])
        while (labels != labels[labels]).any():
            labels = labels[labels]
    return labels
