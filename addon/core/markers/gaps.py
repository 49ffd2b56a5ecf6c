"""Fill a marker's gaps from the markers that move with it.

In the frame of its most rigid neighbours, the marker's place is learnt from where those neighbours are, by a Gaussian
process. A term for time in its kernel makes the result meet both ends of the gap without a jump.
"""

from dataclasses import replace

import numpy as np

from ..math import filters, vec
from ..math.interpolation import hermite
from ..math.vec import Floats, Ints
from ..model.markers import Markers, is_seen
from ..progress import Progress, no_progress
from .rigid import best_turns, looseness, pair_distances

_NEIGHBOURS, _FEWEST_NEIGHBOURS = 8, 3
_LOOSEST = 0.08  # metres; a neighbour that is looser says little
_CONTEXT_SECONDS = 15.0  # on each side of a gap, in which to look for like poses
_NEAR, _ALIKE = 24, 90  # frames to learn from: on each side of the gap, and those of the most like pose
_FEWEST_FRAMES = 5
_PIECE_SECONDS = 1.0  # a longer gap is filled in pieces, since no neighbour may be seen for all of it
_SPLINE_SECONDS = 0.25  # the longest gap to bridge with no neighbours
# The kernel's terms: what each may explain, in metres, and how far it reaches.
_LINEAR, _CURVED, _CURVE_REACH = 0.15, 0.006, 0.03
_DRIFT, _DRIFT_SECONDS = 0.001, 0.15
_NOISE = 0.0004
_FRAME_POWER = 4  # higher lets the most rigid neighbours alone decide the frame


