"""Walk or run from one pose to another with stretches of the takes, where no single one of them goes that way."""

from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from ..anatomy.feet import lowest_points
from ..errors import MocapError
from ..math import vec
from ..math.interpolation import envelope, hermite, smoothstep
from ..math.polyline import Polyline
from ..math.vec import Floats
from ..synthesis import plane
from ..synthesis.following import follow
from ..synthesis.plane import Places
from ..synthesis.route import PathRequest
from .examples import Ends, Examples
from .gaps import KeyedGap
from .tracks import Draft, PoseTracks

_SHORTEST = 1.0, 1.6, 3.0  # legs, with no end, one and both facing aside; a shorter way is for plain steps
_ASIDE, _BEHIND = np.radians(60), np.radians(120)  # of the way, from where the figure faces
_WIDEST_TURN = np.radians(75)  # at each end of the way; any more is made on the spot
_STANDING = 0.45  # legs a second
_ALIKE = 20  # poses of the takes show how fast a figure in a bare key pose is going
_LEVEL = 0.03  # legs; ankles that differ by no more in height are both down
_FADING = 0.5  # legs that a foot swings through, while it loses what the key pose has more than the takes
_UNKNOWN = 0.1  # legs from the nearest of them, beyond which only the feet can tell
_IDLE_SECONDS = 0.5  # of a start or a stop are mere standing, and are cut off
_PACES = (1.0, 1.25, 0.85)  # a walk that is planned for more time than it gets has shorter steps
_STIR, _SHIFT_SECONDS = 0.03, 0.3  # the weight shifts for this long before a foot has moved by so many legs
_RESTING_SECONDS = 0.2
_CURVE_POINTS = 60


class _Way(NamedTuple):
    places: Places
    is_backwards: bool


def walks(gap: KeyedGap, examples: Examples) -> list[Draft]:
    """Return a few ways to walk across the gap, or none if its ends are too near or the takes go nowhere."""
    if (way := _way(gap.ends)) is None:
        return []
    misses = np.stack([vec.norm(examples.ends.poses - pose) for pose in gap.ends.poses])
    starts, stops = _are_standing(gap, examples, misses)
    places = plane.in_space(gap.coder.actor, way.places * gap.coder.leg)
    target = places[:1] + 1e3 * (places[0] - places[-1]) if way.is_backwards else None
    request = PathRequest(Polyline.through(places), starts=starts, stops=stops, target=target, ends=misses)
    with suppress(MocapError):
        durations = (pace * gap.seconds + _IDLE_SECONDS * (starts + stops) for pace in _PACES)
        return [_walk(gap, examples, request._replace(duration=each)) for each in durations]
    return []


def _walk(gap: KeyedGap, examples: Examples, request: PathRequest) -> Draft:
    coder, keyed = gap.coder, gap.tracks
    clip, contacts, _ = follow(examples.library, request).stitched
    # The arms still swing where the standing is cut off, so time itself comes to rest there.
    paces = envelope(len(keyed.places) - 2, round(_RESTING_SECONDS * gap.spline.fps), (request.starts, request.stops))
    clock = np.append(0.0, np.cumsum(paces[1:] + paces[:-1]))
    rows = np.interp(clock, clock[[0, -1]], _under_way(coder.tracks(clip), clip.fps, coder.leg))
    clip = clip.sample(rows)
    poses = coder.posed(clip[[0, -1]], keyed.only(np.array([1, -2])))[0], clip[[0, -1]]
    theirs, ours = (lowest_points(coder.actor, each, coder.feet).min(axis=1) for each in poses)
    tracks, swivels = _between(coder.tracks(clip), keyed, theirs - ours, coder.leg)
    return Draft(tracks, contacts[np.rint(rows).astype(int)], swivels)


