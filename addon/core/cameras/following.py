"""Give each marker of a cloud of triangulated dots a column of its own, through the frames on which it is hidden."""

import numpy as np

from ..markers.labelling import relabel
from ..markers.rigid import distances, evenly, looseness, mean_and_spread
from ..markers.trails import find_trails
from ..math import filters, vec
from ..math.vec import Floats
from ..model.markers import Markers, is_seen
from ..progress import Progress

_LASTING_SECONDS = 0.2  # a point that is seen for less is too likely a ghost to be given a column
_REFERENCES = 5
_SAME = 0.015  # metres, by which two trails of one marker differ in their distances to those
_SAMPLES = 60  # frames of a trail


def follow_dots(cloud: Floats, fps: float, progress: Progress) -> Floats:
    """Return (frames, markers, 3) from a (frames, columns, 3) `cloud` whose columns mean nothing.

    The points of the fullest frame are followed both ways. A marker that is hidden there is put together afterwards.
    """
    shortest = min(filters.whole_frames(_LASTING_SECONDS, fps), len(cloud))
    lengths = np.zeros(cloud.shape[:2], int)
    for trail in find_trails(cloud, fps, False):
        lengths[trail.rows, trail.columns] = len(trail.columns)
    is_lasting = lengths >= min(shortest, lengths.max(initial=1))
    row = int(np.argmax(is_lasting.sum(axis=1) + 0.1 * np.log1p(lengths).sum(axis=1)))
    named = np.full((len(cloud), int(is_lasting[row].sum()), 3), np.nan)
    rest, named[row] = cloud.copy(), cloud[row, is_lasting[row]]
    rest[row, is_lasting[row]] = np.nan
    labels = ["dot"] * named.shape[1] + [""] * cloud.shape[1]
    followed = relabel(
        Markers(labels, np.concatenate([named, rest], axis=1), fps), progress, trusts_columns=False
    ).positions
    for rows in np.array_split(np.arange(len(cloud)), len(cloud) // 256 + 1):
        rest[rows] = np.where((distances(cloud[rows], followed[rows]) == 0).any(axis=2)[..., None], np.nan, cloud[rows])
    return np.concatenate([followed, *(each[:, None] for each in _latecomers(rest, followed, fps, shortest))], axis=1)


def _latecomers(rest: Floats, followed: Floats, fps: float, shortest: int) -> list[Floats]:
    """Join the lasting trails of the points that are left into (frames, 3) tracks, by their distances to the others."""
    tracks: list[Floats] = []
    places: list[tuple[Floats, Floats]] = []  # each track's distances to the followed markers, and their looseness
    trails = [trail for trail in find_trails(rest, fps, False) if len(trail.columns) >= shortest]
    for trail in sorted(trails, key=lambda trail: -len(trail.columns)):
        points, some = rest[trail.rows, trail.columns], evenly(len(trail.columns), _SAMPLES)
        mean, spread = mean_and_spread(vec.norm(followed[trail.rows[some]] - points[some, None]))
        loose, unlike = looseness(mean, spread), []
        for track, (own_mean, own_loose) in zip(tracks, places, strict=True):
            apart = np.abs(mean - own_mean)[np.argsort(loose + own_loose)[:_REFERENCES]]
            unlike.append(np.inf if is_seen(track[trail.rows]).any() else np.nan_to_num(apart, nan=np.inf).mean())
        if min(unlike, default=np.inf) < _SAME:
            tracks[int(np.argmin(unlike))][trail.rows] = points
        else:
            tracks.append(np.full((len(rest), 3), np.nan))
            tracks[-1][trail.rows] = points
            places.append((mean, loose))
    return tracks
