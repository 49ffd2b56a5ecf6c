"""Plan a capture's import into a scene: which rows, in what axes and unit, and on which frames."""

from dataclasses import dataclass, replace

import numpy as np

from ..anatomy.guesses import guess_figure, has_calibration_frame
from ..errors import MocapError
from ..math import axes
from ..math.vec import Floats
from ..model.clip import Clip, resampled_count
from ..units import metres_in
from .bvh import Capture

_OFF_THE_FLOOR = 0.06  # of the figure's height; joints sit a little above the soles in any file


@dataclass(frozen=True)
class Placement:
    forward: str
    up: str
    scale: float  # scene units for one of the file's
    lift: float = 0.0  # scene units to raise the figure by
    guesses: tuple[str, ...] = ()  # for the report
    is_on_floor: bool = False  # whether `lift` was asked to put it there

    @property
    def turn(self) -> Floats:
        return axes.to_blender(self.forward, self.up)


def place(
    capture: Capture,
    *,
    scale: float | None = None,
    unit: str | None = None,
    forward: str | None = None,
    up: str | None = None,
    on_floor: bool | None = None,
    scene_metres: float = 1.0,
) -> Placement:
    """Guess whatever is None. A caller who states scale or axes gets the file's own heights by default."""
    if on_floor is None:
        on_floor = scale is None and up is None
    if scale and up and not on_floor:
        return Placement(*axes.complete(forward, up, ("-Z", "Y")), scale)
    figure = guess_figure(capture.skeleton, capture.clip)
    guesses = []
    if scale is None:
        scale = (metres_in(unit) or figure.metres_per_unit) / scene_metres
        guesses += [] if unit else [figure.unit]
    is_up_guessed = up is None
    forward, up = axes.complete(forward, up, ("-Z", figure.up))
    guesses += [f"{up} up"] if is_up_guessed else []
    is_off = figure.has_legs and up == figure.up and abs(figure.floor) > _OFF_THE_FLOOR * figure.height
    lift = -figure.floor * scale if on_floor and is_off else 0.0
    return Placement(forward, up, scale, lift, tuple(guesses), on_floor)


def raised(capture: Capture, up: str, height: float) -> Capture:
    """Return `capture` with its roots moved along the axis `up`, by `height` in the file's units."""
    clip = capture.clip.copy()
    clip.translations[:, capture.skeleton.roots] += height * axes.vector(up)
    return replace(capture, clip=clip)


def choose_rows(clip: Clip, first: int = 0, last: int = 0, drop_calibration: bool = False) -> tuple[Clip, str]:
    """Return rows `first` to `last` and a note. Rows count from 1, and 0 means "from the start" or "to the end"."""
    if last and first > last:
        raise MocapError(f"The first row ({first}) comes after the last ({last}); swap them")
    if first > max(clip.frame_count, 1):
        raise MocapError(f"The first row ({first}) is past the end of the clip, which has {clip.frame_count:,}")
    note = ""
    if first <= 1 and last != 1 and has_calibration_frame(clip):
        first = 2 if drop_calibration else first
        note = f"{'dropped' if drop_calibration else 'kept'} a calibration pose on the first frame"
    return clip[max(first - 1, 0) : last or None], note


def schedule(clip: Clip, scene_fps: float, timing: str, start: int, last_frame: int) -> tuple[Clip, Floats, float]:
    """Return the poses to key, their frames, and the frames from one of `clip`'s rows to the next.

    `timing` is ROWS (one row on each frame), SUBFRAMES (each row at its true time) or RESAMPLE.
    """
    step = scene_fps / clip.fps
    if timing == "ROWS" or abs(step - 1) < 1e-6:
        step, timing = 1.0, "ROWS"
    if start + resampled_count(clip.frame_count, 1 / step) - 1 > last_frame:
        raise MocapError(f"The clip would run past frame {last_frame:,}, Blender's last; import fewer rows")
    if timing == "RESAMPLE":
        clip = clip.resample(scene_fps)
    return clip, start + np.arange(clip.frame_count) * (step if timing == "SUBFRAMES" else 1.0), step
