"""Interpolate Poses with the method LEARNED. A spline is worked out first, and stays where nothing better is known."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from bpy.types import Context

from ...core.errors import counted, listed
from ...core.inbetweens.filling import Fallback
from ...core.inbetweens.gaps import Gap
from ...core.math import filters, vec
from ...core.math.vec import Floats
from ...core.model.clip import Clip
from ...core.model.frames import frames_over
from ...core.tools.keys import InterpolatePoses
from ..fcurves import curves
from ..fcurves.keys import GENERATED
from ..rig import reading, writing
from ..rig.armature import Rig
from ..rig.writing import Channel
from ..scene import modes
from . import inbetweening, key_poses, learning
from .commit import commit

_STILL = 1e-6  # keys are stored in single precision
_MOST_LEAD = 8  # frames beside a gap, which is more than its velocity is measured over


def fill(tool: InterpolatePoses, context: Context, rig: Rig, joints: Sequence[int], frames: Floats) -> str:
    """Key the inbetweens, and return the report."""
    host, fps = tool.host, reading.rate_of(context, rig.object)
    channels = key_poses.inbetweens(rig, joints, frames, method="SPLINE", easing="NONE", fps=fps, fills_still=True)
    moving = [each for each in channels if _moves(each)] or channels
    filled = np.unique(np.concatenate([each.frames[each.kinds == GENERATED] for each in moving]))
    own = host.with_skin(host.read(frames_over(host.extent())))
    gaps = _gaps(rig, channels, frames, own.frames)
    fallbacks: dict[Gap, Fallback] = dict.fromkeys(gaps, "SPLINE")
    learner = learning.learner_for(tool, context, rig.object, own, filled)
    if learner:
        spline, completion = (
            replace(own, clip=_with_channels(rig, channels, own.frames, fps)),
            learner.libraries[0].library.completion,
        )
        in_bones = spline.with_travel_in_bones()
        clip, fallbacks = learner.fill(completion.extend(in_bones.clip), gaps, host.progress)
        clip = replace(in_bones, clip=completion.restrict(clip)).with_travel_on_object(own.travel).clip
        channels = [_learnt(rig, each, clip, own.frames, gaps) for each in channels]
    host.warnings += commit(context, rig.object, list(map(_without_still_inbetweens, channels)), keep_modifiers=True)
    if stepped := [gap for gap, kind in fallbacks.items() if kind == "STEPS"]:
        places, remedy = _named(stepped, own.frames), "add a take of such a move, or a key pose between"
        host.warnings.append(f"Frames {places} got plain steps, as no take has that change of stance; {remedy}")
    if hurried := [gap for gap, kind in fallbacks.items() if kind == "HURRIED"]:
        places = _named(hurried, own.frames)
        host.warnings.append(f"Frames {places} leave too little time, so the steps are hurried; move the keys apart")
    if unknown := [gap for gap, kind in fallbacks.items() if kind == "SPLINE"]:
        places = _named(unknown, own.frames)
        cause = "are unlike anything in the takes" if learner else "have no captured take to learn from"
        host.warnings.append(f"Frames {places} {cause}, so they got a spline; add takes of such motion")
        if tool.hold_feet:
            rows = np.concatenate([np.arange(gap.first + 1, gap.last) for gap in unknown])
            inbetweening.hold_feet(host, context, rig, set(joints), own.frames[rows])
    bones = counted(len({each.bone for each in channels}), "bone")
    learnt = f"{len(gaps) - len(fallbacks)} of {counted(len(gaps), 'gap')}"
    return f"Filled {counted(len(filled), 'frame')} on {bones}, with {learnt} learnt from the takes"


def _named(gaps: list[Gap], frames: Floats) -> str:
    return listed([f"{frames[gap.first]:g} to {frames[gap.last]:g}" for gap in gaps], 3)


def _gaps(rig: Rig, channels: list[Channel], asked: Floats, frames: Floats) -> list[Gap]:
    """Return the gaps that most channels have, as rows of `frames`."""
    turning = [each for each in channels if each.mode] or channels
    votes = sum(_is_inbetween(each, frames) * 1.0 for each in turning)
    is_gap = (2 * votes > len(turning)) & (frames > asked[0]) & (frames < asked[-1])
    found = curves.curve_map(rig.object)
    longest = max(
        (curve for each in turning for curve in curves.channel_curves(found, each.path)),
        key=lambda curve: len(curve.keyframe_points),
    )
    times = curves.get_points(longest)[:, 0]
    following = np.clip(np.searchsorted(times, frames), 1, len(times) - 1)
    is_dense = (np.diff(times)[following - 1] <= 1 + curves.ON_KEY) | np.isin(frames, times)
    is_known = np.pad(is_dense & ~is_gap, _MOST_LEAD + 1)

    def known(row: int, way: int) -> int:
        return int(np.argmin(np.append(is_known[_MOST_LEAD + 1 + row + way * np.arange(1, _MOST_LEAD + 1)], False)))

    return [Gap(first - 1, last + 1, known(first - 1, -1), known(last + 1, 1)) for first, last in filters.runs(is_gap)]


def _is_inbetween(channel: Channel, frames: Floats) -> vec.Bools:
    is_generated = channel.kinds == GENERATED
    return np.isin(frames, channel.frames[is_generated]) & ~np.isin(frames, np.rint(channel.frames[~is_generated]))


def _with_channels(rig: Rig, channels: list[Channel], frames: Floats, fps: float) -> Clip:
    """Return what the take would play with those channels."""
    samples = reading.sample_bones(rig, curves.curve_map(rig.object), frames)
    for channel in channels:
        joint = rig.skeleton.index(channel.bone or "")
        part = modes.channel_names(rig.modes[joint]).index(channel.name)
        samples[joint][part] = np.array(
            np.broadcast_to(samples[joint][part], (len(frames), samples[joint][part].shape[1]))
        )
        samples[joint][part][np.isin(frames, channel.frames)] = channel.key_values()[np.isin(channel.frames, frames)]
    return reading.clip_from_samples(rig, samples, len(frames), fps)


def _learnt(rig: Rig, channel: Channel, clip: Clip, frames: Floats, gaps: list[Gap]) -> Channel:
    """Return `channel` with the values of `clip` in each gap where it has no key of its own."""
    joint, values, is_free = (
        rig.skeleton.index(channel.bone or ""),
        channel.values.copy(),
        _is_inbetween(channel, frames),
    )
    for learnt in writing.channels_of(rig, clip, frames, joint, channel.name[0]):
        for rows in (slice(gap.first + 1, gap.last) for gap in gaps):
            if is_free[rows].all():
                values[np.isin(channel.frames, frames[rows])] = learnt.values[rows]
    return replace(channel, values=values)


def _moves(channel: Channel) -> bool:
    return bool(np.ptp(channel.values, axis=0).max() > _STILL)


def _without_still_inbetweens(channel: Channel) -> Channel:
    if _moves(channel):
        return channel
    is_kept = np.isin(np.arange(len(channel.frames)), (0, len(channel.frames) - 1)) | (channel.kinds != GENERATED)
    return replace(
        channel,
        frames=channel.frames[is_kept],
        values=channel.values[is_kept],
        kinds=np.asarray(channel.kinds)[is_kept],
    )
