"""The calibrate and triangulate commands."""

import argparse
import sys
from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from ..core import cameras as optical
from ..core.cameras import Camera, View
from ..core.cameras.calibration import GUESSED_FLOOR
from ..core.errors import MocapError, counted, listed
from ..core.formats.files import make_folder, require_writable
from ..core.formats.ledger import saving
from ..core.formats.markers import WRITERS, write_markers
from ..core.markers.editing import column_of
from ..core.math.vec import Floats
from ..core.model.markers import is_seen
from ..core.units import metres_in
from .progress import say, share_shown
from .stopping import interruptible

_Result = tuple[Callable[[Path], None], list[str], Iterable[str]]  # how to write it, the lines to print, and warnings


def run(parsed: argparse.Namespace) -> int:
    """Run one of the commands, and return its exit code."""
    suffixes, work = (WRITERS, _triangulate) if parsed.command == "triangulate" else ((".toml",), _calibrate)
    if parsed.output.suffix.lower() not in suffixes or parsed.output.is_dir():
        raise MocapError(f"--output must be a file that ends in {' or '.join(suffixes)}")
    try:
        with interruptible():
            if parsed.output.parent.is_dir():
                require_writable(parsed.output)
            write, lines, warnings = work(parsed)
            make_folder(parsed.output.parent)
            with saving(parsed.output, warnings := list(warnings)) as temporary:
                write(temporary)
    except MocapError as error:
        say(f"error: {error}", sys.stderr)
        return 1
    except KeyboardInterrupt:
        say("interrupted; nothing was written", sys.stderr)
        return 130
    for warning in warnings:
        say(f"warning: {warning}", sys.stderr)
    for line in (*lines, f"Wrote {parsed.output}"):
        say(line, sys.stdout)
    return 0


def _read_image(path: Path) -> Floats:
    try:
        from ..bridge.cameras.images import read_brightness
    except ImportError:
        raise MocapError(
            "Reading images needs Blender; run blender -b -c mocapsmith, or install the bpy extra"
        ) from None
    return read_brightness(path)


def _views(parsed: argparse.Namespace) -> list[View]:
    with share_shown("reading") as progress:
        return optical.read_views(*parsed.tracks, read_image=_read_image, progress=progress)


def _metres(parsed: argparse.Namespace) -> float:
    return metres_in(parsed.unit) or 1.0


def _triangulate(parsed: argparse.Namespace) -> _Result:
    if parsed.sync and parsed.offsets:
        raise MocapError("--sync finds the offsets, and --offsets gives them; leave one out")
    cameras, views = optical.read_calibration(parsed.calibration, scale=_metres(parsed)), _views(parsed)
    offsets, lines = parsed.offsets, []
    if parsed.sync:
        with share_shown("finding offsets") as progress:
            offsets = optical.estimate_offsets(views, cameras, progress)
        lines.append(f"The offsets of {listed([view.name for view in views], 99)} are {','.join(map(str, offsets))}")
    options = {name: getattr(parsed, name) for name in ("people", "confidence", "tolerance")}
    with share_shown("triangulating") as progress:
        result = optical.triangulate(
            views, cameras, parsed.fps, offsets=offsets, trusts_unit=bool(parsed.unit), progress=progress, **options
        )
    return partial(write_markers, markers=result.markers), [*lines, result.summary()], result.markers.warnings


def _calibrate(parsed: argparse.Namespace) -> _Result:
    if parsed.calibration and (parsed.points or parsed.lenses):
        raise MocapError("--calibration is taken as it is; to place its cameras anew, give it as --lenses")
    points = optical.read_points(parsed.points, scale=_metres(parsed)) if parsed.points else None
    lenses = optical.read_calibration(parsed.lenses) if parsed.lenses else ()
    views = _views(parsed) if parsed.floor or not parsed.calibration else []
    if parsed.calibration:
        given = optical.read_calibration(parsed.calibration, scale=_metres(parsed))
        cameras = [replace(camera, size=camera.size or parsed.size) for camera in given]
        lines = [f"Read {counted(len(cameras), 'camera')}"]
        warnings = ["the size of the images was guessed; give --size"] * (not all(camera.size for camera in cameras))
    else:
        options = {"size": parsed.size, "lenses": lenses, "offsets": parsed.offsets, "board_scale": _metres(parsed)}
        with share_shown("calibrating") as progress:
            result = optical.calibrate(views, points, progress=progress, **options)
        cameras, lines = result.cameras, [result.summary()]
        warnings = [warning for warning in result.warnings if not (parsed.floor and warning == GUESSED_FLOOR)]
    if parsed.floor:
        is_known = points and all(name in points for name in parsed.floor)
        three = (
            np.array([points[name] for name in parsed.floor])
            if points and is_known
            else _tracked(parsed, views, cameras)
        )
        cameras = optical.set_floor(cameras, three)
    return partial(optical.write_calibration, cameras=cameras, layout=parsed.layout), lines, warnings


def _tracked(parsed: argparse.Namespace, views: list[View], cameras: list[Camera]) -> Floats:
    """Return where the floor's three points are."""
    if not parsed.calibration:  # the board's own lengths may be in another unit
        views = [replace(view, board=None if view.board is None else view.board * _metres(parsed)) for view in views]
    markers = optical.triangulate(views, cameras, offsets=parsed.offsets, trusts_unit=True).markers
    positions = markers.positions[:, [column_of(markers, name) for name in parsed.floor]]
    frames = markers.first_frame + np.flatnonzero(is_seen(positions).all(axis=1))
    if not len(chosen := frames if parsed.floor_frame is None else frames[frames == parsed.floor_frame]):
        remedy = f"choose one from {frames[0]} to {frames[-1]} that has them" if len(frames) else "choose others"
        raise MocapError(f"Two cameras do not see all of {listed(parsed.floor)} on that frame; {remedy}")
    return positions[chosen[0] - markers.first_frame]