def fill_gaps(markers: Markers, longest: float | None = None, progress: Progress = no_progress) -> Markers:
    """Return `markers` with the gaps filled, or those of up to `longest` seconds. What was measured is not changed.

    A gap stays where too few neighbours are seen. Unlabelled columns are left alone if any column has a label.
    """
    positions, fps = np.array(markers.positions, float), markers.fps
    is_usable = markers.tracked & (markers.seen.sum(axis=0) >= min(_FEWEST_FRAMES, markers.frame_count))
    if not (gaps := _gaps(markers, np.flatnonzero(is_usable), longest)):
        return markers
    usable, loose = np.flatnonzero(is_usable), np.full((len(is_usable),) * 2, np.inf)
    loose[np.ix_(usable, usable)] = looseness(*pair_distances(positions[:, usable]))
    np.fill_diagonal(loose, np.inf)
    piece, seen = filters.whole_frames(_PIECE_SECONDS, fps), markers.seen.copy()
    for done, (column, first, after) in enumerate(gaps):
        progress(done / len(gaps))
        order = np.argsort(loose[column])
        ranked = order[loose[column, order] < _LOOSEST]
        edges = np.linspace(first, after, -((first - after) // piece) + 1).astype(int).tolist()
        if seen[first:after, ranked[:_FEWEST_NEIGHBOURS]].all():
            edges = [first, after]
        for rows in map(slice, edges, edges[1:]):
            near = ranked[seen[rows, ranked].all(axis=0)][:_NEIGHBOURS]
            if len(near) >= _FEWEST_NEIGHBOURS:
                positions[rows, column] = _predicted(positions, column, near, loose[column, near], rows, fps)
                seen[rows, column] = is_seen(positions[rows, column])
    for column, first, after in _gaps(replace(markers, positions=positions), usable, _SPLINE_SECONDS):
        if first > 0 and after < len(positions) and (longest is None or after - first <= longest * fps):
            positions[first:after, column] = _spline(positions[:, column], first, after)
    return replace(markers, positions=positions)


def _gaps(markers: Markers, columns: Ints, longest: float | None) -> list[tuple[int, int, int]]:
    """Return each gap's column, first row and the row after it. Short ones come first, and then help with the rest."""
    missing, most = ~markers.seen, np.inf if longest is None else longest * markers.fps
    gaps = [
        (column, first, last + 1) for column in columns.tolist() for first, last in filters.runs(missing[:, column])
    ]
    return sorted((gap for gap in gaps if gap[2] - gap[1] <= most), key=lambda gap: gap[2] - gap[1])


def _predicted(positions: Floats, column: int, near: Ints, loose: Floats, gap: slice, fps: float) -> Floats:
    """Return the marker's places during `gap`, or NaN if it is too seldom seen together with the markers `near`."""
    reach = filters.whole_frames(_CONTEXT_SECONDS, fps)
    start = max(gap.start - reach, 0)
    around = positions[start : gap.stop + reach, [column, *near]]
    known, wanted = np.flatnonzero(is_seen(around).all(axis=1)), np.arange(gap.start, gap.stop) - start
    if len(known) < _FEWEST_FRAMES:
        return np.full((len(wanted), 3), np.nan)
    taught = _frames_to_learn_from(around[:, 1:], known, wanted, fps)
    rows, count = np.concatenate([taught, wanted]), len(taught)
    weights = (loose.min() / loose) ** _FRAME_POWER + 1e-9
    centres = weights @ around[rows, 1:] / weights.sum()
    points = around[rows] - centres[:, None]
    turns = best_turns(points[:, 1:].swapaxes(1, 2) @ (points[count + len(wanted) // 2, 1:] * weights[:, None]))
    local = points @ turns
    features = (local[:, 1:] * np.sqrt(loose.min() / loose)[:, None]).reshape(len(rows), -1)
    kernel = _kernel(features - features[:count].mean(axis=0), rows / fps, count)
    usual = local[:count, 0].mean(axis=0)
    shares = np.linalg.solve(kernel[:count] + _NOISE**2 * np.eye(count), local[:count, 0] - usual)
    return centres[count:] + vec.transform(turns[count:], usual + kernel[count:] @ shares)


def _frames_to_learn_from(neighbours: Floats, known: Ints, wanted: Ints, fps: float) -> Ints:
    """Return some `known` frames: those next to the gap, ever sparser, and those where the neighbours lie as in it."""
    at, steps = int(np.searchsorted(known, wanted[0])), np.geomspace(1, max(fps, _NEAR), _NEAR).astype(int)
    beside = known[np.clip(np.concatenate([at - steps, at + steps - 1]), 0, len(known) - 1)]
    others, probes = known[:: filters.whole_frames(1 / 40, fps)], wanted[:: -(-len(wanted) // 6)]
    first, second = np.triu_indices(neighbours.shape[1], 1)
    some = neighbours[np.concatenate([others, probes])]
    shapes = vec.norm(some[:, first] - some[:, second])
    unlike = ((shapes[: len(others), None] - shapes[len(others) :]) ** 2).sum(axis=-1)
    return np.union1d(beside, others[np.argsort(unlike, axis=0)[: _ALIKE // len(probes)]])


def _kernel(features: Floats, seconds: Floats, count: int) -> Floats:
    """Return the covariance of every row with each of the first `count`."""
    products, squares = features @ features[:count].T, vec.dot(features, features)
    apart = np.sqrt(np.maximum(squares[:, None] + squares[:count] - 2 * products, 0.0)) / _CURVE_REACH
    later = np.abs(seconds[:, None] - seconds[:count]) / _DRIFT_SECONDS
    return _LINEAR**2 * products + _CURVED**2 * (1 + apart) * np.exp(-apart) + _DRIFT**2 * (1 + later) * np.exp(-later)


def _spline(track: Floats, first: int, after: int) -> Floats:
    """Return a cubic across the gap that leaves and arrives at the marker's own speed."""
    length, step = after - first + 1, track[after] - track[first - 1]
    ends = track[first - 1] - track[max(first - 2, 0)], track[min(after + 1, len(track) - 1)] - track[after]
    leaving, arriving = (np.where(np.isfinite(end), end * length, step) for end in ends)
    return track[first - 1] + hermite(step, leaving, arriving, np.arange(1, length) / length)
