"""Movie clips: the tracks of Blender's own tracker, and footage behind a camera."""

import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import bpy
import numpy as np
from bpy.types import MovieClip, Object

from ...core.cameras import Camera, View
from ...core.errors import MocapError
from ...core.math.vec import Floats
from ...core.model.markers import check_size

_UNNAMED = re.compile(r"\D+(\.\d{3,})?")  # Blender calls its tracks Track, Track.001 and so on, in any language


def tracked_clips(cameras: Sequence[Object], *, may_be_new: bool) -> tuple[dict[str, MovieClip], list[str]]:
    """Return the clips to use, each by its camera's name or else its own, and the names of those that are left out.

    Once cameras have clips, another is used only if it `may_be_new` and has tracks of the same names as theirs.
    """
    owners = {obj.data.mocapsmith_camera.clip: obj.name for obj in cameras}
    every = [clip for clip in bpy.data.movieclips if _tracks(clip)]
    chosen = [clip for clip in every if clip in owners]
    known = {track.name for clip in chosen for track in _tracks(clip)} if may_be_new else set()
    if len(chosen) > 1:
        chosen += [clip for clip in every if clip not in owners and known & {each.name for each in _tracks(clip)}]
    chosen = chosen if len(chosen) > 1 else every
    # Each camera's images often have the same names, in a folder of its own.
    namers = _file_name, lambda clip: Path(bpy.path.abspath(clip.filepath)).parent.name
    namings = ({owners.get(clip) or namer(clip): clip for clip in chosen} for namer in namers)
    found = next((each for each in namings if len(each) == len(chosen)), {clip.name_full: clip for clip in chosen})
    return found, [clip.name for clip in every if clip not in chosen]


def _file_name(clip: MovieClip) -> str:
    return Path(re.sub(r"\.\d{3}$", "", clip.name)).stem


def _tracks(clip: MovieClip) -> list[bpy.types.MovieTrackingTrack]:
    return [track for owner in clip.tracking.objects for track in owner.tracks if not track.hide and track.markers]


def view_of(name: str, clip: MovieClip) -> View:
    """Return a clip's tracks, on the scene's frames."""
    (width, height), tracks, samples = clip.size, _tracks(clip), []
    if not width:
        raise MocapError(f'The footage of the clip "{clip.name}" cannot be read; find its file again')
    for track in tracks:
        count = len(track.markers)
        frames, places, is_off = np.empty(count, np.int32), np.empty((count, 2), np.float32), np.empty(count, bool)
        for attribute, values in (("frame", frames), ("co", places), ("mute", is_off)):
            track.markers.foreach_get(attribute, values.ravel())
        samples.append((frames, np.where(is_off[:, None], np.nan, places + np.array(track.offset))))
    first, last = min(frames.min() for frames, _ in samples), max(frames.max() for frames, _ in samples)
    check_size(int(last - first + 1), len(tracks))
    pixels = np.full((last - first + 1, len(tracks), 2), np.nan)
    for column, (frames, places) in enumerate(samples):
        pixels[frames - first, column] = places * (width, -height) + (-0.5, height - 0.5)
    start, rate = int(first) + clip.frame_start - 1, clip.fps if clip.source == "MOVIE" else None
    return View(name, [track.name for track in tracks], pixels, None, start, (width, height), rate)


def as_dots_if_unnamed(views: list[View]) -> list[View]:
    """Return the views without their labels, if those are only the numbers that Blender gave them."""
    labels = [label for view in views for label in view.labels]
    if all(map(_UNNAMED.fullmatch, labels)) and len({label.partition(".")[0] for label in labels}) == 1 < len(
        set(labels)
    ):
        return [replace(view, labels=[""] * len(view.labels)) for view in views]
    return views


def distortion_of(clip: MovieClip) -> Floats:
    """Return a clip's lens distortion in OpenCV's order. Blender's Y runs upwards, and its p1 and p2 are exchanged."""
    lens = clip.tracking.camera
    if lens.distortion_model == "BROWN" and not lens.brown_k4:
        return np.array([lens.brown_k1, lens.brown_k2, -lens.brown_p2, lens.brown_p1, lens.brown_k3])
    if lens.distortion_model == "POLYNOMIAL":
        return np.array([lens.k1, lens.k2, 0, 0, lens.k3])
    raise MocapError(f'The lens of the clip "{clip.name}" cannot be used; choose Polynomial, or Brown with no K4')


def load_images(name: str, first: Path, frame: int) -> MovieClip:
    clip = bpy.data.movieclips.load(str(first), check_existing=True)
    clip.name, clip.frame_start = name, frame
    return clip


def show_behind(obj: Object, clip: MovieClip, camera: Camera) -> None:
    """Show the clip behind what the camera sees, with its distortion taken out."""
    backgrounds = obj.data.background_images
    background = next((each for each in backgrounds if each.source == "MOVIE_CLIP"), None) or backgrounds.new()
    background.source, background.clip, obj.data.show_background_images = "MOVIE_CLIP", clip, True
    background.clip_user.use_render_undistorted = not camera.is_fisheye
    if obj.data.mocapsmith_camera.version and clip.size[0] and not clip.tracking.reconstruction.is_valid:
        lens, (k1, k2, p1, p2, k3) = clip.tracking.camera, camera.coefficients[:5].tolist()
        lens.focal_length_pixels, lens.distortion_model = camera.matrix[0, 0], "BROWN"
        lens.principal_point_pixels = camera.matrix[0, 2] + 0.5, clip.size[1] - 0.5 - camera.matrix[1, 2]
        lens.brown_k1, lens.brown_k2, lens.brown_k3, lens.brown_k4, lens.brown_p1, lens.brown_p2 = (
            k1,
            k2,
            k3,
            0,
            p2,
            -p1,
        )
