"""Measure jitter, and smooth it: at a given frequency, or by as much as each joint has."""

from collections.abc import Sequence
from functools import partial
from itertools import pairwise

import numpy as np

from ..anatomy.actor import Actor
from ..anatomy.guesses import has_calibration_frame, without_calibration
from ..errors import NothingToDoError
from ..math import filters, quat, vec
from ..math.vec import Floats
from ..model.clip import Clip
from ..model.kinematics import forward, oriented, partial_pose
from ..model.skeleton import Skeleton

# Bands in hertz. A body makes little motion in the top one but for impacts, so that one shows the noise.
_EDGES, _TOP = (2.2, 4.5, 9.0), 15.0
_LEAST_FPS = 24  # at a lower rate, the bands are those of this one in proportion
_SPILL = 0.35  # true motion has this share of its size again in the next band up
_MARGIN = 3.0  # a band keeps nothing where it has less than this many times the energy of the noise
_PERIODS = 0.6  # of a band's slowest wave, over which its energy is averaged; less keeps impacts sharper, and noise too
_LIMB_BONE = 0.4  # of the skeleton's size; it weighs a joint's turn against a shift


def smooth(clip: Clip, joints: Sequence[int], cutoff: float) -> Clip:
    """Apply a low-pass filter with no lag, which halves motion at `cutoff` hertz. The first and last pose stay."""
    if not 0 < cutoff < clip.fps / 2:
        raise NothingToDoError(f"At {clip.fps:.4g} fps the cut-off must be above 0 and below {clip.fps / 2:.4g} Hz")

    def low_pass(values: Floats) -> Floats:
        if not _moves(values):
            return values
        return filters.filtered(values, lambda frequency: 1 / (1 + (frequency * clip.fps / cutoff) ** 4))

    def smoothed(motion: Clip, _: int) -> Clip:
        result = motion.copy()
        for joint in joints:  # a quaternion's components are filtered alike, so the bone's axes do not matter
            result.rotations[:, joint] = quat.normalize(low_pass(quat.continuous(motion.rotations[:, joint])))
            result.translations[:, joint] = low_pass(motion.translations[:, joint])
        return result

    return without_calibration(clip, smoothed)


def denoise(actor: Actor, clip: Clip, joints: Sequence[int], strength: float = 1.0) -> Clip:
    """Take out of each joint's motion in the world, band by band and at each time, what its own noise accounts for."""
    skeleton = actor.skeleton
    # From the root to the ankles, tremors cancel each other to keep a foot still, so they are filtered alike.
    linked = {joint for leg in actor.body.legs.values() for joint in skeleton.lineage(leg.end)[:-1]}

    def denoised(motion: Clip, _: int) -> Clip:
        turns, result = quat.continuous(forward(skeleton, motion).rotations), motion.copy()
        lever = 2 * _LIMB_BONE * skeleton.size  # a chord between unit quaternions is half the angle
        groups = [[joint] for joint in joints if joint not in linked] + [[j for j in joints if j in linked]]
        wanted: dict[int, Floats] = {}
        for group in groups:
            turning, shifting = (
                [j for j in group if _moves(each[:, j])] for each in (motion.rotations, motion.translations)
            )
            if parts := [lever * turns[:, j] for j in turning] + [motion.translations[:, j] for j in shifting]:
                values = _shrunk(np.concatenate(parts, axis=1), motion.fps, strength)
                parts = np.split(values, np.cumsum([part.shape[1] for part in parts]), axis=1)
                wanted |= {joint: quat.normalize(part) for joint, part in zip(turning, parts, strict=False)}
                for joint, part in zip(shifting, parts[len(turning) :], strict=False):
                    result.translations[:, joint] = part
        return oriented(skeleton, result, wanted)

    return without_calibration(clip, denoised)


def _moves(values: Floats) -> bool:
    return bool(np.ptp(values, axis=0).any())


def _shrunk(values: Floats, fps: float, strength: float) -> Floats:
    """Return the (frames, n) `values` with each band scaled down, as a whole, where it is little more than noise."""
    edges, bands = _bands(values, fps)
    density = _noise(bands) ** 2 / (edges[3] - edges[2])
    for index, (band, (low, high)) in enumerate(zip(bands, pairwise(edges), strict=True)):
        energy = vec.dot(band, band)
        # Many captures have been filtered above the top band, so there the noise is what is usual.
        noise = density * (high - low) if index < 3 else np.median(energy)
        nearby = np.maximum(filters.average(energy, _PERIODS / low), vec.TINY)
        values = values - band * np.minimum(_MARGIN * strength**2 * noise / nearby, 1.0)[:, None]
    return values


def shake(skeleton: Skeleton, clip: Clip, joints: Sequence[int], lever: float) -> Floats:
    """Return how far each of `joints`, with a bone as long as `lever`, usually trembles in the world."""
    pose = partial_pose(skeleton, clip[int(has_calibration_frame(clip)) :], joints)
    turns = 2 * lever * quat.continuous(pose.rotations)
    return np.hypot(*(_noise(_bands(each, clip.fps, 3)[1]) for each in (pose.positions, turns)))


def _bands(values: Floats, fps: float, most: int | None = None) -> tuple[list[float], list[Floats]]:
    """Return the edges of the bands in cycles a frame, and the part of `values` in each."""
    edges = [edge / max(fps, _LEAST_FPS) for edge in (*_EDGES, _TOP)]
    while edges[-1] < 0.5:
        edges.append(2 * edges[-1])
    edges[-1] = 0.5
    edges = edges[: None if most is None else most + 1]
    lows = [values if edge == 0.5 else filters.filtered(values, partial(_steep, edge)) for edge in edges]
    return edges, [higher - lower for lower, higher in pairwise(lows)]


def _steep(edge: float, frequencies: Floats) -> Floats:
    return 1 / (1 + (frequencies / edge) ** 12)


def _noise(bands: list[Floats]) -> Floats:
    """Return the usual size of the top band, less what spills into it from the one below."""
    below, top = (np.median(vec.dot(band, band), axis=0) for band in bands[1:3])
    return np.sqrt(np.maximum(top - _SPILL**2 * below, 0.0))
