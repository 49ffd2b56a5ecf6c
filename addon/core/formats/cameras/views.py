"""From files and folders to the view of each camera."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import numpy as np

from ...cameras.detection import detect_dots
from ...errors import MocapError, counted
from ...math.vec import Floats
from ...model.cameras import View
from ...model.markers import check_size
from ...progress import Progress, no_progress, part_of
from .files import repeated
from .openpose import read_openpose
from .track_files import FrameFiles, find_tracks

ImageReader = Callable[[Path], Floats]  # gives (height, width) brightness from 0 to 1, with the top row first


def read_views(
    *paths: str | Path, read_image: ImageReader | None = None, progress: Progress = no_progress
) -> list[View]:
    """Read the 2D tracks of several cameras from CSV or OpenPose's JSON, or find them in folders of images."""
    found, views = find_tracks(list(map(Path, paths))), []
    for index, each in enumerate(found):
        part = part_of(progress, index, len(found))
        if isinstance(each, View):
            views.append(each)
        elif not each.has_images:
            views.append(read_openpose(each.name, each.files, part))
        elif read_image is None:
            raise MocapError(f"{each.name} has images, and nothing was given to read them with")
        else:
            views.append(_detected(each, read_image, part))
    if twice := repeated(view.name for view in views):
        raise MocapError(f'Several tracks are from a camera named "{twice}"; choose the files of one take')
    return views


def _detected(frames: FrameFiles, read_image: ImageReader, progress: Progress) -> View:
    paths, first = list(frames.files.values()), min(frames.files)
    check_size(count := max(frames.files) - first + 1, 64)
    background = read_image(frames.background) if frames.background else None
    view = detect_dots(frames.name, lambda row: read_image(paths[row]), len(paths), background, progress)
    pixels = np.full((count, *view.pixels.shape[1:]), np.nan)
    pixels[np.array(list(frames.files)) - first] = view.pixels
    missing = [f"{frames.name} lacks the images of {counted(count - len(paths), 'frame')}"] * (count > len(paths))
    return replace(view, pixels=pixels, first_frame=first, warnings=tuple(missing))
