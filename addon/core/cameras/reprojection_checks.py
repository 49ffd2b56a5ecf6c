"""Find out whether a calibration fits the tracks, and if it does not, why."""

from collections.abc import Iterator, Sequence
from typing import NoReturn

import numpy as np

from ..errors import MocapError, length_text, listed
from ..markers.names import recognise
from ..markers.rigid import distances, evenly, pair_distances
from ..math import vec
from ..math.vec import Bools, Floats
from ..model.cameras import Camera, View, size_text
from ..model.markers import Markers
from ..progress import no_progress
from . import dots
from .agreement import best_shifts, pair_misses
from .rays import Stage, median
from .sightings import Sightings
from .targets import board_of

_FRAMES, _DOT_FRAMES = 40, 12  # that are looked at
_WORST = 0.04  # of the subject's radius in the image: the most that two cameras typically miss each other by
_WORST_PIXELS = 2.0  # a miss that is good enough however small the subject is
_FAR_WORSE = 3.0  # times the misses, that cameras which are out of step have
_ODD_ONE = 5.0  # times the misses among the others, that a camera has which was moved
_STEP_CHECK = 40  # frames by which cameras that seem to fit are still checked for being out of step
_DOT_TOLERANCE = 0.002  # of the focal length, at which dots are first matched
_MATCHED = 0.3  # of a camera's dots; by chance far fewer find partners
_OUTSIDE = 0.05  # of the samples; a pose estimator puts a few beyond the image's edge
_RESIZINGS = (2, 1 / 2, 3 / 2, 2 / 3, 3, 1 / 3, 4, 1 / 4, 4 / 3, 3 / 4)
_APART = (0.03, 100.0)  # metres between the farthest cameras, beyond which the unit is likelier to be wrong
_SHINS = (0.12, 0.7)  # metres, from a toddler's to a giant's
_BOARD = 0.05  # by which a board may come out at another size
_SYNC_REMEDY = "find the offsets (--sync)"
_UNIT_REMEDY = "load it with its own unit (--unit)"


def _refuse(cause: str) -> NoReturn:
    raise MocapError(f"The calibration does not fit the tracks: {cause}")


def check_sizes(cameras: Sequence[Camera], views: Sequence[View]) -> None:
    for camera, view in zip(cameras, views, strict=True):
        if camera.size is None:
            continue
        pixels, own = np.reshape(view.pixels, (-1, 2)), size_text(camera.size)
        pixels, remedy = pixels[np.isfinite(pixels).all(axis=1)], "calibrate at the size that you film at"
        if view.size and tuple(view.size) != tuple(camera.size):
            _refuse(f'"{camera.name}" has an image size of {own}, and its tracks {size_text(view.size)}; {remedy}')
        if (pixels > np.multiply(camera.size, 1.05)).any(axis=1).sum() > _OUTSIDE * len(pixels):
            x, y = pixels.max(axis=0)
            _refuse(f'"{camera.name}" has an image size of {own}, and its tracks reach {x:.0f} x {y:.0f}; {remedy}')


def spacing_fault(cameras: Sequence[Camera]) -> str:
    """Return why a calibration cannot be in metres, or nothing if it can."""
    places = np.array([camera.position for camera in cameras])
    if len(places) < 2 or _APART[0] < (apart := float(distances(places, places).max())) < _APART[1]:
        return ""
    return f"puts the cameras {length_text(apart)} apart, so its unit is not the metre"


def check_spacing(cameras: Sequence[Camera]) -> None:
    if fault := spacing_fault(cameras):
        _refuse(f"it {fault}; {_UNIT_REMEDY}")


def check_scale(markers: Markers, views: Sequence[View]) -> list[str]:
    """Refuse markers in which a board has the wrong size or a person is too large. A small one, or an animal, warns."""
    lengths = pair_distances(markers.positions)[0]
    board, owners = board_of(views, markers.labels)
    true = np.where(owners[:, None] == owners, distances(board, board), 0.0)
    if abs((ratio := median((lengths / np.where(true > 0, true, np.nan)).ravel())) - 1) > _BOARD:
        _refuse(f"it makes the board {ratio:.3g} times its size, so its unit is wrong; {_UNIT_REMEDY}")
    joints = [
        each.joint if each and vec.norm(np.array(each.offset)) < 0.07 else "" for each in recognise(markers.labels)
    ]
    ends = [(f"{side}Leg", f"{side}Foot") for side in ("Left", "Right")]
    shin = median(np.array([lengths[joints.index(a), joints.index(b)] for a, b in ends if {a, b} <= set(joints)]))
    if shin > _SHINS[1]:
        _refuse(f"it makes a shin {length_text(float(shin))} long, so its unit is wrong; {_UNIT_REMEDY}")
    return [f"a shin is only {length_text(float(shin))} long; check the calibration's unit"] if shin < _SHINS[0] else []


