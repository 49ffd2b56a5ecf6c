"""Find a way over a mesh between two points: straight across, or keeping to the valleys."""

import heapq

import numpy as np

from ..errors import MocapError
from ..math import filters, vec
from ..math.polyline import Polyline, nearest_on_segments
from ..math.vec import Floats, Ints

_HIGH_GROUND = 12.0  # a step on the highest ground costs this many more than one on the lowest
_SMOOTHING_EDGES, _POINTS_PER_EDGE = 1.5, 4  # a way along edges zigzags, which is smoothed over so many of them


def straight_across(vertices: Floats, triangles: Ints, start: Floats, end: Floats, up: Floats) -> Floats:
    """Return the points where the mesh is cut by the plane through `start` and `end` that has `up` in it."""
    across = vec.normalize(vec.cross(end - start, up), vec.perpendicular(end - start))
    sides = (vertices - start) @ across
    # On a rim or a ridge the plane only touches the mesh, and vertices that lie in it must count as being beyond it.
    tolerance = 1e-6 * np.ptp(sides)
    is_beyond = sides > tolerance if (sides > tolerance).any() else sides > -tolerance
    corners = np.sort(np.stack([triangles, np.roll(triangles, 1, axis=1)], axis=-1), axis=-1)
    cut = corners[is_beyond[corners[..., 0]] != is_beyond[corners[..., 1]]]  # two edges of each triangle that is cut
    if not len(cut):
        raise MocapError("The mesh has no faces between the two points; move them")
    edges, links = np.unique(cut, axis=0, return_inverse=True)
    first, second = sides[edges].T
    points, links = (
        vec.lerp(vertices[edges[:, 0]], vertices[edges[:, 1]], np.clip(first / (first - second), 0, 1)),
        links.reshape(-1, 2),
    )
    return _cheapest_way(points, links, np.ones(len(points)), start, end)


def through_valleys(vertices: Floats, edges: Ints, start: Floats, end: Floats) -> Floats:
    """Return a smooth way that keeps low. It lies near the mesh, and has to be laid onto it."""
    heights = (vertices[:, 2] - vertices[:, 2].min()) / max(np.ptp(vertices[:, 2]), 1e-4 * np.ptp(vertices))
    way = _cheapest_way(vertices, edges, 1 + _HIGH_GROUND * heights, start, end)
    curve = Polyline.through(way)
    even = curve.at(np.linspace(0, curve.length, _POINTS_PER_EDGE * len(way)))
    return filters.gaussian(even, _SMOOTHING_EDGES * _POINTS_PER_EDGE)


def welded(vertices: Floats, triangles: Ints) -> tuple[Floats, Ints]:
    """Return the mesh with its vertices merged where they coincide, as at the seams that glTF splits."""
    _, first, places = np.unique(
        np.rint(vertices / (1e-6 * np.ptp(vertices))), axis=0, return_index=True, return_inverse=True
    )
    return vertices[first], places.ravel()[triangles]


def _cheapest_way(points: Floats, links: Ints, tolls: Floats, start: Floats, end: Floats) -> Floats:
    """Return the points from `start` to `end`, by Dijkstra's method. Each is joined to the link that it is nearest."""
    ends = [links[np.argmin(vec.norm(nearest_on_segments(each, *points[links.T]) - each))] for each in (start, end)]
    if set(ends[0]) == set(ends[1]):
        return np.array([start, end])
    count = len(points)
    points, tolls = np.concatenate([points, [start, end]]), np.append(tolls, [tolls[each].mean() for each in ends])
    links = np.concatenate([links, [(count + index, point) for index, each in enumerate(ends) for point in each]])
    costs = vec.norm(np.diff(points[links], axis=1))[:, 0] * tolls[links].mean(axis=1)
    neighbours: list[list[tuple[int, float]]] = [[] for _ in points]
    for (a, b), cost in zip(links.tolist(), costs.tolist(), strict=True):
        neighbours[a].append((b, cost))
        neighbours[b].append((a, cost))
    waiting, came_from = [(0.0, count, count)], dict[int, int]()
    while waiting and count + 1 not in came_from:
        cost, point, previous = heapq.heappop(waiting)
        if point not in came_from:
            came_from[point] = previous
            for other, more in neighbours[point]:
                if other not in came_from:
                    heapq.heappush(waiting, (cost + more, other, point))
    if count + 1 not in came_from:
        raise MocapError("The mesh has a gap between the two points; close it, move them, or choose the other route")
    way = [count + 1]
    while way[-1] != count:
        way.append(came_from[way[-1]])
    return points[way[::-1]]
