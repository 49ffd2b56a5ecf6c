"""Find what each camera recorded among files and folders: tables of tracks, OpenPose's JSON, or images."""

import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from ...errors import MocapError
from ...model.cameras import View
from .files import contents, parsed
from .track_tables import parse_tracks

IMAGE_SUFFIXES = (".png", ".jpg", ".jpeg", ".tif", ".tiff", ".bmp", ".tga", ".exr", ".webp")
_TABLE_SUFFIXES = (".csv", ".tsv")
_MOVIE_SUFFIXES = (".mp4", ".mov", ".avi", ".mkv")
_BACKGROUND = "background"  # the name of an image of the empty room
_KINDS = "a CSV file of 2D tracks, or a folder that has for each camera such a file, or a folder of JSON or images"


class FrameFiles(NamedTuple):
    """These are one camera's files, one for each frame."""

    name: str
    files: dict[int, Path]
    background: Path | None

    @property
    def has_images(self) -> bool:
        return next(iter(self.files.values())).suffix.lower() in IMAGE_SUFFIXES


def find_tracks(paths: Sequence[Path]) -> list[View | FrameFiles]:
    """Return what each camera recorded. A lone camera's file or folder brings along those beside it."""
    if not paths:
        raise MocapError(f"No tracks were given; choose {_KINDS}")
    found: list[View | FrameFiles] = []
    for path in paths:
        if not path.exists():
            raise MocapError(f"There is no file or folder {path}; check the spelling")
        if not (own := list(_tracks_in(path))):
            has_movies = any(
                each.suffix.lower() in _MOVIE_SUFFIXES for each in (contents(path) if path.is_dir() else [path])
            )
            remedy = (
                "save each movie as a folder of images, or track it in Blender" if has_movies else f"choose {_KINDS}"
            )
            raise MocapError(f"{path.name or path} has no 2D tracks; {remedy}")
        found += own
    if len(paths) == len(found) == 1:
        own_place = paths[0].absolute().parent if isinstance(found[0], FrameFiles) and paths[0].is_file() else paths[0]
        beside = [each for each in _tracks_in(own_place.absolute().parent) if type(each) is type(found[0])]
        return beside if found[0].name in [each.name for each in beside] else found
    return found


def _tracks_in(path: Path) -> Iterator[View | FrameFiles]:
    if path.is_file():
        yield from _views_in(path) if path.suffix.lower() in _TABLE_SUFFIXES else _frames_in(path.parent, path.suffix)
        return
    inside = contents(path)
    views = [view for each in inside if _is_table(each) for view in _views_in(each)]
    folders = [frames for each in inside if each.is_dir() for frames in _frames_in(each)]
    # Where a pose estimator has left pictures or tables beside its JSON, those are not more cameras.
    keypoints = [each for each in folders if not each.has_images]
    yield from keypoints or _unfiltered(views) or folders or _frames_in(path)


def _is_table(path: Path) -> bool:
    return path.suffix.lower() in _TABLE_SUFFIXES and path.is_file() and path.stat().st_size > 0


def _views_in(path: Path) -> list[View]:
    name = re.sub("DLC_.*?(_filtered)?$", r"\1", path.stem) or path.stem  # DeepLabCut appends its network's name
    return parsed(path, lambda data: parse_tracks(data, name)) or []


def _unfiltered(views: list[View]) -> list[View]:
    """Return the views without DeepLabCut's filtered copies of them."""
    names = {f"{view.name}_filtered" for view in views}
    return [view for view in views if view.name not in names]


def _frames_in(folder: Path, suffix: str = "") -> list[FrameFiles]:
    """Return the folder's numbered JSON files or else its images, as a list of one, or nothing if it has neither."""
    inside, name = contents(folder), folder.absolute().name
    for suffixes in ((".json",), IMAGE_SUFFIXES):
        own = [path for path in inside if path.suffix.lower() in suffixes and suffix.lower() in ("", *suffixes)]
        background = next((path for path in own if _BACKGROUND in path.stem.lower()), None)
        files: dict[int, Path] = {}
        for path in own:
            if path == background or not (numbers := re.findall(r"\d{1,18}", path.stem)):
                continue
            if (other := files.setdefault(int(numbers[-1]), path)) != path:
                fault = f"{other.name} and {path.name} are both frame {int(numbers[-1])}"
                raise MocapError(f"{name}: {fault}; keep one camera's frames in a folder")
        if files:
            return [FrameFiles(name, dict(sorted(files.items())), background)]
    return []