def _way(ends: Ends) -> _Way | None:
    """Return the way of the hips, in legs. It leaves and arrives as the figure faces."""
    chord = ends.places[1] - ends.places[0]
    angles = vec.wrap(ends.headings - np.angle(chord))
    if is_backwards := bool(np.abs(angles).min() > _BEHIND):
        angles = 0 * angles
    if abs(chord) < _SHORTEST[int((np.abs(angles) > _ASIDE).sum())]:
        return None
    leaving, arriving = np.exp(1j * np.clip(angles, -_WIDEST_TURN, _WIDEST_TURN))[:, None]
    shape = hermite(np.ones(1), leaving, arriving, np.linspace(0, 1, _CURVE_POINTS))[:, 0]
    return _Way(ends.places[0] + chord * shape, is_backwards)


def _are_standing(gap: KeyedGap, examples: Examples, misses: Floats) -> list[bool]:
    """Say for each end whether the figure stands: by its velocity, or else by its feet and the poses most like it."""
    library, keyed = examples.library, gap.tracks
    alike = np.median(vec.norm(library.velocities[np.argsort(misses, axis=1)[:, :_ALIKE], 0]), axis=1)
    is_level = np.ptp(keyed.heights[[1, -2], 1:], axis=1) < _LEVEL * library.leg
    guessed = np.where(is_level & (misses.min(axis=1) > _UNKNOWN), 0.0, alike)
    return list(map(bool, np.where(gap.is_moving, gap.end_speeds[:, 0], guessed) < _STANDING * library.leg))


def _under_way(tracks: PoseTracks, fps: float, leg: float) -> tuple[float, float]:
    """Return the rows at which a walk begins and ends, without most of the standing before and after."""
    moves = [np.abs(tracks.places[:, 1:] - tracks.places[end, 1:]).max(axis=1) > _STIR * leg for end in (0, -1)]
    before, after = (max(np.argmax(each) - _SHIFT_SECONDS * fps, 0.0) for each in (moves[0], moves[1][::-1]))
    return float(before), float(len(tracks.places) - 1 - after)


def _between(own: PoseTracks, keyed: PoseTracks, floors: Floats, leg: float) -> tuple[PoseTracks, Floats]:
    """Return `own` with the poses of `keyed` at its ends and a frame more at each, and the swivels of its feet.

    What sets a key pose apart fades as the feet swing, so that none slides. `floors` says how much higher the lowest
    sole of each is than in `own`.
    """
    ends = PoseTracks(*(theirs[[1, -2]] - ours[[0, -1]] for theirs, ours in zip(keyed, own, strict=True)))
    ankles = own.places[:, 1:]
    covered = np.cumsum(np.abs(np.diff(ankles, axis=0, prepend=ankles[:1])), axis=0)
    whole, shares = covered[-1] + vec.TINY, np.linspace(0, 1, len(ankles))
    fades = _with_hips(smoothstep(1 - np.stack([covered, whole - covered]) / np.minimum(_FADING * leg, whole)))

    def faded(offsets: Any, points: slice = slice(None)) -> Any:
        return np.sum(fades[..., points] * offsets[:, None], axis=0)

    # What the hips miss of their places is shared among all steps, so that none is too long for the legs.
    hips, floors = ends.places[:, :1], floors[:, None]
    places = hips[0] + _with_hips(covered / whole) * (hips[1] - hips[0]) + faded(ends.places - hips)
    heights = vec.lerp(floors[0], floors[1], shares) + faded(ends.heights - floors)
    yaws = faded(vec.wrap(ends.headings))
    changes = places, heights, yaws[:, :1], faded(ends.turns, slice(1))
    tracks = (np.pad(a + b, ((1, 1), (0, 0)), "reflect", reflect_type="odd") for a, b in zip(own, changes, strict=True))
    return PoseTracks(*tracks), yaws[:, 1:] - yaws[:, :1]


def _with_hips(of_feet: Floats) -> Floats:
    return np.concatenate([of_feet.mean(axis=-1, keepdims=True), of_feet], axis=-1)
