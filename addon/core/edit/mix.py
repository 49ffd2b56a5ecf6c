"""Blend two clips with their steps aligned."""

import numpy as np

from ..anatomy.actor import Actor, Path
from ..anatomy.guesses import has_calibration_frame
from ..math import filters, quat, vec
from ..math.vec import Floats
from ..model.clip import Clip
from ..model.kinematics import partial_pose
from .blending import lift_for_blend, mixed, raised
from .loop import loop

_FEWEST_STEPS = 1.7  # a clip with fewer has no whole stride to repeat
_NOISE_SECONDS = 0.02  # of smoothing on the distance between the feet
_SHORTEST_STEP = 0.05  # of the skeleton's size
_CLEARLY_AHEAD = 0.25  # of a step; a foot must lead by this, so that standing with the feet together is no step


def mix(actor: Actor, first: Clip, second: Clip, weight: float) -> tuple[Clip, Floats, bool]:
    """Blend from `first` at weight 0 to `second` at 1, in pose, stride and pace.

    Also return the frame of `first` that each new frame comes from, and whether steps were found in both.
    Without steps, the two are stretched to one length.
    """
    skip = int(has_calibration_frame(first))
    first, second = first[skip:], second[1:] if has_calibration_frame(second) else second
    own = np.arange(first.frame_count, dtype=float)
    phases = step_phases(actor, first), step_phases(actor, second)
    is_aligned = False
    if phases[0] is not None and phases[1] is not None and np.ptp(phases[1]) > _FEWEST_STEPS:
        second, matching = _repeated_to_match(actor, second, phases[1], phases[0])
        is_aligned = True
    else:
        matching = np.linspace(0, second.frame_count - 1, first.frame_count)

    times = own + (matching - matching[0] - own) * weight
    frames = np.interp(np.linspace(0, times[-1], round(times[-1]) + 1), times, own)
    a, b = first.sample(frames), second.sample(np.interp(frames, own, matching))
    paths = actor.steady_path(a), actor.steady_path(b)
    strides = [quat.rotate(actor.yaw(-path.headings[:-1]), np.diff(path.places, axis=0)) for path in paths]
    difference = paths[1].headings - paths[1].headings[0] - paths[0].headings + paths[0].headings[0]
    headings = paths[0].headings + weight * difference
    steps = quat.rotate(actor.yaw(headings[:-1]), vec.lerp(strides[0], strides[1], weight))
    path = Path(paths[0].places[0] + vec.path_of(steps), headings)
    a, b = actor.carried(a, paths[0], path), actor.carried(b, paths[1], path)
    result = mixed(a, b, weight)
    return raised(actor, result, lift_for_blend(actor, result, a, b, weight)), frames + skip, is_aligned


def step_phases(actor: Actor, clip: Clip) -> Floats | None:
    """Return (frames,) phases that rise by 1 a step and are even as the left foot passes, or None with no steps."""
    if len(actor.body.legs) < 2:
        return None
    feet = partial_pose(actor.skeleton, clip, [leg.end for leg in actor.body.legs.values()]).positions
    facing = quat.rotate(actor.yaw(actor.steady_path(clip).headings), actor.front)
    lead = filters.gaussian(vec.dot(feet[:, 0] - feet[:, 1], facing), _NOISE_SECONDS * clip.fps)
    if (step := min(lead.max(), -lead.min())) < _SHORTEST_STEP * actor.skeleton.size:
        return None
    frames = np.arange(clip.frame_count)
    clear = np.flatnonzero((np.abs(lead) > _CLEARLY_AHEAD * step) | np.isin(frames, (0, len(lead) - 1)))
    changes = np.flatnonzero((lead[clear[:-1]] > 0) != (lead[clear[1:]] > 0))
    before, after = clear[changes], clear[changes + 1]
    passes = before + (after - before) * lead[before] / (lead[before] - lead[after])
    if len(passes) < 2:
        return None
    counts = np.arange(len(passes)) + int(lead[after[0]] < 0)
    lengths = np.diff(passes)
    early = np.minimum(frames - passes[0], 0) / lengths[:2].mean()
    late = np.maximum(frames - passes[-1], 0) / lengths[-2:].mean()
    return np.interp(frames, passes, counts) + early + late


def _repeated_to_match(actor: Actor, clip: Clip, phases: Floats, wanted: Floats) -> tuple[Clip, Floats]:
    """Return the clip's whole strides, looped to cover the `wanted` phases, and its frame for each of those."""
    steps = 2 * max(1, int(np.ptp(phases) / 2))
    end = int(np.abs(phases - phases[0] - steps).argmin())
    cycle = (phases[: end + 1] - phases[0]) * steps / (phases[end] - phases[0])
    elapsed = wanted - wanted[0] + (wanted[0] - phases[0]) % 2
    rounds, within = np.divmod(elapsed, steps)
    repeated = loop(actor, clip[: end + 1], repeats=int(rounds[-1]) + 1, blend=end // steps) if rounds[-1] else clip
    return repeated, rounds * end + np.interp(within, cycle, np.arange(end + 1))
