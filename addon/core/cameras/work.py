"""The work of the Cameras panel. Each function takes all that it needs of the scene, so another process can run it."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

from ..math.vec import Floats
from ..model.cameras import Camera, View
from ..progress import Progress, part_of
from .calibration import Calibrated, calibrate
from .capture import Triangulated, estimate_offsets, triangulate
from .pairing import camera_places, paired_by_name


def on_views(
    views: list[View] | Callable[..., list[View]], work: Callable[..., Any], progress: Progress
) -> tuple[list[View], Any]:
    """Return the `views`, which are read first if a function gives them, and what `work` makes of them."""
    if callable(views):
        views, progress = views(progress=part_of(progress, 0, 2)), part_of(progress, 1, 2)
    return views, work(views, progress=progress)


def calibrated(
    views: list[View],
    *,
    points: dict[str, Floats] | None,
    places: Mapping[str, Floats],
    offsets: Mapping[str, int],
    **options: Any,
) -> Calibrated:
    """Calibrate from surveyed `points`, or else a board, or else those `places` that are named as tracks are."""
    named = {label: places[label] for view in views for label in view.labels if label in places}
    has_board = any(view.board is not None for view in views)
    paired = paired_by_name([view.name for view in views], list(offsets))
    own = [0 if place is None else list(offsets.values())[place] for place in paired]
    return calibrate(views, points or (None if has_board else named or None), offsets=own, **options)


def offsets_by_camera(views: list[View], *, cameras: list[Camera], progress: Progress) -> dict[str, int]:
    offsets = estimate_offsets(views, cameras, progress)
    return dict(zip(_camera_names(views, cameras), offsets, strict=True))


def triangulated(
    views: list[View], *, cameras: list[Camera], fps: float | None, offsets: Mapping[str, int], **options: Any
) -> Triangulated:
    own = [offsets[name] for name in _camera_names(views, cameras)] if len(views) > 1 else None
    return triangulate(views, cameras, fps, offsets=own, **options)


def _camera_names(views: list[View], cameras: Sequence[Camera]) -> list[str]:
    return [cameras[place].name for place in camera_places(views, cameras, [])]
