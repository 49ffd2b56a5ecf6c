"""Turn what the cameras saw of surveyed points, or of a board, into observations for a calibration."""

from collections.abc import Mapping, Sequence

import numpy as np

from ..errors import MocapError, counted, listed
from ..markers.rigid import evenly
from ..math import vec
from ..math.vec import Floats, Ints
from ..model.cameras import View
from .bundle import Observations
from .pairing import paired_by_name
from .rays import median
from .resection import FEWEST_IN_PLANE, FEWEST_IN_SPACE, extents, gives_pose
from .sightings import Sightings

_MOST_SHOTS = 150
_STILL = 0.02  # of the points' spread in the image, by which one that stands still may seem to move


def of_survey(views: Sequence[View], points: Mapping[str, Floats], has_lenses: bool) -> Observations:
    """Return where each camera saw each point, which must stand still. They all belong to the one shot 0."""
    places, parts = np.array(list(points.values()), float).reshape(-1, 3), []
    _require_enough(places, has_lenses, "There are")
    for camera, (view, pixels) in enumerate(zip(views, _surveyed_pixels(views, list(points)), strict=True)):
        is_seen = np.isfinite(pixels).all(axis=1)
        _require_enough(places[is_seen], has_lenses, f'Camera "{view.name}" sees')
        count = int(is_seen.sum())
        parts.append((np.full(count, camera), np.zeros(count, int), places[is_seen], pixels[is_seen]))
    return Observations(*map(np.concatenate, zip(*parts, strict=True)))


def _require_enough(places: Floats, has_lenses: bool, who: str) -> None:
    fewest, start = FEWEST_IN_PLANE if has_lenses else FEWEST_IN_SPACE, f"{who} {counted(len(places), 'known point')}"
    if len(places) < fewest:
        raise MocapError(
            f"{start}, and it takes {fewest}; add {fewest - len(places)} or more, spread wide and at several heights"
        )
    if not gives_pose(places):
        line = "they lie" if extents(places)[0] < 2 else "all but one lie"
        raise MocapError(f"{start}, and {line} in a line; add some to the side of it, and some above it")


def _surveyed_pixels(views: Sequence[View], names: list[str]) -> Floats:
    """Return the (cameras, points, 2) pixels of the points with those `names`."""
    if all(view.has_dots for view in views):
        return np.array([_visited(view, len(names)) for view in views])
    seen = Sightings.of(views, [0] * len(views))
    columns = paired_by_name(names, seen.labels)
    if columns.count(None) > len(names) / 2 and len(names) == len(seen.labels):
        columns = list(range(len(names)))
    elif columns.count(None) == len(names):
        raise MocapError(
            f"The tracks ({listed(seen.labels)}) and the known points ({listed(names)}) need the same names"
        )
    tracks = seen.pixels[:, :, 0, [column or 0 for column in columns]]
    tracks[:, :, [column is None for column in columns]] = np.nan
    pixels = median(np.moveaxis(tracks, 0, -1))
    spreads = median(vec.norm(pixels - median(pixels.swapaxes(1, 2))[:, None]))
    moves = median(median(np.moveaxis(vec.norm(tracks - pixels), 0, -1), 0.8))
    if (is_moving := moves > _STILL * spreads + 1).any():
        name = views[int(is_moving.argmax())].name
        raise MocapError(
            f'The points move in the tracks of "{name}", and known points must stand still; choose their own tracks'
        )
    return pixels


def _visited(view: View, count: int) -> Floats:
    """Return the pixels of one marker that was put on each known point in turn, for one image each."""
    if len(view.pixels) != count:
        fault = f'Camera "{view.name}" has {counted(len(view.pixels), "image")} for {counted(count, "known point")}'
        raise MocapError(f"{fault}; give one image for each point, in their order, with one marker on that point")
    dots = np.reshape(view.pixels, (count, -1, 2))
    is_dot = np.isfinite(dots).all(axis=-1)
    return np.where(is_dot.sum(axis=1, keepdims=True) == 1, np.nansum(dots, axis=1), np.nan)


def board_of(views: Sequence[View], labels: Sequence[str]) -> tuple[Floats, Ints]:
    """Return where each of the `labels` is on its board, or NaN, and which board that is."""
    places = {
        label: place
        for view in views
        if view.board is not None
        for label, place in zip(view.labels, view.board, strict=True)
    }
    owners = np.unique([label.rpartition(":")[0] for label in labels], return_inverse=True)[1]
    return np.array([places.get(label, np.full(3, np.nan)) for label in labels]), owners


def of_board(views: Sequence[View], offsets: Sequence[int]) -> Observations:
    """Return the observations of a moving board. A shot is one board on one frame."""
    seen = Sightings.of(views, offsets)
    board, owners = board_of(views, seen.labels)
    if np.isnan(board).all():
        raise MocapError("The tracks do not say where their points are on a board; give a file of known points")
    is_on = (owners == np.unique(owners)[:, None]) & np.isfinite(board[:, 0])  # (boards, points)
    masks = ((seen.weights[:, None, :, 0] > 0) & is_on[:, None]).reshape(-1, len(views), len(board))
    kinds, which = np.unique(masks.reshape(-1, len(board)), axis=0, return_inverse=True)
    masks &= np.array([gives_pose(board[kind]) for kind in kinds])[which.ravel()].reshape(len(masks), -1, 1)
    shots, is_shown = set[int](), masks.any(axis=2)
    for camera, view in enumerate(views):
        if not len(own := np.flatnonzero(is_shown[:, camera])):
            fault = f'Camera "{view.name}" never sees {FEWEST_IN_PLANE} points of the board that are not in a line'
            raise MocapError(f"{fault}; add frames in which it sees the whole board")
        for rows in (own, *(own[is_shown[own, other]] for other in range(camera))):
            shots.update(
                rows[evenly(len(rows), max(_MOST_SHOTS // len(views), 20) // (1 if rows is own else 2))].tolist()
            )
    rows = np.array(sorted(shots))
    shot, camera_of, point = np.nonzero(masks[rows])
    return Observations(camera_of, shot, board[point], seen.pixels[rows[shot] // len(is_on), camera_of, 0, point])