def check_agreement(stage: Stage, seen: Sightings, directions: Floats, warnings: list[str]) -> float:
    """Return by how many pixels the cameras typically miss each other, or refuse them and say what is likely wrong."""
    is_off, noise = _disagreeing(stage, some := _sample(seen))
    if not is_off.any():
        if any(shifts := best_shifts(stage, directions, seen.has_dots, no_progress, _STEP_CHECK)):
            if noise > _FAR_WORSE * _disagreeing(stage, _sample(seen.shifted(shifts)))[1]:
                _refuse(_out_of_step(shifts))
            warnings.append(f"the cameras agree better when shifted by {listed(shifts, 99)} frames; {_SYNC_REMEDY}")
        return noise
    for cause, cameras, other in _explanations(stage, seen, directions, some, is_off):
        if not _disagreeing(Stage(cameras), other)[0].any():
            _refuse(cause)
    names = [camera.name for camera, off in zip(stage.cameras, is_off, strict=True) if off]
    if len(names) <= len(stage.cameras) - 2:
        _refuse(
            f"the rays of {listed(names)} miss those of the other cameras; calibrate again, or leave those tracks out"
        )
    _refuse("the cameras' rays do not meet; it may be for other cameras, another image size, or before they moved")


def _explanations(
    stage: Stage, seen: Sightings, directions: Floats, some: Sightings, is_off: Bools
) -> Iterator[tuple[str, Sequence[Camera], Sightings]]:
    """Yield the usual mistakes, each with the cameras and the sightings as they would be without it."""
    cameras = list(stage.cameras)
    for factor in _RESIZINGS:
        cause = f"their image size is {1 / factor:.3g} times its own; calibrate at the size that you film at"
        yield cause, cameras, some._replace(pixels=(some.pixels + 0.5) * factor - 0.5)
    for first, second in (pair for pair in stage.pairs if is_off[list(pair)].any()):
        exchanged = [cameras[{first: second, second: first}.get(index, index)] for index in range(len(cameras))]
        yield (
            f"the cameras {cameras[first].name} and {cameras[second].name} seem to be exchanged; rename them",
            exchanged,
            some,
        )
    if any(shifts := best_shifts(stage, directions, seen.has_dots, no_progress)):
        yield _out_of_step(shifts), cameras, _sample(seen.shifted(shifts))


def _out_of_step(shifts: list[int]) -> str:
    return f"the cameras are out of step, by {listed(shifts, 99)} frames; {_SYNC_REMEDY}"


def _sample(seen: Sightings) -> Sightings:
    rows = seen.shared_rows()
    return seen.on(rows[evenly(len(rows), _DOT_FRAMES if seen.has_dots else _FRAMES)])


def _disagreeing(stage: Stage, some: Sightings) -> tuple[Bools, float]:
    """Return which cameras disagree with most of the others, and the typical miss."""
    directions = stage.directions(some.pixels)
    if some.has_dots:
        return _unmatched(stage, directions[:, :, 0])
    misses = pair_misses(stage, directions, False)
    points = np.moveaxis(some.pixels, -1, -2)  # (frames, cameras, people, 2, points)
    spans = np.fmax.reduce(np.fmax.reduce(points, axis=-1) - np.fmin.reduce(points, axis=-1), axis=(-2, -1))
    radii = median(spans.T) / 2 if len(some.labels) > 2 else stage.focal_lengths / 5
    limits = np.fmax(_WORST * np.fmin(radii[:, None], radii), _WORST_PIXELS)
    is_bad, is_known = misses > limits, np.isfinite(misses)
    is_lost = some.weights.any(axis=(0, 2, 3)) & ~np.isfinite(directions).any(axis=(0, 2, 3, 4))
    among_others = [median(np.delete(np.delete(misses, at, 0), at, 1).ravel()) for at in range(len(misses))]
    is_odd = median(misses) > np.maximum(_ODD_ONE * np.array(among_others), _WORST_PIXELS)
    return (2 * is_bad.sum(axis=1) > is_known.sum(axis=1)) | is_lost | is_odd, float(median(misses.ravel()))


def _unmatched(stage: Stage, directions: Floats) -> tuple[Bools, float]:
    """Return the cameras of whose dots too few have partners, and the typical miss of those that have."""
    tolerance = max(_DOT_TOLERANCE * float(np.median(stage.focal_lengths)), _WORST_PIXELS)
    sure, possible = dots.candidates(stage, directions, tolerance)
    counts = np.isfinite(directions[..., 0]).sum(axis=(0, 2))
    if np.count_nonzero(counts) > 2:
        return (sure.picks >= 0).sum(axis=0) < _MATCHED * counts, float(median(sure.errors))
    # With two cameras many rays meet by chance, but those spread evenly over the tolerance.
    noise = float(median(pair_misses(stage, directions[:, :, None], True).ravel()))
    return np.full(len(counts), not noise < tolerance / 4 or not len(possible.rows)), 2 * noise
